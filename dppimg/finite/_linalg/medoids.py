"""Medoids: the rows to which all rows are nearest, by their weighted squared distances."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..._core.threads import open_workers, single_threaded_blas, slices
from ..._core.typing import Array
from .distances import spread, squared_distances
from .features import as_doubles, chunks, densify

R = TypeVar("R")

_FARTHEST = 1e200  # squared: sums of such distances cannot overflow
_SWEEPS = 2  # of swaps with the candidates
_MOVES = 3  # to the middles of the cells
_ENTRIES = 2**18  # distances at a time


def choose_medoids(
    rows: Any, weights: Array, candidates: Array, size: int, n_fixed: int = 0
) -> Array:
    """The indices of `size` rows. They start as the first candidates, and swap with the others.

    The first `n_fixed` stay as they are.
    """
    chosen = candidates[:size].copy()
    if size > 1:
        with single_threaded_blas:  # the products are small
            swaps = _Swaps(rows, weights, chosen, n_fixed)
            for _ in range(_SWEEPS):
                swaps.sweep(candidates[n_fixed:])
            worst_served = np.argsort(-weights * swaps.first)[: 2 * (size - n_fixed)]
            swaps.sweep(worst_served)
    for _ in range(_MOVES):
        means = cell_means(rows, weights, rows[chosen])[0][n_fixed:]
        chosen = moved(chosen, nearest_rows(rows, means)[0])
    return chosen


def nearest(X: Any, centers: Any) -> tuple[Array, Array]:
    """For each row of X, the index of the nearest centre, and the squared distance in some unit."""

    def reduce(squares: Array) -> tuple[Array, Array]:
        labels = squares.argmin(axis=1)
        return labels, squares[np.arange(len(labels)), labels].clip(0, _FARTHEST)

    labels, squares = zip(*_by_chunks(X, centers, reduce)[1], strict=True)
    return np.concatenate(labels), np.concatenate(squares)


def cell_means(rows: Any, weights: Array, centers: Any) -> tuple[Array, Array]:
    """The mean and the weight of the rows nearest to each centre. With none, it is its own mean."""
    labels, n_rows = nearest(rows, centers)[0], rows.shape[0]
    members = sparse.csr_array((weights, (labels, np.arange(n_rows))), (centers.shape[0], n_rows))
    totals = members.sum(axis=1)[:, None]
    means = np.divide(densify(members @ rows), totals, out=densify(centers) * 1.0, where=totals > 0)
    return means, totals[:, 0]


def nearest_rows(X: Any, points: Array) -> tuple[Array, Array]:
    """For each point, the index of the nearest row of X, and the squared distance in some unit.

    The row that is nearest to the mean of a cell is that cell's most central one.
    """
    parts, found = _by_chunks(X, points, lambda squares: (squares.argmin(0), squares.min(0)))
    squares = np.array([least for _, least in found])
    rows = np.array([part.start + each for part, (each, _) in zip(parts, found, strict=True)])
    return rows[squares.argmin(axis=0), np.arange(len(points))], squares.min(axis=0)


def moved(chosen: Array, targets: Array) -> Array:
    """The rows `chosen`, whose last ones move to the `targets` unless two would then be equal."""
    result = np.append(chosen[: len(chosen) - len(targets)], targets)
    while True:
        _, places, counts = np.unique(result, return_inverse=True, return_counts=True)
        if not (is_shared := counts[places] > 1).any():
            return result
        result[is_shared] = chosen[is_shared]


def _by_chunks(X: Any, centers: Any, reduce: Callable[[Array], R]) -> tuple[list[slice], list[R]]:
    """The chunks of X, and what `reduce` makes of each one's squared distances to the centres."""
    centers = as_doubles(centers)
    parts = slices(X.shape[0], _rows_at_a_time(X, centers.shape[0]))
    unit = spread(centers)
    with open_workers(-1) as workers:
        return parts, workers.map(
            lambda part: reduce(squared_distances(as_doubles(X[part]), centers, unit)), parts
        )


def _rows_at_a_time(X: Any, n_centers: int) -> int:
    return max(_ENTRIES // max(n_centers, min(X.shape[1], 1024)), 64)


class _Swaps:
    """Exchanges a medoid for a candidate whenever that lowers the error, in `chosen` itself.

    With each row's two nearest medoids at hand, one row of distances prices the exchange with
    every medoid (FasterPAM; Schubert and Rousseeuw 2021).
    """

    def __init__(self, rows: Any, weights: Array, chosen: Array, n_fixed: int) -> None:
        self._n_fixed = n_fixed
        self._rows, self._weights, self._chosen, self._unit = rows, weights, chosen, spread(rows)
        self._labels, self._runners_up = np.empty((2, len(weights)), np.intp)
        #: Each row's squared distance to its nearest medoid, and to the next.
        self.first, self._second = np.empty((2, len(weights)))
        self._assign(np.arange(len(weights)))

    def sweep(self, candidates: Array) -> None:
        """Try each of the candidates once."""
        for part in slices(len(candidates), max(4 * _ENTRIES // len(self.first), 16)):
            tried = self._rows[candidates[part]]
            block = np.hstack([self._squares(tried, self._rows[s]) for s in chunks(self._rows)])
            for candidate, squares in zip(candidates[part], block, strict=True):
                if candidate not in self._chosen:
                    self._try(candidate, squares)

    def _squares(self, X: Any, Y: Any) -> Array:
        return np.minimum(squared_distances(X, Y, self._unit), _FARTHEST)

    def _try(self, candidate: int, squares: Array) -> None:
        near = np.flatnonzero(squares < self._second)
        weights, first, new = self._weights[near], self.first[near], squares[near]
        gain = weights @ (first - new).clip(0)
        # If their medoid leaves, these rows go to the candidate and not to their second.
        spared = weights * (self._second[near] - np.maximum(new, first))
        losses = self._losses - np.bincount(self._labels[near], spared, len(self._chosen))
        leaving = self._n_fixed + losses[self._n_fixed :].argmin()
        if losses[leaving] < gain * (1 - 1e-9):
            self._chosen[leaving] = candidate
            is_changed = (self._labels == leaving) | (self._runners_up == leaving)
            is_changed[near] = True
            self._assign(np.flatnonzero(is_changed))

    def _assign(self, items: Array) -> None:
        """Find these rows' two nearest medoids, and what losing each medoid would cost."""
        medoids = self._rows[self._chosen]
        for part in slices(len(items), _rows_at_a_time(self._rows, len(self._chosen))):
            here = items[part]
            squares = self._squares(self._rows[here], medoids)
            for labels, least in ((self._labels, self.first), (self._runners_up, self._second)):
                labels[here] = best = squares.argmin(axis=1)
                least[here] = squares[np.arange(len(here)), best]
                squares[np.arange(len(here)), best] = np.inf
        costs = self._weights * (self._second - self.first)
        self._losses = np.bincount(self._labels, costs, len(self._chosen))
