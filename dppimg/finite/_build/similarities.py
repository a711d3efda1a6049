"""Likelihood kernels made from rows of features: exactly, or by a Nystroem approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..._core.checks import check_positive
from ..._core.memory import check_memory
from ..._core.projection import draw_indices, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array, Rng
from .._entries.ensemble import Ensemble
from .._entries.entries import linear as linear
from .._linalg.hermitian import as_hermitian, factor_rows
from ..kernel import FiniteKernel, from_ensemble
from .._entries.pairwise import FARTHEST, Gaussian
from .._entries.pairwise import Similarity as Similarity
from .._linalg.rows import LazyRows

LANDMARK_POOL = 10_000


class Items(Protocol):
    """Rows of features: an array, a sparse matrix, or anything that computes them when indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: Any, /) -> Any: ...


def unit_rows(X: Any) -> Any:
    if sparse.issparse(X):
        from sklearn.preprocessing import normalize  # slow to import

        return normalize(X)
    lengths = np.sqrt(squared_norms(X))[:, None]
    return X / np.where(lengths > 0, lengths, 1)


def cosine(X: Any, Y: Any) -> Array:
    return linear(unit_rows(X), unit_rows(Y))


def _squared_distances(X: Any, Y: Any, unit: float = 1.0) -> Array:
    if sparse.issparse(X) or sparse.issparse(Y):
        X, Y = sparse.csr_array(X) / unit, sparse.csr_array(Y) / unit
        norms = (X * X).sum(axis=1), (Y * Y).sum(axis=1)
        return norms[0][:, None] + norms[1] - 2 * linear(X, Y)
    center = Y.mean(axis=0)  # the expansion below cancels badly far from the origin
    X, Y = (X - center) / unit, (Y - center) / unit
    left = np.column_stack([X, squared_norms(X), np.ones(len(X), X.dtype)])
    right = np.column_stack([-2 * Y, np.ones(len(Y), Y.dtype), squared_norms(Y)])
    return left @ right.T


@dataclass(frozen=True)
class Rbf:
    """exp(-|x - y|^2 / bandwidth^2)."""

    bandwidth: float

    def __call__(self, X: Any, Y: Any) -> Array:
        values = _squared_distances(X, Y, self.bandwidth)
        np.clip(values, 0, FARTHEST, out=values)
        return np.exp(np.negative(values, out=values), out=values)


@dataclass(frozen=True)
class UserSimilarity:
    """A user's function, of two sets of rows (as for `SVC`) or of two rows (as for `Nystroem`)."""

    function: Callable[[Any, Any], Any]
    takes_sets: bool

    @classmethod
    def probe(cls, function: Callable[[Any, Any], Any], X: Any) -> "UserSimilarity":
        try:
            return cls(function, np.shape(function(X[[0, 0]], X[[0, 0, 0]])) == (2, 3))
        except (ValueError, TypeError, IndexError):
            return cls(function, False)

    def __call__(self, X: Any, Y: Any) -> Array:
        if not self.takes_sets:
            from sklearn.metrics import pairwise_kernels  # slow to import

            return pairwise_kernels(X, Y, metric=self.function)
        values = self.function(X, Y)
        return values.toarray() if sparse.issparse(values) else np.asarray(values)


def subsample(items: Items, count: int, rng: Rng) -> Array:
    """Sorted indices of at most `count` distinct rows."""
    n_items = items.shape[0]
    if n_items <= count:
        return np.arange(n_items)
    return np.sort(rng.choice(n_items, count, replace=False))


def median_distance(items: Items, rng: Rng) -> float:
    """The median distance between 2,000 rows at most; between the unequal ones if that is 0."""
    rows = items[subsample(items, 2000, rng)].astype(float)
    squares = _squared_distances(rows, rows)
    squares = squares[np.tri(len(squares), k=-1, dtype=bool)]
    unequal = squares > 1e-13 * squares.max(initial=0)
    if not unequal.any():
        return 1.0
    return float(np.median(np.sqrt(squares.clip(0) if unequal.mean() > 0.5 else squares[unequal])))


def resolve_bandwidth(bandwidth: Any, items: Items, size: float | None, rng: Rng) -> float:
    """A number, the median distance, or ("auto") the median narrowed until `size` points fit."""
    if not isinstance(bandwidth, str):
        return check_positive(bandwidth, "bandwidth")
    if bandwidth not in ("auto", "median"):
        raise ValueError(f"bandwidth must be 'auto', 'median' or a number, got {bandwidth!r}.")
    median = median_distance(items, rng)
    if bandwidth == "median" or size is None:
        return median
    rows = items[subsample(items, max(4000, int(4 * size)), rng)]
    needed = min(int(1.1 * size) + 1, rows.shape[0])
    if not sparse.issparse(rows):  # no bandwidth tells duplicates apart
        rows = rows[np.unique(rows @ rng.standard_normal(rows.shape[1]), return_index=True)[1]]
        needed = min(needed, len(rows))
    # A pivot well above rounding leaves the eigenvalue of the same order well above it too.
    smallest = 1e-3 if rows.dtype == np.float32 else 1e-6
    best, best_rank = median, 0
    for width in median * 0.7 ** np.arange(40):
        rank = len(
            choose_landmarks(rows, Rbf(width), needed, smallest, rng, np.ones(rows.shape[0]))
        )
        if rank > best_rank:
            best, best_rank = float(width), rank
        if rank >= needed:
            break
    return best


def gaussian_kernel(X: Array, rbf: Rbf) -> FiniteKernel:
    return from_ensemble(Ensemble(Gaussian(X, rbf, rbf.bandwidth)))


def lazy_features(
    compute: Callable[[Any], Array], n_items: int, coefficients: Array, quality: Array | None
) -> FiniteKernel:
    """The kernel L = F F* whose factor has the rows `quality[i] * compute(i) @ coefficients`."""
    if quality is not None:
        compute = _Weighted(compute, quality.astype(coefficients.real.dtype))
    return FiniteKernel.from_features(LazyRows(compute, n_items, coefficients))


def nystroem_rank(size: float | None) -> int:
    """The default rank: enough beyond `size` that the draw still has eigenvectors to choose."""
    return 1000 if size is None else int(size + max(300, size // 2))


def nystroem_kernel(
    items: Items, similarity: Similarity, rank: int, rng: Rng, quality: Array | None = None
) -> FiniteKernel:
    """Approximate L by L_{.Z} L_{ZZ}^-1 L_{Z.} on `rank` landmarks Z, in the items' precision."""
    pool = subsample(items, max(LANDMARK_POOL, 2 * rank), rng)
    check_memory(
        24.0 * len(pool) * min(rank, len(pool)), f"An approximation of rank {rank:,}", "lower it"
    )
    if quality is not None and len(pool) < len(quality) and quality.any():
        pool = np.union1d(pool[::2], draw_indices(np.cumsum(quality**2), len(pool) // 2, rng))
    rows = items[pool]
    single = rows.dtype == np.float32
    weights = np.ones(len(pool)) if quality is None else quality[pool] ** 2
    landmarks = rows[
        choose_landmarks(rows, similarity, rank, 1e-4 if single else 1e-9, rng, weights)
    ]
    if not landmarks.shape[0]:
        return FiniteKernel.from_features(np.zeros((items.shape[0], 1)))
    precise = landmarks.astype(np.result_type(landmarks.dtype, float))
    whitening = inverse_root(similarity(precise, precise), 1e-6 if single else 1e-13)
    coefficients = whitening.astype(np.float32) if single else whitening
    compute = _Against(items, similarity, landmarks)
    return lazy_features(compute, items.shape[0], coefficients, quality)


def inverse_root(matrix: Array, cutoff: float) -> Array:
    """The pseudo-inverse of the square root of a positive semi-definite matrix."""
    if not len(matrix):
        return matrix
    eigenvalues, vectors = np.linalg.eigh(as_hermitian(matrix))
    kept = eigenvalues > cutoff * max(eigenvalues[-1], 0)
    return (vectors[:, kept] / np.sqrt(eigenvalues[kept])) @ vectors[:, kept].conj().T


@dataclass(frozen=True)
class _Against:
    items: Items
    similarity: Similarity
    landmarks: Any

    def __call__(self, rows: Any) -> Array:
        return self.similarity(self.items[rows], self.landmarks)


@dataclass(frozen=True)
class _Weighted:
    compute: Callable[[Any], Array]
    quality: Array

    def __call__(self, rows: Any) -> Array:
        return self.compute(rows) * self.quality[rows, None]


def choose_landmarks(
    rows: Any, similarity: Similarity, rank: int, smallest: float, rng: Rng, weights: Array
) -> Array:
    """Choose up to `rank` rows that repel each other, by randomly pivoted Cholesky.

    Each block is drawn in proportion to the variance that the earlier landmarks leave, as the
    steps of a DPP sampler are (Chen, Epperly, Tropp and Webber 2022). It stops when no row has
    more than the fraction `smallest` left.
    """
    n_rows = rows.shape[0]
    diagonal = np.concatenate([similarity(rows[s], rows[s]).diagonal() for s in slices(n_rows, 64)])
    floor = smallest * float(np.abs(diagonal).max())
    factor = np.empty((min(rank, n_rows), n_rows), diagonal.dtype)
    residual = diagonal.real.astype(float)
    chosen = np.zeros(0, int)
    while len(chosen) < len(factor):
        if residual.min() < -1e4 * floor:
            raise ValueError(
                "The kernel is not positive semi-definite; use a positive-definite similarity."
            )
        cumulative = np.cumsum(np.where(residual > floor, residual * weights, 0))
        if not cumulative[-1] > 0:
            break
        known = factor[: len(chosen)]
        block = np.unique(draw_indices(cumulative, min(48, len(factor) - len(chosen)), rng))
        cross = similarity(rows[block], rows) - known[:, block].conj().T @ known
        new, pivots = factor_rows(cross, block, floor)
        factor[len(chosen) : len(chosen) + len(new)] = new
        residual -= (np.abs(new) ** 2).sum(axis=0)
        chosen = np.concatenate([chosen, pivots])
        residual[block] = np.minimum(residual[block], 0)
    return chosen
