"""The grid on which pieces are laid. Each of its cells shows one piece of the exemplar."""

from dataclasses import dataclass

import numpy as np

from ..._core.grids import Window
from ..._core.typing import Array

#: From a cell to another, in rows and columns.
Step = tuple[int, int]

#: The steps to the cells that share a side with one.
SIDES = ((0, -1), (0, 1), (-1, 0), (1, 0))
#: The shortest step, in pixels, that leaves two pieces room for a cut.
SMALLEST_STEP = 4

# Neighbouring pieces overlap by this share of a step. More gives a cut more room to avoid shapes,
# and makes pieces larger.
_OVERLAP = 0.92
# The overlap that must remain when both pieces are cut short by the exemplar's border.
_LEAST_OVERLAP = 0.35
_THUMBNAIL_STEP = 20  # pieces are chosen on a thumbnail, where a step is at most this many pixels


@dataclass(frozen=True)
class GridAxis:
    """Rows or columns of cells: `count` of them in every `length` pixels."""

    length: int
    count: int = 1
    #: Whether they repeat after that.
    wraps: bool = False

    @classmethod
    def around(cls, period: int, step: int) -> "GridAxis":
        """An even number of cells to a period, with steps no longer than `step`."""
        period = max(period, 2 * SMALLEST_STEP)  # a shorter tile is cut from one of this length
        count = min(-(-period // (2 * step)), period // (2 * SMALLEST_STEP))
        return cls(period, 2 * count, wraps=True)

    @property
    def step(self) -> int:
        """The longer of the steps, which differ by a pixel at most."""
        return -(-self.length // self.count)

    @property
    def reach(self) -> int:
        """How many pixels a whole piece covers on each side of its centre."""
        return min(int((1 + _OVERLAP) * self.step / 2), self.length // self.count - 1)

    @property
    def least_reach(self) -> int:
        """How many pixels every piece covers."""
        return min(int((1 + _LEAST_OVERLAP) * self.step / 2) + 1, self.reach)

    @property
    def feather(self) -> int:
        """The pixels on each side of a cut over which its two pieces are mixed."""
        return 1 + self.step // 100

    @property
    def zoom(self) -> int:
        """The pixels in one of the thumbnail's."""
        return -(-self.step // _THUMBNAIL_STEP)

    @property
    def small_step(self) -> int:
        return round(self.length / self.count / self.zoom)

    @property
    def small_reach(self) -> int:
        return (self.reach - self.zoom // 2) // self.zoom

    @property
    def small_offsets(self) -> Array:
        """Those of a piece's pixels from its centre, in the thumbnail."""
        return np.arange(-self.small_reach, self.small_reach + 1)

    def centers(self, cells: Array) -> Array:
        """The pixel in the middle of each cell."""
        found = [cell * self.length // self.count for cell in cells.ravel().tolist()]
        return np.array(found, np.int64).reshape(cells.shape)

    def cell_before(self, pixel: int) -> int:
        """The last cell whose centre is not after this pixel."""
        return ((pixel + 1) * self.count - 1) // self.length

    def first_copy(self, cells: Array) -> Array:
        """The number that a cell shares with its repeats."""
        return cells % self.count if self.wraps else cells


@dataclass(frozen=True)
class Grid:
    rows: GridAxis
    columns: GridAxis

    @classmethod
    def of(cls, step: int, period: tuple[int, int] | None = None) -> "Grid":
        """An endless grid, or one that repeats."""
        if period is None:
            return cls(GridAxis(step), GridAxis(step))
        return cls(GridAxis.around(period[0], step), GridAxis.around(period[1], step))

    @property
    def axes(self) -> tuple[GridAxis, GridAxis]:
        return self.rows, self.columns

    @property
    def zoom(self) -> tuple[int, int]:
        return self.rows.zoom, self.columns.zoom

    def cells_around(self, pixels: Window) -> Window:
        """The fewest cells whose centres enclose a window of pixels."""
        top, left = self.rows.cell_before(pixels.top), self.columns.cell_before(pixels.left)
        bottom = self.rows.cell_before(pixels.top + pixels.height - 1)
        right = self.columns.cell_before(pixels.left + pixels.width - 1)
        return Window(top, left, bottom - top + 2, right - left + 2)
