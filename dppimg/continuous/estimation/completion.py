"""From an observed pattern to a completed one (Lavancier and Rubak 2023, appendix A.3)."""

import numbers
from typing import Any

import numpy as np

from ..._core.bernoulli import flip
from ..._core.checks import check_option
from ..._core.projection import check_draw_fits
from ..._core.random import as_generator
from ..._core.threads import blas_threads_for
from ..._core.typing import Array, Rng, Seed
from ...finite._linalg.hermitian import inverse_root
from ..models import proposals
from ..models.fourier import FourierDPP
from ..models.stationary import FourierSeries
from ..models.thinning import as_retention
from ..windows.checks import check_locations, check_patterns, check_window
from ..windows.raster import Raster
from ..windows.shapes import Box, Window
from .parametric import doubt_repulsion, minimum_contrast, short_radii
from .summaries import reweighted_k
from .trend import Function, Trend, doubt_window, fit_trend

_NODES_PER_CYCLE = 4  # of the fastest wave
_FEWEST_NODES = {1: 1000, 2: 150}  # along an axis, since the intensity need not be smooth
_WEAKEST = 0.25  # of the largest alpha: all but Poisson, and anything less has far faster waves


def complete_pattern(
    points: Any,
    *,
    retention: Any = None,
    region: Window | None = None,
    window: Box | None = None,
    model: str = "gaussian",
    intensity: Any = "constant",
    random_state: Seed = None,
) -> Array:
    """Add to a pattern the points that were not observed.

    The model is fitted to what was seen. One projection process is drawn from its periodic Fourier
    series, and simulated given the observed points. Its waves do not depend on where those points
    lie, so this approximates the model's conditional law.

    Parameters
    ----------
    points : array-like of shape (m, d)
    retention : float or callable, optional
        The probability with which each point was observed, as for `thin`.
    region : Box, Ball, Polygon or MaskWindow, optional
        Instead of `retention`: a part of the window that was not observed at all.
    window : Box, optional
        The unit cube by default.
    model : {"gaussian", "bessel"}, default="gaussian"
    intensity : {"constant", "smooth"}, callable or image, default="constant"
        Of the complete pattern, as for `ParametricDPPEstimator`.
    random_state : None, int, Generator or RandomState, default=None

    Returns
    -------
    ndarray of shape (n, d)
        The observed points, then the new ones.

    Examples
    --------
    >>> from dppimg.continuous import Box, GaussianDPP, complete_pattern
    >>> points, hole = GaussianDPP(60, 0.06).sample(random_state=0), Box([0, 0], [0.5, 0.5])
    >>> seen = points[~hole.contains(points)]
    >>> len(complete_pattern(seen, region=hole, random_state=0)) > len(seen)
    True
    """
    (seen,), box = check_patterns([check_locations(points, getattr(window, "dim", None))], window)
    if not isinstance(box, Box):
        raise ValueError("Completion works with Fourier waves, so the window must be a Box.")
    if (retention is None) == (region is None):
        raise ValueError("Say what was not observed with either retention or region.")
    if len(seen) < 2:
        raise ValueError("At least two observed points are needed to fit a model.")
    rng = as_generator(random_state)
    hidden = None if region is None else check_window(region, box.dim, "region")
    visible = as_retention(retention if hidden is None else lambda x: ~hidden.contains(x), box)
    check_option(model, "model", ("gaussian", "bessel"))
    with blas_threads_for(len(seen) ** 2):
        trend = fit_trend([seen], box, intensity, visible)
        fitted = _fit(seen, visible, trend, box, model, is_given=not isinstance(intensity, str))
        waves = _waves_for(
            fitted.fourier_series(box, periodic=True), len(seen), visible, trend, rng
        )
        if waves is None:
            raise ValueError(
                f"{fitted} cannot account for the points seen; check retention or region."
            )
        if waves.size == len(seen):
            return seen
        if trend.shape is not None:
            return np.vstack([seen, _draw_missing(waves, seen, visible, trend, hidden, rng)])
        is_even = retention is None or isinstance(retention, numbers.Real)
        weight = None if is_even else lambda x: 1 - visible(x)
        return waves.conditional_sampler(seen, hidden, weight)(rng)


def _fit(
    seen: Array, visible: Function, trend: Trend, box: Box, model: str, *, is_given: bool
) -> Any:
    """The stationary model that, thinned by the trend and by `visible`, has the K of the points."""
    raster, radii = Raster(box), short_radii(box, trend.peak)
    observed = reweighted_k([seen], radii, raster, visible(raster.points) * trend(raster.points))
    if not doubt_window([seen], box, (lambda x: visible(x) * trend(x)) if is_given else visible):
        doubt_repulsion([seen], box, radii, observed)
    alpha, fitted = minimum_contrast(model, trend.peak, box.dim, radii, observed)
    family: Any = type(fitted)
    return family(trend.peak, max(alpha, _WEAKEST * family.max_alpha(trend.peak, box.dim)), box.dim)


def _waves_for(
    series: FourierSeries, n_seen: int, visible: Function, trend: Trend, rng: Rng
) -> FourierDPP | None:
    """One of the series' projection processes, for the points seen and those that are not.

    The paper takes any waves that outnumber the points seen, which gives the missing points the
    variance of the whole count. Here their number is the one that a draw of the model loses.
    """
    check_draw_fits(trend.peak * series.box.volume)
    for _ in range(100):
        trial = series.draw(rng)
        size = n_seen + int(
            (rng.random(len(trial)) >= visible(trial) * trend.retention(trial)).sum()
        )
        for _ in range(2000):
            if len(frequencies := series.draw_frequencies(rng)) == size:
                return FourierDPP(frequencies, series.box)
    return None


def _draw_missing(
    waves: FourierDPP, seen: Array, visible: Function, trend: Trend, hidden: Window | None, rng: Rng
) -> Array:
    """The points that were not seen, of the waves' process thinned by the trend.

    Each of the waves' other points was either thinned out, with weight 1 - p, or is missing, with
    weight p (1 - visible). So the missing ones are a DPP whose eigenvalues are the shares of the
    second weight in the sum, on the waves that vanish at the points seen.
    """
    where, basis = hidden or waves.window, waves.vanishing_at(seen)
    if hidden is not None:
        waves.check_region(hidden, seen)

    def weighted(weight: Function) -> Function:
        return lambda x: (waves.features(x) @ basis) * np.sqrt(weight(x).clip(0))[:, None]

    missing = weighted(lambda x: trend.retention(x) * (1 - visible(x)))
    thinned = weighted(lambda x: 1 - trend.retention(x))
    fastest = (np.abs(waves.frequencies).max(axis=0) + 1) / waves.window.sides

    def integrate(features: Function, window: Window) -> tuple[Array, float]:
        finest = window.sides.max() / _FEWEST_NODES.get(window.dim, 1)
        return proposals.integrate(
            features, window, min(1 / (_NODES_PER_CYCLE * fastest.max()), finest)
        )

    gram = integrate(missing, where)[0]
    total = gram + integrate(thinned, waves.window)[0]
    whitening = inverse_root(total, 1e-13)
    shares, vectors = np.linalg.eigh(whitening @ gram @ whitening)
    if not len(kept := flip(shares, rng)):
        return seen[:0]
    functions = whitening @ vectors[:, kept] / np.sqrt(shares[kept])
    columns = basis @ functions
    largest = integrate(lambda x: waves.features(x) @ columns, where)[1]
    bound = proposals.BOUND_MARGIN * largest
    return proposals.sample_uniformly(
        len(kept), lambda x: missing(x) @ functions, where, bound, rng
    )
