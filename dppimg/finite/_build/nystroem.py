"""The Nystroem approximation S_{.Z} S_{ZZ}^-1 S_{Z.} on landmarks Z, and what it loses."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from ..._core.memory import check_memory
from ..._core.typing import Array, Rng
from .._entries.ensemble import Ensemble
from .._entries.entries import Entries
from .._linalg import eigenform
from .._linalg.features import inverse_sqrt, log
from .._linalg.graded import ROUGH, graded_spectrum, is_graded
from .._linalg.hermitian import inverse_root
from .._linalg.pivoting import PivotedCholesky, Similarity
from .._linalg.rows import LazyRows, Rows, leverage, to_array

_POOL, _RARE = 10_000, 2000  # landmarks come from so many usual rows, and so many unexplained ones
_SCOUTS = 100  # landmarks that tell which rows those are
_DRAWN = 0.8  # the share of the landmarks that is drawn; the others go to the least explained rows
_GREEDY_BLOCK = 4
_PROBED_ROWS = 2000
_MOST_MISSED = 0.1  # the share of a draw that an approximation may miss in silence


def nystroem_rank(size: float | None) -> int:
    """The default rank: enough beyond `size` that the draw still has eigenvectors to choose."""
    return 1000 if size is None else int(size + max(300, size // 2))


def nystroem_features(
    items: Any, similarity: Similarity, rank: int, rng: Rng, weights: Any = 0.0, diagonal: Any = 1.0
) -> LazyRows:
    """Rows F, in the items' precision, with F F* near the similarity; `weights` are logarithms.

    A DPP favours the rows that are unlike the others, and a sample would miss them. So a few
    landmarks first find the rows that they explain least, among all.
    """
    n_items = items.shape[0]
    weights, n_usual = np.broadcast_to(weights, n_items), max(_POOL, 2 * rank)
    check_memory(24.0 * min(n_usual, n_items) * rank, f"An approximation of rank {rank:,}", "lower it")
    usual = rare = _largest(weights + rng.gumbel(size=n_items), n_usual)

    def features(count: int, pool: Array) -> LazyRows:
        rows, priorities = items[pool], np.exp((weights[pool] - weights.max()).clip(-600))
        single = rows.dtype == np.float32
        cholesky = PivotedCholesky.of_rows(rows, similarity, 1e-4 if single else 1e-9, count)
        cholesky.draw(int(np.ceil(_DRAWN * count)), priorities * np.isin(pool, usual), rng)
        while (room := count - len(cholesky.pivots)) and cholesky.residual.any():
            cholesky.add(_largest(log(cholesky.residual * priorities), min(room, _GREEDY_BLOCK)))
        landmarks = rows[cholesky.pivots]
        precise = landmarks.astype(float) if single else landmarks
        whitening = inverse_root(similarity(precise, precise), 1e-6 if single else 1e-13)
        coefficients = whitening.astype(np.float32) if single else whitening
        return LazyRows(partial(_against, items, similarity, landmarks), n_items, coefficients)

    for count in (min(_SCOUTS, rank), rank) if n_items > n_usual else ():
        left = diagonal - leverage(features(count, usual))
        rare = _largest(weights + log(left), _RARE)
        if 2 * np.count_nonzero(left[rare] > 0.9) < _RARE:  # or more landmarks must tell them apart
            break
    return features(rank, np.union1d(usual, rare))


def _largest(keys: Array, count: int) -> Array:
    """The indices of the `count` largest keys, without those of minus infinity."""
    found = np.argpartition(keys, -count)[-count:] if count < len(keys) else np.arange(len(keys))
    return found[keys[found] > -np.inf]


def _against(items: Any, similarity: Similarity, landmarks: Any, rows: Any) -> Array:
    return similarity(items[rows], landmarks)


def _cosines(entries: Entries, unit: Array | None, rows: Array, columns: Array) -> Array:
    """A similarity between item numbers."""
    block = entries.block(rows, columns)
    return block if unit is None else unit[rows, None] * block * unit[columns]


@dataclass(frozen=True)
class Nystroem:
    """Gives the logarithms of an approximation's eigenvalues, and its eigenvectors."""

    exact: Ensemble
    rank: int
    seed: int

    def __call__(self) -> tuple[Array, Rows]:
        entries, weights = self.exact.entries, self.exact.weights
        unit, top = inverse_sqrt(entries.scale), weights.max()
        cosines = partial(_cosines, entries, None if (unit == 1).all() else unit)
        rng, diagonal = np.random.default_rng(self.seed), entries.diagonal * unit**2
        features = nystroem_features(np.arange(len(unit)), cosines, self.rank, rng, weights, diagonal)
        if is_graded(weights[_largest(weights, self.rank)], accuracy=ROUGH):
            return graded_spectrum(to_array(features), weights, 1e-6)[:2]
        values, vectors = eigenform.decompose(features.weighted(np.exp((weights - top) / 2)))
        return 2 * np.log(values) + top, vectors


def describe_loss(ensemble: Ensemble, size: float | None) -> str | None:
    """What to say if an approximation leaves out much of its kernel's law; None if it does not."""
    log_odds = ensemble.spectrum.log_odds
    if size is not None and size >= len(log_odds):
        return None  # the draw is refused or filled, which says more
    shift = 0.0 if size is None else eigenform.shift_for(log_odds, size)
    count = expit(log_odds + shift).sum()
    approximate, lost = _probe(ensemble, shift)
    if size is None:
        missed, total = lost.sum(), count + lost.sum()
        fault = f"draws about {count:,.0f} items, where the kernel may draw up to {total:,.0f}"
    else:  # what the items have lost, others have gained
        truer = (approximate + lost) * size / (size + lost.sum())
        missed, total = (truer - approximate).clip(0).sum(), size
        fault = f"gives about {missed / size:.0%} of the inclusion probabilities to the wrong rows"
    if missed <= max(_MOST_MISSED * total, 0.5 * (size is None)):
        return None
    return (
        f"The kernel's approximation, of rank {len(log_odds):,}, {fault}. Raise the rank, or pass "
        "rank=None for the exact law; backend='greedy' reads the exact kernel at any size."
    )


def _probe(ensemble: Ensemble, shift: float) -> tuple[Array, Array]:
    """For a sample of items: their probabilities in the approximation, and about what it omits.

    Each item's residual is taken for an eigenvalue of its own, which omits rather too much. Both
    are multiplied by the number of items that each stands for.
    """
    spectrum, n_items = ensemble.spectrum, ensemble.entries.n_items
    rows = np.unique(np.linspace(0, n_items - 1, _PROBED_ROWS).astype(int))
    share, logs = n_items / len(rows), ensemble.log_diagonal[rows]
    squares, logs = np.abs(spectrum.vectors[rows[logs > -np.inf]]) ** 2, logs[logs > -np.inf]
    kept = (squares * np.exp(np.minimum(spectrum.log_odds - logs[:, None], 600))).sum(axis=1)
    residuals = log(np.where(kept < 1 - 1e-6, 1 - kept, 0)) + logs + shift
    return share * squares @ expit(spectrum.log_odds + shift), share * expit(residuals)
