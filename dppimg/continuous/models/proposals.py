"""Uniform proposals for the projection sampler, and the quadrature that prepares features."""

import warnings
from collections.abc import Callable

import numpy as np

from ..._core.projection import sample_projection, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array, Rng
from ..windows.shapes import Window

Features = Callable[[Array], Array]

#: A bound found on quadrature nodes is the largest value there, times this.
BOUND_MARGIN = 2.0
_MAX_NODES = 300_000


def check_bound(value: float, bound: float) -> None:
    if not value <= bound * (1 + 1e-9):
        raise ValueError(
            f"K(x, x) reaches {value:.6g}, above the bound {bound:.6g}, so draws would be biased; "
            "pass a larger bound."
        )


def sample_uniformly(
    n: int, features: Features, window: Window, bound: float, rng: Rng, basis: Array | None = None
) -> Array:
    """Draw a projection process, given a `bound` on the squared norm of its features."""
    if n == 0:
        return np.zeros((0, window.dim))

    def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
        return window.uniform(count, rng), bound * rng.random(count)

    def checked(points: Array) -> Array:
        rows = features(points)
        check_bound(squared_norms(rows).max(), bound)
        return rows

    return sample_projection(n, propose, checked, mass=bound * window.volume, basis=basis)


def integrate(features: Features, window: Window, spacing: float) -> tuple[Array, float]:
    """The Gram matrix of the features over a window, and their largest squared norm there."""
    nodes, weights = window.quadrature(spacing)
    gram, largest = np.zeros(()), 0.0
    for part in slices(len(nodes), 2048):
        rows = features(nodes[part])
        largest = max(largest, float(squared_norms(rows).max()))
        rows = rows * np.sqrt(weights[part, None])
        gram = gram + rows.conj().T @ rows
    return gram, largest


def spacings(window: Window, n_features: int) -> list[float]:
    """Ever finer quadratures for that many features, up to a bounded number of nodes."""
    first = (window.volume / n_features) ** (1 / window.dim) / 2
    candidates = first / 1.5 ** np.arange(20)
    fill = window.fill if window.enclosure is not window else 1.0
    n_nodes = [fill * (window.sides / spacing + 3).prod() for spacing in candidates]
    limit = _MAX_NODES if window.dim > 1 else 4000
    return [
        float(s) for s, n in zip(candidates, n_nodes, strict=True) if n <= max(limit, n_nodes[1])
    ]


def orthonormalize(features: Features, basis: Array, region: Window) -> tuple[Array, float]:
    """Recombine `basis` so that `features(x) @ basis` is orthonormal over the region.

    Returns it with a bound on the squared norm. Each finer quadrature whitens what the last left,
    until one finds nothing to do.
    """
    error = np.inf
    for spacing in spacings(region, 2 * basis.shape[1]):
        gram, largest = integrate(lambda x, basis=basis: features(x) @ basis, region, spacing)  # type: ignore[misc]
        eigenvalues, vectors = np.linalg.eigh(gram)
        if (error := float(np.abs(eigenvalues - 1).max())) < 1e-7:
            return basis, BOUND_MARGIN * largest
        if eigenvalues[-1] <= 0:
            break
        basis = basis @ (vectors / np.sqrt(eigenvalues.clip(1e-15 * eigenvalues[-1])))
    if error > 0.05:
        raise ValueError(
            f"The process cannot put its {basis.shape[1]} remaining points in {region}: that is "
            "too unlikely to compute. Give more points, or enlarge the region."
        )
    warnings.warn(
        f"The features are not smooth enough to integrate exactly, so the law is right only to "
        f"about {error:.0e}.",
        stacklevel=4,
    )
    return basis, BOUND_MARGIN * largest
