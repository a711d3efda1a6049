"""Matrices with one row of features an item, dense or sparse, and too large to copy whole."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core.checks import from_objects, warn
from ..._core.memory import check_memory
from ..._core.projection import squared_norms
from ..._core.threads import blas_threads_for, slices
from ..._core.typing import Array, Rng

ALL = slice(None)

_CHUNK_ENTRIES = 2**20


def is_chunked(X: Any) -> bool:
    """Whether X is read or computed on demand, as Dask's arrays and tables and Zarr's are."""
    kind = type(X)  # a table's columns are attributes of the table itself
    is_array = hasattr(kind, "ndim") and hasattr(kind, "chunks") and X.chunks is not None
    return is_array or hasattr(kind, "npartitions")


def warn_if_chunked(X: Any) -> None:
    """For the functions that must load such an X."""
    if is_chunked(X):
        warn(
            "X is stored in chunks, and is now loaded whole. Pass np.asarray(X) if it fits in "
            "memory, or choose rows with dppimg.summarize, which reads one chunk at a time."
        )


def check_rows(X: Any) -> Any:
    """X as a finite array or CSR matrix of numbers. One that is so already is not copied."""
    warn_if_chunked(X)
    X = X.tocsr() if sparse.issparse(X) else np.asarray(X)
    if X.dtype == object:
        try:
            X = X.astype(float)
        except (TypeError, ValueError):
            X = from_objects(X, "X")  # its error names the value
    if X.ndim != 2 or not X.shape[1] or X.dtype.kind not in "biufc":
        raise ValueError(
            f"X must be a matrix of numbers with one row an item, got {X.dtype} of shape {X.shape}."
        )
    if not all_finite(X):
        raise ValueError("X contains NaN or infinity; replace those values or drop their rows.")
    return X


def all_finite(X: Any) -> bool:
    """Whether X has no NaN or infinity, found in one product with it."""
    if X.dtype.kind not in "fc":
        return True
    if sparse.issparse(X):
        return bool(np.isfinite(X.data).all())
    with np.errstate(over="ignore", invalid="ignore"), blas_threads_for(X.size):
        sums_are = X.dtype != np.float16 and np.isfinite(X @ np.ones(X.shape[1], X.dtype)).all()
    return bool(sums_are) or all(np.isfinite(X[rows]).all() for rows in chunks(X))


def check_features_fit(n_items: int, n_features: int) -> None:
    """Refuse a dense factor that cannot fit in memory, with the work on it."""
    cure = "use fewer rows or features, or backend='greedy'"
    check_memory(32.0 * n_items * n_features, f"A factor of shape {(n_items, n_features)}", cure)


def as_doubles(X: Any) -> Any:
    """X in double precision, real or complex."""
    return X.astype(np.result_type(X.dtype, float), copy=False)


def densify(X: Any) -> Array:
    """X as an array."""
    if not sparse.issparse(X):
        return X
    check_memory(16.0 * X.shape[0] * X.shape[1], f"A dense {X.shape} matrix", "use fewer items")
    return X.toarray()


def chunks(X: Any, rows: Any = ALL) -> list[Any]:
    """The rows, in parts whose copies stay small."""
    width = X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
    step = max(_CHUNK_ENTRIES // max(width, 1), 64)
    if rows is ALL:
        return slices(X.shape[0], step)
    return [rows[part] for part in slices(len(rows), step)] or [rows]


def subsample(items: Any, count: int, rng: Rng) -> Array:
    """The sorted indices of `count` rows drawn uniformly, or of all if there are no more."""
    n_items = items.shape[0]
    if n_items <= count:
        return np.arange(n_items)
    return np.sort(rng.choice(n_items, count, replace=False))


def distinct_rows(X: Any, rng: Rng) -> Array:
    """The index of one of each set of equal rows, found by a random projection."""
    return np.unique(X @ rng.standard_normal(X.shape[1]), return_index=True)[1]


def row_squares(X: Any) -> Array:
    """The squared norm of each row."""
    if sparse.issparse(X):
        return np.asarray(abs(X).power(2).sum(axis=1)).ravel()
    return squared_norms(X)


def scale_rows(X: Any, factors: Array) -> Any:
    """Each row times its factor."""
    return sparse.diags_array(factors) @ X if sparse.issparse(X) else X * factors[:, None]


def unit_rows(X: Any) -> Any:
    """Each row over its norm. A row of zeros stays so."""
    return scale_rows(X, inverse_sqrt(row_squares(X)))


def linear(X: Any, Y: Any) -> Array:
    """The inner product of each row of X with each row of Y."""
    return densify(X @ Y.conj().T)


def inverse_sqrt(values: Array) -> Array:
    """One over the root of each value; zero where a value is not positive."""
    return np.divide(1, np.sqrt(values.clip(0)), out=np.zeros(len(values)), where=values > 0)


def log(values: Array) -> Array:
    """The logarithms, with minus infinity at zero and no warning."""
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)
