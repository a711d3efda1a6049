"""Moving each piece, to the pixel, to where it agrees best with its neighbours and the targets."""

import numpy as np

from ..._core.random import hash_places
from ..._core.threads import Workers
from ..._core.typing import Array
from ..layout.choice import Layout
from ..layout.schedule import AROUND, Turn
from ..pieces.grid import SIDES

# How many pixels are compared in each overlap, and half as many as are compared with a target. More
# align better, and take longer.
_N_SAMPLES = 256
# A lattice that is more rigid than this was drawn, computed or stated, and is followed to the
# pixel.
_EXACT = 0.97
# The number of cells that are aligned at once.
_BATCH = 96
_MOVES = np.array([(0, 0), *AROUND])  # of equal moves, staying wins


class Alignment:
    """The flat position of the centre of each cell's piece, in `centers`."""

    def __init__(self, layout: Layout) -> None:
        self._catalog, self._dependencies, self._targets = (
            layout.catalog,
            layout.dependencies,
            layout.targets,
        )
        self._width = self._catalog.valid.is_center.shape[1]
        self._features = self._catalog.exemplar.features.reshape(4, -1)
        self._moves = _MOVES
        pattern = self._catalog.exemplar.pattern
        is_exact = pattern is not None and pattern.rigidity > _EXACT and layout.courses is None
        #: A piece that is put in phase with an exact lattice then moves by a pixel at most.
        self._reach = 2 if is_exact else max(self._catalog.grid.zoom)
        places = np.array([self._dependencies.y, self._dependencies.x])
        centers = np.array([self._catalog.y, self._catalog.x])[:, layout.pieces]
        if (courses := layout.courses) is None:
            wanted = centers + sum(target.slips(places, centers) for target in self._targets)
        else:  # pieces then move along their courses only
            wanted, self._moves = centers.copy(), _MOVES[_MOVES[:, courses.axis] == 0]
            wanted[courses.axis] = courses.sources
        self.centers = self._flat(
            np.where(self._catalog.valid.has_centers(wanted), wanted, centers)
        )

    def take(self, turn: Turn, workers: Workers) -> None:
        found = workers.bands(
            lambda part: self._aligned(turn, turn.cells[part]), len(turn.cells), _BATCH
        )
        self.centers[turn.cells] = np.concatenate(found)

    def _aligned(self, turn: Turn, cells: Array) -> Array:
        """Search in steps that halve, from half a pixel of the thumbnail to one of the image."""
        centers, terms = self.centers[cells], self._terms(turn, cells)
        lengths = np.minimum(self._catalog.grid.zoom, self._reach)
        while terms and lengths.max() > 1:
            lengths = (lengths + 1) // 2
            options = centers[:, None] + self._moves * lengths @ (self._width, 1)
            options = np.where(
                self._catalog.valid.is_center.take(options, mode="clip"), options, centers[:, None]
            )
            costs = sum(self._costs(options, *term) for term in terms)
            centers = options[np.arange(len(cells)), np.argmin(costs, axis=1)]
        return centers

    def _costs(self, options: Array, offsets: Array, values: Array, weights: Array) -> Array:
        gaps = (
            self._features.take(options[..., None] + offsets[:, None], 1, mode="clip")
            - values[:, :, None]
        )
        return (np.abs(gaps, out=gaps).sum(axis=0, dtype=np.int16) * weights).sum(axis=2)

    def _terms(self, turn: Turn, cells: Array) -> list[tuple[Array, Array, Array]]:
        """(m, n) offsets from the pieces' centres, the features wanted there, and their weights."""
        dependencies, terms = self._dependencies, []
        before, after = self._extents(cells)
        for side in (side for side in SIDES if side in turn.neighbours):
            others, distance = (
                dependencies.beside(cells, side),
                np.array(dependencies.distance(cells, side))[..., None],
            )
            their_before, their_after = self._extents(others)
            low, high = (
                np.maximum(-before, distance - their_before),
                np.minimum(after, distance + their_after),
            )
            offsets = self._flat(_scattered(low, high, _N_SAMPLES))
            values = self._features.take(
                self.centers[others, None] - self._flat(distance) + offsets, 1
            )
            terms.append((offsets, values.astype(np.int16), np.ones((1, 1, 1), np.int16)))
        for target in self._targets:
            y, x = offsets = _scattered(-before, after, 2 * _N_SAMPLES)
            values, weights = target.fine(
                dependencies.y[cells, None] + y, dependencies.x[cells, None] + x
            )
            terms.append((self._flat(offsets), values.astype(np.int16), weights[:, None]))
        return terms

    def _extents(self, cells: Array) -> list[Array]:
        found = self._catalog.valid.extents(*np.divmod(self.centers[cells], self._width))
        return [each[..., None] for each in found]

    def _flat(self, places: Array) -> Array:
        return places[0] * self._width + places[1]


def _scattered(low: Array, high: Array, count: int) -> Array:
    """The (2, m, count) rows and columns of fixed random places in m boxes."""
    bits = hash_places(0, 0, np.arange(2)[:, None, None], np.arange(count))
    return low + ((bits >> np.uint64(48)).view(np.int64) * (high - low + 1) >> 16)
