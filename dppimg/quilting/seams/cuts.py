"""The cuts between the pieces of a window of cells.

First each piece is cut from the one on its right, which makes rows of cells into strips. Then each
strip is cut from the one below. Such a cut has no end, so it is pinned under each cell's centre,
where a free cut between the two next centres would pass, and is found from pin to pin.

Arrays have a row for every cell. What lies right of the last column, or between it and the one
before, means nothing; nor does the first column's cut below.
"""

import numpy as np

from ..._core.threads import Workers
from ..._core.typing import Array
from ..pieces.paths import running_costs
from .cutter import Cutter
from .placed import Pieces


class Seams:
    def __init__(self, pieces: Pieces, workers: Workers) -> None:
        self.pieces = pieces
        #: For each row of a piece, from its top: the last column that it shows, from its centre.
        self.right = self._cut_right(workers)
        #: For each column from a cell's centre to the next: the last row that its strip shows.
        self.below = self._cut_below(workers)

    def beside(self, cells: Array, y: Array, x: Array) -> tuple[Array, Array]:
        """The pixels that the cells' pieces show at these offsets, and those on their right."""
        pieces = self.pieces
        return pieces.places(cells, y, x), pieces.places(cells + 1, y, x - pieces.steps[1, cells])

    def strip(self, cells: Array, y: Array, x: Array) -> tuple[Array, Array]:
        """The pixels that a strip shows right of some centres, and which are the next cell's."""
        is_next = x > self.right[cells, self.row_of(y)]
        own, following = self.beside(cells, y, x)
        return np.where(is_next, following, own), is_next

    def row_of(self, y: Array) -> Array:
        """The row of a piece, from its top, at an offset from its centre."""
        reach = self.pieces.grid.rows.reach
        return np.clip(y + reach, 0, 2 * reach)

    def above(self, cells: Array, x: Array, y: Array) -> tuple[Array, Array]:
        lower = self.strip(cells + self.pieces.n_columns, y - self.pieces.steps[0, cells], x)
        return self.strip(cells, y, x)[0], lower[0]

    def _cut_right(self, workers: Workers) -> Array:
        pieces, (rows, columns) = self.pieces, self.pieces.grid.axes
        cells = np.arange(len(pieces) - 1)
        limits, span = pieces.limits(1, [cells], [cells + 1]), (-rows.reach, rows.reach)
        cutter = Cutter(pieces.exemplar, columns, self.beside, limits, span, workers)
        return cutter.cut(cutter.coarse_costs())

    def _cut_below(self, workers: Workers) -> Array:
        pieces, (rows, columns) = self.pieces, self.pieces.grid.axes
        cells = np.arange(len(pieces) - pieces.n_columns - 1)
        lower = cells + pieces.n_columns
        limits = pieces.limits(0, [cells, cells + 1], [lower, lower + 1])
        cutter = Cutter(pieces.exemplar, rows, self.above, limits, (0, columns.step), workers)
        costs = cutter.coarse_costs()
        arriving, leaving = workers.map(
            lambda each: running_costs(each, along_rows=True)[-1], [costs, costs[::-1]]
        )
        pins = np.pad((arriving[:, :-1] + leaving[:, 1:]).argmin(axis=0), 1, "edge")
        return cutter.cut(costs, np.array([pins[:-1], pins[1:]]))
