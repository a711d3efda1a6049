"""From an observed pattern to a completed one (Lavancier and Rubak 2023, appendix A.3)."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from .._core.checks import check_option
from .._core.random import as_generator
from .._core.typing import Array, Rng, Seed
from .fourier import FourierDPP
from .parametric import contrast_radii, minimum_contrast
from .summaries import cumulate
from .thinning import as_retention
from .windows import Ball, Box, Window, check_patterns, check_window


def complete_pattern(
    points: Any,
    *,
    retention: Any = None,
    region: Window | None = None,
    window: Box | None = None,
    model: str = "gaussian",
    random_state: Seed = None,
) -> Array:
    """Add to a stationary pattern the points that were not observed.

    The model is fitted to what was seen. One projection process is drawn from its periodic Fourier
    series, and simulated given the observed points. Its waves do not depend on where those points
    lie, so this approximates the model's conditional law.

    Parameters
    ----------
    points : array-like of shape (m, d)
    retention : float or callable, optional
        The probability with which each point was observed, as for `thin`.
    region : Box or Ball, optional
        Instead of `retention`: a part of the window that was not observed at all.
    window : Box, optional
        The unit cube by default.
    model : {"gaussian", "bessel"}, default="gaussian"
    random_state : None, int, Generator or RandomState, default=None

    Returns
    -------
    ndarray of shape (n, d)
        The observed points, then the new ones.
    """
    (seen,), box = check_patterns(np.asarray(points), window)
    if not isinstance(box, Box):
        raise ValueError("Completion works with Fourier waves, so the window must be a Box.")
    if (retention is None) == (region is None):
        raise ValueError("Say what was not observed with either retention or region.")
    if len(seen) < 2:
        raise ValueError("At least two observed points are needed to fit a model.")
    rng = as_generator(random_state)
    hidden = None if region is None else check_window(region, box.dim, "region")
    visible = as_retention(retention if hidden is None else lambda x: ~hidden.contains(x), box)
    fitted = _fit(seen, visible, box, check_option(model, "model", ("gaussian", "bessel")), rng)

    # The paper takes any waves that outnumber the points seen, which gives the missing points the
    # variance of the whole count. Here their number is the one that a draw of the model loses.
    series = fitted.fourier_series(box, periodic=True)
    for _ in range(100):
        trial = series.draw(rng)
        size = len(seen) + int((rng.random(len(trial)) >= visible(trial)).sum())
        if size == len(seen):
            return seen
        for _ in range(2000):
            if len(frequencies := series.draw_frequencies(rng)) == size:
                is_even = retention is None or isinstance(retention, numbers.Real)
                weight = None if is_even else lambda x: 1 - visible(x)
                return FourierDPP(frequencies, box).conditional_sampler(seen, hidden, weight)(rng)
    raise ValueError(f"{fitted} cannot account for the points seen; check retention or region.")


def _fit(seen: Array, visible: Callable[[Array], Array], box: Box, model: str, rng: Rng) -> Any:
    """Minimum contrast, with each pair weighted by how often a pair that far apart is visible."""
    places = box.uniform(50_000, rng)
    chances = visible(places)
    if not chances.any():
        raise ValueError("Nothing of the window could be observed; check retention or region.")
    intensity = len(seen) / (chances.mean() * box.volume)
    radii = contrast_radii(box, intensity)
    directions = Ball(np.zeros(box.dim), 1).uniform(len(places), rng)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def pair_chance(distance: float) -> float:
        others = places + distance * directions
        inside = box.contains(others)
        return float(chances[inside] @ visible(others[inside])) / len(places)

    distances = np.sort(pdist(seen))
    distances = distances[distances <= radii[-1]]
    seen_share = np.interp(distances, radii[::64], [pair_chance(r) for r in radii[::64]])
    observed = cumulate(distances, 2 / (intensity**2 * box.volume * seen_share), radii)
    return minimum_contrast(model, intensity, box.dim, radii, observed)[1]
