"""An array that belongs to a file's pixels, and follows them onto a larger or smaller canvas."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.grids import Window
from .._core.typing import Array


@dataclass(frozen=True, eq=False)
class Placed:
    #: (H, W), with one value for each pixel that was read.
    values: Array
    #: The row and column at which the first of them lies on the canvas.
    corner: tuple[int, int] = (0, 0)

    def moved(self, row: int, column: int) -> Self:
        return replace(self, corner=(self.corner[0] + row, self.corner[1] + column))

    def onto(self, canvas: Array) -> Array:
        """Write the values on an (H, W) canvas, as far as they lie on it, and return it."""
        own = Window(*self.corner, *self.values.shape)
        shared = own.inside(canvas.shape)
        if min(shared.shape) > 0:
            canvas[shared.slices] = self.values[shared.within(own)]
        return canvas

    def as_mask(self, shape: tuple[int, ...]) -> Array:
        """Boolean values on a canvas of this shape, False elsewhere. Do not write to it."""
        if (self.corner, self.values.shape) == ((0, 0), shape[:2]):
            return self.values
        return self.onto(np.zeros(shape[:2], bool))
