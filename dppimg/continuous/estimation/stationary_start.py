"""A kernel sqrt(f(x)) c(x - y) sqrt(f(y)) by maximum likelihood, given the intensity f.

Its intensity is f right up to the window's edge. The spectrum of c is a bump whose height and
squareness are searched, and is held as Fourier waves on a torus wider than the window. Weak
repulsion has a spectrum too wide for that; the waves left out have eigenvalues near zero, and
stand for independent points, the "background".
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..._core.memory import check_memory
from ..._core.typing import Array
from ..._core.waves import Waves
from ..models import proposals
from ..windows.packing import Packing
from ..windows.shapes import Window, unit_ball_volume
from .trend import Trend

_MARGIN = 1.5  # spacings by which the torus is wider than the window
_WAVES_PER_POINT, _FEWEST_WAVES = 9, 200
#: The spectrum's heights at the largest intensity. Above 1, a narrow peak of it may still allow it.
_HEIGHTS = (0.1, 0.2, 0.35, 0.5, 0.65, 0.78, 0.88, 0.95, 0.995, 1.15, 1.35, 1.7)
_POWERS = (2, 4, 8, 16)  # 2 is the Gaussian model, and Bessel's is the limit
_LEAST_BACKGROUND = 0.01  # a smaller share goes to the waves instead
_COST = 1.0  # the log-likelihood that a further parameter must gain


class WeightedWaves:
    """The lowest waves of a torus, times the root of the intensity."""

    #: Of a scattered window's islands, so that the torus need not span the sea between them.
    _packing: Packing | None = None

    def __init__(self, trend: Trend, window: Window, size: float) -> None:
        self.trend, self._lower, dim = trend, window.lower, window.dim
        margin = _MARGIN * (window.volume / size) ** (1 / dim)
        self._packing = Packing.of(window, margin)
        self.periods = (window if self._packing is None else self._packing).sides + margin
        n_filling = size * self.periods.prod() / window.volume
        count = max(_WAVES_PER_POINT * n_filling, _FEWEST_WAVES)
        check_memory(
            64.0 * count**2,
            f"A kernel for the {n_filling:,.0f} points that would fill the window's box",
            "use ParametricDPPEstimator",
        )
        self.radius = float(count / self.periods.prod() / unit_ball_volume(dim)) ** (1 / dim)
        limits = (self.radius * self.periods).astype(int)
        grid = np.indices(2 * limits + 1).reshape(dim, -1).T - limits
        self._waves = Waves(grid[np.linalg.norm(grid / self.periods, axis=1) <= self.radius])
        lengths = np.linalg.norm(self._waves.frequencies / self.periods, axis=1)
        #: Of each feature's frequency.
        self.lengths = lengths.repeat(2)[: self._waves.n]
        #: Of a quadrature that integrates their products.
        self.spacing = 1 / (3.5 * self.radius)

    def __call__(self, points: Array) -> Array:
        places = points - self._lower if self._packing is None else self._packing(points)
        waves = self._waves(places / self.periods)
        return waves * np.sqrt(self.trend(points))[:, None]


@dataclass(frozen=True)
class Start:
    """K = sum of eigenvalues times products of `basis(x) @ eigenfunctions`, and a background."""

    basis: WeightedWaves
    eigenvalues: Array
    eigenfunctions: Array
    #: The share of the intensity that is independent points.
    background: float
    #: sigma of the Gaussian kernel that repels as far.
    bandwidth: float


class Starts:
    """The kernels of this form for some patterns, each named by its height and its power."""

    def __init__(self, patterns: list[Array], window: Window, trend: Trend) -> None:
        points = np.concatenate(patterns)
        self._size = len(points) / len(patterns)
        self._basis = WeightedWaves(trend, window, self._size)
        self._gram = proposals.integrate(self._basis, window, self._basis.spacing)[0]
        self._rows, self._intensities = self._basis(points), trend(points)
        self._ends = np.cumsum([len(each) for each in patterns])[:-1]
        self._scores: dict[tuple[int, int], float] = {}

    @cached_property
    def likeliest(self) -> Start:
        if (place := self._climb()) is None:
            return Start(self._basis, np.zeros(0), self._gram[:, :0], 1.0, 0.0)
        return self._decompose(*self._spectrum(*place))

    def without_background(self) -> Start:
        """The likeliest if it has none, or else the weakest repulsion that the waves can hold."""
        if not self.likeliest.background:
            return self.likeliest
        spectra = [self._spectrum(height, 0) for height in range(_HEIGHTS.index(0.5) + 1)]
        shares = next((s for s, background in spectra if background < 0.1), spectra[-1][0])
        return self._decompose(shares, 0.0)

    def _decompose(self, shares: Array, background: float) -> Start:
        roots, basis = np.sqrt(shares), self._basis
        eigenvalues, vectors = np.linalg.eigh(roots[:, None] * self._gram * roots)
        kept = eigenvalues > 1e-11
        functions = roots[:, None] * vectors[:, kept] / np.sqrt(eigenvalues[kept])
        spread = math.sqrt(shares @ basis.lengths**2 / shares.sum() / len(basis.periods))
        return Start(basis, eigenvalues[kept], functions, background, 1 / (2 * math.pi * spread))

    def _spectrum(self, height: int, power: int) -> tuple[Array, float]:
        """Each wave's share of the intensity, and the background's."""
        basis, exponent = self._basis, _POWERS[power]
        dim, top = len(basis.periods), _HEIGHTS[height] / basis.trend.peak
        width = (top * unit_ball_volume(dim) * math.gamma(1 + dim / exponent)) ** (-1 / dim)
        shares = np.exp(-np.minimum((basis.lengths / width) ** exponent, 60))
        shares *= top / basis.periods.prod()
        if (background := 1 - float(shares.sum())) < _LEAST_BACKGROUND:
            return shares / shares.sum(), 0.0
        return shares, background

    def _climb(self) -> tuple[int, int] | None:
        """The best height and power, or None if independent points do as well."""
        place = _HEIGHTS.index(0.5), 0
        while True:
            around = [
                (place[0] + a, place[1] + b) for a, b in ((0, 0), (-1, 0), (1, 0), (0, 1), (0, -1))
            ]
            allowed = [
                (a, b) for a, b in around if 0 <= a < len(_HEIGHTS) and 0 <= b < len(_POWERS)
            ]
            if (best := max(allowed, key=self._score)) == place:
                break
            place = best
        poisson = np.log(self._intensities).sum() - self._size * (len(self._ends) + 1)
        return place if self._score(place) - _COST > poisson else None

    def _score(self, place: tuple[int, int]) -> float:
        if place not in self._scores:
            try:
                self._scores[place] = self._log_likelihood(*self._spectrum(*place))
            except np.linalg.LinAlgError:  # an eigenvalue is above 1
                self._scores[place] = -np.inf
        return self._scores[place] - _COST * (place[1] > 0)

    def _log_likelihood(self, shares: Array, background: float) -> float:
        """With K = F F' and G its Gram matrix, L = F (I - G)^-1 F'."""
        used = shares > 1e-16 * shares.max()
        roots = np.sqrt(shares[used])
        gram = roots[:, None] * self._gram[np.ix_(used, used)] * roots
        root = cholesky(np.eye(len(gram)) - gram, lower=True, check_finite=False)
        rows = solve_triangular(root, (self._rows[:, used] * roots).T, lower=True).T
        empty = 2 * np.log(root.diagonal()).sum() - background * self._size
        parts = (np.split(each, self._ends) for each in (rows, background * self._intensities))
        return float(sum(log_density(*pair) + empty for pair in zip(*parts, strict=True)))


def log_density(rows: Array, background: Array) -> float:
    """log det(rows rows' + diag(background)): the weight of a DPP's and Poisson points together."""
    if background.any():
        rows = np.hstack([rows, np.diag(np.sqrt(background))])
    if len(rows) > rows.shape[1]:
        return -np.inf
    with np.errstate(divide="ignore"):
        return float(2 * np.log(np.abs(np.diagonal(np.linalg.qr(rows.T, mode="r")))).sum())
