"""A DPixP with a smooth spectrum, on a grid of blocks that wraps around."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from scipy.linalg import toeplitz

from .._core.blocks import BlockGrid, BlockSampler, Index, lost_share, plan_blocks
from .._core.projection import draw_indices, sample_projection, squared_norms
from .._core.typing import Array, Rng
from . import symmetry

#: The sides that are tried, in standard deviations of |C|^2 along each axis.
_SIDES = 7 * 1.15 ** np.arange(10)
_LEAST_SIDE = 6  # pixels; smaller blocks only add overhead


class PixelBlocks(BlockGrid):
    """Blocks of at least these sides. Along an axis, the first ones may be a pixel longer."""

    periodic = True

    def __init__(self, kernel: Array, peak: float, sides: Array, tolerance: float) -> None:
        self._kernel, self.peak, self._tolerance = kernel, peak, tolerance
        self.counts = tuple(max(n // int(s), 1) for n, s in zip(kernel.shape, sides, strict=True))
        self._divisions = [divmod(n, k) for n, k in zip(kernel.shape, self.counts, strict=True)]
        self._axis_basis = functools.cache(self._find_axis_basis)

    def shape(self, index: Index) -> tuple[Any, ...]:
        return tuple(
            side + (i < extra) for i, (side, extra) in zip(index, self._divisions, strict=True)
        )

    def corner(self, index: Index) -> tuple[int, ...]:
        return tuple(
            i * side + min(i, extra)
            for i, (side, extra) in zip(index, self._divisions, strict=True)
        )

    def lag(self, first: Index, second: Index) -> tuple[Any, ...]:
        corners = zip(self.corner(first), self.corner(second), self._kernel.shape, strict=True)
        return tuple((a - b) % length for a, b, length in corners)

    def coupling(self, first: Index, second: Index) -> Array:
        """The sum over offsets of the kernel times the correlations of the two bases."""
        offsets, correlations = [], []
        for axis, lag in enumerate(self.lag(first, second)):
            left, right = (self._axis_basis(axis, self.shape(i)[axis]) for i in (first, second))
            length = len(left) + len(right) - 1
            spectra = [scipy.fft.fft(each, length, axis=0) for each in (left.conj(), right[::-1])]
            products = scipy.fft.ifft(spectra[0][:, :, None] * spectra[1][:, None], axis=0)
            correlations.append(products if self._kernel.dtype.kind == "c" else products.real)
            offsets.append((lag + np.arange(1 - len(right), len(left))) % self._kernel.shape[axis])
        half = np.tensordot(correlations[0], self._kernel[np.ix_(*offsets)], (0, 0))
        whole = np.tensordot(half, correlations[1], (2, 0)).transpose(0, 2, 1, 3)
        return whole.reshape(whole.shape[0] * whole.shape[1], -1)

    def mean_count(self, index: Index) -> float:
        return float(self._kernel[0, 0].real) * math.prod(self.shape(index))

    def drawer(self, rng: Rng) -> Callable[[Index, Array], tuple[Array, Array]]:
        def draw(index: Index, functions: Array) -> tuple[Array, Array]:
            height, width = self.shape(index)
            down, across = self._axis_basis(0, height), self._axis_basis(1, width)
            values = down @ functions.reshape(down.shape[1], -1)
            values = (across @ values.reshape(height, across.shape[1], -1)).reshape(
                height * width, -1
            )
            cumulative = squared_norms(values).cumsum()

            def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
                return draw_indices(cumulative, count, rng), rng.random(count)

            pixels = sample_projection(values.shape[1], propose, values.__getitem__, relative=True)
            rows, columns = np.divmod(pixels, width)
            at_points = (down[rows, :, None] * across[columns, None]).reshape(len(pixels), -1)
            top, left = self.corner(index)
            return (top + rows) * self._kernel.shape[1] + left + columns, at_points

        return draw

    def far_error(self) -> float:
        """From |C|^2 at the offsets that not even a doubled halo spans."""
        near = []
        for length, count, (side, _) in zip(
            self._kernel.shape, self.counts, self._divisions, strict=True
        ):
            distances = np.minimum(np.arange(length), length - np.arange(length))
            near.append(np.flatnonzero((distances <= 2 * side) | (count <= 5)))
        inside = np.linalg.norm(self._kernel[np.ix_(*near)]) ** 2
        outside = np.linalg.norm(self._kernel) ** 2 - inside
        return float(outside / self._kernel[0, 0].real / (1 - self.peak))

    def n_products(self) -> int:
        shape = self.shape((0, 0))
        return math.prod(self._axis_basis(*pair).shape[1] for pair in enumerate(shape))

    def _find_axis_basis(self, axis: int, length: int) -> Array:
        """The leading eigenvectors of the kernel along one axis of a block."""
        line = self._kernel[:length, 0] if axis == 0 else self._kernel[0, :length]
        eigenvalues, vectors = np.linalg.eigh(toeplitz(line))
        kept = eigenvalues.clip(0).cumsum() > eigenvalues.sum() * lost_share(self._tolerance) / 5
        return np.ascontiguousarray(vectors[:, kept])


def prepare(spectrum: Array, tolerance: float) -> Callable[[Rng], Array]:
    """A function that draws a mask. Raises `ValueError` if no halo meets the tolerance."""
    if (peak := float(spectrum.max())) > 1 - 1e-6:
        raise ValueError(
            "method='blocks' needs a spectrum under 1; lower it, as with "
            "DPixP.gaussian(shape, size, peak=0.8), or use method='exact'."
        )
    sampler = _find_sampler(_kernel_of(spectrum), peak, tolerance)

    def draw(rng: Rng) -> Array:
        mask = np.zeros(spectrum.shape, bool)
        mask.flat[np.concatenate([np.zeros(0, int), *sampler.draw(rng)])] = True
        return mask

    return draw


def _kernel_of(spectrum: Array) -> Array:
    """Real if the spectrum is symmetric, up to a shift, which leaves the law as it is."""
    if not np.allclose(spectrum, symmetry.reflect(spectrum), 0, 1e-13):
        spectrum = symmetry.canonical(spectrum)
    kernel = scipy.fft.ifft2(spectrum)
    return kernel.real.copy() if np.abs(kernel.imag).max() < 1e-12 * kernel[0, 0].real else kernel


def _find_sampler(kernel: Array, peak: float, tolerance: float) -> BlockSampler:
    power, deviations = np.abs(kernel) ** 2, []
    for axis, length in enumerate(kernel.shape):
        distances = np.minimum(np.arange(length), length - np.arange(length))
        deviations.append(math.sqrt(power.sum(axis=1 - axis) @ distances**2 / power.sum()))

    def grid_for(side: float, tolerance: float) -> PixelBlocks:
        sides = np.maximum(np.ceil(side * np.array(deviations)), _LEAST_SIDE * side / _SIDES[0])
        return PixelBlocks(kernel, peak, sides, tolerance)

    if plan := plan_blocks(grid_for, _SIDES, tolerance):
        return plan[1]
    raise ValueError(
        f"No halo meets a tolerance of {tolerance:g}: the spectrum is too rough, or its peak of "
        f"{peak:.3g} too near 1. Smooth or lower it, raise the tolerance, or use method='exact'."
    )
