"""What each value of `kernel=` makes of X."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._core.typing import Array, Rng
from .._entries.ensemble import EXACT_ROWS, Ensemble
from .._entries.entries import Entries, Matrix, Products
from .._entries.pairwise import Gaussian, Pairwise, Rbf
from .._linalg.features import densify, linear, log
from .._linalg.hermitian import inverse_root
from .._linalg.pivoting import Similarity
from ..kernel import FiniteKernel, from_ensemble
from .bandwidth import resolve_bandwidth
from .nystroem import Nystroem, nystroem_rank
from .similarities import UserSimilarity, Whitened, cosine

PRECOMPUTED = ("likelihood", "correlation")
NAMES = ("rbf", "linear", "cosine", *PRECOMPUTED, "projection")


@dataclass(frozen=True)
class Request:
    """The parameters that a kernel depends on."""

    name: str | Callable[[Any, Any], Any]
    bandwidth: Any
    rng: Rng
    size: float | None = None
    rank: int | str | None = None
    quality: Array | None = None


@dataclass(frozen=True)
class Built:
    """A kernel, which goes on reading X."""

    kernel: FiniteKernel
    #: Between rows of X. None if X is itself the matrix of similarities.
    similarity: Similarity | None
    #: The kernel's ensemble, if its spectrum is an approximation.
    approximated: Ensemble | None = None


def build_kernel(X: Any, request: Request) -> Built:
    """The kernel of X, not yet scaled to a size."""
    name, rank = request.name, request.rank
    log_quality = None if request.quality is None else log(request.quality)
    if name in ("correlation", "projection") and isinstance(rank, int):
        raise ValueError(f"kernel={name!r} is always exact; leave rank at 'auto'.")
    if name == "correlation" and log_quality is not None:
        raise ValueError(
            "Quality weights multiply L, and kernel='correlation' gives K; pass "
            "L = K (I - K)^-1 with kernel='likelihood'."
        )
    if name == "correlation":
        return Built(FiniteKernel.from_correlation(densify(X)), None)
    if name == "projection":
        columns = densify(X)
        kernel = from_ensemble(Ensemble(Products(columns), log_quality)).saturated()
        return Built(kernel, Whitened(inverse_root(columns.conj().T @ columns, 1e-13)))
    entries, similarity = build_entries(X, request)
    exact = Ensemble(entries, log_quality)
    if isinstance(rank, str):
        is_small = entries.n_items <= EXACT_ROWS or name == "likelihood"
        rank = None if is_small else nystroem_rank(request.size)
    if rank is None or rank >= entries.n_items or not entries.is_dense:
        return Built(from_ensemble(exact), similarity)
    ensemble = Ensemble(entries, log_quality, Nystroem(exact, rank, int(request.rng.integers(2**63))))
    # With "auto", a backend that reads only entries never asks for the approximation.
    kernel = from_ensemble(ensemble)
    return Built(kernel if request.rank == "auto" else kernel.compact(), similarity, ensemble)


def build_entries(X: Any, request: Request) -> tuple[Entries, Similarity | None]:
    """The similarities of the rows of X, and the function that gives them for other rows."""
    if callable(request.name):
        function = UserSimilarity.probe(request.name, X)
        return Pairwise(X, function), function
    if request.name == "likelihood":
        return Matrix(densify(X)), None
    if request.name == "rbf":
        if X.dtype.kind == "c":
            raise ValueError("Complex data not supported by kernel='rbf'; use kernel='linear'.")
        rbf = Rbf(resolve_bandwidth(request.bandwidth, X, request.size, request.rng))
        return Gaussian(X, rbf), rbf
    n_items, n_features = X.shape
    limit = EXACT_ROWS if request.rank == "auto" else request.rank or n_items
    is_cosine, is_dense = request.name == "cosine", n_features > min(n_items, int(limit))
    return Products(X, unit=is_cosine, is_dense=is_dense), cosine if is_cosine else linear
