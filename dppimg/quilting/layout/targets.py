"""What a quilt should look like, beside being seamless: a regular pattern, or a hole's rim."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ..._core.grids import dilate
from ..._core.typing import Array
from ..lattice.pattern import Pattern
from .catalog import LIGHT_SHARE, PieceCatalog

#: A factor that outweighs all the others. Such a piece is taken only if there is no other.
BARRED = np.float32(1e11)

# Alignment can correct a piece that is out of phase by this many pixels of the thumbnail.
_SLIP = 1.1
# A larger slip multiplies the cost by up to this, for a perfectly regular exemplar. More holds the
# lattice more strictly, and leaves fewer pieces to choose from.
_STRICTNESS = 100
# Known pixels within this share of a step from a hole are the ones that a piece must match.
_RIM = 0.15
# The weights of those pixels and of the farther ones, where a neighbouring piece has 2.
_RIM_WEIGHT, _FAR_WEIGHT = 12, 1


class Target(Protocol):
    """`coarse` and `fine` take the (m, k) places of m cells' pixels, and return values and weights.

    The weights are whole numbers, with shape (m, k), or (1, k) if all the cells have the same.
    """

    def factors(self, y: Array, x: Array) -> Array:
        """For cells with these (m,) centres, the (m, n or 1) factors on the pieces' costs."""

    def slips(self, places: Array, centers: Array) -> Array:
        """The (2, ...) moves that put pieces at `centers` exactly in phase with cells at `places`.

        They are zero if the phase is not known so well.
        """

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The (3, m, k) values of a thumbnail."""

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The (4, m, k) features."""


class PatternTarget:
    def __init__(self, catalog: PieceCatalog, pattern: Pattern) -> None:
        unit = np.rint(pattern.blurred(catalog.grid.zoom))
        mean = unit.sum(axis=(1, 2), keepdims=True) / unit[0].size
        self._coarse = replace(pattern, unit=catalog.scale(unit - LIGHT_SHARE * mean))
        self._fine, self._own = pattern, catalog.exemplar.pattern or pattern
        self._phases = self._own.phases_at(catalog.y, catalog.x)
        excess = np.square(pattern.slips() / (_SLIP * max(catalog.grid.zoom)) ** 2)
        most = _STRICTNESS * np.square(np.square(pattern.strictness))
        self._factors = (1 + np.minimum(excess * excess, most)).astype(np.float32)
        if pattern.is_rigid:  # alignment will take out any slip, so only a large one matters
            self._factors = np.where(excess <= 1, 1, BARRED * np.sqrt(excess)).astype(np.float32)
        self._catalog = catalog

    def factors(self, y: Array, x: Array) -> Array:
        """A thin joint weighs little in a misfit, so a piece out of phase is also barred."""
        first, second = self._fine.phases_at(y[:, None], x[:, None])
        factors = self._factors[self._phases[0] - first, self._phases[1] - second]
        if self._own.is_rigid:
            cells, pieces = np.nonzero(factors == 1)
            centers = np.array([self._catalog.y, self._catalog.x])[:, pieces]
            centers += self.slips(np.array([y, x])[:, cells], centers)
            factors[cells, pieces] = np.where(self._catalog.valid.has_centers(centers), 1, BARRED)
        return factors

    def slips(self, places: Array, centers: Array) -> Array:
        turns = self._fine.turns_at(*places) - self._own.turns_at(*centers)
        return self._own.shifts(turns) * self._own.is_rigid

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        return self._coarse.sample(y, x), np.ones_like(y[:1])

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        return self._fine.sample(y, x), np.ones_like(y[:1])


class RimTarget:
    """The `given` pixels of an image's features. Its first pixel lies at `corner` on the plane."""

    def __init__(
        self, catalog: PieceCatalog, features: Array, given: Array, corner: tuple[int, int]
    ) -> None:
        rows, columns = catalog.grid.axes
        self._zoom = catalog.grid.zoom
        # Pad it so that a pixel of the thumbnail is centred on the origin, and so that all the
        # places beyond it can read an empty border.
        widths = [
            ((start + n // 2) % n + n, 2 * n) for start, n in zip(corner, self._zoom, strict=True)
        ]
        self._top, self._left = corner[0] - widths[0][0], corner[1] - widths[1][0]
        self._features = np.pad(features, [(0, 0), *widths])
        is_rim = dilate(~given, max(round(_RIM * max(rows.step, columns.step)), 2))
        weights = np.where(is_rim, np.int8(_RIM_WEIGHT), np.int8(_FAR_WEIGHT)) * given
        self._weights = np.pad(weights, widths)
        self._small, shares = catalog.thumbnail(self._features, self._weights > 0)
        middles = self._weights[rows.zoom // 2 :: rows.zoom, columns.zoom // 2 :: columns.zoom]
        self._small_weights = np.rint(shares * middles[: len(shares), : shares.shape[1]])

    def factors(self, y: Array, x: Array) -> Array:
        return np.ones((len(y), 1), np.float32)

    def slips(self, places: Array, centers: Array) -> Array:
        return np.zeros_like(centers)

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        y, x = (y - self._top) // self._zoom[0], (x - self._left) // self._zoom[1]
        return _read(self._small, y, x), _read(self._small_weights, y, x)

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        y, x = y - self._top, x - self._left
        return _read(self._features, y, x), _read(self._weights, y, x)


def _read(image: Array, y: Array, x: Array) -> Array:
    return image[..., y.clip(0, image.shape[-2] - 1), x.clip(0, image.shape[-1] - 1)]
