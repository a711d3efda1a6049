"""Tall matrices whose rows are computed when asked for, and passes over them by chunks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from ..._core.caches import Rebuilt
from ..._core.memory import check_memory
from ..._core.projection import squared_norms
from ..._core.threads import open_workers, slices
from ..._core.typing import Array
from .features import as_doubles

R = TypeVar("R")

_CHUNK_ENTRIES = 2**19
_HOLD_BYTES = 2**27


@dataclass(frozen=True)
class LazyRows(Rebuilt):
    """The matrix whose rows i are `compute(i) @ coefficients`, for a slice or an index array."""

    compute: Callable[[Any], Array]
    n_rows: int
    coefficients: Array
    subset: Array | None = None
    #: A factor for each row that `compute` gives.
    weights: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.coefficients.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.coefficients.dtype

    def __len__(self) -> int:
        return self.n_rows

    def raw(self, rows: Any) -> Array:
        """These rows, before the coefficients."""
        items = rows if self.subset is None else self.subset[rows]
        values = self.compute(items)
        return values if self.weights is None else values * self.weights[items, None]

    def weighted(self, weights: Array) -> "LazyRows":
        """The matrix with each row times its weight."""
        return self if (weights == 1).all() else replace(self, weights=weights)

    @cached_property
    def held(self) -> Array:
        """The whole matrix."""
        check_memory(
            16.0 * self.n_rows * self.shape[1],
            f"A {self.n_rows:,} x {self.shape[1]:,} matrix of eigenvectors",
            "use backend='spectral', which does not hold it, or a lower rank",
        )
        return np.concatenate(_map_chunks(lambda chunk: chunk, self))

    def __getitem__(self, rows: Any) -> Array:
        return self.raw(rows) @ self.coefficients

    def __matmul__(self, matrix: Array) -> "LazyRows":
        return replace(self, coefficients=(self.coefficients @ matrix).astype(self.dtype))


Rows = Array | LazyRows


def select_rows(matrix: Rows, rows: Array) -> Rows:
    """These rows, as lazy as the matrix is."""
    if isinstance(matrix, np.ndarray):
        return matrix[rows]
    subset = rows if matrix.subset is None else matrix.subset[rows]
    return replace(matrix, n_rows=len(rows), subset=subset)


def select_columns(matrix: Rows, columns: Array) -> Rows:
    """These columns, as lazy as the matrix is."""
    if isinstance(matrix, np.ndarray):
        return matrix.take(columns, axis=1)
    return replace(matrix, coefficients=matrix.coefficients[:, columns])


def to_array(matrix: Rows) -> Array:
    """The whole matrix."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.held


def hold_if_small(matrix: Rows) -> Rows:
    """An array if that takes little memory, and else the matrix as it is."""
    n_bytes = len(matrix) * matrix.shape[1] * matrix.dtype.itemsize
    return to_array(matrix) if n_bytes <= _HOLD_BYTES else matrix


def gram(matrix: Rows) -> Array:
    """`matrix* matrix`, accumulated in double precision."""
    if isinstance(matrix, np.ndarray):
        return matrix.conj().T @ matrix
    coefficients = matrix.coefficients
    if np.array_equal(coefficients, np.eye(len(coefficients))):
        return _sum_of_grams(matrix.raw, _chunks(matrix))
    values = np.linalg.svd(coefficients, compute_uv=False)
    if values[0] > 2e3 * values[values > 1e-7 * values[0]].min(initial=np.inf):
        return _sum_of_grams(matrix.__getitem__, _chunks(matrix))
    # Well-conditioned coefficients can be applied once, to the sum, at a third of the cost.
    return coefficients.conj().T @ _sum_of_grams(matrix.raw, _chunks(matrix)) @ coefficients


def _sum_of_grams(read: Callable[[slice], Array], chunks: list[slice]) -> Array:
    def add(total: Any, rows: slice) -> Array:
        chunk = as_doubles(read(rows))
        return total + chunk.conj().T @ chunk

    zero = np.zeros(())
    if len(chunks) == 1:
        return add(zero, chunks[0])
    with open_workers(-1) as workers:  # eight groups whatever the cores, so that sums repeat
        groups = [chunks[start::8] for start in range(8)]
        return sum(workers.map(lambda group: reduce(add, group, zero), groups), zero)


def leverage(matrix: Rows, weights: Array | None = None) -> Array:
    """The squared norm of each row, with a weight on each column."""
    if weights is None:
        return np.concatenate(_map_chunks(squared_norms, matrix), dtype=np.float64)
    return np.concatenate(_map_chunks(lambda chunk: np.abs(chunk) ** 2 @ weights, matrix))


def _chunks(matrix: Rows) -> list[slice]:
    width = matrix.shape[1] if isinstance(matrix, np.ndarray) else len(matrix.coefficients)
    return slices(len(matrix), max(_CHUNK_ENTRIES // max(width, 1), 1024)) or [slice(0, 0)]


def _map_chunks(function: Callable[[Array], R], matrix: Rows) -> list[R]:
    chunks = _chunks(matrix)
    if isinstance(matrix, np.ndarray) or len(chunks) == 1:
        return [function(matrix[rows]) for rows in chunks]
    with open_workers(-1) as workers:
        return workers.map(lambda rows: function(matrix[rows]), chunks)
