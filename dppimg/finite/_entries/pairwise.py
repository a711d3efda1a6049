"""Similarities that a function computes from rows of features, which are not copied."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.projection import squared_norms
from ..._core.threads import slices
from ..._core.typing import Array
from .._linalg.distances import REACH, squared_distances
from .._linalg.features import ALL, as_doubles, chunks
from .._linalg.hermitian import EPS, check_dense_fits
from .._linalg.pivoting import Similarity
from .entries import Entries, Matrix, Reader

_FARTHEST = (
    60.0  # exp(-60) is as good as zero, and subnormal numbers would slow every later product
)
_COMPUTED = 16 * EPS  # the error of an entry that takes some arithmetic
_CHECKED_ROWS = 64


@dataclass(frozen=True)
class Rbf:
    """exp(-|x - y|^2 / bandwidth^2), between two sets of rows."""

    bandwidth: float

    def __call__(self, X: Any, Y: Any) -> Array:
        values = squared_distances(X, Y, self.bandwidth)
        np.clip(values, 0, _FARTHEST, out=values)
        return np.exp(np.negative(values, out=values), out=values)


class Pairwise(Entries):
    """A function that is not known to be positive: a sample is checked, and any whole matrix."""

    def __init__(self, X: Any, similarity: Similarity) -> None:
        self.X, self.similarity, self.n_items = X, similarity, X.shape[0]

    def block(self, rows: Any, columns: Any) -> Array:
        bands = [self._band(each, columns) for each in chunks(self.X, rows)]
        return bands[0] if len(bands) == 1 else np.vstack(bands)

    def _band(self, rows: Any, columns: Any) -> Array:
        left = as_doubles(self.X[rows])
        parts = [self.similarity(left, as_doubles(self.X[s])) for s in chunks(self.X, columns)]
        block = parts[0] if len(parts) == 1 else np.hstack(parts)
        if not isinstance(self.similarity, Rbf) and not np.isfinite(block).all():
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

    similarity: Rbf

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
        with np.errstate(over="ignore", invalid="ignore"):
            near = X if sparse.issparse(X) else (X - X.mean(axis=0)) / self.similarity.bandwidth
            if sparse.issparse(X) or not squared_norms(near).max() <= REACH:
                return self.similarity(X, X)
        matrix = near @ near.T  # which takes half the time of a product of two matrices
        squares = matrix.diagonal().copy()  # so that duplicates come out at a distance of 0
        for rows in slices(self.n_items, 16):  # which stay in the cache
            _exponentiate(matrix[rows], squares[rows, None] + squares)
        return matrix

    @cached_property
    def quick_reader(self) -> Reader | None:
        return self._direct_reader() if self.X.dtype == np.float32 else None

    def reader(self) -> Reader:
        return (self._direct_reader() if self.X.dtype == float else None) or super().reader()

    def _direct_reader(self) -> Reader | None:
        """One product with X for each row, unless the distances would cancel."""
        X, factor = self.X, self.similarity.bandwidth**-2
        if sparse.issparse(X) or not 1e-20 < factor < 1e20:
            return None
        with np.errstate(over="ignore"):
            squares = factor * (np.vecdot(X, X) if X.shape[1] > 16 else squared_norms(X))
        if not squares.max() < REACH:
            return None

        def row(item: int) -> Array:
            return _exponentiate(X @ (factor * X[item]), squares + squares[item])

        return Reader(self.diagonal, row, np.finfo(X.dtype).eps * (2 + squares.astype(float)))


def _exponentiate(products: Array, squares: Array) -> Array:
    """exp(2 x.y - |x|^2 - |y|^2), in the place of the products."""
    products *= 2
    products -= squares
    return np.exp(np.clip(products, -_FARTHEST, 0, out=products), out=products)
