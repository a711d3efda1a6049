"""The Gaussian models."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import erfcinv, gammainc

from ..._core.blocks import DEFAULT_TOLERANCE, BlockSampler
from ..._core.checks import check_finite, check_int, check_option, check_positive, check_tolerance
from ..._core.memory import check_memory
from ..._core.projection import check_draw_fits
from ..._core.random import as_generator, repeat
from ..._core.typing import Array, Rng, Seed
from ..windows.checks import check_locations, check_window
from ..windows.shapes import Box, Window, unit_ball_volume
from .blocks import GaussianBlocks, block_side
from .hermite import HermiteExpansion, largest_size
from .stationary import Draw, FourierSeries, RangeDPP, check_exists, restrict

#: By dimension, the number of points from which blocks are faster (`benchmarks/blocks.py`), when
#: they have up to `_PLAIN_FUNCTIONS` functions each.
_CROSSING, _PLAIN_FUNCTIONS = {1: 200, 2: 600}, 70
#: Above that peak, or under the default tolerance, finding a halo costs as much as so many points.
_EASY_PEAK, _WORTH_PLANNING = 0.95, 1800


class GaussianDPP(RangeDPP):
    """The DPP with kernel `intensity * exp(-|x - y|^2 / alpha^2)`.

    `method="fourier"` (tolerance 1e-6) draws on a torus wider than the window, in cubic time.
    `"blocks"` (tolerance 5e-4; one or two dimensions) draws block by block in linear time, unless
    `alpha` is too near its limit. `"auto"` takes blocks where they are faster and meet the
    tolerance, and Fourier otherwise.
    `"hermite"` (tolerance 1e-9) thins an `InhomogeneousGaussianDPP`, which needs many more points
    than it keeps, and ever more as `alpha` nears its limit.

    Parameters
    ----------
    intensity : float
        Points in a unit of volume.
    alpha : float
        The range of the repulsion, at most `GaussianDPP.max_alpha(intensity, dim)`.
    dim : int, default=2

    Examples
    --------
    >>> GaussianDPP(100, 0.05).sample(random_state=0).shape[1]
    2
    """

    methods = ("fourier", "hermite", "blocks")

    @staticmethod
    def max_alpha(intensity: float, dim: int = 2) -> float:
        """The largest range for which the process exists."""
        return float(intensity ** (-1 / dim) / math.sqrt(math.pi))

    def correlation(self, r: Array) -> Array:
        """K(x, y) / intensity at distance r."""
        return np.exp(-((r / self.alpha) ** 2))

    def k_function(self, r: Any) -> Any:
        """Ripley's K function at distances r: the integral of the pair correlation over a ball."""
        radii, half = check_finite(r, "r"), self.dim / 2
        deficit = (np.pi * self.alpha**2 / 2) ** half * gammainc(
            half, 2 * (radii / self.alpha) ** 2
        )
        return (unit_ball_volume(self.dim) * radii**self.dim - deficit).clip(0)

    def fourier_series(
        self, window: Window, tolerance: float | None = None, periodic: bool = False
    ) -> FourierSeries:
        """The periodic kernel that stands for this one on the window."""
        # Half the error goes to the frequencies left out, half to the 2 d nearest periodic copies.
        share = check_tolerance(tolerance, 1e-6) / (4 * self.dim)
        margin = 0.0 if periodic else self.alpha * math.sqrt(-math.log(share))
        box = Box(window.lower, window.upper + margin)
        cutoff = erfcinv(share) / (math.pi * self.alpha) + 1 / box.sides.min()
        return FourierSeries(
            box, lambda f: self.peak * np.exp(-((np.pi * self.alpha * f) ** 2)), cutoff
        )

    def _reach(self, tolerance: float | None) -> float:
        return self.alpha * math.sqrt(-math.log(check_tolerance(tolerance, 1e-9)))

    def _choose_method(self, window: Window, tolerance: float | None) -> str:
        count = self.intensity * float(window.sides.prod())
        tolerance = check_tolerance(tolerance, DEFAULT_TOLERANCE)
        is_demanding = self.dim == 2 and (self.peak > _EASY_PEAK or tolerance < DEFAULT_TOLERANCE)
        if self.dim > 2 or count < (_WORTH_PLANNING if is_demanding else _CROSSING[self.dim]):
            return "fourier"
        if (plan := block_side(self.peak, self.dim, tolerance)) is None:
            if count > _WORTH_PLANNING:
                check_draw_fits(count, f"ask for fewer, or for {self._alpha_for_blocks(tolerance)}")
            return "fourier"
        # Both times were measured; that of the blocks grows with their functions.
        pays = count > _CROSSING[self.dim] * max(plan[1] / _PLAIN_FUNCTIONS, 1) ** 0.5
        return "blocks" if pays else "fourier"

    def _alpha_for_blocks(self, tolerance: float) -> str:
        """Advice on what the block method could draw."""
        for share in (0.95, 0.9, 0.8, 0.6):
            alpha = share * self.max_alpha(self.intensity, self.dim)
            if alpha < self.alpha and block_side(share**self.dim, self.dim, tolerance):
                return f"alpha={alpha:.4g} or less, which method='blocks' draws in linear time"
        return "a larger tolerance"

    def _block_sampler(self, window: Window, tolerance: float | None, periodic: bool) -> Draw:
        if self.dim > 2:
            raise ValueError(
                "method='blocks' works only in one or two dimensions; use method='fourier'."
            )
        tolerance = check_tolerance(tolerance, DEFAULT_TOLERANCE)
        if (plan := block_side(self.peak, self.dim, tolerance)) is None:
            raise ValueError(
                f"No halo meets a tolerance of {tolerance:g} for {self}, whose alpha is "
                f"{self.peak ** (1 / self.dim):.1%} of its limit. Use method='fourier', or ask for "
                f"{self._alpha_for_blocks(tolerance)}."
            )
        count = self.intensity * float(window.sides.prod())
        check_memory(300 * count, f"A draw of {count:,.0f} points", "ask for fewer points")
        grid = GaussianBlocks(self.peak, plan[0], window.sides / self.alpha, periodic, tolerance)
        sampler, none = BlockSampler(grid, tolerance), np.zeros((0, self.dim))
        return lambda rng: window.lower + self.alpha * np.concatenate([none, *sampler.draw(rng)])

    def _sampler(
        self, method: str, window: Window, tolerance: float | None, periodic: bool
    ) -> Draw:
        if method == "blocks":
            return self._block_sampler(window, tolerance, periodic)
        if method == "fourier":
            return self.fourier_series(window, tolerance, periodic).draw
        parent = self._parent(window.radius)
        expansion = parent.expansion(tolerance)

        def draw(rng: Rng) -> Array:
            points = expansion.draw(rng)
            kept = rng.random(len(points)) * parent.intensity(points) < self.intensity
            return window.center + points[kept]

        return draw

    def _parent(self, radius: float) -> "InhomogeneousGaussianDPP":
        """The smallest process that exists and has at least this intensity all over a ball."""

        def size(sigma: float) -> float:
            volume = (sigma * math.sqrt(2 * math.pi)) ** self.dim
            return self.intensity * volume * math.exp(radius**2 / (2 * sigma**2))

        def excess(sigma: float) -> float:
            return size(sigma) / largest_size(self.alpha, sigma, self.dim) - 1

        sigma = radius / math.sqrt(self.dim)
        if excess(sigma) > 0:
            sigma = brentq(excess, sigma, sigma + 4 * radius**2 / self.alpha, xtol=1e-12 * sigma)
        return InhomogeneousGaussianDPP(size(sigma), self.alpha, sigma, self.dim)


class InhomogeneousGaussianDPP:
    """The DPP with kernel `size * exp(-|x - y|^2 / alpha^2) * sqrt(p(x) p(y))` on the whole space.

    p is the centred normal density of standard deviation `sigma`, and `size` the expected number
    of points. It is drawn from its Hermite expansion.

    Examples
    --------
    >>> InhomogeneousGaussianDPP(20, 0.2, 1.0).sample(random_state=0).shape[1]
    2
    """

    def __init__(self, size: float, alpha: float, sigma: float, dim: int = 2) -> None:
        self.size, self.sigma = check_positive(size, "size"), check_positive(sigma, "sigma")
        self.dim = check_int(dim, "dim")
        side = size ** (1 / dim)
        limit = sigma * math.sqrt(2 / (side**2 - side)) if side > 1 else math.inf
        given = f"at size {size:g} and sigma {sigma:g}"
        self.alpha = check_exists("inhomogeneous Gaussian", "alpha", alpha, limit, given)

    def __repr__(self) -> str:
        values = f"{self.size:.6g}, {self.alpha:.6g}, {self.sigma:.6g}"
        return f"InhomogeneousGaussianDPP({values}, dim={self.dim})"

    def intensity(self, x: Any) -> Array:
        """Points in a unit of volume, at each of (n, d) places."""
        squares = (check_locations(x, self.dim) ** 2).sum(axis=1) / self.sigma**2
        return self.size * np.exp(-squares / 2) / (self.sigma * math.sqrt(2 * math.pi)) ** self.dim

    def kernel(self, x: Any, y: Any) -> Array:
        """The matrix K(x_i, y_j)."""
        distances = cdist(check_locations(x, self.dim), check_locations(y, self.dim))
        roots = np.sqrt(np.outer(self.intensity(x), self.intensity(y)))
        return roots * np.exp(-((distances / self.alpha) ** 2))

    def pair_correlation(self, r: Any) -> Any:
        """The pair correlation function at distances r."""
        return 1 - np.exp(-2 * (check_finite(r, "r") / self.alpha) ** 2)

    def expansion(self, tolerance: float | None = None) -> HermiteExpansion:
        """The series of the kernel, within `tolerance` (1e-9) times the largest intensity."""
        lost = check_tolerance(tolerance, 1e-9) / 100
        return HermiteExpansion(self.size, self.alpha, self.sigma, self.dim, lost)

    def sample(
        self,
        n_samples: int | None = None,
        *,
        window: Window | None = None,
        method: str = "auto",
        tolerance: float | None = None,
        random_state: Seed = None,
    ) -> Any:
        """Draw one (n, d) pattern, or a list of them. With no `window`, every point is kept."""
        check_option(method, "method", ("auto", "hermite"))
        where = None if window is None else check_window(window, self.dim)
        rng, expansion = as_generator(random_state), self.expansion(tolerance)
        return repeat(lambda: restrict(expansion.draw(rng), where), n_samples)
