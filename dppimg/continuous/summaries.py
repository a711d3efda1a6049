"""Second-order summaries of point patterns, corrected for the pairs that the edge hides."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._core.checks import check_finite, check_option, check_positive
from .._core.memory import check_memory
from .._core.typing import Array
from .windows import Window, check_patterns, unit_ball_volume


def k_function(
    patterns: Any, r: Any, *, window: Window | None = None, correction: str = "auto"
) -> Array:
    """Estimate Ripley's K function: a point's mean number of neighbours, over the intensity.

    Parameters
    ----------
    patterns : array-like of shape (n, d), or a list of them
        Several patterns are pooled.
    r : array-like
        Distances, up to half the window's shortest side.
    window : Box or Ball, optional
        The unit cube by default.
    correction : {"auto", "isotropic", "translation"}, default="auto"
        Ripley's isotropic correction is for the plane, where it is the default.
    """
    listed, where = check_patterns(patterns, window)
    radii = _check_radii(r, where)
    return cumulate(*weighted_pairs(listed, where, radii.max(), correction), radii)


def pair_correlation(
    patterns: Any,
    r: Any,
    *,
    window: Window | None = None,
    bandwidth: float | None = None,
    correction: str = "auto",
) -> Array:
    """Estimate the pair correlation function, with an Epanechnikov kernel.

    `bandwidth` is the kernel's half-width; by default 0.15 of the typical spacing, and less for
    several patterns. The other arguments are those of `k_function`.
    """
    listed, where = check_patterns(patterns, window)
    radii, dim = _check_radii(r, where), where.dim
    spacing = (where.volume / max(sum(map(len, listed)) / len(listed), 1)) ** (1 / dim)
    width = check_positive(
        0.15 * spacing / len(listed) ** 0.2 if bandwidth is None else bandwidth, "bandwidth"
    )
    distances, weights = weighted_pairs(listed, where, radii.max() + width, correction)
    nodes, masses = np.polynomial.legendre.leggauss(dim + 2)

    def estimate(radius: float) -> float:
        # Divided by what independent points would give, which stays right down to r = 0.
        near = slice(*distances.searchsorted([radius - width, radius + width]))
        observed = weights[near] @ (1 - ((distances[near] - radius) / width) ** 2)
        half = (radius + width - max(radius - width, 0)) / 2
        s = radius + width - half * (1 + nodes)
        shells = dim * unit_ball_volume(dim) * s ** (dim - 1) * (1 - ((s - radius) / width) ** 2)
        return float(observed / (half * masses @ shells))

    return np.reshape([estimate(radius) for radius in radii.flat], radii.shape)


def cumulate(distances: Array, weights: Array, radii: Array) -> Array:
    return np.append(0, weights.cumsum())[distances.searchsorted(radii, side="right")]


def weighted_pairs(
    patterns: list[Array], window: Window, reach: float, correction: str
) -> tuple[Array, Array]:
    """The sorted distances of the pairs within `reach`, and what each adds to the K function."""
    if check_option(correction, "correction", ("auto", "isotropic", "translation")) == "auto":
        correction = "isotropic" if window.dim == 2 else "translation"
    if correction == "isotropic" and window.dim != 2:
        raise ValueError("The isotropic correction is for the plane; use correction='translation'.")
    n_pairs = sum(len(points) * (len(points) - 1) for points in patterns)
    if not n_pairs:
        raise ValueError("No pattern has two points, so there are no pairs to measure.")
    share = min(unit_ball_volume(window.dim) * reach**window.dim / window.volume, 1)
    check_memory(100 * n_pairs * share, "Listing the close pairs", "use shorter distances")
    ends = np.concatenate(
        [p[KDTree(p).query_pairs(reach, output_type="ndarray")] for p in patterns]
    )
    first, second = ends[:, 0], ends[:, 1]
    distances = np.linalg.norm(first - second, axis=1)
    if correction == "isotropic":
        weights = 1 / window.arc_inside(first, distances) + 1 / window.arc_inside(second, distances)
    else:
        weights = 2 * window.volume / window.overlap(first - second)
    order = distances.argsort()
    return distances[order], weights[order] * window.volume / n_pairs


def _check_radii(r: Any, window: Window) -> Array:
    radii, limit = check_finite(r, "r"), window.sides.min() / 2
    if not radii.size or radii.min() < 0 or radii.max() > limit:
        raise ValueError(f"r must lie between 0 and {limit:g}, half the window's shortest side.")
    return radii
