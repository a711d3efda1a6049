"""The Matérn and Cauchy models, which have a shape `nu` beside their range.

Each one's correlation is the other's spectral density. The formulas are those of Lavancier, Møller
and Rubak (2015), "Determinantal point process models and statistical inference", and the
parameters those of spatstat.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.special import gammaln, kve, roots_legendre

from ..._core.checks import check_finite, check_positive, check_tolerance
from ..._core.projection import check_draw_fits
from ..._core.typing import Array
from ..windows.shapes import Box, Window, unit_ball_volume
from .stationary import Draw, FourierSeries, RangeDPP

_TOLERANCE = 1e-3
_LARGEST_NU = 100  # past it Bessel's function overflows, and either model is all but Gaussian
_CORE = 2.0  # the frequency, in units of 1 / (2 pi alpha), up to which the density is nearly flat
#: Distances or frequencies in the model's own units, close enough to bound a tail by their sums.
_LADDER = 1.05 ** np.arange(-100, 900)


def _power(x: Array, exponent: float) -> Array:
    """(1 + x^2)^-exponent."""
    return np.exp(-exponent * np.log1p(np.square(x)))


def _whittle(x: Array, nu: float) -> Array:
    """2^(1 - nu) x^nu K_nu(x) / Gamma(nu), which falls from 1 at 0."""
    x = np.minimum(np.abs(x), 1e4)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = (1 - nu) * math.log(2) - gammaln(nu) + nu * np.log(x) - x + np.log(kve(nu, x))
    near_zero = -np.square(x) / (4 * max(nu - 1, 1))  # where K_nu overflows
    return np.exp(np.minimum(np.where(np.isfinite(logs), logs, near_zero), 0))


class ShapedDPP(RangeDPP):
    """What the two share: a tail that is heavy, in distance or in frequency."""

    methods = ("fourier",)

    def __init__(self, intensity: float, alpha: float, nu: float = 1, dim: int = 2) -> None:
        self.nu = _check_nu(nu)
        super().__init__(intensity, alpha, dim)

    def __repr__(self) -> str:
        values = f"{self.intensity:.6g}, {self.alpha:.6g}, nu={self.nu:g}"
        return f"{type(self).__name__}({values}, dim={self.dim})"

    @staticmethod
    @abstractmethod
    def max_alpha(intensity: float, dim: int = 2, *, nu: float = 1) -> float:
        """The largest range for which the process exists."""

    @abstractmethod
    def _spectrum(self, x: Array) -> Array:
        """The spectral density over its peak, at the frequency x / (2 pi alpha)."""

    @property
    def _limit(self) -> float:
        return self.max_alpha(self.intensity, self.dim, nu=self.nu)

    def k_function(self, r: Any) -> Any:
        """Ripley's K function at distances r: the integral of the pair correlation over a ball."""
        radii, (nodes, weights) = check_finite(r, "r"), roots_legendre(12)
        ends = np.union1d(radii, self.alpha * 1.5 ** np.arange(-40, 60))
        ends = np.append(0, ends[(ends > 0) & (ends <= radii.max(initial=0))])
        halves = np.diff(ends)[:, None] / 2
        s = ends[:-1, None] + halves * (nodes + 1)
        shells = (
            self.dim * unit_ball_volume(self.dim) * s ** (self.dim - 1) * self.pair_correlation(s)
        )
        return np.append(0, (halves * shells @ weights).cumsum())[ends.searchsorted(radii)]

    def fourier_series(
        self, window: Window, tolerance: float | None = None, periodic: bool = False
    ) -> FourierSeries:
        """The periodic kernel that stands for this one on the window.

        Half the tolerance goes to the kernel's periodic copies, half to the frequencies left out.
        """
        tolerance = check_tolerance(tolerance, _TOLERANCE)
        margin = 0.0 if periodic else self._margin(window, tolerance / 2)
        box, unit = Box(window.lower, window.upper + margin), 1 / (2 * math.pi * self.alpha)
        cure = (
            f"ask for fewer, or for a tolerance above {tolerance:g}, which needs a narrower margin"
        )
        check_draw_fits(self.intensity * box.volume, cure)
        # A frequency's cell of the lattice lies within this of it.
        cell = float(np.linalg.norm(1 / box.sides))
        cutoff = unit * self._cutoff(tolerance / 2, unit) + 2 * cell
        series = FourierSeries(
            box, lambda f: self.peak * self._spectrum(f / unit), cutoff, _CORE * unit
        )
        if not series.is_countable:
            raise ValueError(
                f"The spectrum of {self} has too heavy a tail for a tolerance of {tolerance:g} on "
                "this window; raise the tolerance, nu or alpha."
            )
        return series

    def _cutoff(self, share: float, unit: float) -> float:
        """The x past which the spectrum holds at most this share of the intensity."""
        volumes = unit_ball_volume(self.dim) * (unit * _LADDER) ** self.dim
        masses = self.peak * self._spectrum(_LADDER[:-1]) * np.diff(volumes) / self.intensity
        return float(_LADDER[np.count_nonzero(masses[::-1].cumsum() > share)])

    def _margin(self, window: Window, error: float) -> float:
        """How much wider than the window a torus must be, for its copies to add under `error`."""
        # The copies from rings[i] periods away up to rings[i + 1] count as the nearest of them.
        rings = np.append(0, 2.0 ** np.arange(200 // self.dim))
        counts = np.diff((2 * rings + 1) ** self.dim)
        margins = self.alpha * _LADDER[::2, None]
        distances = margins + rings[:-1] * (window.sides.min() + margins)
        return float(
            margins[np.count_nonzero(self.correlation(distances[:-1]) @ counts > error), 0]
        )

    def _reach(self, tolerance: float | None) -> float:
        distances = self.alpha * _LADDER
        too_high = self.correlation(distances[:-1]) > check_tolerance(tolerance, _TOLERANCE)
        return float(distances[np.count_nonzero(too_high)])

    def _sampler(
        self, method: str, window: Window, tolerance: float | None, periodic: bool
    ) -> Draw:
        return self.fourier_series(window, tolerance, periodic).draw


def _check_nu(nu: float) -> float:
    if check_positive(nu, "nu") > _LARGEST_NU:
        raise ValueError(f"nu is at most {_LARGEST_NU}, got {nu:g}; its limit is GaussianDPP.")
    return float(nu)


def _gamma_ratio(nu: float, dim: int) -> float:
    """Gamma(nu + dim / 2) / Gamma(nu)."""
    return math.exp(gammaln(_check_nu(nu) + dim / 2) - gammaln(nu))


class MaternDPP(ShapedDPP):
    """The DPP with kernel `intensity * 2^(1 - nu) (r / alpha)^nu K_nu(r / alpha) / Gamma(nu)`.

    It is drawn from its Fourier series (tolerance 1e-3). Its spectrum falls only as a power, so the
    frequencies left out take up to half the tolerance from the intensity. Very many are needed for
    a small `nu`, and a tolerance that they cannot meet is refused.

    Parameters
    ----------
    intensity : float
        Points in a unit of volume.
    alpha : float
        The range of the repulsion, at most `MaternDPP.max_alpha(intensity, dim, nu=nu)`.
    nu : float, default=1
        The smoothness: 0.5 gives an exponential kernel, and a large one a Gaussian.
    dim : int, default=2

    Examples
    --------
    >>> round(float(MaternDPP(100, 0.02).pair_correlation(0.01)), 5)
    0.31405
    """

    @staticmethod
    def max_alpha(intensity: float, dim: int = 2, *, nu: float = 1) -> float:
        """The largest range for which the process exists."""
        return float((intensity * _gamma_ratio(nu, dim)) ** (-1 / dim) / math.sqrt(4 * math.pi))

    def correlation(self, r: Array) -> Array:
        """K(x, y) / intensity at distance r."""
        return _whittle(r / self.alpha, self.nu)

    def _spectrum(self, x: Array) -> Array:
        return _power(x, self.nu + self.dim / 2)


class CauchyDPP(ShapedDPP):
    """The DPP with kernel `intensity / (1 + (r / alpha)^2)^(nu + dim / 2)`.

    It is drawn from its Fourier series (tolerance 1e-3). Its kernel falls only as a power, so a
    small tolerance or a small `nu` needs a torus much wider than the window.

    Parameters
    ----------
    intensity : float
        Points in a unit of volume.
    alpha : float
        The range of the repulsion, at most `CauchyDPP.max_alpha(intensity, dim, nu=nu)`.
    nu : float, default=1
        The smaller, the farther a weak repulsion reaches; a large one gives a Gaussian kernel.
    dim : int, default=2

    Examples
    --------
    >>> round(float(CauchyDPP(100, 0.02).pair_correlation(0.01)), 5)
    0.5904
    """

    @staticmethod
    def max_alpha(intensity: float, dim: int = 2, *, nu: float = 1) -> float:
        """The largest range for which the process exists."""
        return float((_gamma_ratio(nu, dim) / intensity) ** (1 / dim) / math.sqrt(math.pi))

    def correlation(self, r: Array) -> Array:
        """K(x, y) / intensity at distance r."""
        return _power(r / self.alpha, self.nu + self.dim / 2)

    def _spectrum(self, x: Array) -> Array:
        return _whittle(x, self.nu)
