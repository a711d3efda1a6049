"""The sampler backends: looking one up, choosing one, and checking what it returns."""

from typing import Any

import numpy as np

from ..._core.typing import Array
from ..hookspecs import Backend
from ..kernel import FiniteKernel
from .manager import BACKENDS, PluginError

_THINNED_ITEMS = 400
_THINNED_FIXED_ITEMS = 1200


def list_backends() -> list[str]:
    """The names of the sampler backends, built-in ones first.

    Examples
    --------
    >>> import dppimg
    >>> "spectral" in dppimg.list_backends()
    True
    """
    return list(BACKENDS.providers())


def get_backend(name: Any) -> Backend:
    """The sampler backend of that name. A backend object stands for itself.

    Examples
    --------
    >>> import dppimg
    >>> dppimg.get_backend("spectral").exact
    True
    """
    return BACKENDS.get(name)


def check_backend_name(backend: Any) -> None:
    """Fail on an unknown name before any kernel is built."""
    if backend != "auto":
        get_backend(backend)


def choose_backend(kernel: FiniteKernel, size: int | None = None) -> Backend:
    """The exact built-in backend with the cheapest fit and ten draws.

    With few features nothing beats the spectral one. For a dense matrix the limits
    are the crossings that `benchmarks/finite.py` measures.
    """
    thins = kernel.is_dense and kernel.n_items >= _THINNED_ITEMS
    if size is not None:
        thins = thins and kernel.n_items > _THINNED_FIXED_ITEMS and size <= kernel.n_items / 25
        thins = thins and kernel.sized_factor(size) is not None
    else:
        thins = thins and kernel.size is None and kernel.size_bound() < kernel.n_items / 20
    return get_backend("thinning" if thins else "spectral")


def check_draw(drawn: Any, backend: str, n_items: int, size: int | None) -> Array:
    """Return a backend's draw as indices, or say what is wrong with it."""
    indices = np.asarray(sorted(drawn) if isinstance(drawn, set | frozenset) else drawn)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        fault = f"{indices.dtype} values of shape {indices.shape}, not a list of integer indices"
    else:
        indices = indices.astype(np.intp)
        ordered = np.sort(indices)
        if indices.size and (ordered[0] < 0 or ordered[-1] >= n_items):
            fault = f"indices from {ordered[0]} to {ordered[-1]} for {n_items} items"
        elif (ordered[1:] == ordered[:-1]).any():
            fault = "repeated indices"
        elif size is not None and indices.size != size:
            fault = f"{indices.size} indices for a fixed size of {size}"
        else:
            return indices
    raise PluginError(
        f"Backend {backend!r} returned {fault}. Use another backend, or mend this one with the "
        "help of dppimg.testing.check_backend."
    )
