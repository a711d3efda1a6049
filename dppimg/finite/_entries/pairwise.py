"""Similarities that a function computes from rows of features, which are not copied."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.projection import squared_norms
from ..._core.threads import slices
from ..._core.typing import Array
from .._linalg.hermitian import EPS, check_dense_fits
from .entries import ALL, Entries, Matrix, Reader, as_doubles, chunks, take_block

Similarity = Callable[[Any, Any], Array]

#: exp(-60) is as good as zero, and subnormal numbers would slow every later product.
FARTHEST = 60.0

_COMPUTED = 16 * EPS  # the error of an entry that takes some arithmetic
_CHECKED_ROWS = 64
_REACH = 30.0  # squared, in bandwidths: rows farther from the origin need centring


class Pairwise(Entries):
    """A function that is not known to be positive: a sample is checked, and any whole matrix."""

    def __init__(self, X: Any, similarity: Similarity) -> None:
        self.X, self.similarity, self.n_items = X, similarity, X.shape[0]

    def block(self, rows: Any, columns: Any) -> Array:
        if "matrix" in vars(self):
            return take_block(self.matrix, rows, columns)
        left = as_doubles(self.X[rows])
        parts = chunks(self.X, columns)
        block = np.hstack([self.similarity(left, as_doubles(self.X[part])) for part in parts])
        if not np.isfinite(block).all():
            raise ValueError("The kernel contains NaN or infinity; replace those values.")
        return as_doubles(block)

    @cached_property
    def matrix(self) -> Array:
        return self._checked(ALL).matrix

    @property
    def rounding(self) -> float:  # type: ignore[override]
        return self._errors[0]

    @property
    def noise(self) -> float:
        return self._errors[1]

    def validate(self) -> None:
        _ = self._errors

    @cached_property
    def _errors(self) -> tuple[float, float]:
        spread = np.linspace(0, self.n_items - 1, _CHECKED_ROWS).astype(int)
        sample = self._checked(np.union1d(spread, [self.diagonal.argmin()]))
        return sample.rounding, max(sample.noise, _COMPUTED)

    def _checked(self, items: Any) -> Matrix:
        check_dense_fits(self.n_items if items is ALL else len(items))
        rows = as_doubles(self.X[items])
        return Matrix(np.asarray(self.similarity(rows, rows)))


class Gaussian(Pairwise):
    """exp(-|x - y|^2 / bandwidth^2), which needs no check."""

    def __init__(self, X: Any, similarity: Similarity, bandwidth: float) -> None:
        super().__init__(X, similarity)
        self.bandwidth = bandwidth

    @cached_property
    def diagonal(self) -> Array:
        return np.ones(self.n_items)

    @cached_property
    def _errors(self) -> tuple[float, float]:
        return EPS, _COMPUTED

    @cached_property
    def matrix(self) -> Array:
        check_dense_fits(self.n_items)
        X = as_doubles(self.X)
        if sparse.issparse(X):
            return self.similarity(X, X)
        X = (X - X.mean(axis=0)) / self.bandwidth
        matrix = X @ X.T
        squares = matrix.diagonal().copy()  # so that duplicates come out at a distance of 0
        for rows in slices(self.n_items, 16):  # which stay in the cache
            _exponentiate(matrix[rows], squares[rows, None] + squares)
        return matrix

    def quick_reader(self) -> Reader | None:
        return self._direct_reader() if self.X.dtype == np.float32 else None

    def reader(self) -> Reader:
        return (self._direct_reader() if self.X.dtype == float else None) or super().reader()

    def _direct_reader(self) -> Reader | None:
        """One product with X for each row, unless the distances would cancel."""
        X, factor = self.X, self.bandwidth**-2
        if sparse.issparse(X) or not 1e-20 < factor < 1e20:
            return None
        with np.errstate(over="ignore"):
            squares = factor * (np.vecdot(X, X) if X.shape[1] > 16 else squared_norms(X))
        if not squares.max() < _REACH:
            return None

        def row(item: int) -> Array:
            return _exponentiate(X @ (factor * X[item]), squares + squares[item])

        return Reader(self.diagonal, row, np.finfo(X.dtype).eps * (2 + squares.astype(float)))


def _exponentiate(products: Array, squares: Array) -> Array:
    products *= 2
    products -= squares
    return np.exp(np.clip(products, -FARTHEST, 0, out=products), out=products)
