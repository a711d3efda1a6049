"""The order in which cells are visited, which keeps each dependent on a few near ones only.

The grid has four colours, by whether a cell's row and column are even. No two cells of one colour
touch, so a turn visits all of them at once. A sweep is one turn of each colour.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.grids import Window
from ..._core.typing import Array
from ..pieces.grid import Grid, Step

COLORS = ((0, 0), (0, 1), (1, 0), (1, 1))
AROUND = tuple((y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x)


@dataclass(frozen=True)
class Turn:
    number: int
    #: The flat positions, on the dependency grid, of the cells that it visits.
    cells: Array
    #: The steps to the neighbours that it looks at.
    neighbours: list[Step]


class DependencyGrid:
    """The cells on which some others depend. It wraps, so every cell has neighbours."""

    def __init__(self, grid: Grid, wanted: Window, n_turns: int) -> None:
        wide, spans = wanted.grow(n_turns), []
        for axis, start, length in zip(grid.axes, wide[:2], wide.shape, strict=True):
            spans.append(
                (0, axis.count) if axis.wraps and axis.count <= length else (start, length)
            )
        (top, height), (left, width) = spans
        self.grid, self.shape = grid, (height, width)
        y, x = np.broadcast_arrays(*Window(top, left, height, width).axes())
        #: The row and the column of each cell on the grid, in flat order.
        self.rows, self.columns = (
            grid.rows.first_copy(y.ravel()),
            grid.columns.first_copy(x.ravel()),
        )
        #: The pixel in the middle of each.
        self.y, self.x = grid.rows.centers(self.rows), grid.columns.centers(self.columns)
        y, x = wanted.axes()
        #: The flat position of each wanted cell.
        self.wanted = (y - top) % height * width + (x - left) % width

    def __len__(self) -> int:
        return len(self.rows)

    def beside(self, cells: Array, step: Step) -> Array:
        """The cells that lie one step from these."""
        (height, width), (y, x) = self.shape, np.divmod(cells, self.shape[1])
        return (y + step[0]) % height * width + (x + step[1]) % width

    def distance(self, cells: Array, step: Step) -> tuple[Array, Array]:
        """The pixels down and across from each cell's centre to that of its neighbour."""
        rows, columns = self.grid.axes
        return (
            rows.centers(self.rows[cells] + step[0]) - self.y[cells],
            columns.centers(self.columns[cells] + step[1]) - self.x[cells],
        )

    def sweeps(self, count: int, wanted: Array) -> tuple[list[Turn], Array]:
        """The turns that settle the `wanted` cells, and all the cells that they visit.

        In the first sweep a cell looks only at the colours before its own.
        """
        turns: list[Turn] = []
        is_needed = np.zeros(len(self), bool)
        is_needed[wanted] = True
        for number in reversed(range(len(COLORS) * count)):
            row, column = COLORS[number % len(COLORS)]
            cells = np.flatnonzero(
                is_needed & (self.rows % 2 == row) & (self.columns % 2 == column)
            )
            seen = [s for s in AROUND if ((row + s[0]) % 2, (column + s[1]) % 2) in COLORS[:number]]
            for step in seen:
                is_needed[self.beside(cells, step)] = True
            turns.insert(0, Turn(number, cells, seen))
        return turns, np.flatnonzero(is_needed)
