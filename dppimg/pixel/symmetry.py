"""Shifting or reflecting a spectrum leaves its process unchanged (thesis, Proposition 3.4.2)."""

import numpy as np
import scipy.fft

from .._core.typing import Array
from .spectra import frequency_grid


def reflect(array: Array) -> Array:
    """`result[f] = array[-f]`."""
    return np.roll(array[::-1, ::-1], 1, axis=(0, 1))


def align(spectrum: Array, target: Array) -> Array:
    """The shift of `spectrum`, or of its reflection, that is closest to `target`."""
    own, wanted = scipy.fft.rfft2(spectrum), scipy.fft.rfft2(target)
    products = scipy.fft.irfft2([wanted * own.conj(), wanted * own], spectrum.shape)
    reflected, *shift = np.unravel_index(products.argmax(), products.shape)
    return np.roll(reflect(spectrum) if reflected else spectrum, shift, axis=(0, 1))


def canonical(spectrum: Array) -> Array:
    """The one member of the class whose centre of gravity is nearest frequency zero."""
    angles = 2 * np.pi * frequency_grid(spectrum.shape) / np.reshape(spectrum.shape, (2, 1, 1))
    # A faint fixed noise settles ties, such as the one between a spectrum and its reflection.
    noise = np.random.default_rng(0).random(spectrum.shape) * 0.1 / max(spectrum.shape) ** 2
    return align(spectrum, np.cos(angles).sum(axis=0) + noise)
