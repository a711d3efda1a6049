"""`ParametricDPPEstimator`."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_option, check_positive
from .._core.random import as_generator, next_draws
from .._core.typing import Array, Seed
from .bessel import BesselDPP
from .gaussian import GaussianDPP
from .ginibre import GinibreDPP
from .stationary import StationaryDPP
from .summaries import k_function
from .windows import Window, check_patterns, unit_ball_volume

#: For each model: its largest alpha, and the model of a given intensity, alpha and dimension.
_MODELS: dict[str, tuple[Callable[[float, int], float], Callable[..., StationaryDPP]]] = {
    "gaussian": (GaussianDPP.max_alpha, GaussianDPP),
    "bessel": (BesselDPP.max_alpha, BesselDPP),
    "ginibre": (
        lambda intensity, dim: np.sqrt(2 * GinibreDPP.max_beta(intensity)),
        lambda intensity, alpha, dim: GinibreDPP(intensity, alpha**2 / 2),
    ),
}


def contrast_radii(window: Window, intensity: float, r_max: float | None = None) -> Array:
    """Up to a quarter of the window, or to where a point has 1,000 neighbours, as in spatstat."""
    crowded = (1000 / (intensity * unit_ball_volume(window.dim))) ** (1 / window.dim)
    return np.linspace(0, r_max or min(window.sides.min() / 4, crowded), 513)


def contrast(model: StationaryDPP, radii: Array, observed: Array) -> float:
    """The mean squared gap between the square roots of the two K functions."""
    return float(np.mean((np.sqrt(model.k_function(radii).clip(0)) - np.sqrt(observed)) ** 2))


def minimum_contrast(
    name: str, intensity: float, dim: int, radii: Array, observed: Array
) -> tuple[float, StationaryDPP]:
    """The alpha, and its model, whose K function is closest to the observed one."""
    max_alpha, make = _MODELS[check_option(name, "model", _MODELS)]
    if name == "ginibre" and dim != 2:
        raise ValueError("The Ginibre model lives in the plane; use model='gaussian'.")

    def cost(alpha: float) -> float:
        return contrast(make(intensity, alpha, dim), radii, observed)

    grid = max_alpha(intensity, dim) * np.linspace(0.01, 1, 12)
    best = int(np.argmin([cost(alpha) for alpha in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-5 * grid[-1]}).x
    alpha = float(min(found, grid[best], key=cost))
    return alpha, make(intensity, alpha, dim)


class ParametricDPPEstimator(BaseEstimator):
    """Fit a stationary model by minimum contrast on Ripley's K function.

    Parameters
    ----------
    model : {"gaussian", "bessel", "ginibre"}, default="gaussian"
    window : Box or Ball, optional
        Where the patterns were observed; the unit cube by default.
    r_max : float, optional
        The largest distance compared; by default a quarter of the window's shortest side.
    correction : {"auto", "isotropic", "translation"}, default="auto"
        As for `k_function`.
    random_state : None, int, Generator or RandomState, default=None
        For `sample`; the fit is deterministic.

    Attributes
    ----------
    intensity_ : float
    alpha_ : float
        From 1% of the existence limit up to that limit. For Ginibre it is `sqrt(2 beta)`.
    model_ : GaussianDPP, BesselDPP or GinibreDPP
    window_ : Box or Ball

    Examples
    --------
    >>> patterns = GaussianDPP(100, 0.05).sample(20, random_state=0)
    >>> round(ParametricDPPEstimator().fit(patterns).alpha_, 2)
    0.05
    """

    def __init__(
        self,
        model: str = "gaussian",
        *,
        window: Window | None = None,
        r_max: float | None = None,
        correction: str = "auto",
        random_state: Seed = None,
    ) -> None:
        self.model = model
        self.window = window
        self.r_max = r_max
        self.correction = correction
        self.random_state = random_state

    def fit(self, patterns: Any, y: Any = None) -> Self:
        """Estimate from one (n, d) pattern or from a list of them."""
        listed, window = check_patterns(patterns, self.window)
        intensity = float(np.mean([len(points) for points in listed])) / window.volume
        if not intensity:
            raise ValueError("The patterns hold no points at all, so there is nothing to estimate.")
        r_max = None if self.r_max is None else check_positive(self.r_max, "r_max")
        radii = contrast_radii(window, intensity, r_max)
        observed = k_function(listed, radii, window=window, correction=self.correction)
        self.alpha_, self.model_ = minimum_contrast(
            self.model, intensity, window.dim, radii, observed
        )
        self.intensity_, self.window_, self._radii = intensity, window, radii
        self._rng = as_generator(self.random_state)
        return self

    def sample(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the fitted model, on the same window."""
        check_is_fitted(self)
        rng = next_draws(self, random_state)
        return self.model_.sample(n_samples, window=self.window_, random_state=rng)

    def score(self, patterns: Any, y: Any = None) -> float:
        """Minus the contrast between the fitted model and these patterns."""
        check_is_fitted(self)
        observed = k_function(
            patterns, self._radii, window=self.window_, correction=self.correction
        )
        return -contrast(self.model_, self._radii, observed)
