"""The Hermite expansion of the inhomogeneous Gaussian kernel (Lavancier and Rubak 2023, 5.1)."""

import math

import numpy as np
from scipy.special import betainc, comb

from ..._core.memory import check_memory
from ..._core.projection import check_draw_fits, sample_projection
from ..._core.typing import Array, Rng


def hermite_functions(x: Array, degree: int) -> Array:
    """The orthonormal Hermite functions up to `degree`, of shape (degree + 1, len(x)).

    The recurrence runs on rescaled values, since exp(-x^2 / 2) alone underflows from x = 39.
    """
    values = np.empty((degree + 1, len(x)))
    log_scale, previous, current = -(x**2) / 2, np.zeros(len(x)), np.full(len(x), np.pi**-0.25)
    for k in range(degree + 1):
        if k % 16 == 0:
            size = np.hypot(previous, current)
            previous, current, log_scale = previous / size, current / size, log_scale + np.log(size)
            scale = np.exp(log_scale, where=log_scale > -200, out=np.zeros(len(x)))
        values[k] = current * scale
        following = math.sqrt(2 / (k + 1)) * x * current - math.sqrt(k / (k + 1)) * previous
        previous, current = current, following
    return values


def decay(alpha: float, sigma: float) -> float:
    """B of (18): the ratio of the eigenvalues of successive total degrees."""
    t = alpha / (2 * sigma)
    return 1 / (1 + t**2 + t * math.sqrt(t**2 + 2))


def largest_size(alpha: float, sigma: float, dim: int) -> float:
    """The expected size at which the first eigenvalue, size (1 - B)^d, reaches 1."""
    return (1 - decay(alpha, sigma)) ** -dim


class HermiteExpansion:
    """Eigenvalues size (1 - B)^d B^|j|, with products of Hermite functions as eigenfunctions.

    It stops at the total degree beyond which lies the share `lost` of the expected size.
    """

    def __init__(self, size: float, alpha: float, sigma: float, dim: int, lost: float) -> None:
        check_draw_fits(size)
        ratio, degree = decay(alpha, sigma), 1
        while betainc(degree + 1, dim, ratio) > lost:  # the tail of a negative binomial
            degree = math.ceil(1.05 * degree)
        check_memory(400.0 * degree**2, f"A Hermite expansion of degree {degree:,}", "raise alpha")
        self.dim = dim
        #: By total degree.
        self.eigenvalues = size * (1 - ratio) ** dim * ratio ** np.arange(degree + 1)
        self._counts = [math.comb(g + dim - 1, g) for g in range(degree + 1)]
        a = 1 / (2 * sigma) ** 2
        self._stretch = math.sqrt(2 * math.sqrt(a**2 + 2 * a / alpha**2))

    def kernel(self, x: Array, y: Array) -> Array:
        """The matrix of the truncated series."""
        degrees = np.repeat(np.arange(len(self._counts)), self._counts)
        orders = self._orders(degrees, np.concatenate([np.arange(n) for n in self._counts]))
        left, right = (_products(self._stretch * p, orders) for p in (x, y))
        return self._stretch**self.dim * (left * self.eigenvalues[degrees]) @ right.T

    def draw(self, rng: Rng) -> Array:
        kept = rng.binomial(self._counts, self.eigenvalues.clip(max=1))
        degrees = np.repeat(np.arange(len(kept)), kept)
        if not len(degrees):
            return np.zeros((0, self.dim))
        ranks = [rng.choice(self._counts[g], kept[g], replace=False) for g in kept.nonzero()[0]]
        return _sample(self._orders(degrees, np.concatenate(ranks)), rng) / self._stretch

    def _orders(self, degrees: Array, ranks: Array) -> Array:
        """The (n, d) multi-indices that have these total degrees, and these ranks among them."""
        columns = []
        for rest in range(self.dim - 1, 0, -1):  # `rest` axes share what this one leaves
            before = np.rint(comb(np.arange(len(self._counts)) + rest - 1, rest)).astype(int)
            left = before.searchsorted(ranks, side="right") - 1
            columns.append(degrees - left)
            degrees, ranks = left, ranks - before[left]
        return np.column_stack([*columns, degrees])


def _products(points: Array, orders: Array) -> Array:
    factors = (
        hermite_functions(x, int(k.max())).T[:, k] for x, k in zip(points.T, orders.T, strict=True)
    )
    return math.prod(factors)  # type: ignore[return-value]


def _sample(orders: Array, rng: Rng) -> Array:
    """The projection process of these products of Hermite functions, on the whole space.

    Each squared function gets a staircase above it. As h'' = (x^2 - 2k - 1) h, on a step of width
    w it exceeds its larger end by a factor 1 / (1 - w^2 T^2 / 8) at most, for |x| <= T.
    """
    degree = int(orders.max())
    reach = math.sqrt(2 * degree + 1) + 6  # beyond it lies less than 1e-20 of any function
    edges = np.linspace(-reach, reach, math.ceil(4 * reach**2) + 1)
    width = edges[1] - edges[0]
    used, rows = np.unique(orders, return_inverse=True)
    rows = rows.reshape(orders.shape)
    ends = np.abs(hermite_functions(edges, degree)[used])
    stairs = (np.maximum(ends[:, 1:], ends[:, :-1]) / (1 - (width * reach) ** 2 / 8)) ** 2
    totals = stairs.sum(axis=1)
    cumulative = (stairs / totals[:, None]).cumsum()  # row r runs from r to r + 1
    masses = (totals[rows] * width).prod(axis=1)

    def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
        chosen = rows[rng.choice(len(rows), count, p=masses / masses.sum())]
        steps = cumulative.searchsorted(chosen + rng.random(chosen.shape)) % stairs.shape[1]
        envelope = math.prod(stairs.T[s][:, r] for s, r in zip(steps.T, rows.T, strict=True))
        points = edges[steps] + width * rng.random(steps.shape)
        return points, np.sum(envelope, axis=1) * rng.random(count)

    return sample_projection(
        len(orders), propose, lambda x: _products(x, orders), mass=masses.sum()
    )
