"""Objects whose pickles leave out what they can compute again."""

from functools import cached_property
from typing import Any, ClassVar


class Rebuilt:
    """A pickle has the values of its cached properties only if they are named in `_stored`."""

    _stored: ClassVar[tuple[str, ...]] = ()

    def __getstate__(self) -> dict[str, Any]:
        def is_cache(name: str) -> bool:
            return isinstance(getattr(type(self), name, None), cached_property)

        return {k: v for k, v in vars(self).items() if k in self._stored or not is_cache(k)}
