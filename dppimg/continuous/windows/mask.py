"""`MaskWindow`."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates
from scipy.special import roots_legendre

from ..._core.images import as_array
from ..._core.masks import read_usable
from ..._core.memory import check_memory
from ..._core.projection import draw_indices
from ..._core.typing import Array, Rng
from .outlines import Outlined
from .shapes import Box


class MaskWindow(Outlined):
    """The pixels that a mask marks.

    Parameters
    ----------
    mask : image of shape (H, W)
        True, or painted, inside. It lies upright: its first row is at the largest y.
    box : Box, optional
        What the whole mask covers; the unit square by default. `Box([0, 0], [W, H])` measures in
        pixels. An empty margin changes nothing else.

    Examples
    --------
    >>> MaskWindow([[True, False], [True, True]], Box([0, 0], [2, 2])).volume
    3.0
    """

    def __init__(self, mask: Any, box: Box | None = None) -> None:
        array = as_array(mask, "The mask")
        if array.ndim not in (2, 3):
            raise ValueError(f"The mask must be an image of shape (H, W), got {array.shape}.")
        self.mask = read_usable(array, array.shape).copy()
        self.mask.flags.writeable = False
        if not self.mask.any():
            raise ValueError("The mask is empty; make it True, or white, inside the window.")
        self.box = Box([0, 0], [1, 1]) if box is None else box
        if not isinstance(self.box, Box) or self.box.dim != 2:
            raise ValueError(f"box must be a Box in the plane, got {box!r}.")
        self._pixel = self.box.sides / self._cells.shape
        used = [np.flatnonzero(self._cells.any(axis=axis)) for axis in (1, 0)]
        ends = self.box.lower + self._pixel * np.transpose([[u[0], u[-1] + 1] for u in used])
        self._set_bounds(Box(*ends), self.box.volume * float(self.mask.mean()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In old pickles these were those of the whole mask, with any empty margin.
        names = "lower", "upper", "sides", "center", "radius"
        vars(self).update(state | {name: getattr(state["bounds"], name) for name in names})

    @property
    def frame(self) -> Box:
        """What the whole mask covers, and so does an image that is laid on it."""
        return self.box

    def __repr__(self) -> str:
        return f"<MaskWindow of {self.mask.shape[0]} x {self.mask.shape[1]} pixels on {self.box}>"

    @cached_property
    def edges(self) -> Array:
        """The (n, 2, 2) ends of the boundary's segments, with the inside on their left."""
        segments = []
        for axis, cells in enumerate((self._cells, self._cells.T)):
            steps = np.diff(cells.astype(np.int8), axis=0, prepend=0, append=0)
            for sign in (1, -1):
                line, first, last = _runs(steps == sign)
                ends = np.stack([np.column_stack([line, end]) for end in (last, first)], axis=1)
                segments.append(ends[:, :: sign * (-1) ** axis, :: (-1) ** axis])
        return self.box.lower + self._pixel * np.concatenate(segments)

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        column, first, last = self._columns
        runs = draw_indices((last - first).cumsum(), count, rng)
        across, along = rng.random((2, count))
        places = column[runs] + across, first[runs] + along * (last - first)[runs]
        return self.box.lower + self._pixel * np.column_stack(places)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes on each run of pixels, at most about `spacing` apart, and their weights."""
        column, first, last = self._columns
        across, masses = roots_legendre(_order(self._pixel[0] / spacing))
        n_nodes = len(across) * (4 * len(column) + (last - first).sum() * self._pixel[1] / spacing)
        check_memory(48.0 * n_nodes, "Quadrature", "use a coarser model")
        orders = np.array([_order(n * self._pixel[1] / spacing) for n in (last - first).tolist()])
        nodes, weights = [], []
        for order in np.unique(orders):
            runs, (along, shares) = orders == order, roots_legendre(order)
            halves = (last - first)[runs, None, None] / 2
            x = column[runs, None, None] + (across[:, None] + 1) / 2
            y = first[runs, None, None] + halves * (along + 1)
            nodes.append(np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(-1, 2))
            weights.append((halves * np.outer(masses / 2, shares)).ravel())
        places = self.box.lower + self._pixel * np.concatenate(nodes)
        return places, np.concatenate(weights) * self._pixel.prod()

    def overlap(self, shifts: Array) -> Array:
        """The area that it shares with each of its translates: bilinear between whole pixels."""
        places = (shifts / self._pixel + self._cells.shape).T
        counts = map_coordinates(self._overlaps, places, order=1, mode="grid-constant")
        return counts * self._pixel.prod()

    def _covers(self, points: Array) -> Array:
        cells = ((points - self.box.lower) / self._pixel).clip(0, np.subtract(self._cells.shape, 1))
        return self._cells[tuple(cells.astype(int).T)] & self.box.contains(points)

    @property
    def _cells(self) -> Array:
        """The mask, indexed by x and y."""
        return self.mask[::-1].T

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        return _runs(self._cells)

    @cached_property
    def _overlaps(self) -> Array:
        shape = 2 * self._cells.shape[0], 2 * self._cells.shape[1]
        power = np.abs(scipy.fft.rfft2(self._cells.astype(float), shape)) ** 2
        return np.rint(scipy.fft.fftshift(scipy.fft.irfft2(power, shape)))


def _runs(marked: Array) -> tuple[Array, Array, Array]:
    """The row, start and end of each run of True along the rows."""
    steps = np.diff(marked.astype(np.int8), axis=1, prepend=0, append=0)
    return *(steps == 1).nonzero(), (steps == -1).nonzero()[1]


def _order(spacings: float) -> int:
    """Gauss nodes for an interval of that many spacings; a thin one needs fewer."""
    return math.ceil(spacings) + (2 if spacings > 0.2 else 1)
