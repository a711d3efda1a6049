"""`ParametricDPPEstimator`."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..._core.checks import check_option, check_positive, warn
from ..._core.fitting import fits_afresh
from ..._core.random import as_generator, next_draws
from ..._core.threads import single_threaded_blas
from ..._core.typing import Array, Seed
from ..models.bessel import BesselDPP
from ..models.gaussian import GaussianDPP
from ..models.ginibre import GinibreDPP
from ..models.shaped import CauchyDPP, MaternDPP, ShapedDPP
from ..models.stationary import StationaryDPP
from ..windows.checks import check_patterns
from ..windows.raster import Raster
from ..windows.shapes import Window, unit_ball_volume
from .summaries import (
    CORRECTIONS,
    check_radii,
    count_pairs,
    k_function,
    reweighted_k,
    shares_seen,
    sound_reach,
)
from .trend import Trend, doubt_window, fit_trend

#: In spacings. No model repels much beyond, so that longer distances add only noise to K.
_REACH = 1.0
_MOST_POINTS_AS_SPATSTAT = 2000
#: The least share of the longest pairs that a window must show, to use them; a square's is 0.7.
_ROOMY = 0.5
_CLUSTERED_DEVIATIONS, _CLUSTERED_EXCESS = 5, 1.1  # of the close pairs over a Poisson process's

_FAMILIES: dict[str, Any] = {
    "gaussian": GaussianDPP,
    "bessel": BesselDPP,
    "matern": MaternDPP,
    "cauchy": CauchyDPP,
}


def _family(
    name: str, intensity: float, dim: int, nu: float
) -> tuple[float, Callable[[float], StationaryDPP]]:
    """A family's largest alpha, and its model as a function of alpha."""
    if check_option(name, "model", (*_FAMILIES, "ginibre")) == "ginibre":
        if dim != 2:
            raise ValueError("The Ginibre model lives in the plane; use model='gaussian'.")
        return np.sqrt(2 * GinibreDPP.max_beta(intensity)), lambda a: GinibreDPP(
            intensity, a**2 / 2
        )
    family = _FAMILIES[name]
    fixed = {"dim": dim, "nu": nu} if issubclass(family, ShapedDPP) else {"dim": dim}
    return family.max_alpha(intensity, **fixed), lambda alpha: family(intensity, alpha, **fixed)


def contrast_radii(window: Window, intensity: float, r_max: float | None = None) -> Array:
    """Up to a quarter of the window, or to where a point has 1,000 neighbours, as in spatstat."""
    crowded = (1000 / (intensity * unit_ball_volume(window.dim))) ** (1 / window.dim)
    return np.linspace(0, r_max or min(window.sides.min() / 4, crowded), 513)


def short_radii(window: Window, intensity: float) -> Array:
    """Up to where the repulsion ends, or a quarter of the window."""
    reach = _REACH * intensity ** (-1 / window.dim)
    return contrast_radii(window, intensity, min(reach, window.sides.min() / 4))


def fitting_radii(
    patterns: list[Array], window: Window, intensity: float, correction: str, *, short: bool
) -> Array:
    """The `contrast_radii`; or the `short_radii`, if asked, or if the window is thin or scattered.

    The box around such a window says nothing of the distances that it can show.
    """
    radii = contrast_radii(window, intensity)
    if not short and window.enclosure is not window:
        short = shares_seen(patterns, window, radii[-1], correction).mean() < _ROOMY
    if short:
        radii = short_radii(window, intensity)
    return contrast_radii(window, intensity, sound_reach(patterns, window, radii[-1], correction))


def doubt_repulsion(patterns: list[Array], window: Window, radii: Array, observed: Array) -> None:
    """Warn if there are clearly more close pairs than independent points would have."""
    poisson = unit_ball_volume(window.dim) * radii[1:] ** window.dim
    n_pairs = count_pairs(patterns) / 2 * poisson / window.volume
    # Roots of counts have a deviation of a half, even when they are few.
    excess = observed[1:] / poisson
    deviations = 2 * np.sqrt(n_pairs) * (np.sqrt(excess) - 1) * (excess > _CLUSTERED_EXCESS)
    if deviations.max() > _CLUSTERED_DEVIATIONS:
        warn(
            f"The points are clustered, with {excess[deviations.argmax()]:.1f} times the close "
            "pairs of independent ones, and no DPP fits that: alpha means nothing. If their "
            "density varies, pass intensity='smooth'; check the window too."
        )


def contrast(model: StationaryDPP, radii: Array, observed: Array) -> float:
    """The mean squared gap between the square roots of the two K functions."""
    return _gap(model.k_function(radii), observed)


def _gap(expected: Array, observed: Array) -> float:
    return float(np.mean((np.sqrt(expected.clip(0)) - np.sqrt(observed)) ** 2))


def minimum_contrast(
    name: str, intensity: float, dim: int, radii: Array, observed: Array, nu: float = 1.0
) -> tuple[float, StationaryDPP]:
    """The alpha, and its model, whose K function is closest to the observed one."""
    largest, make = _family(name, intensity, dim, nu)

    def cost(alpha: float) -> float:
        return contrast(make(alpha), radii, observed)

    grid = largest * np.linspace(0.01, 1, 12)
    best = int(np.argmin([cost(alpha) for alpha in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-5 * grid[-1]}).x
    alpha = float(min(found, grid[best], key=cost))
    return alpha, make(alpha)


class ParametricDPPEstimator(BaseEstimator):
    """Fit a model in two steps: its intensity, then its range by minimum contrast on Ripley's K.

    Parameters
    ----------
    model : {"gaussian", "bessel", "ginibre", "matern", "cauchy"}, default="gaussian"
    nu : float, default=1
        The shape of the Matérn or Cauchy model. It is given, and not fitted.
    window : Box, Ball, Polygon or MaskWindow, optional
        Where the patterns were observed; the unit cube by default.
    intensity : {"constant", "smooth"}, callable or image, default="constant"
        `"smooth"` estimates one that varies. A function of (n, d) points, or a grey image that
        covers the window upright, gives it up to a factor.
    r_max : float, optional
        The largest distance compared. For one pattern of constant intensity and up to 2,000
        points it is a quarter of the window's shortest side, as in spatstat. Otherwise, and in a
        thin or scattered window, it is the spacing of the points where they are densest.
    correction : {"auto", "isotropic", "translation"}, default="auto"
        As for `k_function`. With a varying intensity it is translation.
    random_state : None, int, Generator or RandomState, default=None
        For `sample`; the fit is deterministic.

    Attributes
    ----------
    intensity_ : float
        The mean over the window.
    intensity_function_ : callable
        Maps (n, d) places to the intensity there.
    alpha_ : float
        From 1% of the existence limit up to that limit. For Ginibre it is `sqrt(2 beta)`.
    model_ : GaussianDPP, BesselDPP, GinibreDPP, MaternDPP or CauchyDPP
        Stationary. A varying intensity is a thinning of it, so it has the largest one.
    window_ : Box, Ball, Polygon or MaskWindow

    References
    ----------
    Lavancier and Rubak (2023), "On simulation of continuous determinantal point processes", A.3.

    Examples
    --------
    >>> patterns = GaussianDPP(100, 0.05).sample(20, random_state=0)
    >>> round(ParametricDPPEstimator().fit(patterns).alpha_, 2)
    0.05
    """

    # The defaults, for older pickles too.
    intensity = "constant"
    nu = 1.0

    def __init__(
        self,
        model: str = "gaussian",
        *,
        nu: float = 1,
        window: Window | None = None,
        intensity: Any = "constant",
        r_max: float | None = None,
        correction: str = "auto",
        random_state: Seed = None,
    ) -> None:
        self.model = model
        self.nu = nu
        self.window = window
        self.intensity = intensity
        self.r_max = r_max
        self.correction = correction
        self.random_state = random_state

    @fits_afresh
    @single_threaded_blas
    def fit(self, patterns: Any, y: Any = None) -> Self:
        """Estimate from one (n, d) pattern or from a list of them."""
        listed, window = check_patterns(patterns, self.window)
        trend = fit_trend(listed, window, self.intensity)
        counts = [len(points) for points in listed]
        mean = float(np.mean(counts)) / window.volume
        if self.r_max is not None:
            radii = contrast_radii(window, mean, check_positive(self.r_max, "r_max"))
        else:
            short = (
                trend.shape is not None or len(listed) > 1 or counts[0] > _MOST_POINTS_AS_SPATSTAT
            )
            radii = fitting_radii(listed, window, trend.peak, self.correction, short=short)
        observed = self._observe(listed, window, trend, radii)
        self.alpha_, self.model_ = minimum_contrast(
            self.model, trend.peak, window.dim, radii, observed, self.nu
        )
        is_given = not isinstance(self.intensity, str)
        if not doubt_window(listed, window, trend.shape if is_given else None):
            doubt_repulsion(listed, window, radii, observed)
        self.intensity_, self.window_, self._trend = mean, window, trend
        self._rng = as_generator(self.random_state)
        return self

    @property
    def intensity_function_(self) -> Trend:
        return self._trend

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "window_" in state and "_trend" not in state:  # the first release had even intensities
            self._trend = Trend(None, self.intensity_, self.intensity_, self.window_.dim)

    def sample(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the fitted model, on the same window."""
        check_is_fitted(self)
        rng, trend = next_draws(self, random_state), self.intensity_function_
        drawn = self.model_.sample(n_samples, window=self.window_, random_state=rng)
        if trend.shape is None:
            return drawn

        def thinned(points: Array) -> Array:
            return points[rng.random(len(points)) < trend.retention(points)]

        return thinned(drawn) if n_samples is None else [thinned(points) for points in drawn]

    @single_threaded_blas
    def score(self, patterns: Any, y: Any = None) -> float:
        """Minus the contrast between the K function of these patterns and the fitted model's.

        Its distances and its edge correction are the defaults for one pattern, and a varying
        intensity counts as part of the model. So scores compare across all the parameters.
        """
        check_is_fitted(self)
        listed, window = check_patterns(patterns, self.window_)
        radii = fitting_radii(listed, window, self.intensity_, "auto", short=False)
        trend = self.intensity_function_
        if trend.shape is None:
            return -contrast(self.model_, radii, k_function(listed, radii, window=window))
        raster = Raster(window)
        even, relative = np.ones(len(raster.points)), trend(raster.points) / self.intensity_
        middles = (radii[1:] + radii[:-1]) / 2
        crowding = raster.pair_masses(relative, middles) / raster.pair_masses(even, middles)
        expected = np.append(0, (np.diff(self.model_.k_function(radii)) * crowding).cumsum())
        return -_gap(expected, reweighted_k(listed, radii, raster, even))

    def _observe(self, patterns: list[Array], window: Window, trend: Trend, radii: Array) -> Array:
        if trend.shape is None:
            return k_function(patterns, radii, window=window, correction=self.correction)
        if check_option(self.correction, "correction", CORRECTIONS) == "isotropic":
            raise ValueError("A varying intensity has no isotropic correction; leave it at 'auto'.")
        raster = Raster(window)
        return reweighted_k(patterns, check_radii(radii, window), raster, trend(raster.points))
