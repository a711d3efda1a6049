"""A positive semi-definite similarity S whose entries are computed when they are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ..._core.memory import check_memory
from ..._core.projection import complement, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array
from .._linalg import hermitian
from .._linalg.hermitian import EPS, SINGLE
from ..errors import ImpossibleConditionError

ALL = slice(None)

_CHUNK_ENTRIES = 2**20
_NOISE_MARGIN = 8  # a residual under this many times the rounding error is taken for zero
_FEATURE_NOISE = 1e-13  # the least that is assumed of a unit row of features, once projected


@dataclass(frozen=True)
class Reader:
    """The diagonal and single rows of S, as fast as they can be had at some precision."""

    diagonal: Array
    row: Callable[[int], Array]
    #: The absolute error of each diagonal entry.
    noise: Array


class Entries(ABC):
    """The error of S_ij is about `noise * sqrt(scale_i scale_j)`."""

    n_items: int
    #: False if S = X X* for few features, so that its spectrum needs no N x N matrix.
    is_dense = True
    #: The precision of the input's type.
    rounding = EPS

    @abstractmethod
    def block(self, rows: Any, columns: Any) -> Array:
        """Entries in double precision, for index arrays or `ALL`."""

    @cached_property
    def diagonal(self) -> Array:
        items = np.arange(self.n_items)
        blocks = [self.block(items[s], items[s]).diagonal() for s in slices(self.n_items, 64)]
        return np.concatenate(blocks).real

    @property
    def scale(self) -> Array:
        """Zero for an item that cannot be drawn."""
        return self.diagonal.clip(0)

    @property
    def noise(self) -> float:
        return self.rounding

    @property
    def rank_bound(self) -> int:
        return self.n_items

    @property
    def floor(self) -> float:
        """The eigenvalue, relative to `scale`, that errors of computation can reach."""
        return 0.0

    @cached_property
    def matrix(self) -> Array:
        hermitian.check_dense_fits(self.n_items)
        return self.block(ALL, ALL)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "matrix"}

    def validate(self) -> None:  # noqa: B027
        """Raise `ValueError` if S is seen not to be positive, without forming a new matrix."""

    def quick_reader(self) -> Reader | None:
        """A reader in single precision, where that is much faster."""
        return None

    def reader(self) -> Reader:
        def row(item: int) -> Array:
            return self.block(np.array([item]), ALL)[0]

        return Reader(self.diagonal, row, self.noise * self.scale)

    def features(self) -> tuple[Array, float]:
        """F with F F* = S / sqrt(scale scale'), and the norm under which a row of it is noise."""
        unit = inverse_sqrt(self.scale)
        values, vectors, floor = hermitian.positive_part(
            unit[:, None] * self.matrix * unit, self.rounding, self.floor
        )
        return vectors * np.sqrt(values), floor**0.5

    def root(self, items: Array) -> Array:
        """The Cholesky factor of a block. Raises `ImpossibleConditionError` if it is singular."""
        block, unit = self.block(items, items), inverse_sqrt(self.scale[items])
        least = _NOISE_MARGIN * self.noise * len(items) ** 0.5
        if hermitian.cholesky(unit[:, None] * block * unit, shift=-least)[1] < len(items):
            raise ImpossibleConditionError
        return hermitian.cholesky(block)[0]


class Matrix(Entries):
    """A user's matrix, which Cholesky factorisations validate without an eigendecomposition."""

    def __init__(self, matrix: Array) -> None:
        self.rounding = hermitian.rounding_of(matrix.dtype)
        self._matrix = hermitian.as_hermitian(matrix)
        self.n_items = len(matrix)

    def block(self, rows: Any, columns: Any) -> Array:
        return take_block(self._matrix, rows, columns)

    @cached_property
    def diagonal(self) -> Array:
        return self._matrix.diagonal().real

    @cached_property
    def matrix(self) -> Array:
        self.validate()
        return self._matrix

    @property
    def scale(self) -> Array:
        return self._errors[0]

    @property
    def noise(self) -> float:
        return self._errors[1]

    def validate(self) -> None:
        _ = self._errors

    @cached_property
    def _errors(self) -> tuple[Array, float]:
        return hermitian.infer_errors(self._matrix, self.rounding)


class Products(Entries):
    """The inner products of the rows of X or, with `unit`, their cosines. X is not copied."""

    def __init__(self, X: Any, *, unit: bool = False, is_dense: bool = False) -> None:
        self.X, self.unit, self.is_dense = X, unit, is_dense
        self.n_items, self.rounding = X.shape[0], hermitian.rounding_of(X.dtype)

    @property
    def noise(self) -> float:
        return max(2 * EPS, self.rounding**2)

    @property
    def rank_bound(self) -> int:
        return int(min(self.X.shape))

    @cached_property
    def diagonal(self) -> Array:
        return (self._squares > 0).astype(float) if self.unit else self._squares

    def rows(self, items: Any) -> Any:
        """Rows of features in double precision."""
        rows = as_doubles(self.X[items])
        return scale_rows(rows, inverse_sqrt(self._squares[items])) if self.unit else rows

    def block(self, rows: Any, columns: Any) -> Array:
        if "matrix" in vars(self):
            return take_block(self.matrix, rows, columns)
        left = self.rows(rows)
        if rows is ALL and columns is ALL:
            return linear(left, left)
        parts = chunks(self.X, columns)
        block = np.hstack([linear(left, as_doubles(self.X[part])) for part in parts])
        return block * self._units[columns] if self.unit else block

    def quick_reader(self) -> Reader | None:
        X = self.X
        if sparse.issparse(X) or X.dtype != np.float32:
            return None
        with np.errstate(over="ignore"):
            squares = np.vecdot(X, X).astype(float)
        tiny = squares < 1e-25  # its products may have underflowed
        if squares.max() > 1e30 or (tiny.any() and X[tiny].any()):
            return None
        if not self.unit:
            return Reader(squares, lambda item: X @ X[item], SINGLE * squares)
        units, ones = inverse_sqrt(squares), (squares > 0).astype(float)
        return Reader(ones, lambda item: X @ (X[item] * float(units[item])) * units, SINGLE * ones)

    def features(self) -> tuple[Array, float]:
        if self.is_dense and sparse.issparse(self.X):
            return super().features()
        check_features_fit(*self.X.shape)
        return self._unit_rows(ALL), self._feature_noise

    def root(self, items: Array) -> Array:
        if self.is_dense:
            return super().root(items)
        upper = np.linalg.qr(self._unit_rows(items).conj().T).R  # squares no error
        if len(upper) < len(items) or np.linalg.svd(upper)[1][-1] <= self._feature_noise:
            raise ImpossibleConditionError
        return np.sqrt(self.diagonal[items])[:, None] * upper.conj().T

    @property
    def _feature_noise(self) -> float:
        return max(4 * self.rounding, _FEATURE_NOISE)

    @cached_property
    def _squares(self) -> Array:
        return np.concatenate([row_squares(as_doubles(self.X[s])) for s in chunks(self.X)])

    @cached_property
    def _units(self) -> Array:
        return inverse_sqrt(self._squares)

    def _unit_rows(self, items: Any) -> Array:
        rows = self.X[items]
        return (rows.toarray() if sparse.issparse(rows) else rows) * self._units[items, None]


class Schur(Entries):
    """S_RR - S_RA S_AA^-1 S_AR: the similarity of the items R once the items A are drawn."""

    def __init__(self, parent: Entries, include: Array, rest: Array) -> None:
        self.parent, self.include, self.rest = parent, include, rest
        self.n_items, self.is_dense, self.rounding = len(rest), parent.is_dense, parent.rounding
        #: W, with W* W the term that is subtracted, for all the parent's items.
        self.projection = np.zeros((0, parent.n_items))
        self._scale = parent.scale[rest]
        if len(include):
            root = parent.root(include)
            self.projection = solve_triangular(root, parent.block(include, ALL), lower=True)
            # An item inherits the errors of those that it is projected on.
            unit_root = inverse_sqrt(parent.scale[include])[:, None] * root
            shares = solve_triangular(unit_root, self.projection[:, rest], lower=True, trans="C")
            self._scale = self._scale + squared_norms(shares.T)
        self._left = parent.diagonal[rest] - squared_norms(self.projection.T)[rest]
        if self.is_dense:  # with few features, `features` tells more finely what is left
            self._scale[self._left <= self.floor * self._scale] = 0

    @cached_property
    def diagonal(self) -> Array:
        return np.where(self._scale > 0, self._left.clip(0), 0)

    @property
    def scale(self) -> Array:
        return self._scale

    @property
    def noise(self) -> float:
        return self.parent.noise

    @property
    def rank_bound(self) -> int:
        return min(self.parent.rank_bound - len(self.include), self.n_items)

    @property
    def floor(self) -> float:
        return _NOISE_MARGIN * self.noise if len(self.include) else self.parent.floor

    def block(self, rows: Any, columns: Any) -> Array:
        if columns is ALL and rows is not ALL:
            block = self.parent.block(self.rest[rows], ALL)[:, self.rest]
        else:
            block = self.parent.block(self.rest[rows], self.rest[columns])
        if len(self.include):
            left, right = self.projection.T[self.rest[rows]], self.projection.T[self.rest[columns]]
            for part in slices(len(block), 128):
                block[part] -= left[part].conj() @ right.T
        return block

    @cached_property
    def matrix(self) -> Array:
        hermitian.check_dense_fits(self.n_items)
        return self.block(ALL, ALL)

    def features(self) -> tuple[Array, float]:
        if self.is_dense:
            return super().features()
        features, noise = self.parent.features()
        rows = features[self.rest]
        if len(self.include):
            rows = rows @ complement(features[self.include])
        rows *= (np.sqrt(self.parent.scale[self.rest]) * inverse_sqrt(self._scale))[:, None]
        rows[squared_norms(rows) <= noise**2] = 0
        return rows, noise


def linear(X: Any, Y: Any) -> Array:
    product = X @ Y.conj().T
    return product.toarray() if sparse.issparse(product) else product


def take_block(matrix: Array, rows: Any, columns: Any) -> Array:
    """A new array, for index arrays or `ALL`."""
    if rows is ALL or columns is ALL:
        return matrix[rows, columns].copy()
    block = np.empty((len(rows), len(columns)), matrix.dtype)
    for part in slices(len(rows), 32):  # several times faster than one index for each entry
        matrix[rows[part]].take(columns, axis=1, out=block[part], mode="wrap")
    return block


def inverse_sqrt(values: Array) -> Array:
    """Zero where a value is not positive."""
    return np.divide(1, np.sqrt(values.clip(0)), out=np.zeros(len(values)), where=values > 0)


def all_finite(X: Any) -> bool:
    """In one product with X, and with no copy of it."""
    if X.dtype.kind not in "fc":
        return True
    if sparse.issparse(X):
        return bool(np.isfinite(X.data).all())
    with np.errstate(over="ignore", invalid="ignore"):
        sums_are = X.dtype != np.float16 and np.isfinite(X @ np.ones(X.shape[1], X.dtype)).all()
    return bool(sums_are) or all(np.isfinite(X[rows]).all() for rows in chunks(X))


def as_doubles(X: Any) -> Any:
    return X.astype(np.result_type(X.dtype, float), copy=False)


def chunks(X: Any, rows: Any = ALL) -> list[Any]:
    """The rows, in parts whose copies stay small."""
    width = X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
    step = max(_CHUNK_ENTRIES // max(width, 1), 64)
    if rows is ALL:
        return slices(X.shape[0], step)
    return [rows[part] for part in slices(len(rows), step)] or [rows]


def row_squares(X: Any) -> Array:
    if sparse.issparse(X):
        return np.asarray(abs(X).power(2).sum(axis=1)).ravel()
    return squared_norms(X)


def scale_rows(X: Any, factors: Array) -> Any:
    return sparse.diags_array(factors) @ X if sparse.issparse(X) else X * factors[:, None]


def check_features_fit(n_items: int, n_features: int) -> None:
    check_memory(
        32.0 * n_items * n_features,
        f"A factor of shape {(n_items, n_features)}",
        "use fewer rows or features, or backend='greedy'",
    )
