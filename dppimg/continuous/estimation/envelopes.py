"""`envelope`: could this pattern have come from that model?"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..._core.checks import check_int, check_positive
from ..._core.progress import progress
from ..._core.random import as_generator
from ..._core.threads import check_n_jobs, slices
from ..._core.typing import Array, Seed
from ..models.stationary import restrict
from ..windows.checks import check_patterns, check_window
from ..windows.shapes import Window, unit_ball_volume
from .summaries import check_radii, estimate_k

_N_RADII = 64
_REACH = 2.5  # spacings: farther, no model repels, and the curves only add noise
_BATCH = 10  # simulations that share one preparation of the model, and one seed


@dataclass(frozen=True)
class Envelope:
    """What `envelope` finds. The curves are of L(r) - r, which is negative where points repel.

    Examples
    --------
    >>> from dppimg.continuous import GaussianDPP, envelope
    >>> model = GaussianDPP(30, 0.08)
    >>> result = envelope(model, model.sample(random_state=0), n_simulations=19, random_state=1)
    >>> result.low.shape == result.high.shape == result.r.shape
    True
    """

    #: The share of all the curves, the observed one included, that are at least as extreme as it.
    pvalue: float
    r: Array = field(repr=False)
    observed: Array = field(repr=False)
    #: The observed curve leaves this band, anywhere, only if `pvalue` is at most `level`.
    low: Array = field(repr=False)
    high: Array = field(repr=False)
    #: Of the simulated curves.
    mean: Array = field(repr=False)
    level: float


def envelope(
    model: Any,
    points: Any,
    *,
    window: Window | None = None,
    n_simulations: int = 199,
    r: Any = None,
    level: float = 0.05,
    n_jobs: int | None = None,
    verbose: bool = False,
    random_state: Seed = None,
) -> Envelope:
    """Test a pattern against a model, by a global rank envelope of its L function.

    The pattern's curve is ranked among those of simulated patterns at all distances at once, so
    the level holds for the whole band. The test is conservative if the model was fitted to these
    same points. It judges how the points are spaced, and not how many they are.

    Parameters
    ----------
    model : a process of `dppimg.continuous`, or a fitted estimator
    points : array-like of shape (n, d), or a list of them
        Several patterns are pooled, and each simulation then has as many.
    window : Box, Ball, Polygon or MaskWindow, optional
        Where they were observed; by default the model's own, or else the unit cube.
    n_simulations : int, default=199
        The p-value is at least 1 / (n_simulations + 1).
    r : array-like, optional
        The distances; by default up to 2.5 spacings of the model's, or a quarter of the window.
    level : float, default=0.05
        Of the band. The p-value does not depend on it.
    n_jobs : int or None, default=None
        Processes; -1 is one a core. The result does not depend on it.
    verbose : bool, default=False
        Show a progress bar.
    random_state : None, int, Generator or RandomState, default=None

    Returns
    -------
    Envelope
        With `pvalue`, `r`, `observed`, `low` and `high`. `dppimg.plot.envelope` draws it.

    References
    ----------
    Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017), "Global envelope tests for spatial
    processes". Ties are broken by the extreme rank length, so there is one p-value.

    Examples
    --------
    >>> from dppimg.continuous import BesselDPP
    >>> independent = np.random.default_rng(0).random((50, 2))
    >>> envelope(BesselDPP(50, 0.079), independent, n_simulations=39, random_state=0).pvalue
    0.025
    """
    from joblib import Parallel, delayed  # slow to import

    count, rng = check_int(n_simulations, "n_simulations"), as_generator(random_state)
    if check_positive(level, "level") >= 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.05; got {level}.")
    sample, where = _simulator(model, window)
    patterns, where = check_patterns(points, where)
    if max(map(len, patterns)) < 2:
        raise ValueError("No pattern has two points, so there is no spacing to test.")
    radii = _radii(sample, where, rng) if r is None else np.ravel(check_radii(r, where))
    batches = slices(count, _BATCH)
    simulate = delayed(partial(_simulated_curves, sample, where, radii, len(patterns)))
    tasks = [simulate(part.stop - part.start, int(rng.integers(2**63))) for part in batches]
    curves = [_curve(patterns, where, radii)]
    with progress(count, "Simulating", "pattern", verbose) as bar:
        for found in Parallel(check_n_jobs(n_jobs), return_as="generator")(tasks):
            curves += found
            bar.update(len(found))
    return _rank(np.array(curves), radii, level)


def _simulator(model: Any, window: Any) -> tuple[Callable[..., list[Array]], Window]:
    """A function that draws a list of patterns, and the window in which to compare them."""
    if isinstance(model, BaseEstimator):
        check_is_fitted(model)
    if isinstance(model, type) or not hasattr(model, "sample"):
        raise ValueError(f"model must be a process or a fitted estimator, got {model!r}.")
    if "window" in inspect.signature(model.sample).parameters:
        where = check_window(window, model.dim)
        return partial(model.sample, window=where), where
    own = getattr(model, "window_", None) or getattr(model, "window", None)
    if own is None:
        raise ValueError(f"{model!r} is not a continuous process; use one of dppimg.continuous.")
    where = own if window is None else check_window(window, own.dim)
    if own.holds(where):
        return model.sample, where
    if hasattr(model, "model_") and model.intensity_function_.shape is None:
        return _simulator(model.model_, where)
    raise ValueError(f"The model is defined only on {own}; pass a window inside that.")


def _radii(sample: Callable[..., list[Array]], window: Window, rng: Any) -> Array:
    """Distances that suit a draw of the model. Suiting the pattern would bias the test."""
    count = len(restrict(sample(1, random_state=rng)[0], window))
    spacing = (window.volume / max(count, 1)) ** (1 / window.dim)
    return np.linspace(0, min(_REACH * spacing, window.sides.min() / 4), _N_RADII + 1)[1:]


def _simulated_curves(
    sample: Callable[..., list[Array]],
    window: Window,
    radii: Array,
    pooled: int,
    count: int,
    seed: int,
) -> list[Array]:
    drawn = [restrict(each, window) for each in sample(count * pooled, random_state=seed)]
    return [_curve(drawn[part], window, radii) for part in slices(len(drawn), pooled)]


def _curve(patterns: list[Array], window: Window, radii: Array) -> Array:
    """L(r) - r, where L is the radius of the ball whose volume is Ripley's K."""
    if max(map(len, patterns)) < 2:
        return -radii
    volumes = estimate_k(patterns, window, radii, "auto")  # any bias is the same in every curve
    return (volumes / unit_ball_volume(window.dim)) ** (1 / window.dim) - radii


def _rank(curves: Array, radii: Array, level: float) -> Envelope:
    """The test of the first curve among all."""
    ranks = rankdata(curves, axis=0)
    # Curves are ordered by their smallest two-sided rank; if that is equal, by the next; and so on.
    profiles = np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)
    _, places, counts = np.unique(profiles, axis=0, return_inverse=True, return_counts=True)
    pvalues = counts.cumsum()[places.ravel()] / len(curves)
    usual = curves[pvalues > level]
    return Envelope(
        float(pvalues[0]),
        radii,
        curves[0],
        usual.min(axis=0),
        usual.max(axis=0),
        curves[1:].mean(axis=0),
        level,
    )
