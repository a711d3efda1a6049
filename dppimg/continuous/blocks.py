"""The Gaussian model on a grid of blocks, in units of its range alpha."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._core.blocks import HALO_SHARE, MOST_FUNCTIONS, BlockGrid, BlockSampler, Index
from .._core.projection import sample_projection, squared_norms
from .._core.threads import single_threaded_blas
from .._core.typing import Array, Rng

#: By dimension, the sides that are tried. The first is the fastest.
_SIDES = {1: 16 * 1.5 ** np.arange(7), 2: 3.5 * 1.15 ** np.arange(9)}
_OVERSAMPLING = 3  # of the grid on which a polynomial is bounded
_POOL = 2048  # proposals that are prepared at once


class _Axis:
    """The eigenfunctions of exp(-(x - y)^2) on [0, side], as polynomials."""

    def __init__(self, side: float, period: float | None, tolerance: float) -> None:
        self.side, self.period = side, period
        nodes, weights = legendre.leggauss(int(2.5 * side - math.log(tolerance) / 2) + 4)
        self._nodes, roots = (nodes + 1) * side / 2, np.sqrt(weights * side / 2)
        eigenvalues, vectors = np.linalg.eigh(roots[:, None] * self._between_nodes(0) * roots)
        vectors = vectors[:, eigenvalues.clip(0).cumsum() > side * tolerance / 20]
        self._integrals = vectors * roots[:, None]
        self._degrees = np.arange(len(nodes))
        vandermonde = chebyshev.chebvander(nodes, len(nodes) - 1)
        self._coefficients = np.linalg.solve(vandermonde, vectors / roots[:, None])
        count = _OVERSAMPLING * len(nodes)
        self.on_grid = self((1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)

    def __call__(self, shares: Array) -> Array:
        """The functions' values at these shares of the side."""
        return np.cos(np.arccos(2 * shares - 1)[:, None] * self._degrees) @ self._coefficients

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

    def drawer(self, rng: Rng) -> Callable[[Index, Array], tuple[Array, Array]]:
        proposals, volume = _Proposals(self._axes, rng), float(self._sides.prod())
        # Ehlich and Zeller (1964): a polynomial exceeds its largest value on the grid this little.
        margin = math.cos(math.pi / (2 * _OVERSAMPLING)) ** (-2 * len(self._axes))

        def draw(index: Index, functions: Array) -> tuple[Array, Array]:
            bound = margin * self._largest_on_grid(functions)

            def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
                return proposals.take(count), bound * rng.random(count)

            rows = sample_projection(
                functions.shape[1], propose, lambda r: r[:, dim:] @ functions, mass=bound * volume
            )
            return (rows[:, :dim] + index) * self._sides, rows[:, dim:]

        dim = len(self._axes)
        return draw

    def _largest_on_grid(self, functions: Array) -> float:
        values = self._axes[0].on_grid @ functions.reshape(self._axes[0].on_grid.shape[1], -1)
        if len(self._axes) == 2:
            last = self._axes[1].on_grid
            values = last @ values.reshape(len(values), last.shape[1], -1)
        return float(squared_norms(values.reshape(-1, functions.shape[1])).max())


class _Proposals:
    """Uniform points of a block, each a row of its coordinates and the basis there."""

    def __init__(self, axes: list[_Axis], rng: Rng) -> None:
        self._axes, self._rng, self._rows = axes, rng, np.zeros((0, 0))

    def take(self, count: int) -> Array:
        if count > len(self._rows):
            shares = self._rng.random((max(count, _POOL), len(self._axes)))
            values = self._axes[0](shares[:, 0])
            if len(self._axes) == 2:
                values = values[:, :, None] * self._axes[1](shares[:, 1])[:, None]
            self._rows = np.hstack([shares, values.reshape(len(shares), -1)])
        rows, self._rows = self._rows[:count], self._rows[count:]
        return rows


@functools.lru_cache(maxsize=64)
def block_side(peak: float, dim: int, tolerance: float) -> tuple[float, int] | None:
    """The least side that meets the tolerance, and its number of functions; None if none does."""
    if peak > 1 - 1e-6:
        return None
    with single_threaded_blas:
        for side in _SIDES[dim]:
            grid = GaussianBlocks(peak, side, np.full(dim, 4.5 * side), False, tolerance)
            sampler = BlockSampler(grid, tolerance)
            if sampler.n_functions > MOST_FUNCTIONS:
                break
            if sampler.halo_error() <= HALO_SHARE * tolerance:
                return float(side), sampler.n_functions
    return None
