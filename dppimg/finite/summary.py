"""`summarize`: the few rows that best stand for all the others."""

from typing import Any

import numpy as np

from .._core.checks import check_finite, check_int
from .._core.random import as_generator
from .._core.typing import Array, Rng, Seed
from ._linalg.features import as_doubles, check_rows, distinct_rows
from ._linalg.medoids import cell_means, choose_medoids, move_to, nearest
from .sampler import DPPSampler

#: For each row that is asked for: the candidates, and the rows that they are judged on.
CANDIDATES_A_PICK, _ROWS_A_PICK = 5, 20
_LEAST_ROWS = 10_000
_DRAW, _POOL = 64, 256  # one DPP draws so many candidates, from so many rows


def summarize(
    X: Any, size: int, *, sample_weight: Any = None, random_state: Seed = None
) -> tuple[Array, Array]:
    """Choose the rows that best represent X, and the share of X that each stands for.

    They keep the mean squared distance from a row to the nearest of them low, which is the
    Wasserstein error of the summary. A DPP draws five candidates for each; swaps choose among
    those; and each then moves to the most central row of its cell. The time is linear in the rows.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_items, n_features)
        Distances are Euclidean, so scale the features alike. An array is not copied.
    size : int
    sample_weight : array-like of shape (n_items,), optional
        How much each row counts.
    random_state : None, int, Generator or RandomState, default=None

    Returns
    -------
    indices : ndarray of shape (size,)
        Distinct rows, the heaviest first.
    weights : ndarray of shape (size,)
        The share of X that is nearest to each; they sum to 1.

    References
    ----------
    Launay (2020), "Discrete determinantal point processes and their application to image
    processing", section 4.2; Schubert and Rousseeuw (2021), "Fast and eager k-medoids clustering".

    Examples
    --------
    >>> indices, weights = summarize([[0], [1], [2], [50]], 2, random_state=0)
    >>> indices.tolist(), weights.tolist()
    ([1, 3], [0.75, 0.25])
    """
    X, size = check_rows(X), check_int(size, "size")
    if X.dtype.kind == "c":
        raise ValueError("X must be real; give the real and the imaginary parts as columns.")
    if size > X.shape[0]:
        raise ValueError(f"Cannot choose {size} of n_samples={X.shape[0]} rows; ask for fewer.")
    weights = _check_weights(sample_weight, X.shape[0])
    alive, rng = np.flatnonzero(weights), as_generator(random_state)
    chosen = alive[_choose(X if weights.all() else X[alive], weights[alive], size, rng)]
    shares = np.bincount(nearest(X, X[chosen])[0], weights, size)
    if len(chosen) < size:  # there are no more distinct rows that count
        others = np.setdiff1d(np.arange(X.shape[0]), chosen)
        chosen = np.append(chosen, others[np.argsort(-weights[others], kind="stable")])[:size]
    order = np.lexsort([chosen, -shares])
    return chosen[order], shares[order] / shares.sum()


def rows_to_judge_by(size: int) -> int:
    """How many rows a summary of this size is judged on, if there are more."""
    return max(_LEAST_ROWS, _ROWS_A_PICK * size)


def _check_weights(sample_weight: Any, n_items: int) -> Array:
    """The weights, with a largest of 1."""
    if sample_weight is None:
        return np.ones(n_items)
    weights = check_finite(sample_weight, "sample_weight")
    if weights.shape != (n_items,) or weights.min() < 0 or not weights.any():
        raise ValueError(f"sample_weight must be {n_items} numbers, none negative and not all 0.")
    return weights / weights.max()


def _choose(X: Any, weights: Array, size: int, rng: Rng) -> Array:
    """The indices of `size` rows, or of all the distinct ones if there are no more."""
    sample, shares = _coreset(X, weights, rows_to_judge_by(size), rng)
    distinct = distinct_rows(X[sample], rng)
    if len(distinct) <= size and len(sample) < X.shape[0]:  # the sample may have missed a few
        sample = distinct_rows(X, rng)
        shares, distinct = np.bincount(nearest(X, X[sample])[0], weights), np.arange(len(sample))
    if len(distinct) <= size:
        return sample[distinct]
    rows = as_doubles(X[sample])
    chosen = choose_medoids(rows, shares, _candidates(rows, distinct, size, rng), size)
    if len(sample) == X.shape[0]:
        return sample[chosen]
    return move_to(X, cell_means(rows, shares, rows[chosen])[0], sample[chosen])


def _coreset(X: Any, weights: Array, count: int, rng: Rng) -> tuple[Array, Array]:
    """`count` rows that stand for X, with their weights.

    Half of the chances go by the squared distance from the mean, so that a few far rows are not
    missed (Bachem, Lucic and Krause 2018, "Scalable k-means clustering via lightweight coresets").
    """
    if X.shape[0] <= count:
        return np.arange(X.shape[0]), weights
    some = rng.choice(len(weights), count, p=weights / weights.sum())
    mean = np.asarray(as_doubles(X[some]).mean(axis=0)).reshape(1, -1)
    errors = weights * nearest(X, mean)[1]
    chances = weights / weights.sum() + errors / (errors.sum() or 1)
    priorities = chances / (1 - rng.random(len(chances)))
    last, *_ = ranked = np.argpartition(priorities, -count - 1)[-count - 1 :]
    kept = ranked[1:]
    return kept, weights[kept] * np.maximum(priorities[last] / chances[kept], 1)


def _candidates(rows: Any, distinct: Array, size: int, rng: Rng) -> Array:
    """Five for each row asked for, in no order. Many small DPPs cost less than one large one."""
    n_draws = -(-CANDIDATES_A_PICK * size // _DRAW) + 1
    if len(distinct) <= 2 * n_draws * _DRAW:
        return rng.permutation(distinct)
    sampler = DPPSampler(_DRAW, on_low_rank="fill", random_state=rng)
    pools = np.array_split(rng.permutation(distinct)[: n_draws * _POOL], n_draws)
    return rng.permutation(np.concatenate([p[sampler.fit(rows[p]).indices_] for p in pools]))
