"""The patches that touch a hole, at one level. Each is a site, and will be matched to a donor's."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..._core.grids import box_blur, patch_corners
from ..._core.images import fill_from_nearest
from ..._core.typing import Array
from ..inputs.scale import PATCH
from .pyramid import PyramidLevel

# A coarse pixel is solved for if less than this share of it is known.
_KNOWN_SHARE = 0.6
# A site's vote is divided by this for each pixel that it lies into the hole, so the edge leads the
# middle.
_FALLOFF = 1.4
_DEEPEST = 30  # beyond this depth the falloff would underflow


class HoleSites:
    """The corners, every `step` pixels, of the patches that hold a pixel not wholly known."""

    def __init__(self, level: PyramidLevel, step: int) -> None:
        self.step, self.unknown = step, level.shares < _KNOWN_SHARE
        rows, columns = (
            np.minimum(np.arange(0, n - PATCH + step, step), n - PATCH) for n in level.shares.shape
        )
        is_site = ~patch_corners(level.shares == 1, PATCH)[np.ix_(rows, columns)]
        self._cells = np.nonzero(is_site)
        self.y, self.x = rows[self._cells[0]], columns[self._cells[1]]
        self._numbers = np.full(is_site.shape, -1)
        self._numbers[self._cells] = np.arange(len(self))
        width = level.shares.shape[1]
        self.corners = self.y * width + self.x
        offsets = np.arange(PATCH)[:, None] * width + np.arange(PATCH)
        #: (n, PATCH, PATCH): the flat positions of each site's pixels.
        self.pixels = self.corners.astype(np.int32)[:, None, None] + offsets.astype(np.int32)
        #: (n, PATCH * PATCH): which of them are unknown.
        self.is_unknown = self.unknown.take(self.pixels).reshape(len(self), -1)
        depth = distance_transform_edt(self.unknown)[self.y + PATCH // 2, self.x + PATCH // 2]
        self.confidence = (_FALLOFF ** -np.minimum(depth, _DEEPEST)).astype(np.float32)

    def __len__(self) -> int:
        return len(self.y)

    def neighbours(self, distance: int) -> Array:
        """The (4, n) sites that many steps away; the site itself where there is none."""
        numbers = np.pad(self._numbers, distance, constant_values=-1)
        i, j = (cells + distance for cells in self._cells)
        shifts = (distance, 0), (-distance, 0), (0, distance), (0, -distance)
        found = np.array([numbers[i + down, j + right] for down, right in shifts])
        return np.where(found < 0, np.arange(len(self)), found)

    def parents(self, coarser: "HoleSites") -> Array:
        """The nearest site of the next coarser level."""
        nearest = fill_from_nearest(coarser._numbers, coarser._numbers >= 0)
        cells = (
            np.rint((corner / 2 - PATCH / 4) / coarser.step).astype(int).clip(0, n - 1)
            for corner, n in zip((self.y, self.x), nearest.shape, strict=True)
        )
        return nearest[tuple(cells)]

    def shown(self, positions: Array, stride: int) -> Array:
        """(H, W): for each unknown pixel, the donor's that the patch of the nearest site shows."""
        y, x = np.nonzero(self.unknown)
        cells = (
            ((each - PATCH // 2 + self.step // 2) // self.step).clip(0, n - 1)
            for each, n in zip((y, x), self._numbers.shape, strict=True)
        )
        nearest, sources = self._numbers[tuple(cells)], np.zeros(self.unknown.shape, np.intp)
        sources[y, x] = positions[nearest] + (y - self.y[nearest]) * stride + x - self.x[nearest]
        return sources

    def blurred(self, values: Array, sigma: float) -> Array:
        """One value a site, blurred over about `sigma` pixels, as if zero elsewhere."""
        grid = np.zeros(self._numbers.shape)
        grid[self._cells] = values
        return box_blur(grid, sigma / self.step)[self._cells]
