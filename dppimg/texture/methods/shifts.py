"""Sums of table rows that a grid of indices picks at several shifts: how both methods paint."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.typing import Array

_LARGEST_PADDED = 2**23  # floats: a larger table would gain less time than it cost in memory


class Term(NamedTuple):
    #: Of `padded` rows.
    table: Array
    #: Where in the grid the index for the first output lies.
    down: int
    right: int
    weight: float | None = None


def padded(rows: Array) -> Array:
    """A contiguous table whose rows of three floats get a fourth: 16 bytes copy faster than 12."""
    if rows.shape[-1] != 3 or rows.size > _LARGEST_PADDED:
        return np.ascontiguousarray(rows)
    table = np.zeros((*rows.shape[:-1], 4), rows.dtype)
    for c in range(3):
        table[..., c] = rows[..., c]
    return table


def shifted_sum(
    grid: Array, reach: int, terms: Iterable[Term], added: Array | None = None
) -> Array:
    """The sum of `weight * (table[grid] + added)`, each shifted by up to `reach`, in their order.

    In flat order each shift is one contiguous run; the surplus columns are dropped at the end.
    """
    (height, width), flat = grid.shape, grid.ravel()
    count = (height - reach) * width - reach
    total = term = None
    for table, down, right, weight in terms:
        if total is None:
            total = np.zeros((count + reach, table.shape[1]), np.float32)
            term = np.empty_like(total[:count])
        start = down * width + right
        term = table.take(flat[start : start + count], 0, term, "clip")
        if added is not None:
            term += added[start : start + count, : term.shape[1]]
        if weight is not None:
            term *= np.float32(weight)
        total[:count] += term
    assert total is not None
    return total.reshape(height - reach, width, -1)[:, : width - reach]
