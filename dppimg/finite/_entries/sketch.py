"""The size of a draw as a function of L's scale, roughly, from a few of L's rows."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ..._core.threads import single_threaded_blas
from ..._core.typing import Array, Rng
from .._linalg.features import inverse_sqrt, log
from .._linalg.graded import ROUGH, graded_spectrum, is_graded
from .._linalg.hermitian import EPS
from .._linalg.pivoting import PivotedCholesky
from ..errors import RankError
from .ensemble import Ensemble
from .greedy import pick

_POOL = 4000  # items that a sketch reads
_ROUNDS = 4  # of landmarks, each drawn by what the earlier ones leave unexplained
_ROUND_SHARE, _ROUND_EXTRA = 0.5, 10  # a round's landmarks: that share of the size, and some more
_PROBES = 256  # items on which the residual's likeness is measured
_MOST_OVERLAP = 0.6  # deviations of the size; it was 0 to 1 in 2 to 768 dimensions


def rough_shift(ensemble: Ensemble, size: int) -> float:
    """The logarithm of a factor on L that makes `size` likely."""
    sketch = (
        Sketch(ensemble, size, ensemble.entries.block) if ensemble.weights.max() > -np.inf else None
    )
    if sketch is None or sketch.counts.sum() < size:  # it saw only some of the items
        rank = len(pick(ensemble.entries, 2 * ensemble.log_quality, size))
        if sketch is None or rank < size:
            raise RankError(size, rank)
    return sketch.shift_for(size)


class Sketch:
    """L's eigenvalues, with their counts: those of a Nystroem approximation and its residual's."""

    def __init__(
        self, ensemble: Ensemble, size: int, read: Callable[[Array, Array], Array]
    ) -> None:
        self._rng, self._entries, self._read = np.random.default_rng(0), ensemble.entries, read
        self._pool, shares = _pool(ensemble.weights, size, self._rng)
        self._unit = inverse_sqrt(self._entries.scale[self._pool])
        self._noise = 100 * self._entries.noise
        weights = ensemble.weights[self._pool]
        with single_threaded_blas:  # idle threads would slow the factorisation that follows
            factor, left = self._landmark_factor(weights, size)
            leading = _log_eigenvalues(factor.conj().T, weights + np.log(shares), self._noise**0.5)
            likeness = self._likeness(factor, left)
        # Residuals that are alike merge into fewer and larger eigenvalues.
        trailing, shares = (weights + log(left))[left > 0], shares[left > 0]
        merged = 1 + likeness * _as_heavy(trailing, shares)
        self.log_odds = np.concatenate([leading, trailing + np.log(merged)])
        self.counts = np.concatenate([np.ones(len(leading)), shares / merged])
        self._n_leading = len(leading)

    def aim_for(self, size: int) -> float:
        """The mean to ask for. The residual overlaps the leading part, so it counts for less."""
        shift = self.shift_for(size)
        trailing = 1 - expit(self.log_odds[: self._n_leading] + shift).sum() / size
        return size + self.moments(shift)[1] * float(np.clip(2 * trailing, 0, _MOST_OVERLAP))

    def moments(self, shift: float) -> tuple[float, float]:
        """The mean and the standard deviation of the size, for the kernel exp(shift) L."""
        p = expit(self.log_odds + shift)
        return float(self.counts @ p), float(self.counts @ (p * (1 - p))) ** 0.5

    def shift_for(self, mean: float) -> float:
        """The shift that gives the size this mean."""
        mean = float(np.clip(mean, 0.25, self.counts.sum() - 0.25))
        low, high = -self.log_odds.max() - 60, -self.log_odds.min() + 20
        while high - low > 1e-3:
            middle = (low + high) / 2
            low, high = (middle, high) if self.moments(middle)[0] < mean else (low, middle)
        return float(low)

    def _block(self, rows: Array, columns: Array) -> Array:
        block = self._read(self._pool[rows], self._pool[columns])
        return self._unit[rows, None] * block * self._unit[columns]

    def _landmark_factor(self, weights: Array, size: int) -> tuple[Array, Array]:
        """A randomly pivoted Cholesky factor, by rows, and the diagonal that it leaves."""
        everyone, count = np.arange(len(weights)), int(_ROUND_SHARE * size + _ROUND_EXTRA)
        diagonal = self._entries.diagonal[self._pool] * self._unit**2
        cholesky = PivotedCholesky(
            lambda items: self._block(items, everyone), diagonal, self._noise, _ROUNDS * count
        )
        for _ in range(_ROUNDS):  # Gumbel's keys draw by weights that are logarithms
            keys = weights + log(cholesky.residual) + self._rng.gumbel(size=len(weights))
            chosen = np.argsort(keys)[-count:]
            if not len(chosen := chosen[keys[chosen] > -np.inf]):
                break
            cholesky.add(chosen)
        return cholesky.factor, cholesky.residual

    def _likeness(self, factor: Array, left: Array) -> float:
        """The mean squared cosine between two residuals."""
        probes = self._rng.permutation(left.nonzero()[0])[:_PROBES]
        if len(probes) < 2:
            return 0.0
        residual = self._block(probes, probes) - factor[:, probes].conj().T @ factor[:, probes]
        products = np.outer(left[probes], left[probes])
        others = ~np.eye(len(probes), dtype=bool)
        return float((np.abs(residual[others]) ** 2).sum() / products[others].sum())


def _pool(weights: Array, size: int, rng: Rng) -> tuple[Array, Array]:
    """The heaviest items and a sample of the others, with the number that each stands for."""
    alive = (weights > -np.inf).nonzero()[0]
    half = max(_POOL // 2, 4 * size)
    if len(alive) <= 2 * half:
        return alive, np.ones(len(alive))
    alive = rng.permutation(alive)
    alive = alive[np.argsort(-weights[alive].round(), kind="stable")]
    pool = np.concatenate([alive[:half], rng.choice(alive[half:], half, replace=False)])
    return pool, np.repeat([1, len(alive) / half - 1], half)


def _as_heavy(weights: Array, shares: Array) -> Array:
    """For each item, the number of the others, lighter ones counting for their share of it."""
    order = np.argsort(weights)
    ordered, counts = weights[order], shares[order]
    lighter = np.exp(np.logaddexp.accumulate(ordered + np.log(counts)) - ordered)
    result = np.empty(len(order))
    result[order] = lighter + (counts.sum() - counts.cumsum()) - 1
    return result.clip(0)


def _log_eigenvalues(features: Array, weights: Array, noise: float) -> Array:
    """Those of the kernel whose factor has the rows exp(weights / 2) features."""
    if is_graded(weights, accuracy=ROUGH):
        return graded_spectrum(features, weights, noise)[0]
    factor = features * np.exp((weights - weights.max()) / 2)[:, None]
    values = np.linalg.eigvalsh(factor.conj().T @ factor)
    return np.log(values[values > 10 * EPS * values.max(initial=0)]) + weights.max()
