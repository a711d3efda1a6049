"""The pictures that the server holds. The page sends again, or makes again, one that is gone."""

import secrets
from dataclasses import dataclass

from starlette.exceptions import HTTPException

from .._core.grids import Window
from ..io._open import Picture
from ..io._preview import Levels
from .commands import Lineage

MOST_PICTURES, MOST_BYTES = 64, 500_000_000
_ALWAYS_KEPT = 2  # a picture and its result, however large


@dataclass(frozen=True)
class Held:
    """An opened file, the maps of a material, or a result."""

    #: Without a suffix, for a material or a result.
    name: str
    #: One picture, or the maps, by the names of the files that they began as.
    pictures: dict[str, Picture]
    #: For each picture. A result has those of its source, so that the two can be compared.
    levels: list[Levels]
    lineage: Lineage
    #: The part that differs from the source, if the rest does not.
    window: Window | None = None

    @property
    def picture(self) -> Picture:
        """The one picture, or the first map."""
        return next(iter(self.pictures.values()))

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns."""
        return self.picture.pixels.shape[:2]

    @property
    def is_material(self) -> bool:
        return self.lineage.is_material

    @property
    def subject(self) -> Picture | dict[str, Picture]:
        """What the library's functions take: the picture, or the dict of maps."""
        return self.pictures if self.is_material else self.picture


class GoneError(HTTPException):
    """The page asked for a picture that is no longer held."""

    def __init__(self, key: str) -> None:
        super().__init__(410, "That picture is no longer held; open it again.")
        self.key = key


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
            raise GoneError(key)
        self._held[key] = self._held.pop(key)
        return self._held[key]

    def _is_full(self) -> bool:
        # A material shares its maps with the files that they were opened as.
        arrays = {
            id(p.pixels): p.pixels for each in self._held.values() for p in each.pictures.values()
        }
        n_bytes = sum(pixels.nbytes for pixels in arrays.values())
        return len(self._held) > MOST_PICTURES or n_bytes > MOST_BYTES
