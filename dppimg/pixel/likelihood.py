"""Maximum likelihood for a DPixP, by expectation-maximisation.

The hidden variables are the coins that keep each frequency. With odds l = s / (1 - s), and L_A
the likelihood kernel on the points A of a sample, frequency f was kept with probability
k(f) = l(f) phi_f* L_A^-1 phi_f. Plain EM sets the spectrum to the mean of k over the samples.

With one free coefficient a pixel, that overfits. So the odds are a blur of weights, l = G a, and

    a <- a * G(k / l) / G(1 - s)

maximises a lower bound of EM's objective that is tight at a: Jensen's inequality for log l, and
the tangent of -log(1 + l). With no blur it has the fixed points of plain EM.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.linalg import get_lapack_funcs
from scipy.ndimage import gaussian_filter

from .._core.typing import Array, Rng
from . import contrast
from .process import differences
from .spectra import frequency_grid, indicator

_BOUNDS = 1e-7, 1e5  # on the weights, so that every L_A can be inverted
_BATCH = 8


def expectation(odds: Array, samples: Sequence[Array]) -> tuple[float, Array]:
    """The mean log-likelihood and the mean of k / l. Samples come as their `differences`."""
    kernel = scipy.fft.ifft2(odds)
    potrf, potri = get_lapack_funcs(("potrf", "potri"), (kernel,))
    scattered, total = np.zeros(odds.size, complex), 0.0
    for pairs in samples:
        if not len(pairs):
            continue
        factor, failed = potrf(kernel.take(pairs).T, lower=True, overwrite_a=True)
        if failed:
            return -np.inf, 1 / (1 + odds)
        total += 2 * np.log(factor.diagonal().real).sum()
        half = potri(factor, lower=True, overwrite_c=True)[0].T  # the upper triangle of L_A^-1
        np.add.at(scattered, pairs.ravel(), half.ravel())
    scattered[0] /= 2
    ratios = 2 * scipy.fft.fft2(scattered.reshape(odds.shape)).real / (odds.size * len(samples))
    return float(total / len(samples) - np.log1p(odds).sum()), ratios.clip(1e-12)


@dataclass(frozen=True)
class _Family:
    """The spectra whose odds are a Gaussian blur, `smoothing` frequencies wide, of weights."""

    smoothing: tuple[float, ...]

    def blur(self, values: Array) -> Array:
        return gaussian_filter(values, self.smoothing, mode="wrap", truncate=3)

    def step(self, weights: Array, samples: Sequence[Array]) -> tuple[float, Array]:
        """The log-likelihood of the weights, and the factor by which EM would multiply them."""
        odds = self.blur(weights)
        value, ratios = expectation(odds, samples)
        return value, self.blur(ratios) / self.blur(1 / (1 + odds))

    def ascend(
        self, weights: Array, samples: Sequence[Array], max_iter: int, least_gain: float
    ) -> tuple[Array, list[float]]:
        """Over-relaxed EM (Salakhutdinov and Roweis 2003), and the likelihood at each step.

        Steps are stretched for as long as that pays; the plain one cannot lower the likelihood.
        """
        value, factor = self.step(weights, samples)
        history, stretch = [value], 1.0
        while len(history) <= max_iter:
            trial = (weights * factor**stretch).clip(*_BOUNDS)
            value, following = self.step(trial, samples)
            if value < history[-1]:
                if stretch == 1:
                    break  # at the top, to rounding
                stretch = 1.0
                continue
            weights, factor, stretch = trial, following, min(1.4 * stretch, 10)
            history.append(value)
            if len(history) > 5 and value - history[-6] < 5 * least_gain:
                break
        return weights, history

    def explore(self, weights: Array, samples: Sequence[Array], rng: Rng) -> tuple[float, Array]:
        """Improve a start cheaply. Small batches also shake it out of shallow optima."""
        if len(samples) <= 2 * _BATCH:
            weights, history = self.ascend(weights, samples, 25, 0)
            return history[-1], weights
        for _ in range(60):
            batch = [samples[i] for i in rng.choice(len(samples), _BATCH, replace=False)]
            weights = (weights * self.step(weights, batch)[1] ** 1.8).clip(1e-4, 100)
        return self.step(weights, samples[:64])[0], weights


def maximize(
    masks: Array, smoothing: tuple[float, ...], n_init: int, max_iter: int, tol: float, rng: Rng
) -> tuple[Array, list[float]]:
    """Race several starts, and run EM on the likeliest. Returns its spectrum and its history."""
    family, samples = _Family(smoothing), [differences(mask) for mask in masks]
    racers = [
        (spectrum / (1 - spectrum)).clip(*_BOUNDS) for spectrum in _starts(masks, n_init, rng)
    ]
    for survivors in (2, 1):
        results = [family.explore(weights, samples, rng) for weights in racers]
        racers = [weights for _, weights in sorted(results, key=lambda r: -r[0])[:survivors]]
    least_gain = tol * masks.sum() / len(masks)
    weights, history = family.ascend(racers[0], samples, max_iter, least_gain)
    odds = family.blur(weights)
    return odds / (1 + odds), history


def _starts(masks: Array, n_init: int, rng: Rng) -> Iterator[Array]:
    """The thesis's estimate, the annulus that best fits the pairs, and broad noisy bumps."""
    shape, size = masks.shape[1:], masks.sum() / len(masks)
    squares = ((frequency_grid(shape) / np.reshape(shape, (2, 1, 1))) ** 2).sum(axis=0)
    yield 0.8 * contrast.combination(masks, 200, 1e-2)[0] + 0.2 * masks.mean()

    order, target = np.argsort(squares, axis=None), contrast.squared_modulus(masks)
    holes = np.unique(np.linspace(0, np.sqrt(min(8 * size, order.size - size)), 24) ** 2).astype(
        int
    )
    annuli = (indicator(shape, order[hole : hole + round(size)]) for hole in holes)
    best = min(annuli, key=lambda annulus: contrast.energy_and_gradient(annulus, target)[0])
    yield 0.6 * best + 0.3 * masks.mean()

    for index in range(n_init):
        bump = np.exp(-np.pi * squares / masks.mean() / (2, 1.2, 4)[index % 3]) + 1e-3
        bump *= np.exp(0.2 * rng.standard_normal(shape))
        yield np.minimum(bump * size / bump.sum(), 0.9)
