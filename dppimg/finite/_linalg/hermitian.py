"""Hermitian matrices as they arrive: symmetric and positive only to rounding."""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..._core.memory import check_memory
from ..._core.threads import slices
from ..._core.typing import Array
from .graded import is_graded

EPS = float(np.finfo(np.float64).eps)
SINGLE = float(np.finfo(np.float32).eps)
INDEFINITE = "The kernel is not positive semi-definite; use a positive-definite similarity."


def check_dense_fits(n_items: int, itemsize: int = 8) -> None:
    """Refuse a problem whose N x N matrices (kernel, factors, workspace) cannot fit."""
    check_memory(
        5.0 * itemsize * n_items**2,
        f"A dense kernel on {n_items:,} items",
        "pass features with an integer rank (a Nystroem approximation), or fewer items",
    )


def check_block_fits(n_rows: int, n_columns: int) -> None:
    """Refuse a block of entries that cannot fit in memory."""
    what = f"A block of {n_rows:,} x {n_columns:,} entries"
    check_memory(24.0 * n_rows * n_columns, what, "ask for fewer rows at a time")


def rounding_of(dtype: np.dtype[Any]) -> float:
    """The relative precision of entries of this type, once they are held as doubles."""
    return max(float(np.finfo(dtype).eps), EPS) if dtype.kind in "fc" else EPS


def tolerance(rounding: float) -> float:
    """The relative error beyond which asymmetry or a negative eigenvalue is not rounding.

    A matrix of doubles is granted what it may have inherited from single precision.
    """
    return min(max(100 * rounding, 5e-6), 1e-3)


def infer_errors(matrix: Array, rounding: float) -> tuple[Array, float]:
    """Each item's scale, and the relative error of the entries, from how positive a matrix is.

    The errors of q_i S_ij q_j follow the diagonal, and those of a sum are alike everywhere.
    Raises `ValueError` if neither explains its negative eigenvalues.
    """
    diagonal = matrix.diagonal().real
    # Pairs of a negative eigenvalue, relative to the norm, and the error that it points to.
    signs = [(1e-12, EPS), (1e-9, 1e-10)] if rounding == EPS else []
    signs.append((tolerance(rounding), max(rounding, SINGLE)))
    scales = [np.full(len(matrix), max(diagonal.max(), 0))]
    if not matrix[diagonal <= 0].any():
        if not diagonal.any():
            return diagonal, rounding
        if is_graded(np.log(diagonal[diagonal > 0]), rounding):
            scales.insert(0, diagonal)
    for scale in scales:
        unit = 1 / np.sqrt(np.where(scale > 0, scale, 1))
        scaled = unit[:, None] * matrix * unit if scale is diagonal else matrix
        norm = norm_estimate(scaled)
        for negative, noise in signs:
            if cholesky(scaled, shift=negative * norm)[1] == len(matrix):
                return scale, noise
    check_positive(np.linalg.eigvalsh(matrix), rounding)
    return scales[-1], signs[-1][1]


def check_positive(eigenvalues: Array, rounding: float) -> None:
    """Refuse ascending eigenvalues of which one is negative by more than rounding."""
    if eigenvalues[0] < -tolerance(rounding) * eigenvalues[-1]:
        raise ValueError(
            f"The kernel is not positive semi-definite: its eigenvalues run from "
            f"{eigenvalues[0]:.3g} to {eigenvalues[-1]:.3g}. Use a Gram matrix or a "
            "positive-definite similarity, or set the negative eigenvalues to zero."
        )


def positive_part(
    matrix: Array, rounding: float, floor: float = 0.0, *, check: bool = False
) -> tuple[Array, Array, float]:
    """The eigenvalues above the noise and `floor`, largest first, their vectors, and that level."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if check:
        check_positive(eigenvalues, rounding)
    floor = max(floor, noise_floor(eigenvalues, rounding, len(matrix)))
    kept = (eigenvalues > floor).nonzero()[0][::-1]
    return eigenvalues[kept], vectors.take(kept, axis=1), floor


def as_hermitian(matrix: Array) -> Array:
    """Return the Hermitian part, in double precision, of a matrix that is so to rounding."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(
            f"A kernel matrix must be square, got shape {matrix.shape}; for rows of features, "
            "use kernel='rbf' or 'linear'."
        )
    result_type: np.dtype[Any] = np.dtype(complex if matrix.dtype.kind == "c" else float)
    check_dense_fits(len(matrix), result_type.itemsize)
    result = np.empty(matrix.shape, result_type)
    gap = 0.0
    blocks = slices(len(matrix), 128)  # transposing by blocks stays in the cache
    for i, rows in enumerate(blocks):
        for columns in blocks[i:]:
            upper = matrix[rows, columns].astype(result_type)
            with np.errstate(invalid="ignore"):
                half_gap = matrix[columns, rows].conj().T - upper
            half_gap *= 0.5
            if not np.isfinite(largest := np.abs(half_gap).max()):
                raise ValueError("The kernel contains NaN or infinity; replace those values.")
            gap = max(gap, 2 * largest)
            upper += half_gap
            result[rows, columns] = upper
            result[columns, rows] = upper.conj().T
    if gap > 10 * tolerance(rounding_of(matrix.dtype)) * np.abs(result.diagonal()).max():
        raise ValueError(
            f"The kernel is not symmetric (Hermitian): an entry differs from its mirror image by "
            f"{gap:.3g}. If that is intended, pass (M + M.conj().T) / 2."
        )
    return result


def norm_estimate(matrix: Array) -> float:
    """The spectral norm from below, by a few steps of the power method."""
    scale = float(np.abs(matrix.diagonal()).max())
    if scale == 0:
        return 0.0
    vector = matrix[np.abs(matrix.diagonal()).argmax()].conj() / scale
    for _ in range(3):
        vector = matrix @ (vector / np.linalg.norm(vector)) / scale
    return scale * float(np.linalg.norm(vector))


def cholesky(matrix: Array, *, sign: float = 1.0, shift: float = 0.0) -> tuple[Array, int]:
    """Factor `sign * matrix + shift * I` as T T*, T lower triangular.

    Returns T and the number of leading rows and columns that were factored before a pivot failed.
    """
    work = np.multiply(matrix, sign, order="C").conj()  # work.T is in the order LAPACK wants
    work.flat[:: len(work) + 1] += shift
    factor, info = get_lapack_funcs("potrf", (work,))(work.T, lower=True, overwrite_a=True)
    return factor, len(work) if info == 0 else info - 1


def inverse_root(matrix: Array, cutoff: float) -> Array:
    """The pseudo-inverse of the square root of a positive semi-definite matrix."""
    eigenvalues, vectors = np.linalg.eigh(as_hermitian(matrix))
    kept = eigenvalues > cutoff * max(eigenvalues[-1], 0)
    return (vectors[:, kept] / np.sqrt(eigenvalues[kept])) @ vectors[:, kept].conj().T


def noise_floor(eigenvalues: Array, rounding: float, n_items: int) -> float:
    """The level under which an eigenvalue cannot be told from zero.

    It is the largest of the eigensolver's error, the effect of rounding the entries, and twice
    the most negative eigenvalue, which shows the noise directly.
    """
    largest = float(np.abs(eigenvalues).max(initial=0))
    if largest == 0:
        return 0.0
    typical = largest * float(np.sqrt(np.mean((eigenvalues / largest) ** 2)))
    solver = 10 * np.sqrt(n_items) * EPS * largest
    return max(solver, 4 * rounding * typical, -2 * float(eigenvalues.min()))
