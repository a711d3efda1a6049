"""Where pieces fit in an exemplar. One that is near a border, or a masked place, is cut short."""

import numpy as np

from ..._core.grids import patch_corners
from ..._core.random import hash_places
from ..._core.typing import Array
from .grid import Grid

#: Pieces come in groups of 3 x 3 near ones. A cell tries cuts only for the cheapest of each group.
GROUP = 3

# The size of the catalogue, in groups. A larger one has better matches, and takes longer to search.
_MOST_GROUPS = 400


class ValidCenters:
    def __init__(self, mask: Array, grid: Grid) -> None:
        self._zoom = grid.zoom
        self._least = np.array([[axis.least_reach] for axis in grid.axes])
        self._most = np.array([[axis.reach] for axis in grid.axes])
        down, across = self._least.ravel().tolist()
        corners = patch_corners(mask, (2 * down + 1, 2 * across + 1))
        #: Whether each pixel can be the centre of a piece.
        self.is_center = np.roll(corners, (down, across), (0, 1))
        # The usable pixels above and to the left of each corner of a pixel.
        self._counts = np.pad(mask, [(1, 0), (1, 0)]).astype(np.int32)
        for axis in range(2):
            self._counts.cumsum(axis=axis, out=self._counts)

    def centers(self) -> tuple[Array, Array]:
        """The rows and columns of the pieces to choose from, each amid a pixel of the thumbnail."""
        down, across = self._zoom
        y, x = _grouped(self.is_center[down // 2 :: down, across // 2 :: across])
        return y * down + down // 2, x * across + across // 2

    def has_centers(self, places: Array) -> Array:
        """Whether each of (2, n) places, which may lie outside the exemplar, can centre a piece."""
        return self.is_center[tuple(places.clip(0, np.array(self.is_center.shape)[:, None] - 1))]

    def extents(self, y: Array, x: Array) -> tuple[Array, Array]:
        """How far the pieces at n centres reach: (2, n) up and left, then (2, n) down and right.

        Each side of a piece grows in turn, by lengths that halve, for as long as it stays usable.
        """
        centers = np.array([y, x])
        extents = np.tile(self._least, (2, 1, len(y)))
        for power in reversed(range(int((self._most - self._least).max()).bit_length())):
            for way, axis in np.ndindex(2, 2):
                tried = extents.copy()
                tried[way, axis] = np.minimum(tried[way, axis] + 2**power, self._most[axis])
                extents = np.where(
                    self._holds(centers - tried[0], centers + tried[1] + 1), tried, extents
                )
        return extents[0], extents[1]

    def _holds(self, starts: Array, stops: Array) -> Array:
        """Whether all the pixels of each box are usable."""
        limits = np.array(self.is_center.shape)[:, None]
        (top, left), (bottom, right) = np.maximum(starts, 0), np.minimum(stops, limits)
        counts = self._counts
        found = (
            counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left]
        )
        return found == (stops[0] - starts[0]) * (stops[1] - starts[1])


def _grouped(usable: Array) -> tuple[Array, Array]:
    """The rows and columns of usable places, in runs of 9 that lie together.

    If there are too many, one is taken at random in each square of a coarser grid.
    """
    y, x = np.nonzero(usable)
    spacing = int((len(y) / (_MOST_GROUPS * GROUP**2)) ** 0.5) + 1
    rows, columns = (y - y.min()) // spacing, (x - x.min()) // spacing
    groups = rows // GROUP * usable.shape[1] + columns // GROUP
    squares = groups * GROUP**2 + rows % GROUP * GROUP + columns % GROUP
    order = np.lexsort((hash_places(0, 0, y, x), squares))
    order = order[np.unique(squares[order], return_index=True)[1]]
    _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
    chosen = order[starts[:, None] + np.arange(GROUP**2) % counts[:, None]].ravel()
    return y[chosen], x[chosen]
