"""Checks of arguments, with errors that name the cause and the cure."""

import importlib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Collection
from decimal import Decimal
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from .typing import Array

T = TypeVar("T")

_INTERNAL = ("dppimg.", "functools")


class TooLargeError(MemoryError, ValueError):
    """A request that was refused, before allocating, because it cannot fit in memory."""


def is_int(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_int(value: Any, name: str, minimum: int = 1) -> int:
    if not is_int(value) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def check_positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a positive number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value!r}.")
    return float(value)


def check_tolerance(tolerance: float | None, default: float) -> float:
    if tolerance is not None and not 1e-14 <= check_positive(tolerance, "tolerance") < 1:
        raise ValueError(f"tolerance must lie between 1e-14 and 1, got {tolerance}.")
    return tolerance or default


def unless_auto(check: Callable[..., T], value: Any, name: str, *limits: int) -> T | None:
    """`None` for "auto", and otherwise the checked value."""
    return None if value == "auto" else check(value, f"{name} (unless it is 'auto')", *limits)


def check_option(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def check_pair(value: Any, name: str, *, positive: bool = True) -> tuple[int, int]:
    """Return a (rows, columns) pair of ints. A single int stands for both."""
    pair = (value, value) if is_int(value) else value
    if not (
        isinstance(pair, tuple | list | np.ndarray)
        and len(pair) == 2
        and all(is_int(v) and (v > 0 or not positive) for v in pair)
    ):
        kind = "positive integers" if positive else "integers"
        raise ValueError(f"{name} must be two {kind}, (rows, columns); got {value!r}.")
    return int(pair[0]), int(pair[1])


def from_objects(array: Array, name: str) -> Array:
    """Floats for an array of objects, as pandas' nullable columns are; any other as it is."""
    if array.dtype != object:
        return array
    for each in array.flat:
        if not isinstance(each, numbers.Real | np.bool_ | Decimal):
            raise ValueError(
                f"{name} must hold real numbers, and holds {each!r}; drop or replace it."
            )
    return array.astype(float)


def check_finite(values: Any, name: str) -> Array:
    """Return `values` as a float64 array with no NaN or infinity."""
    array = from_objects(np.asarray(values), name)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got dtype {array.dtype}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity; replace those values.")
    return array.astype(np.float64)


def check_items(items: Any, name: str, n_items: int, *, repeats: bool = False) -> Array:
    """Distinct indices, from indices or a boolean mask."""
    if items is None:
        return np.zeros(0, np.intp)
    indices = np.atleast_1d(sorted(items) if isinstance(items, set | frozenset) else items)
    if indices.dtype == bool and indices.shape == (n_items,):
        return indices.nonzero()[0]
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be integer indices, or a mask of {n_items} booleans.")
    if indices.size and not 0 <= indices.min() <= indices.max() < n_items:
        raise ValueError(f"{name} must lie between 0 and {n_items - 1}, the rows of X.")
    if len(distinct := np.unique(indices)) < len(indices) and not repeats:
        raise ValueError(f"{name} repeats an item; list each once.")
    return (distinct if repeats else indices).astype(np.intp)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn in the name of the nearest caller outside dppimg."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INTERNAL):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} is needed here and is not installed. Add the extra dppimg[{extra}]: "
            f'run pip install ".[{extra}]" in a clone of dppimg.'
        ) from error
