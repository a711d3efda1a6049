"""The periodic part of a regular texture, such as the courses of a wall.

A Gaussian field renders a sharp spectral peak as a wave whose amplitude wanders, and wherever the
amplitude passes through zero the pattern slips. Taken out of the field and laid down with one
phase over the whole plane, the wave keeps the pattern in line.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._core.grids import Window
from .._core.typing import Array
from .canvas import Canvas

CELL_BITS = 6  # the unit cell is tabulated at 64 x 64 phases

# Shares of the variance. The largest peak of an irregular texture holds about 5%.
_FIRST_PEAK, _LONE_PEAK, _NEXT_PEAK = 0.1, 0.07, 0.025
_ORDERS = np.array(list(itertools.product(range(-4, 5), repeat=2)))


@dataclass(frozen=True)
class Lattice:
    #: (2, 2): two frequencies (rows) along y and x, in cycles a pixel. The second may be zero.
    frequencies: Array
    #: (C, 64, 64): the pattern as a function of the two phases.
    cell: Array

    def sample(self, canvas: Canvas, window: Window, period: tuple[int, int] | None) -> Array:
        """The (C, H, W) pattern, moved by a whole number of pixels that the seed sets."""
        down, right = (int(bits >> np.uint64(48)) for bits in canvas.bits(2))
        first, second = self._phases(
            Window(window.top + down, window.left + right, *window.shape), period
        )
        return self.cell[:, first, second]

    def covariance(self, shape: Sequence[int]) -> Array:
        """Each channel's autocovariance over translations, at the lags of an FFT of this shape."""
        table = scipy.fft.ifft2(np.abs(scipy.fft.fft2(self.cell)) ** 2).real / self.cell[0].size
        lags = Window(-(shape[0] // 2), -(shape[1] // 2), *shape)
        first, second = self._phases(lags)
        return scipy.fft.ifftshift(table[:, first, second], (1, 2))

    def _phases(self, window: Window, period: tuple[int, int] | None = None) -> list[Array]:
        """Indices into `cell`. Phases are 64-bit fractions of a turn, so exact at any distance."""
        y, x = window.axes()
        frequencies = self.frequencies
        if period is not None:  # a whole number of cycles in the period leaves no seam
            y, x, frequencies = y % period[0], x % period[1], np.rint(frequencies * period) / period
        steps = np.array([[int(f * 2**64) % 2**64 for f in row] for row in frequencies], np.uint64)
        turns = [y.view(np.uint64) * a + x.view(np.uint64) * b for a, b in steps]
        shift, half = np.uint64(64 - CELL_BITS), np.uint64(2 ** (63 - CELL_BITS))
        return [((turn + half) >> shift).view(np.int64) for turn in turns]


def split_lattice(image: Array, mask: Array) -> tuple[Lattice | None, Array]:
    """The periodic part of an (H, W, C) image, if it has one, and the image without it."""
    mean = image[mask].mean(axis=0)
    residual = (image - mean) * mask[..., None]
    peaks, shares = _find_peaks(residual, mask)
    if not len(peaks):
        return None, image
    frequencies, orders = _choose_basis(peaks, shares, mask.shape)
    phase = np.indices((2**CELL_BITS,) * 2) / 2**CELL_BITS
    cell = np.zeros((image.shape[2], *phase.shape[1:]))
    for order in orders:
        amplitude, residual = _remove_wave(residual, mask, order @ frequencies)
        cell += (amplitude[:, None, None] * np.exp(2j * np.pi * np.tensordot(order, phase, 1))).real
    return Lattice(frequencies, cell.astype(np.float32)), residual + mean


def _remove_wave(residual: Array, mask: Array, frequency: Array) -> tuple[Array, Array]:
    """Fit one sinusoid by least squares. Returns its complex amplitudes and what is left."""
    angles = 2 * np.pi * np.argwhere(mask) @ frequency
    waves = np.column_stack([np.cos(angles), -np.sin(angles)])
    parts = np.linalg.lstsq(waves, residual[mask], rcond=0.1)[0]
    residual = residual.copy()
    residual[mask] -= waves @ parts
    return parts[0] + 1j * parts[1], residual


def _find_peaks(residual: Array, mask: Array) -> tuple[Array, Array]:
    """Matching pursuit of sinusoids that repeat at least three times across the image."""
    energy = float((residual**2).sum())
    shape = [n * int(np.clip(512 // n, 1, 8)) for n in mask.shape]
    grid = np.stack(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"), axis=-1)
    repeats = np.linalg.norm(grid * mask.shape, axis=-1) >= 2.9
    # Without a taper, each peak leaks enough to move its neighbours.
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in mask.shape))[..., None]
    peaks: list[Array] = []
    shares: list[float] = []
    while energy > 1e-9 and len(peaks) < 8:
        power = (np.abs(scipy.fft.fft2(residual * taper, shape, axes=(0, 1))) ** 2).sum(axis=2)
        index = np.unravel_index((power * repeats).argmax(), power.shape)
        peak = grid[index].copy()
        for axis in range(2):  # the top of the parabola through three samples
            after, at, before = (np.roll(power, shift, axis)[index] for shift in (-1, 0, 1))
            if max(after, before) > at:
                return np.array(peaks), np.array(shares)  # the flank of something slower
            peak[axis] += (after - before) / (2 * (2 * at - after - before) + 1e-30) / shape[axis]
        whole = np.rint(peak * mask.shape) / mask.shape  # exemplars are often cut to whole repeats
        peak = np.where(np.abs(peak - whole) * mask.shape < 0.04, whole, peak)
        left = _remove_wave(residual, mask, peak)[1]
        share = float((residual**2).sum() - (left**2).sum()) / energy
        if share < (_NEXT_PEAK if peaks else max(_FIRST_PEAK, 30 / mask.sum())):
            break
        peaks.append(peak)
        shares.append(share)
        residual = left
    return np.array(peaks), np.array(shares)


def _choose_basis(peaks: Array, shares: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The one or two peaks whose whole combinations explain the most, and those combinations."""
    best = -1.0, peaks, peaks
    singles = [(peak, np.zeros(2)) for peak in peaks]
    for count, pair in enumerate([*singles, *itertools.combinations(peaks, 2)]):
        basis = np.array(pair)
        gaps = (peaks[:, None] - _ORDERS @ basis + 0.5) % 1 - 0.5  # harmonics may be aliased
        cycles = np.linalg.norm(gaps * shape, axis=2)
        orders = _ORDERS[(cycles + 0.03 * np.abs(_ORDERS).sum(axis=1)).argmin(axis=1)]
        fits = cycles.min(axis=1) < 0.4
        # Any stray peak explains itself, so a second frequency has to earn its place.
        score = shares[fits].sum() - (_LONE_PEAK if count >= len(singles) else 0)
        if score > best[0]:
            best = score, basis, orders[fits]
    return best[1], best[2]
