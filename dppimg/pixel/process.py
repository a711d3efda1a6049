"""`DPixP`."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.fft

from .._core.bernoulli import flip
from .._core.blocks import DEFAULT_TOLERANCE
from .._core.checks import (
    check_finite,
    check_int,
    check_option,
    check_pair,
    check_positive,
    check_tolerance,
)
from .._core.images import check_image
from .._core.memory import check_memory
from .._core.projection import check_draw_fits, complement, sample_projection
from .._core.random import as_generator, repeat
from .._core.threads import blas_threads_for
from .._core.typing import Array, Rng, Seed
from .._core.waves import Waves
from . import blocks, spectra, symmetry


class DPixP:
    """A determinantal pixel process: a stationary, periodic DPP on an (H, W) grid.

    Parameters
    ----------
    spectrum : array-like of shape (H, W)
        The Fourier coefficients of the kernel, in [0, 1] and in `numpy.fft` order.

    Attributes
    ----------
    spectrum : ndarray of shape (H, W)

    References
    ----------
    Launay (2020), "Discrete determinantal point processes and their application to image
    processing", PhD thesis, chapter 3.

    Examples
    --------
    >>> mask = DPixP.disk((32, 32), 21).sample(random_state=0)
    >>> mask.shape, int(mask.sum())
    ((32, 32), 21)
    """

    def __init__(self, spectrum: Any) -> None:
        values = check_finite(np.real_if_close(spectrum, 1e-9), "The spectrum")
        if values.ndim != 2 or not values.size:
            raise ValueError(f"The spectrum must have shape (H, W), got {values.shape}.")
        if values.min() < -1e-9 or values.max() > 1 + 1e-9:
            raise ValueError(
                f"The spectrum must lie in [0, 1], but runs from {values.min():.6g} to "
                f"{values.max():.6g}; rescale or clip it."
            )
        self.spectrum = values.clip(0, 1)
        self.spectrum.flags.writeable = False

    def __repr__(self) -> str:
        return f"<DPixP on {self.shape[0]} x {self.shape[1]} pixels, {self.mean_size():.6g} points>"

    @classmethod
    def bernoulli(cls, shape: tuple[int, int], size: float) -> Self:
        """Independent pixels, `size` of them on average."""
        shape = _check_grid(shape, check_positive(size, "size"))
        return cls(np.full(shape, size / math.prod(shape)))

    @classmethod
    def disk(cls, shape: tuple[int, int], size: int) -> Self:
        """Exactly `size` points that repel in every direction: the spectrum fills a disk."""
        return cls(spectra.disk(_check_grid(shape, check_int(size, "size")), size))

    @classmethod
    def gaussian(
        cls,
        shape: tuple[int, int],
        size: float,
        *,
        peak: float = 1.0,
        aspect: float = 1.0,
        angle: float = 0.0,
    ) -> Self:
        """A Gaussian spectrum, with `size` points on average.

        `peak`, in (0, 1], is its height and sets the strength of the repulsion. That reaches
        `aspect` times farther along `angle` (radians, anticlockwise from the rows) than across.
        """
        shape = _check_grid(shape, check_positive(size, "size"))
        if check_positive(peak, "peak") > 1:
            raise ValueError(f"peak must lie in (0, 1], got {peak}.")
        return cls(spectra.gaussian(shape, size, peak, check_positive(aspect, "aspect"), angle))

    @classmethod
    def directional(
        cls, shape: tuple[int, int], size: int, direction: tuple[int, int] = (0, 1)
    ) -> Self:
        """Exactly `size` points, no two on a periodic line of `direction` (rows, columns)."""
        shape = _check_grid(shape, check_int(size, "size"))
        direction = check_pair(direction, "direction", positive=False)
        return cls(spectra.directional(shape, size, direction))

    @classmethod
    def separable(cls, vertical: Any, horizontal: Any) -> Self:
        """The product of two one-dimensional kernels, given by spectra of lengths H and W."""
        if np.ndim(vertical) != 1 or np.ndim(horizontal) != 1:
            raise ValueError("separable takes two one-dimensional spectra, of lengths H and W.")
        return cls(cls([vertical]).spectrum.T * cls([horizontal]).spectrum)

    @classmethod
    def most_repulsive(
        cls, spot: Any, size: int, *, shape: tuple[int, int] | None = None, exchanges: bool = True
    ) -> Self:
        """The `size` points under which a shot noise of this spot varies least, approximately.

        The grid is the spot's unless `shape` is given. The problem is NP-hard: frequencies are
        chosen greedily, then improved by `exchanges` until no single one helps.
        """
        pixels, _ = check_image(spot)
        shape = _check_grid(pixels.shape[:2] if shape is None else shape, check_int(size, "size"))
        power = (np.abs(spot_transform(pixels, shape)) ** 2).sum(axis=2)
        return cls(spectra.most_repulsive(power, size, exchanges))

    @property
    def shape(self) -> tuple[int, int]:
        """The grid's rows and columns."""
        return self.spectrum.shape[0], self.spectrum.shape[1]

    @cached_property
    def kernel(self) -> Array:
        """The complex function C, of shape (H, W), with K(x, y) = C(x - y)."""
        kernel = scipy.fft.ifft2(self.spectrum)
        kernel.flags.writeable = False
        return kernel

    def mean_size(self) -> float:
        """The expected number of points."""
        return float(self.spectrum.sum())

    def size_variance(self) -> float:
        """The variance of the number of points."""
        return float((self.spectrum * (1 - self.spectrum)).sum())

    def pair_correlation(self) -> Array:
        """`1 - |C(x) / C(0)|^2` at each offset x, with offset zero at [0, 0]."""
        if not self.spectrum.any():
            raise ValueError("A spectrum of zeros gives no points, and so no pair correlation.")
        return (1 - np.abs(self.kernel / self.kernel[0, 0]) ** 2).clip(0)

    def sample(
        self,
        n_samples: int | None = None,
        *,
        method: str = "exact",
        tolerance: float | None = None,
        random_state: Seed = None,
    ) -> Any:
        """Draw one boolean (H, W) mask, or a list of `n_samples` of them.

        Parameters
        ----------
        n_samples : int, optional
        method : {"exact", "blocks"}, default="exact"
            `"exact"` takes cubic time in the number of points. `"blocks"` takes linear time, and
            needs a spectrum that is smooth and under 1.
        tolerance : float, default=5e-4
            For blocks: the error in a block's kernel, over its mean count.
        random_state : None, int, Generator or RandomState, default=None
        """
        rng = as_generator(random_state)
        if check_option(method, "method", ("exact", "blocks")) == "exact" or self._is_diagonal:
            return repeat(lambda: self._draw(rng), n_samples)
        draw = blocks.prepare(self.spectrum, check_tolerance(tolerance, DEFAULT_TOLERANCE))
        return repeat(lambda: draw(rng), n_samples)

    def log_prob(self, mask: Any) -> float:
        """The log-probability that a draw is exactly this mask."""
        masks = check_masks(mask)
        if masks.shape != (1, *self.shape):
            raise ValueError(f"The mask has shape {np.shape(mask)}; the grid is {self.shape}.")
        with blas_threads_for(min(masks.sum(), (~masks).sum()) ** 2):
            if 2 * masks.sum() > masks.size:  # the empty pixels are the DPixP of 1 - spectrum
                return _log_prob(1 - self.spectrum, ~masks[0])
            return _log_prob(self.spectrum, masks[0])

    def canonical(self) -> "DPixP":
        """The same process, with the centred spectrum that all its equivalents share."""
        return DPixP(symmetry.canonical(self.spectrum))

    def is_equivalent(self, other: "DPixP", *, tolerance: float = 1e-9) -> bool:
        """Whether the spectra agree up to a shift and a reflection, which gives the same law.

        The converse holds but for degenerate kernels (thesis, Remark 3.4.1).
        """
        if self.shape != other.shape:
            return False
        gaps = symmetry.align(other.spectrum, self.spectrum) - self.spectrum
        return bool(np.abs(gaps).max() <= tolerance)

    @cached_property
    def _support(self) -> tuple[Array, Array]:
        indices = np.flatnonzero(self.spectrum)
        return indices, self.spectrum.ravel()[indices]

    @cached_property
    def _is_diagonal(self) -> bool:
        return bool(self.spectrum.min() == self.spectrum.max())

    def _draw(self, rng: Rng) -> Array:
        indices, values = self._support
        heads = indices[flip(values, rng)]
        mask = np.zeros(self.spectrum.size, bool)
        if self._is_diagonal:
            mask[heads] = True  # the coins may as well be the pixels'
        elif 2 * len(heads) > mask.size:
            mask[:] = True
            mask[self._draw_projection(np.setdiff1d(np.arange(mask.size), heads), rng)] = False
        else:
            mask[self._draw_projection(heads, rng)] = True
        return mask.reshape(self.shape)

    def _draw_projection(self, frequencies: Array, rng: Rng) -> Array:
        n, shape = len(frequencies), np.array(self.shape)
        if n == 0:
            return frequencies
        check_draw_fits(n, "ask for fewer, or use method='blocks' if the spectrum is under 1")
        signed = (
            np.column_stack(np.divmod(frequencies, shape[1])) + shape // 2
        ) % shape - shape // 2
        waves = Waves(signed)
        return sample_projection(
            n,
            lambda count, _: (rng.integers(self.spectrum.size, size=count), n * rng.random(count)),
            lambda pixels: waves(np.column_stack(np.divmod(pixels, shape[1])) / shape),
        )


def _check_grid(shape: Any, size: float) -> tuple[int, int]:
    shape = check_pair(shape, "shape")
    if size > math.prod(shape):
        raise ValueError(f"{size} points do not fit on {math.prod(shape)} pixels; lower the size.")
    check_memory(
        80.0 * math.prod(shape), f"A {shape[0]:,} x {shape[1]:,} grid", "use a smaller one"
    )
    return shape


def check_masks(masks: Any) -> Array:
    """One mask, a list or a stack, as a (J, H, W) boolean array."""
    if isinstance(masks, list | tuple) and len(shapes := {np.shape(mask) for mask in masks}) > 1:
        raise ValueError(f"The masks differ in shape ({sorted(shapes)}); crop them to one grid.")
    array = np.asarray(masks)
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(f"Masks must have shape (H, W) or (J, H, W), got {array.shape}.")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError("Masks must be binary (True and False, or 1 and 0); use `mask > 0`.")
    return array.astype(bool).reshape(-1, *array.shape[-2:])


def spot_transform(spot: Array, shape: tuple[int, int]) -> Array:
    """The FFT of an (h, w, C) spot on a grid that is at least as large."""
    if spot.shape[0] > shape[0] or spot.shape[1] > shape[1]:
        raise ValueError(f"The spot, {spot.shape[:2]}, is larger than the grid, {shape}; crop it.")
    return scipy.fft.fft2(spot.astype(float), shape, axes=(0, 1))


def differences(mask: Array) -> Array:
    """The flat index of x - y, for each pair of points of a mask."""
    y, x = (axis.astype(np.int32) for axis in mask.nonzero())
    return (y[:, None] - y) % mask.shape[0] * mask.shape[1] + (x[:, None] - x) % mask.shape[1]


def _log_prob(spectrum: Array, mask: Array) -> float:
    n, certain = int(mask.sum()), spectrum == 1
    if not certain.sum() <= n <= np.count_nonzero(spectrum):
        return -np.inf
    free = np.where(certain, 0, spectrum)
    odds, total = free / (1 - free), float(np.log1p(-free).sum())
    if n == 0 or odds.min() == odds.max() > 0:
        return total + (n and n * math.log(odds[0, 0]))
    check_memory(64.0 * n**2, f"The probability of {n:,} points", "use a crop with fewer")
    L = scipy.fft.ifft2(odds).take(differences(mask))
    noise = 1e-14 * L[0, 0].real
    if certain.any():  # the waves that are always used, then L on what they leave
        angles = 2 * np.pi * (np.argwhere(mask) / mask.shape) @ np.argwhere(certain).T
        waves = np.exp(1j * angles) / np.sqrt(mask.size)
        values = np.linalg.svd(waves, compute_uv=False)
        if values[-1] < 1e-13 * values[0]:
            return -np.inf
        total += 2 * np.log(values).sum()
        rest = complement(waves.conj().T)
        L = rest.conj().T @ L @ rest
    eigenvalues = np.linalg.eigvalsh(L)
    return float(total + np.log(eigenvalues).sum()) if (eigenvalues > noise).all() else -np.inf
