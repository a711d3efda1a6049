"""The Bessel model."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import hyp0f1

from ..._core.checks import check_tolerance
from ..._core.memory import check_memory
from ..._core.projection import check_draw_fits
from ..._core.typing import Array
from ..windows.shapes import Ball, Box, Window
from .prolate import ProlateExpansion
from .stationary import Draw, FourierSeries, RangeDPP

_TOLERANCES = {"prolate": 1e-9, "fourier": 1e-2}


class BesselDPP(RangeDPP):
    """The DPP whose spectral density is flat on a ball: the most repulsive at the largest `alpha`.

    Its kernel is `intensity * Gamma(1 + d/2) * J_{d/2}(2 r / alpha) / (r / alpha)^(d/2)`.

    `method="prolate"` (tolerance 1e-9; one or two dimensions) draws on the ball around the window.
    `"fourier"` draws on a torus, widened until the kernel's measured error is within the
    tolerance; the kernel decays slowly, so that is 1e-2 by default. `"auto"` is prolate unless the
    ball is over four times the window or 150 `alpha` across.

    Parameters
    ----------
    intensity : float
        Points in a unit of volume.
    alpha : float
        The range of the repulsion, at most `BesselDPP.max_alpha(intensity, dim)`.
    dim : int, default=2

    Examples
    --------
    >>> BesselDPP(50, 0.07).sample(random_state=0).shape[1]
    2
    """

    methods = ("prolate", "fourier")

    @staticmethod
    def max_alpha(intensity: float, dim: int = 2) -> float:
        """The largest range for which the process exists."""
        return float((intensity * math.gamma(1 + dim / 2)) ** (-1 / dim) / math.sqrt(math.pi))

    def correlation(self, r: Array) -> Array:
        """K(x, y) / intensity at distance r."""
        return hyp0f1(1 + self.dim / 2, -((r / self.alpha) ** 2))

    def expansion(self, window: Window, tolerance: float | None = None) -> ProlateExpansion:
        """The series of the kernel on the ball around the window."""
        if self.dim > 2:
            raise ValueError(
                "method='prolate' works only in one or two dimensions; use method='fourier'."
            )
        ball = Ball(window.center, window.radius)
        tolerance = check_tolerance(tolerance, _TOLERANCES["prolate"])
        return ProlateExpansion(self.intensity, self.alpha, ball, tolerance)

    def fourier_series(
        self, window: Window, tolerance: float | None = None, periodic: bool = False
    ) -> FourierSeries:
        """The periodic kernel that stands for this one on the window."""
        tolerance = check_tolerance(tolerance, _TOLERANCES["fourier"])
        margin = 0.0 if periodic else 2 * self.alpha
        while True:
            box = Box(window.lower, window.upper + margin)
            check_draw_fits(self.intensity * box.volume)
            series, error = self._series_on(box, window.sides)
            if periodic or error <= tolerance:
                return series
            margin *= 1.2

    def _series_on(self, box: Box, sides: Array) -> tuple[FourierSeries, float]:
        """The series on this torus, and its largest error at lags up to `sides`.

        The ball's edge becomes a ramp one frequency wide. That keeps the intensity exact, and
        damps the kernel's periodic copies.
        """
        radius, step = 1 / (math.pi * self.alpha), 1 / box.sides.min()
        counts = np.floor((radius + 2 * step) * box.sides).astype(int) + 1
        check_memory(40.0 * counts.prod(dtype=float), "The Fourier series", "raise alpha")
        axes = [np.arange(n) / side for n, side in zip(counts, box.sides, strict=True)]
        lengths = _norms(axes)

        def density(f: Array, edge: float) -> Array:
            return self.peak * ((edge - f) / step).clip(0, 1)

        def kernel(edge: float, lags: list[Array]) -> Array:
            values = density(lengths, edge) / (box.volume * self.intensity)
            for f, lag in zip(axes, lags, strict=True):  # a frequency also stands for its opposite
                cosines = np.where(f > 0, 2, 1)[:, None] * np.cos(2 * np.pi * np.outer(f, lag))
                values = np.tensordot(values, cosines, (0, 0))
            return values

        origin = [np.zeros(1)] * self.dim
        edge = brentq(
            lambda e: kernel(e, origin).item() - 1, 0, radius + 2 * step, xtol=1e-13 * radius
        )
        # The error is largest near the origin, or where the nearest periodic copy comes closest.
        near = self.alpha / 3 * np.arange(round(1e6 ** (1 / max(self.dim, 2)) / 2))
        lags = [np.union1d(near[near < side], side - near[near < side]) for side in sides]
        error = np.abs(kernel(edge, lags) - self.correlation(_norms(lags))).max()
        return FourierSeries(box, lambda f: density(f, edge), edge), 1.1 * float(error)

    def _boxes(self, window: Window, method: str, tolerance: float | None) -> list[Window]:
        """Islands are held to the tolerance that the box around them all would have had."""
        method = self._choose_method(window.enclosure, tolerance) if method == "auto" else method
        return super()._boxes(window, method, check_tolerance(tolerance, _TOLERANCES[method]))

    def _reach(self, tolerance: float | None) -> float:
        """In the plane, the correlation is 2 J_1(x) / x for x = 2 r / alpha: under 1.66 x^-1.5."""
        return self.alpha / 2 * (1.66 / (tolerance or _TOLERANCES["prolate"])) ** (2 / 3)

    def _choose_method(self, window: Window, tolerance: float | None) -> str:
        is_snug = Ball(window.center, window.radius).volume <= 4 * window.volume
        return (
            "prolate"
            if self.dim <= 2 and is_snug and window.radius <= 75 * self.alpha
            else "fourier"
        )

    def _sampler(
        self, method: str, window: Window, tolerance: float | None, periodic: bool
    ) -> Draw:
        if method == "fourier":
            return self.fourier_series(window, tolerance, periodic).draw
        return self.expansion(window, tolerance).draw


def _norms(axes: list[Array]) -> Array:
    return np.sqrt(sum(axis**2 for axis in np.meshgrid(*axes, indexing="ij", sparse=True)))
