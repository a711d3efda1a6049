"""The thesis's estimators (section 3.4): fit |C|^2 to the observed pairs by projected gradient."""

import numpy as np
import scipy.fft
from scipy.optimize import brentq

from .._core.typing import Array
from . import symmetry
from .spectra import frequency_grid


def squared_modulus(masks: Array) -> Array:
    """The estimate b of |C(x)|^2, from P(0 and x are points) = C(0)^2 - |C(x)|^2 (3.48)."""
    power = sum(np.abs(scipy.fft.rfft2(mask)) ** 2 for mask in masks) / masks.size
    estimate = masks.mean() ** 2 - scipy.fft.irfft2(power, masks.shape[1:])
    estimate[0, 0] = masks.mean() ** 2
    return estimate


def project(values: Array, size: float) -> Array:
    """The nearest spectrum: values in [0, 1] that sum to `size`."""
    if size >= values.size:
        return np.ones(values.shape)
    shift = brentq(lambda t: (values - t).clip(0, 1).sum() - size, values.min() - 1, values.max())
    return (values - shift).clip(0, 1)


def energy_and_gradient(spectrum: Array, target: Array) -> tuple[float, Array]:
    """The sum over x != 0 of (|C(x)|^2 - b(x))^2 (3.47), and its gradient in the spectrum."""
    kernel = scipy.fft.ifft2(spectrum)
    gaps = kernel.real**2 + kernel.imag**2 - target
    gaps[0, 0] = 0
    return float((gaps**2).sum()), 4 / spectrum.size * scipy.fft.fft2(gaps * kernel).real


def combination(masks: Array, max_iter: int, tol: float) -> tuple[Array, int]:
    """Algorithm 5 on the pooled pairs, with a backtracking step. Also returns the steps made."""
    target, size = squared_modulus(masks), masks.sum() / len(masks)
    # (3.54). Imaginary roots get an odd sign, which makes their transform real and asymmetric.
    # They are mostly noise, so they are also damped.
    y, x = frequency_grid(target.shape)
    root = np.sqrt(np.abs(target)) * np.where(target >= 0, 1, 0.3j * np.sign(np.where(y, y, x)))
    spectrum = project(scipy.fft.fft2(root).real, size)
    energy, gradient = energy_and_gradient(spectrum, target)
    step = 1 / max(np.abs(gradient).max(), 1e-300)
    for iteration in range(1, max_iter + 1):
        trial = project(spectrum - step * gradient, size)
        if np.abs(trial - spectrum).max() < tol:
            return spectrum, iteration
        new_energy, new_gradient = energy_and_gradient(trial, target)
        if new_energy < energy:
            spectrum, energy, gradient, step = trial, new_energy, new_gradient, 1.2 * step
        else:
            step /= 2
    return spectrum, max_iter


def average(masks: Array, max_iter: int, tol: float) -> tuple[Array, int]:
    """The mean of one estimate a mask, each centred, and reflected to suit those before it."""
    total, most = np.zeros(masks.shape[1:]), 0
    for mask in masks[masks.any(axis=(1, 2))]:
        spectrum, n_iter = combination(mask[None], max_iter, tol)
        centered = symmetry.canonical(spectrum)
        total += max(centered, symmetry.reflect(centered), key=lambda s: (s * total).sum())
        most = max(most, n_iter)
    return total / len(masks), most
