"""A positive semi-definite similarity S whose entries are computed when they are asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ..._core.caches import Rebuilt
from ..._core.projection import complement, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array
from .._linalg import hermitian
from .._linalg.features import (
    ALL,
    as_doubles,
    check_features_fit,
    chunks,
    densify,
    inverse_sqrt,
    linear,
    row_squares,
    scale_rows,
)
from .._linalg.hermitian import EPS, SINGLE
from ..errors import ImpossibleConditionError

_NOISE_MARGIN = 8  # a residual under this many times the rounding error is taken for zero
_FEATURE_NOISE = 1e-13  # the least that is assumed of a unit row of features, once projected


@dataclass(frozen=True)
class Reader:
    """The diagonal and single rows of S, as fast as they can be had at some precision."""

    diagonal: Array
    row: Callable[[int], Array]
    #: The absolute error of each diagonal entry.
    noise: Array


class Entries(Rebuilt, ABC):
    """The error of S_ij is about `noise * sqrt(scale_i scale_j)`."""

    n_items: int
    #: False if S = X X* for few features, so that its spectrum needs no N x N matrix.
    is_dense = True
    #: The precision of the input's type.
    rounding = EPS
    #: Whether its features are sparse, so that making them dense may take far more memory.
    is_sparse = False

    @abstractmethod
    def block(self, rows: Any, columns: Any) -> Array:
        """Entries in double precision, for index arrays or `ALL`."""

    def held_block(self, rows: Any, columns: Any) -> Array:
        """The same entries, from the whole matrix: for work that reads most of them."""
        return take_block(self.matrix, rows, columns)

    @cached_property
    def diagonal(self) -> Array:
        """S_ii."""
        items = np.arange(self.n_items)
        blocks = [self.block(items[s], items[s]).diagonal() for s in slices(self.n_items, 64)]
        return np.concatenate(blocks).real

    @property
    def scale(self) -> Array:
        """Each item's order of magnitude in S; zero for one that cannot be drawn."""
        return self.diagonal.clip(0)

    @property
    def noise(self) -> float:
        """The error of an entry, relative to `scale`."""
        return self.rounding

    @property
    def rank_bound(self) -> int:
        """What the rank cannot exceed."""
        return self.n_items

    @property
    def floor(self) -> float:
        """The eigenvalue, relative to `scale`, that errors of computation can reach."""
        return 0.0

    @cached_property
    def matrix(self) -> Array:
        """All of S."""
        hermitian.check_dense_fits(self.n_items)
        return self.block(ALL, ALL)

    def validate(self) -> None:
        """Raise `ValueError` if S is seen not to be positive, without forming a new matrix."""

    @cached_property
    def quick_reader(self) -> Reader | None:
        """A reader in single precision, where that is much faster."""
        return None

    def reader(self) -> Reader:
        """A reader in double precision."""

        def row(item: int) -> Array:
            return self.block(np.array([item]), ALL)[0]

        return Reader(self.diagonal, row, self.noise * self.scale)

    def features(self) -> tuple[Array, float]:
        """F with F F* = S / sqrt(scale scale'), and the norm under which a row of it is noise."""
        if not self.is_dense:
            check_features_fit(self.n_items, self.rank_bound)
            return self.feature_rows(ALL), self.feature_noise
        unit = inverse_sqrt(self.scale)
        values, vectors, floor = hermitian.positive_part(
            unit[:, None] * self.matrix * unit, self.rounding, self.floor
        )
        return vectors * np.sqrt(values), floor**0.5

    def feature_rows(self, items: Any) -> Array:
        """Some rows of `features`, if S is not dense."""
        raise NotImplementedError

    @property
    def feature_noise(self) -> float:
        """The norm under which one of those rows is noise."""
        return max(4 * self.rounding, _FEATURE_NOISE)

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
        self.X, self.unit, self.is_dense, self.is_sparse = X, unit, is_dense, sparse.issparse(X)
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

    def block(self, rows: Any, columns: Any) -> Array:
        left = as_doubles(self.X[rows])
        left = scale_rows(left, self._units[rows]) if self.unit else left
        if rows is ALL and columns is ALL:
            return linear(left, left)
        parts = chunks(self.X, columns)
        block = np.hstack([linear(left, as_doubles(self.X[part])) for part in parts])
        return block * self._units[columns] if self.unit else block

    @cached_property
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
        if self.is_dense and not sparse.issparse(self.X):  # its own rows are more exact than S
            return self.feature_rows(ALL), self.feature_noise
        return super().features()

    def feature_rows(self, items: Any) -> Array:
        return densify(self.X[items]) * self._units[items, None]

    def root(self, items: Array) -> Array:
        if self.is_dense:
            return super().root(items)
        upper = np.linalg.qr(self.feature_rows(items).conj().T).R  # squares no error
        if len(upper) < len(items) or np.linalg.svd(upper)[1][-1] <= self.feature_noise:
            raise ImpossibleConditionError
        return np.sqrt(self.diagonal[items])[:, None] * upper.conj().T

    @cached_property
    def _squares(self) -> Array:
        return np.concatenate([row_squares(as_doubles(self.X[s])) for s in chunks(self.X)])

    @cached_property
    def _units(self) -> Array:
        return inverse_sqrt(self._squares)


class Schur(Entries):
    """S_RR - S_RA S_AA^-1 S_AR: the similarity of the items R once the items A are drawn."""

    def __init__(self, parent: Entries, include: Array, rest: Array) -> None:
        self.parent, self.include, self.rest, self.is_sparse = (
            parent,
            include,
            rest,
            parent.is_sparse,
        )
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
        if self.is_dense:  # with few features, `feature_rows` tells more finely what is left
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
        return self._complement(self.parent.block, self.rest[rows], self.rest[columns])

    def held_block(self, rows: Any, columns: Any) -> Array:
        return self._complement(self.parent.held_block, self.rest[rows], self.rest[columns])

    def feature_rows(self, items: Any) -> Array:
        rows = self.parent.feature_rows(self.rest[items])
        if len(self.include):
            rows = rows @ complement(self.parent.feature_rows(self.include))
        rows *= self._magnification[items, None]
        rows[squared_norms(rows) <= self.feature_noise**2] = 0
        return rows

    @cached_property
    def _magnification(self) -> Array:
        return np.sqrt(self.parent.scale[self.rest]) * inverse_sqrt(self._scale)

    def _complement(self, read: Callable[[Any, Any], Array], rows: Array, columns: Array) -> Array:
        """The parent's entries, less what the drawn items explain."""
        block = read(rows, columns)
        if len(self.include):
            left, right = self.projection.T[rows], self.projection.T[columns]
            for part in slices(len(block), 128):
                block[part] -= left[part].conj() @ right.T
        return block


def take_block(matrix: Array, rows: Any, columns: Any) -> Array:
    """A new array, for index arrays or `ALL`."""
    if rows is ALL or columns is ALL:
        return matrix[rows, columns].copy()
    block = np.empty((len(rows), len(columns)), matrix.dtype)
    for part in slices(len(rows), 32):  # several times faster than one index for each entry
        matrix[rows[part]].take(columns, axis=1, out=block[part], mode="wrap")
    return block
