"""Second-order summaries of point patterns, corrected for the pairs that the edge hides."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._core.checks import check_finite, check_option, check_positive, warn
from ..._core.threads import slices
from ..._core.typing import Array
from ..windows.checks import check_patterns
from ..windows.raster import Raster, half_circle
from ..windows.shapes import Window, unit_ball_volume

CORRECTIONS = ("auto", "isotropic", "translation")

_BATCH_PAIRS = 2**19
_LARGEST_WEIGHT = 100  # of one pair, as in spatstat; a narrow window's corner would give it any
_PROBES, _DIRECTIONS = 64, 16  # points, and shifts, by which an edge correction is judged
_LADDER = 0.8 ** np.arange(24)  # of the longest distance
_MOST_LOST = 0.05  # of the pairs at one distance


def k_function(
    patterns: Any, r: Any, *, window: Window | None = None, correction: str = "auto"
) -> Array:
    """Estimate Ripley's K function: a point's mean number of neighbours, over the intensity.

    Parameters
    ----------
    patterns : array-like of shape (n, d), or a list of them
        Several patterns are pooled, as draws of one process.
    r : array-like
        Distances, up to half the window's shortest side. It warns of those that islands or thin
        parts leave too few pairs to show.
    window : Box, Ball, Polygon or MaskWindow, optional
        The unit cube by default.
    correction : {"auto", "isotropic", "translation"}, default="auto"
        Ripley's isotropic correction is for the plane, where it is the default.

    Examples
    --------
    >>> from dppimg.continuous import GaussianDPP, k_function
    >>> patterns = GaussianDPP(50, 0.07).sample(10, random_state=0)
    >>> bool(k_function(patterns, [0.05])[0] < 3.14 * 0.05**2)  # that of independent points
    True
    """
    listed, where = check_patterns(patterns, window)
    radii = check_radii(r, where)
    doubt_radii(listed, where, radii, correction)
    return estimate_k(listed, where, radii, correction)


def estimate_k(patterns: list[Array], window: Window, radii: Array, correction: str) -> Array:
    """`k_function`, for arguments that have been checked."""
    batches = weighted_pairs(patterns, window, radii.max(), correction)
    return sum((cumulate(*batch, radii) for batch in batches), np.zeros(radii.shape))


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

    Examples
    --------
    >>> from dppimg.continuous import GaussianDPP, pair_correlation
    >>> patterns = GaussianDPP(50, 0.07).sample(10, random_state=0)
    >>> near, far = pair_correlation(patterns, [0.03, 0.2])
    >>> bool(near < far)
    True
    """
    listed, where = check_patterns(patterns, window)
    radii, dim = check_radii(r, where), where.dim
    doubt_radii(listed, where, radii, correction)
    spacing = (where.volume / max(sum(map(len, listed)) / len(listed), 1)) ** (1 / dim)
    width = check_positive(
        0.15 * spacing / len(listed) ** 0.2 if bandwidth is None else bandwidth, "bandwidth"
    )
    observed = np.zeros(radii.size)
    for distances, weights in weighted_pairs(listed, where, radii.max() + width, correction):
        for k, radius in enumerate(radii.flat):
            near = slice(*distances.searchsorted([radius - width, radius + width]))
            observed[k] += weights[near] @ (1 - ((distances[near] - radius) / width) ** 2)
    # Divided by what independent points would give, which stays right down to r = 0.
    nodes, masses = np.polynomial.legendre.leggauss(dim + 2)
    centers = radii.reshape(-1, 1)
    half = (centers + width - (centers - width).clip(0)) / 2
    s = centers + width - half * (1 + nodes)
    shells = dim * unit_ball_volume(dim) * s ** (dim - 1) * (1 - ((s - centers) / width) ** 2)
    return (observed / (half * shells @ masses)).reshape(radii.shape)


def reweighted_k(patterns: list[Array], radii: Array, raster: Raster, density: Array) -> Array:
    """K for an intensity proportional to `density`, which is given on the raster's points.

    Each pair is divided by the mass of all the pairs that far apart, which corrects for the edge
    and varies far less than dividing by the two intensities (Shaw, Møller and Waagepetersen 2021).
    """
    masses = raster.pair_masses(density / (density @ raster.weights), radii)
    total = np.zeros(radii.shape)
    for _, _, distances in close_pairs(patterns, radii[-1]):
        mass = np.interp(distances, radii, masses)
        total += cumulate(distances, 1 / np.maximum(mass, masses[0] / _LARGEST_WEIGHT), radii)
    return 2 * total / count_pairs(patterns)


def cumulate(distances: Array, weights: Array, radii: Array) -> Array:
    return np.append(0, weights.cumsum())[distances.searchsorted(radii, side="right")]


def count_pairs(patterns: list[Array]) -> float:
    """An estimate of the squared mean count, times the number of patterns.

    n (n - 1) is unbiased for Poisson counts only. Products across patterns are for any.
    """
    counts = np.array([len(points) for points in patterns], float)
    if counts.max() < 2:
        raise ValueError("No pattern has two points, so there are no pairs to measure.")
    across = counts.sum() ** 2 - counts @ counts
    return float(across / (len(counts) - 1) if across else counts @ (counts - 1) / len(counts))


def close_pairs(patterns: list[Array], reach: float) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of the pairs within `reach`, each once: their ends and their sorted distances."""
    waiting: list[Array] = []
    for points in patterns:
        for pairs in _index_pairs(points, reach):
            waiting.append(points[pairs])
            if sum(map(len, waiting)) > _BATCH_PAIRS / 2 or len(waiting) > 256:
                yield _by_distance(np.concatenate(waiting))
                waiting = []
    if waiting:
        yield _by_distance(np.concatenate(waiting))


def _index_pairs(points: Array, reach: float) -> Iterator[Array]:
    tree = KDTree(points)
    if len(points) ** 2 <= 2 * _BATCH_PAIRS:
        yield tree.query_pairs(reach, output_type="ndarray")
        return
    probes = points[:: len(points) // 100]
    crowd = tree.query_ball_point(probes, reach, return_length=True).mean()
    for part in slices(len(points), int(2 * _BATCH_PAIRS / crowd)):
        some = tree.indices[part]  # in the tree's order, so that they are close together
        found = KDTree(points[some]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        first, second = some[found["i"]], found["j"]
        yield np.column_stack([first, second])[first < second]


def _by_distance(ends: Array) -> tuple[Array, Array, Array]:
    distances = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    order = distances.argsort()
    return ends[order, 0], ends[order, 1], distances[order]


def weighted_pairs(
    patterns: list[Array], window: Window, reach: float, correction: str
) -> Iterator[tuple[Array, Array]]:
    """Batches of the sorted distances within `reach`, and what each adds to the K function."""
    correction = _chosen(correction, window)
    unit = window.volume / count_pairs(patterns)
    for first, second, distances in close_pairs(patterns, reach):
        if correction == "isotropic":
            seen = window.arc_inside(np.vstack([first, second]), np.tile(distances, 2))
        else:
            seen = np.tile(window.overlap(first - second) / window.volume, 2)
        yield distances, (unit / seen.clip(1 / _LARGEST_WEIGHT)).reshape(2, -1).sum(axis=0)


def _chosen(correction: str, window: Window) -> str:
    if check_option(correction, "correction", CORRECTIONS) == "auto":
        return "isotropic" if window.dim == 2 else "translation"
    if correction == "isotropic" and window.dim != 2:
        raise ValueError("The isotropic correction is for the plane; use correction='translation'.")
    return correction


def shares_seen(patterns: list[Array], window: Window, radius: float, correction: str) -> Array:
    """In the plane, for some points or directions: the share of such pairs that is seen."""
    if _chosen(correction, window) == "isotropic":
        points = np.concatenate(patterns)
        probes = points[:: len(points) // _PROBES + 1]
        return window.arc_inside(probes, np.full(len(probes), radius))
    return window.overlap(radius * half_circle(_DIRECTIONS)) / window.volume


def sound_reach(patterns: list[Array], window: Window, reach: float, correction: str) -> float:
    """The distance, of `reach` at most, up to which the correction makes up for the edge.

    No weight brings back a pair that cannot be seen, such as one that is wider than its island.
    """
    if window.enclosure is window or not reach or not any(map(len, patterns)):
        return reach  # a box or a ball shows pairs at every allowed distance
    sound = reach * _LADDER[-1]
    for radius in reach * _LADDER[::-1]:
        restored = (_LARGEST_WEIGHT * shares_seen(patterns, window, radius, correction)).clip(0, 1)
        if restored.mean() < 1 - _MOST_LOST:
            break
        sound = radius
    return float(sound)


def doubt_radii(patterns: list[Array], window: Window, radii: Array, correction: str) -> None:
    """Warn of distances at which an estimate is too low, whatever the process."""
    if (sound := sound_reach(patterns, window, float(radii.max()), correction)) < radii.max():
        warn(
            f"This window hides too many of the pairs over about {sound:.2g} apart, so the "
            "estimate is too low there; keep to shorter distances."
        )


def check_radii(r: Any, window: Window) -> Array:
    radii, limit = check_finite(r, "r"), window.sides.min() / 2
    if not radii.size or radii.min() < 0 or radii.max() > limit:
        raise ValueError(f"r must lie between 0 and {limit:g}, half the window's shortest side.")
    return radii
