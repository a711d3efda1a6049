"""What a quilt should look like, beside being seamless: a regular pattern, or a hole's rim."""

from typing import Protocol

import numpy as np

from .._core.grids import dilate
from .._core.typing import Array
from .catalog import LIGHT_SHARE, Catalog
from .pattern import Pattern

_RIM = 0.15  # of a step: given pixels this near a hole are those that a piece must meet
_RIM_WEIGHT, _FAR_WEIGHT = 12, 1  # beside 2 for a neighbouring piece


class Target(Protocol):
    """Both methods take the (m, k) places of m cells' pixels, and return values and weights.

    The weights are whole numbers, with shape (m, k), or (1, k) if all the cells have the same.
    """

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The (3, m, k) values of a thumbnail."""

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The (4, m, k) features."""


class PatternTarget:
    def __init__(self, catalog: Catalog, pattern: Pattern) -> None:
        unit = pattern.blurred(catalog.grid.zoom).unit
        mean = unit.sum(axis=(1, 2), keepdims=True, dtype=int) / unit[0].size
        self._coarse = Pattern(pattern.frequencies, catalog.scale(unit - LIGHT_SHARE * mean))
        self._fine = pattern

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        return self._coarse.sample(y, x), np.ones_like(y[:1])

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        return self._fine.sample(y, x), np.ones_like(y[:1])


class RimTarget:
    """The `given` pixels of an image's features. Its first pixel lies at `corner` on the plane."""

    def __init__(
        self, catalog: Catalog, features: Array, given: Array, corner: tuple[int, int]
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

    def coarse(self, y: Array, x: Array) -> tuple[Array, Array]:
        y, x = (y - self._top) // self._zoom[0], (x - self._left) // self._zoom[1]
        return _read(self._small, y, x), _read(self._small_weights, y, x)

    def fine(self, y: Array, x: Array) -> tuple[Array, Array]:
        y, x = y - self._top, x - self._left
        return _read(self._features, y, x), _read(self._weights, y, x)


def _read(image: Array, y: Array, x: Array) -> Array:
    return image[..., y.clip(0, image.shape[-2] - 1), x.clip(0, image.shape[-1] - 1)]
