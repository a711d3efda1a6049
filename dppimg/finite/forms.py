"""The forms that `DPPSampler`'s input takes, each with its kernel and its Nystroem map."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._core.memory import check_memory
from .._core.typing import Array, Rng
from . import similarity as sim
from .hermitian import as_hermitian, check_dense_fits
from .kernel import FiniteKernel

#: With `rank="auto"`, similarities are exact up to this many rows.
EXACT_ROWS = 4000

PRECOMPUTED = ("likelihood", "correlation")
NAMES = ("rbf", "linear", "cosine", *PRECOMPUTED, "projection")


@dataclass(frozen=True)
class Request:
    size: float | None
    rank: int | str | None
    bandwidth: Any
    quality: Array | None
    rng: Rng


@dataclass(frozen=True)
class Form:
    kernel: FiniteKernel
    #: Between rows of X. None if X is itself the matrix of similarities.
    similarity: sim.Similarity | None
    is_exact: bool = True
    bandwidth: float | None = None


def build_form(name: str | Callable[[Any, Any], Any], X: Any, request: Request) -> Form:
    if callable(name):
        return _from_similarity(X, sim.UserSimilarity.probe(name, X), request)
    return _BUILDERS[name](X, request)


def densify(X: Any) -> Array:
    if not sparse.issparse(X):
        return X
    check_memory(16.0 * X.shape[0] * X.shape[1], f"A dense {X.shape} matrix", "use fewer items")
    return X.toarray()


def _from_similarity(X: Any, similarity: sim.Similarity, request: Request) -> Form:
    n_items, rank = X.shape[0], request.rank
    if isinstance(rank, str):
        rank = None if n_items <= EXACT_ROWS else sim.nystroem_rank(request.size)
    if rank is None or rank >= n_items:
        return Form(sim.exact_kernel(X, similarity, request.quality), similarity)
    kernel = sim.nystroem_kernel(_Doubles(X), similarity, rank, request.rng, request.quality)
    return Form(kernel, similarity, is_exact=False)


def _rbf(X: Any, request: Request) -> Form:
    if X.dtype.kind == "c":
        raise ValueError("Complex data not supported by kernel='rbf'; use kernel='linear'.")
    if request.rank is None:
        check_dense_fits(X.shape[0])
    bandwidth = sim.resolve_bandwidth(request.bandwidth, _Doubles(X), request.size, request.rng)
    form = _from_similarity(X, sim.Rbf(bandwidth), request)
    return Form(form.kernel, form.similarity, form.is_exact, bandwidth)


def _linear(X: Any, request: Request) -> Form:
    n_items, n_features = X.shape
    limit = EXACT_ROWS if request.rank == "auto" else request.rank or n_items
    if n_features > min(n_items, int(limit)):
        return _from_similarity(X, sim.linear, request)
    if sparse.issparse(X) and n_items * n_features > 2**25:
        check_dense_fits(n_features)
        kernel = sim.lazy_features(_DenseRows(X), n_items, np.eye(n_features), request.quality)
    else:
        kernel = FiniteKernel.from_features(_weigh_rows(densify(X), request.quality))
    return Form(kernel, sim.linear)


def _cosine(X: Any, request: Request) -> Form:
    form = _linear(sim.unit_rows(X), request)
    return Form(form.kernel, sim.cosine, form.is_exact)


def _likelihood(X: Any, request: Request) -> Form:
    L = sim.weigh(densify(X), request.quality)
    if not isinstance(request.rank, int) or request.rank >= len(L):
        return Form(FiniteKernel.from_likelihood(L), None)
    items = np.arange(len(L), dtype=float)[:, None]
    kernel = sim.nystroem_kernel(items, _Lookup(as_hermitian(L)), request.rank, request.rng)
    FiniteKernel.from_likelihood(L).validate()
    return Form(kernel, None, is_exact=False)


def _correlation(X: Any, request: Request) -> Form:
    _refuse_rank(request, "correlation")
    if request.quality is not None:
        raise ValueError(
            "Quality weights multiply L, and kernel='correlation' gives K; pass "
            "L = K (I - K)^-1 with kernel='likelihood'."
        )
    return Form(FiniteKernel.from_correlation(densify(X)), None)


def _projection(X: Any, request: Request) -> Form:
    _refuse_rank(request, "projection")
    columns = densify(X)
    kernel = FiniteKernel.from_projection(_weigh_rows(columns, request.quality))
    return Form(kernel, _Whitened(sim.inverse_root(columns.conj().T @ columns, 1e-13)))


def _refuse_rank(request: Request, name: str) -> None:
    if isinstance(request.rank, int):
        raise ValueError(f"kernel={name!r} is always exact; leave rank at 'auto'.")


def _weigh_rows(X: Array, quality: Array | None) -> Array:
    return X if quality is None else X * quality[:, None].astype(X.real.dtype)


_BUILDERS = {
    "rbf": _rbf,
    "linear": _linear,
    "cosine": _cosine,
    "likelihood": _likelihood,
    "correlation": _correlation,
    "projection": _projection,
}


class _Doubles:
    """A private copy of X whose rows come out in double precision."""

    def __init__(self, X: Any) -> None:
        self._X = X.copy()  # a lazy kernel reads it long after `fit`
        self.shape = X.shape

    def __getitem__(self, rows: Any) -> Any:
        return self._X[rows].astype(np.result_type(self._X.dtype, float), copy=False)


class _DenseRows(_Doubles):
    def __call__(self, rows: Any) -> Array:
        return self[rows].toarray()


@dataclass(frozen=True)
class _Lookup:
    L: Array

    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.L[np.ix_(rows[:, 0].astype(int), columns[:, 0].astype(int))]


@dataclass(frozen=True)
class _Whitened:
    whitening: Array

    def __call__(self, X: Any, Y: Any) -> Array:
        return sim.linear(X @ self.whitening, Y @ self.whitening)
