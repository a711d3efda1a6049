"""`summarize`: the few rows that best stand for all the others."""

import operator
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import check_int, check_items, check_option
from .._core.random import as_generator
from .._core.threads import single_threaded_blas
from .._core.typing import Array, Rng, Seed
from ._linalg.coresets import coreset, distinct_coreset, heaviest
from ._linalg.features import distinct_rows
from ._linalg.medoids import cell_means, choose_medoids, moved, nearest, nearest_rows
from ._linalg.passes import Block, WeightedRows
from .sampler import DPPSampler

#: For each row that is asked for: the candidates, and the rows that they are judged on.
CANDIDATES_A_PICK, _ROWS_A_PICK = 5, 20
_LEAST_ROWS = 10_000
_DRAW, _POOL = 64, 256  # one DPP draws so many candidates, from so many rows


@single_threaded_blas
def summarize(
    X: Any,
    size: int,
    *,
    sample_weight: Any = None,
    given: Any = None,
    metric: str = "euclidean",
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Choose the rows that best represent X, and the share of X that each stands for.

    They keep the mean squared distance from a row to the nearest of them low, which is the
    Wasserstein error of the summary. A DPP draws five candidates for each; swaps choose among
    those; and each then moves to the most central row of its cell. The time is linear in the rows.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_items, n_features)
        An array is not copied. One in chunks, such as Dask's or Zarr's, is read chunk by chunk, in
        up to seven passes; Dask's run on its own scheduler.
    size : int
    sample_weight : array-like of shape (n_items,), optional
        How much each row counts.
    given : indices or boolean mask, optional
        Rows that are chosen already, such as those of a first round of labels. The new rows stand
        for what these leave out.
    metric : {"euclidean", "cosine"}, default="euclidean"
        For Euclidean distances, scale the features alike. `"cosine"` takes each row at unit length.
    random_state : None, int, Generator or RandomState, default=None

    Returns
    -------
    indices : ndarray of shape (size,)
        Distinct rows, the heaviest first, without the given ones.
    weights : ndarray of shape (size,)
        The share of X that is nearest to each. With the shares of the given rows, they sum to 1.

    References
    ----------
    Launay (2020), "Discrete determinantal point processes and their application to image
    processing", section 4.2; Schubert and Rousseeuw (2021), "Fast and eager k-medoids clustering".

    Examples
    --------
    >>> indices, weights = summarize([[0], [1], [2], [50]], 2, random_state=0)
    >>> indices.tolist(), weights.tolist()
    ([1, 3], [0.75, 0.25])
    >>> summarize([[0], [1], [2], [50]], 1, given=[3])[0].tolist()
    [1]
    """
    is_cosine = check_option(metric, "metric", ("euclidean", "cosine")) == "cosine"
    size, table = check_int(size, "size"), WeightedRows.checked(X, sample_weight, is_unit=is_cosine)
    given = check_items(given, "given", len(table), repeats=True)
    if size + len(given) > len(table):
        besides = f", of which {len(given)} are given" if len(given) else ""
        raise ValueError(
            f"Cannot choose {size} of n_samples={len(table)} rows{besides}; ask for fewer."
        )
    count = len(given) + size
    chosen = _choose(table, given, count, as_generator(random_state))
    centers = table.take(chosen)
    shares = table.fold(
        lambda block: np.bincount(nearest(block.rows, centers)[0], block.weights, count),
        operator.add,
    )
    if len(chosen) < count:  # there are no more distinct rows that count
        others = heaviest(table, count)[0]
        chosen = np.append(chosen, others[~np.isin(others, chosen)])[:count]
    order = len(given) + np.lexsort([chosen[len(given) :], -shares[len(given) :]])
    return chosen[order], shares[order] / shares.sum()


def rows_to_judge_by(size: int) -> int:
    """How many rows a summary of this size is judged on, if there are more."""
    return max(_LEAST_ROWS, _ROWS_A_PICK * size)


def _choose(table: WeightedRows, given: Array, count: int, rng: Rng) -> Array:
    """The indices of `count` rows, the given ones first; fewer if no more are distinct."""
    limit = rows_to_judge_by(count)
    indices, weights, is_whole = coreset(table, limit, rng)
    sample = _Sample.of(table, given, indices, weights, rng)
    if len(given) + len(sample.novel) <= count and not is_whole:  # it may have missed a few
        sample = _Sample.of(table, given, *distinct_coreset(table, limit, rng), rng)
    indices, rows, weights, novel = sample
    if len(given) + len(novel) <= count:
        return np.append(given, indices[novel])
    candidates = np.append(np.arange(len(given)), _candidates(rows, novel, count, rng))
    chosen = choose_medoids(rows, weights, candidates, count, len(given))
    if is_whole:
        return indices[chosen]
    means = cell_means(rows, weights, rows[chosen])[0][len(given) :]
    return moved(indices[chosen], _nearest_that_count(table, means))


class _Sample(NamedTuple):
    """The rows that a summary is judged on. The given ones come first, and may weigh nothing."""

    indices: Array
    rows: Any
    weights: Array
    #: The place of one of each set of equal rows, unless a given row is in that set.
    novel: Array

    @classmethod
    def of(
        cls, table: WeightedRows, given: Array, indices: Array, weights: Array, rng: Rng
    ) -> "_Sample":
        is_given, own = np.isin(indices, given), np.zeros(len(given))
        own[given.searchsorted(indices[is_given])] = weights[is_given]
        indices, weights = np.append(given, indices[~is_given]), np.append(own, weights[~is_given])
        distinct = distinct_rows(rows := table.take(indices), rng)
        return cls(indices, rows, weights, distinct[distinct >= len(given)])


def _nearest_that_count(table: WeightedRows, points: Array) -> Array:
    """For each point, the index of the nearest row that has a weight."""

    def search(block: Block) -> tuple[Array, Array]:
        counts = block.weights > 0
        if not counts.any():
            return np.full(len(points), -1), np.full(len(points), np.inf)
        places, squares = nearest_rows(block.rows if counts.all() else block.rows[counts], points)
        return block.indices[counts][places], squares

    def better(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        return np.where((b[1] < a[1]) | (a[0] < 0), b[0], a[0]), np.minimum(a[1], b[1])

    return table.fold(search, better)[0]


def _candidates(rows: Any, distinct: Array, size: int, rng: Rng) -> Array:
    """Five for each row asked for, in no order. Many small DPPs cost less than one large one."""
    n_draws = -(-CANDIDATES_A_PICK * size // _DRAW) + 1
    if len(distinct) <= 2 * n_draws * _DRAW:
        return rng.permutation(distinct)
    sampler = DPPSampler(_DRAW, on_low_rank="fill", random_state=rng)
    pools = np.array_split(rng.permutation(distinct)[: n_draws * _POOL], n_draws)
    return rng.permutation(np.concatenate([p[sampler.fit(rows[p]).indices_] for p in pools]))
