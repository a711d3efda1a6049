"""Integrals over a window of functions that need not be smooth, by the midpoints of cells."""

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from ..._core.typing import Array
from .shapes import Window

_DIRECTIONS = 96


class Raster:
    """About `n_cells` nearly square cells over a window's box; `points` are those inside."""

    def __init__(self, window: Window, n_cells: int = 2**18) -> None:
        n_cells = n_cells if window.dim > 1 else min(n_cells, 2**14)
        side = (window.sides.prod() / n_cells) ** (1 / window.dim)
        self.window, self.shape = window, tuple(np.ceil(window.sides / side).astype(int).tolist())
        self.step = window.sides / self.shape
        cells = np.indices(self.shape).reshape(window.dim, -1).T
        centers = window.lower + (cells + 0.5) * self.step
        self.inside = window.contains(centers)
        if not self.inside.any():
            raise ValueError(f"{window} fills too little of its box; crop the box to it.")
        self.points = centers[self.inside]
        #: What each of the points stands for.
        self.weight = window.volume / len(self.points)

    def pair_masses(self, values: Array, distances: Array) -> Array:
        """The integral of f(x) f(x + v), on average over the v of each length.

        `values` are those of f at `points`.
        """
        grid = np.zeros(self.inside.shape)
        grid[self.inside] = values
        reach = np.ceil(distances.max() / self.step).astype(int) + 2
        padded = [scipy.fft.next_fast_len(int(n), real=True) for n in self.shape + reach]
        power = np.abs(scipy.fft.rfftn(grid.reshape(self.shape), padded)) ** 2
        products = scipy.fft.irfftn(power, padded) * self.weight
        shifts = distances[:, None, None] * _directions(self.window.dim) / self.step
        places = np.moveaxis(shifts, -1, 0)
        return map_coordinates(products, places, order=1, mode="grid-wrap").mean(axis=1).clip(0)


def _directions(dim: int) -> Array:
    if dim == 2:
        angles = np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
        return np.column_stack([np.cos(angles), np.sin(angles)])
    normals = np.random.default_rng(0).standard_normal((1 if dim == 1 else 16 * _DIRECTIONS, dim))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
