"""Squared distances by matrix products, mended where those cancel.

|x|^2 + |y|^2 - 2 x.y errs by a part of |x|^2 + |y|^2. So the rows are centred, and two that are
still far from the centre and near each other are subtracted one by one.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core.threads import slices
from ..._core.typing import Array
from .features import chunks, densify, linear, row_squares

#: Within this squared distance of the centre, in units, the error is that of a few roundings.
REACH = 30.0

_NEAR = 0.01  # of |x|^2 + |y|^2: a smaller squared distance has lost two digits
_TYPICAL_ROWS = 31


def squared_distances(X: Any, Y: Any, unit: float = 1.0) -> Array:
    """|x - y|^2 / unit^2, for each row x of X and y of Y. Rounding may leave it just under 0."""
    if sparse.issparse(X) or sparse.issparse(Y):
        X, Y = sparse.csr_array(X), sparse.csr_array(Y)
    with np.errstate(over="ignore", invalid="ignore"):
        center = 0 if sparse.issparse(Y) else Y.mean(axis=0)
        right, right_squares = _centred(Y, center, unit)
        if not right_squares.max(initial=0) <= REACH:  # the mean may be drawn off by a few rows
            center = _typical_row(Y)
            right, right_squares = _centred(Y, center, unit)
        left, left_squares = _centred(X, center, unit)
        if sparse.issparse(left):
            squares = left_squares[:, None] + right_squares - 2 * linear(left, right)
        else:
            left = np.column_stack([left, left_squares, np.ones_like(left_squares)])
            squares = (
                left @ np.column_stack([-2 * right, np.ones_like(right_squares), right_squares]).T
            )
        if not np.isfinite(left_squares.sum() + right_squares.sum()):
            squares[np.isnan(squares)] = np.inf
        far_rows, far_columns = (
            np.flatnonzero(~(s <= REACH)) for s in (left_squares, right_squares)
        )
        for part in slices(len(far_rows), 2**20 // (len(far_columns) + 1) + 1):
            rows = far_rows[part]
            least = _NEAR * (left_squares[rows, None] + right_squares[far_columns])
            i, j = np.nonzero(squares[np.ix_(rows, far_columns)] <= least)
            for pairs in chunks(Y, np.column_stack([rows[i], far_columns[j]])):
                squares[tuple(pairs.T)] = row_squares((X[pairs[:, 0]] - Y[pairs[:, 1]]) / unit)
    return squares


def spread(X: Any) -> float:
    """A usual distance from the middle of the rows, whatever a few of them are; a unit for them."""
    with np.errstate(over="ignore"):
        squares = _centred(_some_rows(X), _typical_row(X), 1.0)[1]
    usual = squares[(squares > 0) & (squares < np.inf)]
    return float(np.quantile(usual, 0.5, method="lower")) ** 0.5 if len(usual) else 1.0


def _some_rows(X: Any) -> Any:
    return X[:: X.shape[0] // _TYPICAL_ROWS + 1]


def _typical_row(X: Any) -> Array:
    """A median of each column. That of a sparse column is 0, so centring keeps X sparse."""
    rows = densify(_some_rows(X))
    return np.partition(rows, len(rows) // 2, axis=0)[len(rows) // 2]


def _centred(X: Any, center: Any, unit: float) -> tuple[Any, Array]:
    """The rows from the centre, in units, and their squared norms."""
    if sparse.issparse(X) and np.ndim(center):
        center = sparse.csr_array(center[None])[np.zeros(X.shape[0], int)]
    moved = (X - center) / unit
    return moved, row_squares(moved)
