"""A few thousand weighted rows that stand for any number, found in passes over them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.random import hash_places
from ..._core.typing import Array, Rng
from .features import as_doubles
from .medoids import nearest
from .passes import Block, WeightedRows


def coreset(table: WeightedRows, count: int, rng: Rng) -> tuple[Array, Array, bool]:
    """The indices and the weights of at most `count` rows, and whether they are all that count.

    Half of the chances go by the squared distance from the mean, so that a few far rows are not
    missed (Bachem, Lucic and Krause 2018, "Scalable k-means clustering via lightweight coresets").
    The rows are then drawn by priority sampling (Duffield, Lund and Thorup 2007).
    """
    n_weighted, total, mean = table.fold(_moments, _pooled)
    if n_weighted <= count:
        indices, weights = heaviest(table, n_weighted)
        order = np.argsort(indices)
        return indices[order], weights[order], True
    seed = int(rng.integers(2**63))

    def errors(block: Block) -> Array:
        return block.weights * nearest(block.rows, mean[None])[1]

    total_error = table.fold(lambda block: float(errors(block).sum()), float.__add__)

    def priorities(block: Block) -> list[Array]:
        chances = block.weights / total + errors(block) / (total_error or 1)
        # A row's luck depends on its index alone, so any chunks give the same sample.
        luck = (hash_places(seed, 0, block.indices, np.zeros(1, int)) >> np.uint64(11)) + 1.0
        return [chances * 2.0**53 / luck, block.indices, block.weights, chances]

    keys, indices, weights, chances = _largest(table, priorities, count + 1)
    return indices[:-1], weights[:-1] * np.maximum(keys[-1] / chances[:-1], 1), False


def heaviest(table: WeightedRows, count: int) -> tuple[Array, Array]:
    """The indices and the weights of the `count` heaviest rows. Of equal ones, the first come."""
    weights, indices = _largest(table, lambda block: [block.weights, block.indices], count)
    return indices, weights


def distinct_coreset(table: WeightedRows, count: int, rng: Rng) -> tuple[Array, Array]:
    """One of each set of equal rows, with the weight of its set; the `count` heaviest at most."""
    direction = rng.standard_normal(table.X.shape[1])

    def merged(*parts: list[Array]) -> list[Array]:
        weights, indices, keys = map(np.concatenate, zip(*parts, strict=True))
        keys, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
        return _top(count, [np.bincount(sets, weights), indices[firsts], keys])

    def sets(block: Block) -> list[Array]:
        rows, counts = as_doubles(block.rows), block.weights > 0
        # BLAS would round equal rows differently, by their places.
        keys = rows @ direction if sparse.issparse(rows) else np.einsum("ij,j->i", rows, direction)
        return merged([block.weights[counts], block.indices[counts], keys[counts]])

    weights, indices, _ = table.fold(sets, merged)
    return indices, weights


def _moments(block: Block) -> tuple[int, float, Any]:
    """The number of rows that have a weight, the sum of the weights, and the mean row."""
    total = float(block.weights.sum())
    return (
        int(np.count_nonzero(block.weights)),
        total,
        block.rows.T @ (block.weights / (total or 1)),
    )


def _pooled(a: tuple[int, float, Any], b: tuple[int, float, Any]) -> tuple[int, float, Any]:
    total = a[1] + b[1]
    return a[0] + b[0], total, a[1] / (total or 1) * a[2] + b[1] / (total or 1) * b[2]


def _largest(
    table: WeightedRows, columns: Callable[[Block], list[Array]], count: int
) -> list[Array]:
    """Some values of each row, for the `count` rows whose first value is largest, in that order."""
    return table.fold(lambda block: _top(count, columns(block)), partial(_top, count))


def _top(count: int, *parts: list[Array]) -> list[Array]:
    columns = [np.concatenate(each) for each in zip(*parts, strict=True)]
    keys, places = columns[0], np.arange(len(columns[0]))
    if count < len(keys):
        places = np.flatnonzero(keys >= np.partition(keys, -count)[-count])
    places = places[np.argsort(-keys[places], kind="stable")[:count]]
    return [column[places] for column in columns]
