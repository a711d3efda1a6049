"""The Gaussian model on a grid of blocks, in units of its range alpha."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._core.blocks import BlockGrid, Index, lost_share, plan_blocks
from ..._core.projection import sample_projection
from ..._core.typing import Array, Rng

#: By dimension, the sides that are tried. The first is the fastest.
_SIDES = {1: 16 * 1.5 ** np.arange(7), 2: 3.5 * 1.15 ** np.arange(9)}
_OVERSAMPLING = 3  # of the grid on which a polynomial is bounded
# By how much its square may exceed its largest value there (Ehlich and Zeller 1964).
_GRID_MARGIN = math.cos(math.pi / (2 * _OVERSAMPLING)) ** -2
_POOL = 4096  # proposals that are prepared at once


class _Axis:
    """The eigenfunctions of exp(-(x - y)^2) on [0, side], as polynomials."""

    def __init__(self, side: float, period: float | None, tolerance: float) -> None:
        self.side, self.period = side, period
        nodes, weights = legendre.leggauss(
            int(2.3 * side - math.log(lost_share(tolerance)) / 2) + 3
        )
        self._nodes, roots = (nodes + 1) * side / 2, np.sqrt(weights * side / 2)
        eigenvalues, vectors = np.linalg.eigh(roots[:, None] * self._between_nodes(0) * roots)
        vectors = vectors[:, eigenvalues.clip(0).cumsum() > side * lost_share(tolerance) / 5]
        self._integrals = vectors * roots[:, None]
        self.size = vectors.shape[1]
        vandermonde = chebyshev.chebvander(nodes, len(nodes) - 1)
        self._coefficients = np.linalg.solve(vandermonde, vectors / roots[:, None])
        count = _OVERSAMPLING * len(nodes)
        self.on_grid = self((1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)

    def __call__(self, shares: Array) -> Array:
        """The functions' values at these shares of the side."""
        return chebyshev.chebvander(2 * shares - 1, len(self._nodes) - 1) @ self._coefficients

    def coupling(self, lag: int) -> Array:
        return self._integrals.T @ self._between_nodes(lag) @ self._integrals

    def _between_nodes(self, lag: int) -> Array:
        gaps = lag * self.side + self._nodes[:, None] - self._nodes
        shifts = [0.0]
        if self.period:
            copies = math.ceil(7 / self.period) + 1
            shifts = list(self.period * np.arange(-copies, copies + 1))
        return np.sum([np.exp(-np.minimum((gaps + shift) ** 2, 100)) for shift in shifts], axis=0)


class GaussianBlocks(BlockGrid):
    """Blocks of at least this side that cover `extent`, or that divide it if `periodic`."""

    def __init__(
        self, peak: float, side: float, extent: Array, periodic: bool, tolerance: float
    ) -> None:
        self.peak, self.periodic = peak, periodic
        self._intensity = peak / math.pi ** (len(extent) / 2)
        counts = np.maximum(extent // side, 1) if periodic else np.ceil(extent / side)
        self.counts = tuple(int(count) for count in counts)
        self._sides = extent / counts if periodic else np.minimum(extent, side)
        self._axes = [
            _Axis(length, whole if periodic else None, tolerance)
            for length, whole in zip(self._sides, extent, strict=True)
        ]
        # On a short period, the kernel's copies add to the intensity.
        lengths = [max(axis.side, axis.coupling(0).trace()) for axis in self._axes]
        self._mean_count = self._intensity * math.prod(lengths)

    def shape(self, index: Index) -> tuple[Any, ...]:
        return ()

    def lag(self, first: Index, second: Index) -> tuple[Any, ...]:
        if self.periodic:
            return tuple((i - j) % n for i, j, n in zip(first, second, self.counts, strict=True))
        return tuple(i - j for i, j in zip(first, second, strict=True))

    def coupling(self, first: Index, second: Index) -> Array:
        lags = zip(self._axes, self.lag(first, second), strict=True)
        return self._intensity * functools.reduce(np.kron, [a.coupling(lag) for a, lag in lags])

    def mean_count(self, index: Index) -> float:
        return self._mean_count

    def n_products(self) -> int:
        return math.prod(axis.size for axis in self._axes)

    def drawer(self, rng: Rng) -> Callable[[Index, Array], tuple[Array, Array]]:
        dim, first = len(self._axes), self._axes[0].size
        proposals, volume = _Proposals(self._axes, rng), float(self._sides.prod())
        down, across = slice(dim, dim + first), slice(dim + first, None)

        def draw(index: Index, functions: Array) -> tuple[Array, Array]:
            count = functions.shape[1]
            bound, by_first = self._bound(functions), functions.reshape(first, -1)

            def propose(number: int, accepted: list[Array]) -> tuple[Array, Array]:
                return proposals.take(number), bound * rng.random(number)

            def features(rows: Array) -> Array:
                partial = (rows[:, down] @ by_first).reshape(len(rows), -1, count)
                return (rows[:, None, across] @ partial)[:, 0]

            rows = sample_projection(count, propose, features, mass=bound * volume)
            values = (rows[:, down, None] * rows[:, None, across]).reshape(count, -1)
            return (rows[:, :dim] + index) * self._sides, values

        return draw

    def _bound(self, functions: Array) -> float:
        """On the sum of their squares, over the block."""
        first, last = self._axes[0].on_grid, self._axes[-1].on_grid
        values = first @ functions.T.reshape(functions.shape[1], first.shape[1], -1)
        if len(self._axes) == 2:
            values = values.reshape(-1, last.shape[1]) @ last.T
        values = np.square(values, out=values).reshape(functions.shape[1], -1)
        return float(values.sum(axis=0).max()) * _GRID_MARGIN ** len(self._axes)


class _Proposals:
    """Uniform points of a block, each a row of its coordinates and of each axis's functions."""

    def __init__(self, axes: list[_Axis], rng: Rng) -> None:
        self._axes, self._rng, self._rows = axes, rng, np.zeros((0, 0))

    def take(self, count: int) -> Array:
        if count > len(self._rows):
            shares = self._rng.random((max(count, _POOL), len(self._axes)))
            values = [axis(column) for axis, column in zip(self._axes, shares.T, strict=True)]
            on_a_line = np.ones((len(shares), 2 - len(self._axes)))  # stands for a second axis
            self._rows = np.hstack([shares, *values, on_a_line])
        rows, self._rows = self._rows[:count], self._rows[count:]
        return rows


@functools.lru_cache(maxsize=64)
def block_side(peak: float, dim: int, tolerance: float) -> tuple[float, int] | None:
    """The least side that meets the tolerance, and its number of functions; None if none does."""
    if peak > 1 - 1e-6:
        return None

    def grid_for(side: float, tolerance: float) -> GaussianBlocks:
        return GaussianBlocks(peak, side, np.full(dim, 4.5 * side), False, tolerance)

    plan = plan_blocks(grid_for, _SIDES[dim], tolerance)
    return plan and (plan[0], plan[1].n_functions)
