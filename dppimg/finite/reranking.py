"""`rerank`: relevant rows that do not repeat each other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._core.checks import check_finite, check_int, check_items, check_option
from .._core.typing import Array
from ._build import inputs as forms
from ._entries.entries import ALL, Entries, all_finite, inverse_sqrt
from ._entries.greedy import pick

_KERNELS = ("cosine", "linear", "rbf", "likelihood")
_SAME = 1e-10  # the squared sine under which two rows are duplicates


def rerank(
    X: Any,
    relevance: Any = None,
    size: int = 10,
    *,
    diversity: float = 0.5,
    kernel: str | Callable[[Any, Any], Any] = "cosine",
    given: Any = None,
    bandwidth: float | str = "auto",
) -> Array:
    """Order the best rows of X so that each is relevant and unlike those before it.

    Each step takes the row with the greatest `(1 - diversity) z + diversity log r`. Here z is the
    relevance in standard deviations, and r is the part of the row's self-similarity that the rows
    already chosen do not explain. That is the greedy mode of a DPP (Chen, Zhang and Zhou 2018).
    Past the kernel's rank, r is what the nearest chosen row leaves; duplicates come last.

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

    Returns
    -------
    ndarray of shape (size,)
        Indices, best first; fewer only if there are no more rows.

    Examples
    --------
    >>> X = [[1, 0], [1, 0.05], [0, 1]]
    >>> rerank(X, [0.9, 0.8, 0.5], 2).tolist()
    [0, 2]
    >>> rerank(X, [0.9, 0.8, 0.5], 2, diversity=0).tolist()
    [0, 1]
    """
    X = _check_rows(X)
    n_items = X.shape[0]
    if not callable(kernel):
        check_option(kernel, "kernel", _KERNELS)
    if isinstance(diversity, bool | str) or diversity is None or not 0 <= diversity <= 1:
        raise ValueError(f"diversity must be a number from 0 to 1, got {diversity!r}.")
    scores = np.zeros(n_items) if relevance is None else check_finite(relevance, "relevance")
    if scores.shape != (n_items,):
        raise ValueError(f"relevance must be {n_items} numbers, one for each row of X.")
    given = check_items(given, "given", n_items, repeats=True)
    size = min(check_int(size, "size", minimum=0), n_items - len(given))
    if diversity == 0 or size == 0:
        ranking = np.argsort(-scores, kind="stable")
        return ranking[~np.isin(ranking, given)][:size]
    request = forms.Request(None, None, bandwidth, None, np.random.default_rng(0))
    entries = forms.build_entries(kernel, X, request)[0]
    entries.validate()
    weights = _standardise(scores) * ((1 - diversity) / max(diversity, 1e-100))
    picks = pick(entries, weights, size, given)
    if len(picks) < size:
        picks += _past_the_rank(entries, weights, [*given, *picks], size - len(picks))
    return np.array(picks, np.intp)


def _standardise(scores: Array) -> Array:
    scores = scores / (np.abs(scores).max() or 1)  # squares must not overflow
    scores -= scores.mean()
    return scores / (np.sqrt(scores @ scores / len(scores)) or 1)


def _past_the_rank(entries: Entries, weights: Array, chosen: list[int], count: int) -> list[int]:
    diagonal = entries.diagonal
    unit, sines = inverse_sqrt(diagonal), (diagonal > 0).astype(float)
    free = np.ones(entries.n_items, bool)

    def take(items: Any) -> None:
        cosines = np.abs(unit[items, None] * entries.block(items, ALL)).max(axis=0) * unit
        np.minimum(sines, 1 - cosines**2, out=sines)
        free[items] = False

    for start in range(0, len(chosen), step := max(2**22 // entries.n_items, 1)):
        take(np.array(chosen[start : start + step]))
    picks: list[int] = []
    same = max(_SAME, 64 * entries.noise)
    while len(picks) < count and (new := (free & (sines > same)).nonzero()[0]).size:
        picks.append(int(new[(weights[new] + np.log(sines[new] * diagonal[new])).argmax()]))
        take(np.array(picks[-1:]))
    left = free.nonzero()[0]
    return picks + left[np.argsort(-weights[left], kind="stable")][: count - len(picks)].tolist()


def _check_rows(X: Any) -> Any:
    X = X.tocsr() if sparse.issparse(X) else np.asarray(X)
    if X.dtype == object:
        X = X.astype(float)
    if X.ndim != 2 or not X.shape[1] or X.dtype.kind not in "biufc":
        raise ValueError(
            f"X must be a matrix of numbers with one row an item, got {X.dtype} of shape {X.shape}."
        )
    if not all_finite(X):
        raise ValueError("X contains NaN or infinity; replace those values or drop their rows.")
    return X
