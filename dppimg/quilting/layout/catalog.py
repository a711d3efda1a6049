"""The pieces among which a cell chooses, as they look in a thumbnail, and what each would cost.

Values are small whole numbers, so that the products are exact in float32.
"""

import functools

import numpy as np

from ..._core.grids import block_sums, box_sums
from ..._core.random import hash_places
from ..._core.typing import Array
from ..exemplar.prepared import PreparedExemplar
from ..lattice.courses import course_profile
from ..pieces.centers import ValidCenters
from ..pieces.features import EDGES
from ..pieces.grid import SIDES, Grid, Step
from ..pieces.paths import path_costs

#: The share of its slow changes that a thumbnail loses, since levelling will take them out.
LIGHT_SHARE = 0.7

# The planes of the features that a thumbnail keeps: two colours and the edges.
_KEPT = [0, 1, EDGES]
# A thumbnail holds small whole numbers, so that sums are exact. These are the root mean square of
# its colours and the limit on any value.
_RMS, _LARGEST = 9, 31
# The weight of the edges, where the colours have 1. More favours outlines that meet over tones that
# do.
_EDGE_WEIGHT = 0.6
# A piece is compared by this many of its pixels. More choose better, and take longer.
_N_COMPARED = 400
# This share at each end of a piece's side is mostly cut away, so cuts are not judged there.
_CORNER = 0.2
# Marks a missing pixel. It is the largest value for which five squared differences fit in 16 bits.
_BEYOND = 100


class PieceCatalog:
    def __init__(self, exemplar: PreparedExemplar, grid: Grid) -> None:
        self.exemplar, self.grid, self.valid = exemplar, grid, ValidCenters(exemplar.mask, grid)
        small, shares = self._reduced(exemplar.features, exemplar.mask)
        self._mean, self._gains = _standardizer(small[:, shares > 0])
        small = self._scaled(small)

        #: The pieces' centres in the exemplar, group after group.
        self.y, self.x = self.valid.centers()
        zooms, width = np.array(grid.zoom)[:, None], shares.shape[1]
        #: (2, n): the same in the thumbnail.
        self.small_centers = np.array([self.y, self.x]) // zooms
        self.cost_factors = exemplar.look_up(exemplar.cost_factors, self.y, self.x)
        self.progression = exemplar.look_up(exemplar.progression, self.y, self.x)
        #: The sorted progression of all the exemplar. Near its border it is the nearest piece's.
        self.all_progression = np.sort(
            exemplar.look_up(exemplar.progression, *(np.nonzero(shares) * zooms))
        )

        before, after = (
            (each - zooms // 2) // zooms for each in self.valid.extents(self.y, self.x)
        )
        rows, columns = (
            self.small_centers[k, :, None]
            + axis.small_offsets.clip(-before[k, :, None], after[k, :, None])
            for k, axis in enumerate(grid.axes)
        )
        places = rows[:, :, None] * width + columns[:, None]
        # A cut must also keep the slopes, or it would pass where two outlines merely cross.
        planes = [*small, *(np.rint(1.5 * slope) for slope in np.gradient(small[0]))]
        planes = [plane.clip(-_LARGEST, _LARGEST).astype(np.int8) for plane in planes]
        pieces = np.stack([plane.take(places) for plane in planes], axis=1)
        self._rims = {side: self._rim(pieces, side, before, after) for side in SIDES}
        #: (n, 3, h, w): each piece. Where it is cut short, its last pixel is drawn out.
        self.pieces = pieces[:, :3]

        order = hash_places(0, 0, *np.indices(places.shape[1:])).argsort(axis=None)
        #: The rows and columns, within a piece, of the pixels by which it is compared.
        self.compared = np.divmod(np.sort(order[:_N_COMPARED]), places.shape[2])
        compared = self.pieces[(..., *self.compared)].astype(np.float32)
        self._rows, self._squares = compared.reshape(len(self), -1), (compared**2).sum(axis=1)

    def __len__(self) -> int:
        return len(self.y)

    @functools.cached_property
    def profile(self) -> Array:
        """(4, n): the features' whole means along each of the exemplar's courses."""
        return course_profile(
            self.exemplar.features, self.exemplar.mask, self.exemplar.course_axis or 0
        )

    def thumbnail(self, features: Array, mask: Array) -> tuple[Array, Array]:
        """Another image as the pieces are shown, and each pixel's share in its mask."""
        small, shares = self._reduced(features, mask)
        return self._scaled(small), shares

    def scale(self, features: Array) -> Array:
        """(4, h, w) features that are reduced already, as the pieces are shown."""
        return self._scaled(features[_KEPT])

    def misfits(self, terms: list[tuple[Array, Array]], count: int) -> Array:
        """The (count, n) squared differences of every piece from what some cells should show.

        A term is the (count, 3, k) values of the compared pixels, and (count or 1, k) weights.
        A difference is divided by the energies of both sides, or flat pieces would win.
        """
        sums = np.zeros((count, 3, len(self.compared[0])), np.float32)
        weights, energies = np.zeros_like(sums[:1, 0]), np.ones(count, np.float32)
        for values, weight in terms:
            weighted = values * weight[:, None].astype(np.float32)
            sums += weighted
            weights = weights + weight.astype(np.float32)
            energies += (weighted * values).sum(axis=(1, 2))
        both = (self._squares @ weights.T).T + energies[:, None]
        products = np.ascontiguousarray((self._rows @ sums.reshape(count, -1).T).T)
        return 1 - 2 * products / both

    def cut_costs(self, options: Array, neighbours: Array, side: Step) -> Array:
        """For (m, k) pieces, the cost a pixel of the cheapest cut to m neighbours on one side."""
        theirs = self._rims[-side[0], -side[1]][neighbours, None]
        squares = np.subtract(self._rims[side][options], theirs, dtype=np.int16)
        np.square(squares, out=squares)
        costs = squares.sum(axis=2, dtype=np.int16).reshape(options.size, *squares.shape[3:])
        totals = path_costs(costs.transpose(1, 2, 0).astype(np.int32, order="C"))
        return totals.reshape(options.shape) / costs.shape[1]

    def _reduced(self, features: Array, mask: Array) -> tuple[Array, Array]:
        """The kept features' means over blocks, with less light, and the blocks' usable shares."""
        zoom, light = self.grid.zoom, max(axis.small_step for axis in self.grid.axes) * 3 // 4
        counts = block_sums(mask, zoom)
        wide_counts = np.maximum(box_sums(box_sums(counts, light), light), 1)
        small = np.empty((len(_KEPT), *counts.shape), np.float32)
        for plane, index in zip(small, _KEPT, strict=True):
            sums = block_sums(features[index], zoom)
            slow = box_sums(box_sums(sums, light), light) / wide_counts
            plane[:] = (sums / np.maximum(counts, 1) - LIGHT_SHARE * slow) * (counts > 0)
        return small, counts / (zoom[0] * zoom[1])

    def _scaled(self, small: Array) -> Array:
        values = (small - self._mean[:, None, None]) * self._gains[:, None, None]
        return np.rint(values).clip(-_LARGEST, _LARGEST).astype(np.int8)

    def _rim(self, pieces: Array, side: Step, before: Array, after: Array) -> Array:
        """The part of each piece that its neighbour on one side overlaps, with the cut downward."""
        across = 0 if side[0] else 1
        axis, way = self.grid.axes[across], side[across]
        pieces = pieces.swapaxes(2, 3) if side[0] else pieces
        shared = np.s_[axis.small_step :] if way > 0 else np.s_[: -axis.small_step]
        corner = int(_CORNER * pieces.shape[2])
        rims = pieces[:, :, corner : pieces.shape[2] - corner, shared].copy()
        offsets = axis.small_offsets[shared]
        is_missing = (offsets < -before[across, :, None]) | (offsets > after[across, :, None])
        np.copyto(rims[:, 2], way * _BEYOND, where=is_missing[:, None])
        return rims


def _standardizer(values: Array) -> tuple[Array, Array]:
    """The mean and the gain of each of (3, n) features. Sums of whole numbers keep them exact."""
    whole = np.rint(16 * values).astype(np.int64)
    mean = whole.sum(axis=1) // whole.shape[1]
    variances = ((whole - mean[:, None]) ** 2).sum(axis=1) / whole.shape[1] / 16**2
    colors, edges = np.sqrt([variances[0] + variances[1] + 1, variances[2] + 1])
    return mean / 16, _RMS * np.array([1 / colors, 1 / colors, _EDGE_WEIGHT / edges])
