"""Integrals over a window of functions that need not be smooth, by one point in each cell."""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from ..._core.typing import Array
from .shapes import Window

_DIRECTIONS = 96
_MOST_CELLS = 2**22  # over the box of a window that fills little of it


class Raster:
    """Nearly square cells over a window's box, of which about `n_cells` are inside."""

    def __init__(self, window: Window, n_cells: int = 2**18) -> None:
        n_cells = n_cells if window.dim > 1 else min(n_cells, 2**14)
        fill = window.fill if window.enclosure is not window else 1.0
        side = (window.sides.prod() / min(n_cells / fill, _MOST_CELLS)) ** (1 / window.dim)
        self.shape = tuple(np.ceil(window.sides / side - 1e-6).astype(int).tolist())
        self.window, self.step = window, window.sides / self.shape
        #: One point inside the window for each cell that it meets.
        self._cells, shares, self.points = window.cells(self.shape)
        if not len(shares):
            raise ValueError(f"{window} fills too little of its box; fit its parts one by one.")
        #: The volume that each of the points stands for.
        self.weights = shares * (window.volume / shares.sum())

    def pair_masses(self, values: Array, distances: Array) -> Array:
        """The integral of f(x) f(x + v), on average over the v of each length.

        `values` are those of f at `points`.
        """
        grid = np.zeros(math.prod(self.shape))
        grid[self._cells] = values * self.weights
        reach = np.ceil(distances.max() / self.step).astype(int) + 2
        padded = [scipy.fft.next_fast_len(int(n), real=True) for n in self.shape + reach]
        power = np.abs(scipy.fft.rfftn(grid.reshape(self.shape), padded)) ** 2
        products = scipy.fft.irfftn(power, padded) / self.step.prod()
        shifts = distances[:, None, None] * _directions(self.window.dim) / self.step
        places = np.moveaxis(shifts, -1, 0)
        return map_coordinates(products, places, order=1, mode="grid-wrap").mean(axis=1).clip(0)


def half_circle(count: int) -> Array:
    """(count, 2): unit vectors, evenly spread, that with their opposites go all the way round."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _directions(dim: int) -> Array:
    if dim == 2:
        return half_circle(_DIRECTIONS)
    normals = np.random.default_rng(0).standard_normal((1 if dim == 1 else 16 * _DIRECTIONS, dim))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
