"""Spectra with a purpose, in `numpy.fft` order."""

import math

import numpy as np
from scipy.optimize import brentq

from .._core.typing import Array

Shape = tuple[int, int]


def frequency_grid(shape: tuple[int, ...]) -> Array:
    """The (2, H, W) signed integer frequencies."""
    axes = [(np.arange(n) + n // 2) % n - n // 2 for n in shape]
    return np.array(np.meshgrid(*axes, indexing="ij"))


def indicator(shape: tuple[int, ...], indices: Array) -> Array:
    spectrum = np.zeros(shape)
    spectrum.flat[indices] = 1
    return spectrum


def disk(shape: Shape, size: int) -> Array:
    """The `size` lowest frequencies, taken in opposite pairs so that real features exist."""
    y, x = frequency_grid(shape).reshape(2, -1)
    x = x + (0.0 if size % 2 else 0.5)  # an even number of them has its centre between two
    radii = (y / shape[0]) ** 2 + (x / shape[1]) ** 2
    near = np.flatnonzero(radii <= np.partition(radii, max(size - 1, 0))[max(size - 1, 0)])
    order = np.lexsort((y[near] * x[near], abs(y[near]), radii[near]))
    return indicator(shape, near[order[:size]])


def gaussian(shape: Shape, size: float, peak: float, aspect: float, angle: float) -> Array:
    """A Gaussian bump of height `peak`, as wide as a sum of `size` requires."""
    if not peak < size < peak * math.prod(shape):
        raise ValueError(
            f"With peak={peak:g} the size must lie between {peak:g} and "
            f"{peak * math.prod(shape):g}; change one of them."
        )
    y, x = frequency_grid(shape) / np.reshape(shape, (2, 1, 1))
    along, across = x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)
    squares = aspect * along**2 + across**2 / aspect

    def bump(log_rate: float) -> Array:
        exponents = squares * np.exp(log_rate)
        return peak * np.exp(-exponents, where=exponents < 50, out=np.zeros(shape))

    return bump(brentq(lambda log_rate: bump(log_rate).sum() - size, -45, 45, xtol=1e-14))


def directional(shape: Shape, size: int, direction: tuple[int, int]) -> Array:
    """The lowest frequencies among those that are constant along `direction` (Prop. 3.2.3)."""
    if direction == (0, 0):
        raise ValueError("direction must not be (0, 0); (0, 1) gives at most one point a row.")
    dy, dx = (step // math.gcd(*direction) for step in direction)
    y, x = frequency_grid(shape).reshape(2, -1)
    line = np.flatnonzero((dy * y * shape[1] + dx * x * shape[0]) % math.prod(shape) == 0)
    if size > len(line):
        raise ValueError(
            f"A periodic {shape[0]} x {shape[1]} grid has {len(line)} line(s) of direction "
            f"{direction}, with one point each at most; use size <= {len(line)}."
        )
    radii = (y[line] / shape[0]) ** 2 + (x[line] / shape[1]) ** 2
    return indicator(shape, line[np.argsort(radii, kind="stable")[:size]])


def most_repulsive(power: Array, size: int, exchanges: bool) -> Array:
    """Frequencies that make the sum of `power[f - f']` over their pairs large (equation 3.25).

    They are chosen greedily, as in the thesis. Then, while one exchange of a chosen frequency for
    another raises the sum, it is made.
    """
    height, width = power.shape
    tiled = np.tile(power, (2, 2))

    def around(frequency: int) -> Array:
        y, x = divmod(frequency, width)
        return tiled[height - y : 2 * height - y, width - x : 2 * width - x]

    scores, free = np.zeros(power.shape), np.ones(power.shape, bool)
    for _ in range(size):
        best = int(np.where(free, scores, -1).argmax())
        free.flat[best] = False
        scores += around(best)
    while exchanges and free.any():
        exchanges = False
        for old in np.flatnonzero(~free).tolist():
            keep = scores.flat[old] - power[0, 0] + 1e-10 * power.max()
            if scores.max(where=free, initial=0) <= keep:
                continue
            gains = np.where(free, scores - around(old), -1)
            if gains.flat[new := int(gains.argmax())] > keep:
                free.flat[old], free.flat[new], exchanges = True, False, True
                scores += around(new) - around(old)
    return (~free).astype(float)
