"""What the `fit` methods of all the estimators share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Fit = TypeVar("Fit", bound=Callable[..., Any])


def fits_afresh(fit: Fit) -> Fit:
    """Let `fit` start with nothing from an earlier fit, and put that fit back whole if it fails."""

    @functools.wraps(fit)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        for name in before:
            is_cache = isinstance(getattr(type(self), name, None), functools.cached_property)
            if is_cache or (name.endswith("_") and not name.startswith("__")):
                del vars(self)[name]
        try:
            return fit(self, *args, **kwargs)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    return cast(Fit, wrapper)
