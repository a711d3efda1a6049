"""The periodic part of a regular texture, such as the courses of a wall.

A Gaussian field renders a sharp spectral peak as a wave whose amplitude wanders, and wherever the
amplitude passes through zero the pattern slips. Taken out of the field and laid down with one
phase over the whole plane, the wave keeps the pattern in line.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from ...._aliases import renamed
from ...._core.grids import Window
from ...._core.typing import Array
from ....quilting.lattice.pattern import N_PHASES, phases
from ..canvas import Canvas

# Shares of the variance: that of a wave that is worth taking out, and that of all of them.
_LEAST_WAVE, _LEAST_PATTERN = 0.025, 0.1
#: The harmonics on one side of zero, lowest first.
_ORDERS = sorted(
    (order for order in itertools.product(range(-4, 5), repeat=2) if order > (0, 0)),
    key=lambda order: abs(order[0]) + abs(order[1]),
)


@dataclass(frozen=True)
class PeriodicPart:
    #: (2, 2): two frequencies (rows) along y and x, in cycles a pixel. The second may be zero.
    frequencies: Array
    #: (C, 64, 64): the pattern as a function of the two phases.
    unit: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, cell="unit"))

    def sample(self, canvas: Canvas, window: Window, period: tuple[int, int] | None) -> Array:
        """The (C, H, W) pattern, moved by a whole number of pixels that the seed sets."""
        down, right = (int(bits >> np.uint64(48)) for bits in canvas.bits(2))
        places = self._phases(window.moved(down, right), period)
        return self.unit.reshape(len(self.unit), -1)[:, places]

    def covariance(self, shape: Sequence[int]) -> Array:
        """Each channel's autocovariance over translations, at the lags of an FFT of this shape."""
        table = scipy.fft.ifft2(np.abs(scipy.fft.fft2(self.unit)) ** 2).real / self.unit[0].size
        lags = Window(-(shape[0] // 2), -(shape[1] // 2), *shape)
        return scipy.fft.ifftshift(table.reshape(len(table), -1)[:, self._phases(lags)], (1, 2))

    def _phases(self, window: Window, period: tuple[int, int] | None = None) -> Array:
        y, x = window.axes()
        if period is None:
            return phases(self.frequencies, y, x)
        # A whole number of cycles in the period leaves no seam.
        return phases(np.rint(self.frequencies * period) / period, y % period[0], x % period[1])


def split_lattice(
    image: Array, mask: Array, frequencies: Array
) -> tuple[PeriodicPart | None, Array]:
    """The part of an (H, W, C) image that has these frequencies, and the image without it.

    If that part is slight, or too fine for the image's pixels, there is none.
    """
    mean = image[mask].mean(axis=0)
    residual = (image - mean) * mask[..., None]
    energy = float((residual**2).sum())
    phase = np.indices((N_PHASES, N_PHASES)) / N_PHASES
    unit = np.zeros((image.shape[2], N_PHASES, N_PHASES))
    for order in _ORDERS:
        if order[1] and not frequencies[1].any():
            continue
        amplitude, rest = _remove_wave(residual, mask, order @ frequencies)
        if (residual**2).sum() - (rest**2).sum() > _LEAST_WAVE * energy:
            wave = np.exp(2j * np.pi * np.tensordot(order, phase, 1))
            unit, residual = unit + (amplitude[:, None, None] * wave).real, rest
    if np.abs(frequencies).max() > 0.5 or (residual**2).sum() >= (1 - _LEAST_PATTERN) * energy:
        return None, image
    return PeriodicPart(frequencies, unit.astype(np.float32)), residual + mean


def _remove_wave(residual: Array, mask: Array, frequency: Array) -> tuple[Array, Array]:
    """Fit one sinusoid by least squares. Returns its complex amplitudes and what is left."""
    angles = 2 * np.pi * np.argwhere(mask) @ frequency
    waves = np.column_stack([np.cos(angles), -np.sin(angles)])
    parts = np.linalg.lstsq(waves, residual[mask], rcond=0.1)[0]
    residual = residual.copy()
    residual[mask] -= waves @ parts
    return parts[0] + 1j * parts[1], residual
