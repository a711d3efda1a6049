"""The pictures that the server holds. The page sends again, or makes again, one that is gone."""

import secrets
from dataclasses import dataclass

from starlette.exceptions import HTTPException

from .._core.grids import Window
from ..io._open import Picture
from ..io._preview import Levels

MOST_PICTURES, MOST_BYTES = 16, 500_000_000
_ALWAYS_KEPT = 2  # a picture and its result, however large


@dataclass(frozen=True)
class Held:
    """An opened file, or a result."""

    #: Without a suffix, for a result.
    name: str
    picture: Picture
    #: A result has those of its source, so that the two can be compared.
    levels: Levels
    #: The part that differs from the source, if the rest does not.
    window: Window | None = None


class Shelf:
    """What has been unused the longest makes room."""

    def __init__(self) -> None:
        self._held: dict[str, Held] = {}

    def put(self, held: Held) -> str:
        """Returns the key."""
        key = secrets.token_hex(8)
        self._held[key] = held
        while len(self._held) > _ALWAYS_KEPT and self._is_full():
            del self._held[next(iter(self._held))]
        return key

    def get(self, key: str) -> Held:
        if key not in self._held:
            raise HTTPException(410, "That picture is no longer held; open it again.")
        self._held[key] = self._held.pop(key)
        return self._held[key]

    def _is_full(self) -> bool:
        n_bytes = sum(each.picture.pixels.nbytes for each in self._held.values())
        return len(self._held) > MOST_PICTURES or n_bytes > MOST_BYTES
