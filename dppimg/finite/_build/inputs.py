"""The forms that `DPPSampler`'s input takes, each with its kernel and its Nystroem map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.memory import check_memory
from ..._core.typing import Array, Rng
from . import similarities as sim
from .approximation import Nystroem, SparseFeatures
from .._entries.ensemble import Approximation, Ensemble, log
from .._entries.entries import Entries, Matrix, Products, as_doubles
from ..kernel import FiniteKernel, from_ensemble
from .._entries.pairwise import Gaussian, Pairwise

#: With `rank="auto"`, the spectrum of a similarity is exact up to this many rows.
EXACT_ROWS = 4000

PRECOMPUTED = ("likelihood", "correlation")
NAMES = ("rbf", "linear", "cosine", *PRECOMPUTED, "projection")

_DENSE_ENTRIES = 2**25  # sparse features with more are never made dense all at once


@dataclass(frozen=True)
class Request:
    size: float | None
    rank: int | str | None
    bandwidth: Any
    quality: Array | None
    rng: Rng

    @cached_property
    def log_quality(self) -> Array | None:
        return None if self.quality is None else log(self.quality)


@dataclass(frozen=True)
class Form:
    kernel: FiniteKernel
    #: Between rows of X. None if X is itself the matrix of similarities.
    similarity: sim.Similarity | None
    #: False if the kernel as a whole is an approximation.
    is_exact: bool = True
    bandwidth: float | None = None
    #: Set if only the kernel's spectrum is an approximation, should a backend ask for it.
    fallback: Ensemble | None = None


def build_form(name: str | Callable[[Any, Any], Any], X: Any, request: Request) -> Form:
    """The kernel goes on reading X."""
    if name == "correlation":
        return _correlation(X, request)
    if name == "projection":
        return _projection(X, request)
    entries, similarity = build_entries(name, X, request)
    bandwidth = entries.bandwidth if isinstance(entries, Gaussian) else None
    approximation = _approximation(Ensemble(entries, request.log_quality), request)
    ensemble = Ensemble(entries, request.log_quality, approximation)
    form = Form(from_ensemble(ensemble), similarity, bandwidth=bandwidth)
    if not isinstance(approximation, Nystroem):
        return form
    if request.rank == "auto":
        return replace(form, fallback=ensemble)
    return replace(form, kernel=form.kernel.compact(), is_exact=False, fallback=ensemble)


def build_entries(
    name: str | Callable[[Any, Any], Any], X: Any, request: Request
) -> tuple[Entries, sim.Similarity | None]:
    if callable(name):
        function = sim.UserSimilarity.probe(name, X)
        return Pairwise(X, function), function
    if name == "likelihood":
        return Matrix(densify(X)), None
    if name == "rbf":
        if X.dtype.kind == "c":
            raise ValueError("Complex data not supported by kernel='rbf'; use kernel='linear'.")
        bandwidth = sim.resolve_bandwidth(request.bandwidth, _Doubles(X), request.size, request.rng)
        return Gaussian(X, sim.Rbf(bandwidth), bandwidth), sim.Rbf(bandwidth)
    n_items, n_features = X.shape
    limit = EXACT_ROWS if request.rank == "auto" else request.rank or n_items
    is_dense = n_features > min(n_items, int(limit))
    products = Products(X, unit=name == "cosine", is_dense=is_dense)
    return products, sim.cosine if name == "cosine" else sim.linear


def densify(X: Any) -> Array:
    if not sparse.issparse(X):
        return X
    check_memory(16.0 * X.shape[0] * X.shape[1], f"A dense {X.shape} matrix", "use fewer items")
    return X.toarray()


def _approximation(ensemble: Ensemble, request: Request) -> Approximation | None:
    entries, rank = ensemble.entries, request.rank
    if isinstance(entries, Products) and not entries.is_dense:
        is_large = sparse.issparse(entries.X) and np.prod(entries.X.shape) > _DENSE_ENTRIES
        return SparseFeatures(entries, ensemble.log_quality) if is_large else None
    if isinstance(rank, str):
        is_small = entries.n_items <= EXACT_ROWS or isinstance(entries, Matrix)
        rank = None if is_small else sim.nystroem_rank(request.size)
    if rank is None or rank >= entries.n_items:
        return None
    return Nystroem(ensemble, rank, int(request.rng.integers(2**63)))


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
    ensemble = Ensemble(Products(columns), request.log_quality)
    whitening = sim.inverse_root(columns.conj().T @ columns, 1e-13)
    return Form(from_ensemble(ensemble).saturated(), _Whitened(whitening))


def _refuse_rank(request: Request, name: str) -> None:
    if isinstance(request.rank, int):
        raise ValueError(f"kernel={name!r} is always exact; leave rank at 'auto'.")


# Stored estimators name the classes below, so they stay in this module.


class _Doubles:
    """X, with rows that come out in double precision."""

    def __init__(self, X: Any) -> None:
        self._X, self.shape = X, X.shape

    def __getitem__(self, rows: Any) -> Any:
        return as_doubles(self._X[rows])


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
