"""An intensity that varies over the window: known up to a factor, or estimated."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import binom

from ..._core.checks import check_finite, check_option, warn
from ..._core.images import check_image
from ..._core.threads import slices
from ..._core.typing import Array
from ..models.thinning import PixelLookup
from ..windows.checks import check_locations
from ..windows.raster import Raster
from ..windows.shapes import Window

Function = Callable[[Array], Array]

_HEADROOM = 1.02  # over a function's largest value on the raster, for what lies between its points
_MOST_SPLINES = 260
_SPLINE_CELLS = 4096
_PENALTIES = 10.0 ** np.arange(4, -2.1, -0.5)
#: The log-likelihood that a degree of freedom must gain. At Akaike's 1, one set of independent
#: uniform points in four would get a trend.
_COST = 1.5
_CHANCE = 1e-6  # of a false alarm about the window


@dataclass(frozen=True)
class Trend:
    """Points in a unit of volume, as a function of (n, d) places."""

    #: None if it is constant.
    shape: Function | None
    scale: float
    #: No value in the window is above it.
    peak: float
    dim: int

    def __call__(self, x: Any) -> Array:
        places = check_locations(x, self.dim)
        return self.scale * _values(self.shape, places)

    def retention(self, points: Array) -> Array:
        """What thins a pattern of intensity `peak` down to this one."""
        if (shares := self(points) / self.peak).max(initial=0) > 1 + 1e-12:
            raise ValueError(
                "The intensity function has a peak too narrow to be found on a grid; pass it as a "
                "grey image, or smooth it."
            )
        return shares


def fit_trend(
    patterns: list[Array], window: Window, intensity: Any, visible: Function | None = None
) -> Trend:
    """The Poisson maximum-likelihood estimate. `visible` is the chance that a point is seen."""
    points = np.concatenate(patterns)
    if not len(points):
        raise ValueError("The patterns hold no points at all, so there is nothing to estimate.")
    size, shape = len(points) / len(patterns), intensity
    if isinstance(intensity, str):
        is_smooth = check_option(intensity, "intensity", ("constant", "smooth")) == "smooth"
        shape = _fit_spline(points, window, visible) if is_smooth else None
    elif not callable(intensity):
        shape = _from_image(intensity, window)
    if shape is None and visible is None:
        return Trend(None, size / window.volume, size / window.volume, window.dim)
    raster = Raster(window)
    values, at_points = _values(shape, raster.points), _values(shape, points)
    if not at_points.all():
        raise ValueError(
            f"The intensity is zero at {np.count_nonzero(at_points == 0)} of the points, such as "
            f"{points[at_points.argmin()].tolist()}. An image lies upright, with its first row at "
            "the largest y, and is light where points are dense."
        )
    if not (mass := float(raster.weights * values @ _values(visible, raster.points))):
        raise ValueError("Nothing of the window could be observed; check retention or region.")
    if isinstance(shape, PixelLookup):
        top = max(values.max(), at_points.max(), shape.largest_inside())
    else:
        top = max(values.max(), at_points.max()) * (1 if shape is None else _HEADROOM)
    return Trend(shape, size / mass, float(top) * size / mass, window.dim)


def doubt_window(patterns: list[Array], window: Window, weight: Function | None = None) -> bool:
    """Warn if the points keep to a part of the window. `weight` is where they are expected."""
    points = np.concatenate(patterns)
    low, high = points.min(axis=0), points.max(axis=0)
    raster = Raster(window, 2**14)
    masses = _values(weight, raster.points) * raster.weights
    within = (np.abs(raster.points - (low + high) / 2) <= (high - low) / 2 + raster.step).all(
        axis=1
    )
    share = float(masses[within].sum() / masses.sum())
    # Up to two points an axis set the box, and the others fell within it.
    if share > 0.9 or binom.sf(len(points) - 2 * window.dim - 1, len(points), share) > _CHANCE:
        return False
    warn(
        f"The points lie between {low.round(4).tolist()} and {high.round(4).tolist()}, which is "
        f"{share:.0%} of the window {window}. The estimates are wrong unless all of it was "
        "observed; pass the true one as window=."
    )
    return True


def _values(function: Function | None, places: Array) -> Array:
    if function is None:
        return np.ones(len(places))
    values = check_finite(function(places), "The intensity")
    if values.size != len(places) or values.min(initial=0) < 0:
        raise ValueError(
            "The intensity must map (n, d) points to n numbers, none of them negative."
        )
    return values.ravel()


def _from_image(image: Any, window: Window) -> Function:
    if np.ndim(image) == 0 and not hasattr(image, "getbands"):
        raise ValueError(
            f"intensity must be 'constant', 'smooth', a function or a grey image, got {image!r}; "
            "its level is always estimated."
        )
    return PixelLookup(check_image(image)[0], 1.0, window)


@dataclass(frozen=True)
class _LogSpline:
    """The exponential of a tensor product of cubic splines on the window's box."""

    lower: Array
    sides: Array
    intervals: tuple[int, ...]
    coefficients: Array

    def design(self, places: Array) -> Array:
        shares = ((places - self.lower) / self.sides).clip(0, 1)
        rows = np.ones((len(places), 1))
        for column, count in zip(shares.T, self.intervals, strict=True):
            axis = BSpline.design_matrix(column * count, np.arange(-3.0, count + 4), 3).toarray()
            rows = (rows[:, :, None] * axis[:, None]).reshape(len(places), -1)
        return rows

    def __call__(self, places: Array) -> Array:
        parts = [
            self.design(places[part]) @ self.coefficients for part in slices(len(places), 4096)
        ]
        return np.exp(np.concatenate([np.zeros(0), *parts]))


def _fit_spline(points: Array, window: Window, visible: Function | None) -> Function | None:
    """Penalised splines (Eilers and Marx 1996), smoothed by an information criterion.

    None if a constant does as well.
    """
    dim, raster = window.dim, Raster(window, _SPLINE_CELLS * (1 if window.dim < 3 else 4))
    if dim > 3:
        raise ValueError(
            "intensity='smooth' works only in up to three dimensions; pass a function."
        )
    count = min(len(points) ** (1 / dim), _MOST_SPLINES ** (1 / max(dim, 1.5)) - 3)
    intervals = np.maximum(
        np.rint(count * window.sides / window.sides.prod() ** (1 / dim) + 1e-6), 1
    )
    intervals = np.minimum(intervals, _MOST_SPLINES // 4).astype(int)
    spline = _LogSpline(window.lower, window.sides, tuple(intervals.tolist()), np.zeros(0))
    exposure = _values(visible, raster.points) * raster.weights
    if not exposure.any():
        return None
    design, exposure = spline.design(raster.points), exposure * len(points) / exposure.sum()
    totals = np.sum([spline.design(points[s]).sum(axis=0) for s in slices(len(points), 4096)], 0)
    roughness = _roughness(intervals + 3)
    best, chosen = -len(points) - _COST, None
    coefficients, n_worse, last = np.zeros(design.shape[1]), 0, -np.inf
    for penalty in _PENALTIES:
        coefficients, fit, freedom = _newton(
            coefficients, design, exposure, totals, penalty * roughness
        )
        if (score := fit - _COST * freedom) > best:
            best, chosen = score, coefficients
        n_worse, last = (n_worse + 1) * (score < last - 0.1), score
        if n_worse == 3:
            break
    return (
        None if chosen is None else _LogSpline(spline.lower, spline.sides, spline.intervals, chosen)
    )


def _roughness(counts: Array) -> Array:
    """Second differences along each axis, and first ones faintly, which bounds every slope."""
    total = np.zeros((counts.prod(), counts.prod()))
    for axis, count in enumerate(counts):
        second, first = (np.diff(np.eye(count), order, axis=0) for order in (2, 1))
        along = second.T @ second + 1e-5 * first.T @ first
        factors: list[Any] = [along if k == axis else np.eye(n) for k, n in enumerate(counts)]
        total += functools.reduce(np.kron, factors)
    return total


def _newton(
    coefficients: Array, design: Array, exposure: Array, totals: Array, penalty: Array
) -> tuple[Array, float, float]:
    """The penalised Poisson regression: coefficients, log-likelihood and degrees of freedom."""

    def evaluate(trial: Array) -> tuple[Array, float, float]:
        means = exposure * np.exp(np.minimum(design @ trial, 50))
        fit = float(totals @ trial - means.sum())
        return means, fit, fit - float(trial @ penalty @ trial) / 2

    means, fit, value = evaluate(coefficients)
    for _ in range(50):
        weighted = design * np.sqrt(means)[:, None]
        information = weighted.T @ weighted
        gradient = totals - means @ design - penalty @ coefficients
        step = np.linalg.solve(information + penalty, gradient)
        if step @ gradient < 1e-3:
            break
        while (found := evaluate(coefficients + step))[2] < value - 1e-9:
            step /= 2
        coefficients, (means, fit, value) = coefficients + step, found
    return coefficients, fit, float(np.trace(np.linalg.solve(information + penalty, information)))
