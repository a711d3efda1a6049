"""The methods, by name."""

from typing import Any

from .base import Method
from .gaussian.method import GaussianMethod
from .quilted.method import QuiltedMethod
from .refined.method import RefinedMethod
from .transport.method import TransportMethod

BY_NAME: dict[str, Method[Any]] = {
    each.name: each
    for each in (QuiltedMethod(), RefinedMethod(), TransportMethod(), GaussianMethod())
}


def method_of(model: Any) -> Method[Any]:
    """The method that fitted a model."""
    return next(each for each in BY_NAME.values() if isinstance(model, each.model_type))
