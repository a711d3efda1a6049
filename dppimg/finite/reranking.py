"""`rerank`: relevant rows that do not repeat each other."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.checks import check_finite, check_int, check_items, check_option
from .._core.threads import blas_threads_for
from .._core.typing import Array
from ._build.inputs import Request, build_entries
from ._entries.entries import Entries
from ._entries.greedy import Novelty, pick
from ._linalg.features import check_rows

_KERNELS = ("cosine", "linear", "rbf", "likelihood")
_LEAST_DIVERSITY = 1e-100

#: Rows in the order picked, each with its weight plus log r.
Picks = dict[int, float]


def rerank(
    X: Any,
    relevance: Any = None,
    size: int = 10,
    *,
    diversity: float = 0.5,
    kernel: str | Callable[[Any, Any], Any] = "cosine",
    given: Any = None,
    bandwidth: float | str = "auto",
    min_novelty: float | None = None,
    return_scores: bool = False,
) -> Any:
    """Order the best rows of X so that each is relevant and unlike those before it.

    Each step takes the row with the greatest `(1 - diversity) z + diversity log r`. Here z is the
    relevance in standard deviations, and r is the part of the row's self-similarity that the rows
    already chosen do not explain. That is the greedy mode of a DPP (Chen, Zhang and Zhou 2018).
    Past the kernel's rank, r is what the nearest chosen row leaves; duplicates come last. A row
    of zeros has no embedding: it neither repels nor is repelled.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_items, n_features)
        Embeddings. An array of floats is not copied.
    relevance : array-like of shape (n_items,), optional
        Real scores in any units; higher is better.
    size : int, default=10
    diversity : float, default=0.5
        From 0, the ranking by relevance, to 1, which ignores it.
    kernel : {"cosine", "linear", "rbf", "likelihood"} or callable, default="cosine"
        As for `DPPSampler`. With `"likelihood"`, X is the matrix of similarities.
    given : indices or boolean mask, optional
        Rows already chosen. They repel the others and are not returned.
    bandwidth : float, "median" or "auto", default="auto"
        Of the rbf kernel.
    min_novelty : float from 0 to 1, optional
        Leave out near-duplicates: the rows of which an earlier or given one leaves less than this
        share, 1 - cosine^2. The result then stops when only those are left.
    return_scores : bool, default=False

    Returns
    -------
    indices : ndarray of shape (size,)
        Best first; fewer only if there are no more rows, or for `min_novelty`.
    scores : ndarray of shape (size,)
        With `return_scores`, the value by which each was picked; minus infinity for a duplicate.

    Examples
    --------
    >>> X = [[1, 0], [1, 0.05], [0, 1]]
    >>> rerank(X, [0.9, 0.8, 0.5], 2).tolist()
    [0, 2]
    >>> rerank(X, [0.9, 0.8, 0.5], 2, diversity=0).tolist()
    [0, 1]
    >>> rerank(X, [0.9, 0.8, 0.5], 3, min_novelty=0.01).tolist()
    [0, 2]
    """
    X = check_rows(X)
    n_items = X.shape[0]
    if not callable(kernel):
        check_option(kernel, "kernel", _KERNELS)
    _check_share(diversity, "diversity")
    if min_novelty is not None:
        _check_share(min_novelty, "min_novelty")
    scores = np.zeros(n_items) if relevance is None else check_finite(relevance, "relevance")
    if scores.shape != (n_items,):
        raise ValueError(f"relevance must be {n_items} numbers, one for each row of X.")
    given = check_items(given, "given", n_items, repeats=True)
    size = min(check_int(size, "size", minimum=0), n_items - len(given))
    scale = max(diversity, _LEAST_DIVERSITY)
    weights = _standardise(scores) * ((1 - diversity) / scale)
    if size == 0 or not (diversity or min_novelty):
        ranking = np.argsort(-scores, kind="stable")
        picks = {item: weights[item] for item in ranking[~np.isin(ranking, given)][:size]}
    else:
        with blas_threads_for(n_items * X.shape[1]):
            entries = build_entries(X, Request(kernel, bandwidth, np.random.default_rng(0)))[0]
            entries.validate()
            picks = _rank(entries, weights, given, size, min_novelty or 0.0, by_span=diversity > 0)
    indices = np.array(list(picks), np.intp)
    return (indices, scale * np.array(list(picks.values()))) if return_scores else indices


def _check_share(value: Any, name: str) -> None:
    if isinstance(value, bool | str) or value is None or not 0 <= value <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, got {value!r}.")


def _standardise(scores: Array) -> Array:
    """The scores in standard deviations from their mean."""
    scores = scores / (np.abs(scores).max(initial=0) or 1)  # squares must not overflow
    scores -= scores.sum() / (len(scores) or 1)
    return scores / (np.sqrt(scores @ scores / (len(scores) or 1)) or 1)


def _rank(
    entries: Entries, weights: Array, given: Array, size: int, min_novelty: float, by_span: bool
) -> Picks:
    """The rows that have an embedding, in order, with the others wherever they score higher."""
    diagonal = (entries.quick_reader or entries).diagonal
    is_blank, free = diagonal <= 0, weights.copy()
    free[given] = -np.inf
    blanks = _by_weight(np.where(is_blank, free, -np.inf), size) if is_blank.any() else {}
    if blanks and not is_blank.all():  # each counts as a usual row that nothing explains
        usual = np.log(np.median(diagonal[~is_blank]))
        blanks = {item: weight + usual for item, weight in blanks.items()}
    free[is_blank] = -np.inf
    if min_novelty and len(given):
        free[Novelty(entries, given).values < min_novelty] = -np.inf
    picks = pick(entries, free, size, given, min_novelty) if by_span else {}
    if len(picks) < size:
        free[list(picks)] = -np.inf
        novelty = Novelty(entries, [*given, *picks])
        picks |= _by_nearest(novelty, free, entries.diagonal, size - len(picks), min_novelty)
    merged = heapq.merge(picks.items(), blanks.items(), key=lambda each: -each[1])
    return dict(list(merged)[:size])


def _by_nearest(
    novelty: Novelty, weights: Array, diagonal: Array, count: int, least: float
) -> Picks:
    """Picks past the rank, and then duplicates unless `least` forbids. It uses up `weights`."""
    picks: Picks = {}
    while len(picks) < count:
        is_new = (weights > -np.inf) & ~novelty.is_duplicate & (novelty.values >= least)
        if not len(new := np.flatnonzero(is_new)):
            break
        gains = weights[new] + np.log(novelty.values[new] * diagonal[new])
        item = int(new[gains.argmax()])
        picks[item], weights[item] = gains.max(), -np.inf
        novelty.take([item])
    return (
        picks if least else picks | dict.fromkeys(_by_weight(weights, count - len(picks)), -np.inf)
    )


def _by_weight(weights: Array, count: int) -> Picks:
    """The heaviest rows, of those that have a weight."""
    order = np.argsort(-weights, kind="stable")[:count]
    return {item: weights[item] for item in order[weights[order] > -np.inf].tolist()}
