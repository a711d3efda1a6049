"""The pieces that were chosen for a window of cells, and which pixels each of them shows."""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..exemplar.prepared import PreparedExemplar
from ..pieces.grid import Grid


@dataclass(frozen=True)
class Pieces:
    """Cells are numbered by rows: `cell + 1` is on the right, and `cell + n_columns` below."""

    exemplar: PreparedExemplar
    grid: Grid
    n_columns: int
    #: Each is (2, n), for the rows and the columns: the piece's centre in the exemplar, how far it
    #: reaches before and after that, and the pixels from its cell to the next.
    centers: Array
    before: Array
    after: Array
    steps: Array
    #: Where the exemplar has courses: their axis, and the (n,) offset of each cell's straight cut.
    straight_cuts: tuple[int, Array] | None = None

    def __len__(self) -> int:
        return self.centers.shape[1]

    def places(self, cells: Array, y: Array, x: Array) -> Array:
        """The flat positions in the exemplar at offsets from the cells' centres.

        Beyond its end, a piece shows its last pixel.
        """
        rows, columns = (
            self.centers[axis, cells]
            + np.clip(offsets, -self.before[axis, cells], self.after[axis, cells])
            for axis, offsets in enumerate((y, x))
        )
        return rows * self.exemplar.mask.shape[1] + columns

    def limits(self, axis: int, firsts: list[Array], seconds: list[Array]) -> tuple[Array, Array]:
        """The least and the most offset, from the first cells, of a cut that all four allow."""
        margin = self.grid.axes[axis].feather - 1
        low = self.steps[axis, firsts[0]] - self.before[axis, seconds].min(axis=0)
        low, high = low + margin, self.after[axis, firsts].min(axis=0) - margin
        if self.straight_cuts is not None and self.straight_cuts[0] == axis:
            low = high = self.straight_cuts[1][firsts[0]].clip(low, high)
        return low, high
