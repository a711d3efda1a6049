"""Spectra of kernels that are too large to hold, computed by chunks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..._core.projection import squared_norms
from ..._core.typing import Array
from . import similarities as sim
from .._entries.ensemble import Ensemble
from .._entries.entries import ALL, Entries, Products, check_features_fit, inverse_sqrt
from .._linalg.graded import graded_spectrum
from .._linalg.rows import Rows

_GRADED_SPAN = np.log(1e6)  # among the heaviest items; a Gram matrix would bury the lighter ones
_PROBED_ROWS = 2000
_LOST_SHARE = 0.1  # of the expected size, that an approximation may lose in silence


@dataclass(frozen=True)
class Nystroem:
    """The spectrum of a Nystroem approximation."""

    exact: Ensemble
    rank: int
    seed: int

    def __call__(self) -> tuple[Array, Rows]:
        entries, weights = self.exact.entries, self.exact.weights
        entries.validate()
        rng = np.random.default_rng(self.seed)
        if _is_graded(weights, self.rank):
            return self._graded(rng)
        quality, top = _relative(self.exact.log_quality)
        items = np.arange(entries.n_items)[:, None]
        kernel = sim.nystroem_kernel(items, _ByIndex(entries), self.rank, rng, quality)
        return kernel.log_odds + 2 * top, kernel.eigenvectors

    def _graded(self, rng: np.random.Generator) -> tuple[Array, Rows]:
        """The landmarks are among the heaviest items, and the factor is held whole."""
        entries, weights = self.exact.entries, self.exact.weights
        check_features_fit(entries.n_items, self.rank)
        unit = inverse_sqrt(entries.scale)
        pool = np.argsort(-weights)[: max(sim.LANDMARK_POOL, 2 * self.rank)]
        pool = pool[weights[pool] > -np.inf]
        priority = np.exp(np.maximum(weights[pool] - weights[pool[0]], -600))
        cosines = _ByIndex(entries, unit)
        chosen = sim.choose_landmarks(pool[:, None], cosines, self.rank, 1e-9, rng, priority)
        cross = unit[pool[chosen], None] * entries.block(pool[chosen], ALL) * unit
        features = cross.conj().T @ sim.inverse_root(cross[:, pool[chosen]], 1e-13)
        return graded_spectrum(features, weights, 1e-6)[:2]


@dataclass(frozen=True)
class SparseFeatures:
    """The exact spectrum, from sparse features that are made dense a chunk at a time."""

    entries: Products
    log_quality: Array

    def __call__(self) -> tuple[Array, Rows]:
        n_items, n_features = self.entries.X.shape
        whole = Ensemble(self.entries, self.log_quality)
        if _is_graded(whole.weights, n_features):
            return whole.spectrum.log_odds, whole.spectrum.vectors
        quality, top = _relative(self.log_quality)
        kernel = sim.lazy_features(self._rows, n_items, np.eye(n_features), quality)
        return kernel.log_odds + 2 * top, kernel.eigenvectors

    def _rows(self, items: Any) -> Array:
        return self.entries.rows(items).toarray()


def describe_loss(ensemble: Ensemble) -> str | None:
    """What to say if an approximation draws far fewer items than its kernel would."""
    log_odds = ensemble.spectrum.log_odds
    kept, lost = expit(log_odds).sum(), _lost_size(ensemble)
    if lost <= _LOST_SHARE * (kept + lost) or lost < 0.5:
        return None
    return (
        f"The kernel's approximation, of rank {len(log_odds):,}, draws about {kept:,.0f} items, "
        f"where the kernel itself may draw up to {kept + lost:,.0f}. Give a size, raise the rank, "
        "or pass rank=None for the exact law."
    )


def _lost_size(ensemble: Ensemble) -> float:
    """About how many more items the exact kernel draws than its approximation; rather too many.

    It takes the residual of each of a sample of items for an eigenvalue of its own.
    """
    spectrum, n_items = ensemble.spectrum, ensemble.entries.n_items
    rows = np.unique(np.linspace(0, n_items - 1, _PROBED_ROWS).astype(int))
    logs = ensemble.log_diagonal[rows]
    rows, logs = rows[logs > -np.inf], logs[logs > -np.inf]
    scales = np.exp(np.minimum(spectrum.log_odds - logs[:, None], 600) / 2)
    kept = squared_norms(spectrum.vectors[rows] * scales)
    residuals = np.where(kept < 1 - 1e-6, 1 - kept, 0) * np.exp(np.minimum(logs, 600))
    return float((residuals / (1 + residuals)).sum() * n_items / min(n_items, _PROBED_ROWS))


def _relative(log_quality: Array) -> tuple[Array | None, float]:
    """The qualities over the largest, or None if all are 1, and the logarithm of that one."""
    top = float(log_quality.max()) if log_quality.max() > -np.inf else 0.0
    return np.exp(log_quality - top) if log_quality.any() else None, top


def _is_graded(weights: Array, rank: int) -> bool:
    alive = np.sort(weights[weights > -np.inf])[-rank:]
    return bool(len(alive)) and alive[-1] - alive[0] > _GRADED_SPAN


@dataclass(frozen=True)
class _ByIndex:
    """A similarity between columns of item numbers."""

    entries: Entries
    unit: Array | None = None

    def __call__(self, rows: Array, columns: Array) -> Array:
        left, right = rows[:, 0].astype(np.intp), columns[:, 0].astype(np.intp)
        block = self.entries.block(left, right)
        return block if self.unit is None else self.unit[left, None] * block * self.unit[right]
