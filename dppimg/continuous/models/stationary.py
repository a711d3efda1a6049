"""What the stationary models share, and their Fourier approximation."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import roots_legendre

from ..._core.checks import check_finite, check_int, check_option, check_positive
from ..._core.projection import check_draw_fits
from ..._core.random import as_generator, repeat
from ..._core.threads import blas_threads_for
from ..._core.typing import Array, Rng, Seed
from ..windows.checks import check_window
from ..windows.shapes import Box, Window, unit_ball_volume
from .fourier import FourierDPP

Draw = Callable[[Rng], Array]

_MANY_POINTS = 500  # fewer are drawn quickly wherever they lie
_CANNOT_WRAP = "periodic=True needs a Box, and the Fourier method or blocks."


def check_exists(model: str, name: str, value: float, largest: float, given: str) -> float:
    """A parameter within its existence limit. One that is over it by rounding is set to it."""
    if check_positive(value, name) > largest * (1 + 1e-6):
        raise ValueError(
            f"No {model} DPP exists with {name}={value:g} {given}; the largest allowed {name} is "
            f"{largest:.7g}."
        )
    return min(float(value), largest)


class StationaryDPP(ABC):
    """A DPP on the whole space whose law does not change under translations and rotations."""

    #: The methods that `sample` takes, beside "auto".
    methods: ClassVar[tuple[str, ...]]
    #: The mean number of points in a unit of volume.
    intensity: float
    dim: int
    #: Whether it may draw islands one by one. A model of an older pickle keeps to its old draws.
    _by_islands = False

    @abstractmethod
    def correlation(self, r: Array) -> Array:
        """K(x, y) / intensity at distance r, up to a phase."""

    @abstractmethod
    def _sampler(
        self, method: str, window: Window, tolerance: float | None, periodic: bool
    ) -> Draw:
        """A function that draws on a set that holds the window."""

    def _choose_method(self, window: Window, tolerance: float | None) -> str:
        return self.methods[0]

    def _reach(self, tolerance: float | None) -> float:
        """A distance past which the correlation stays under the tolerance."""
        return math.inf

    def _boxes(self, window: Window, method: str, tolerance: float | None) -> list[Window]:
        """Where to draw: around the window or, if that saves half, around each of its islands.

        Islands out of each other's reach are independent, to the tolerance.
        """
        around = window.enclosure
        if (
            around is window
            or not self._by_islands
            or self.intensity * around.volume < _MANY_POINTS
        ):
            return [around]
        reach = self._reach(tolerance)
        islands = window.islands(reach)
        is_worth = 2 * sum((each.sides + reach).prod() for each in islands) < around.volume
        return islands if is_worth else [around]

    def pair_correlation(self, r: Any) -> Any:
        """The pair correlation function at distances r."""
        return 1 - self.correlation(check_finite(r, "r")) ** 2

    def k_function(self, r: Any) -> Any:
        """Ripley's K function at distances r: the integral of the pair correlation over a ball."""
        radii = check_finite(r, "r")
        nodes, weights = roots_legendre(100)
        # Panels that halve toward zero resolve the repulsion, however short its range.
        ends = 2.0 ** -np.arange(8)
        widths = np.append(-np.diff(ends), ends[-1])[:, None]
        shares = (ends[:, None] - widths * (nodes + 1) / 2).ravel()
        masses = (widths * weights / 2).ravel() * self.dim * shares ** (self.dim - 1)
        mean = self.pair_correlation(radii[..., None] * shares) @ masses
        return unit_ball_volume(self.dim) * radii**self.dim * mean

    def sample(
        self,
        n_samples: int | None = None,
        *,
        window: Window | None = None,
        method: str = "auto",
        tolerance: float | None = None,
        periodic: bool = False,
        random_state: Seed = None,
    ) -> Any:
        """Draw one (n, d) pattern, or a list of `n_samples` of them.

        Parameters
        ----------
        n_samples : int, optional
        window : Box, Ball, Polygon or MaskWindow, optional
            The unit cube by default.
        method : str, default="auto"
            See the model.
        tolerance : float, optional
            The largest error in the kernel on the window, over the intensity; for blocks, in a
            block's kernel, over its mean count. The model gives each method's default.
        periodic : bool, default=False
            With the Fourier or the block method on a box, let points repel across opposite sides,
            so that the pattern tiles.
        random_state : None, int, Generator or RandomState, default=None
        """
        where, rng = check_window(window, self.dim), as_generator(random_state)
        check_option(method, "method", ("auto", *self.methods))
        if periodic and not isinstance(where, Box):
            raise ValueError(_CANNOT_WRAP)
        with blas_threads_for((self.intensity * where.volume) ** 2):
            draws = [
                self._prepare(box, method, tolerance, periodic)
                for box in self._boxes(where, method, tolerance)
            ]
            return repeat(
                lambda: restrict(np.vstack([draw(rng) for draw in draws]), where), n_samples
            )

    def _prepare(
        self, around: Window, method: str, tolerance: float | None, periodic: bool
    ) -> Draw:
        """A function that draws on a box or a ball."""
        if method == "auto":
            method = self._choose_method(around, tolerance)
            method = "fourier" if periodic and method != "blocks" else method
        if periodic and not (method in ("fourier", "blocks") and method in self.methods):
            raise ValueError(_CANNOT_WRAP)
        if method != "blocks":
            check_draw_fits(self.intensity * around.volume)
        draw = self._sampler(method, around, tolerance, periodic)
        return lambda rng: restrict(draw(rng), around)  # it may reach into another island


class RangeDPP(StationaryDPP):
    """A model in any dimension with one range parameter, `alpha`."""

    def __init__(self, intensity: float, alpha: float, dim: int = 2) -> None:
        self.intensity, self.dim = check_positive(intensity, "intensity"), check_int(dim, "dim")
        name, given = type(self).__name__.removesuffix("DPP"), f"at intensity {intensity:g}"
        self.alpha, self._by_islands = check_exists(name, "alpha", alpha, self._limit, given), True

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.intensity:.6g}, {self.alpha:.6g}, dim={self.dim})"

    @staticmethod
    @abstractmethod
    def max_alpha(intensity: float, dim: int = 2) -> float:
        """The largest range for which the process exists."""

    @property
    def peak(self) -> float:
        """The largest value of the spectral density, in (0, 1]."""
        return (self.alpha / self._limit) ** self.dim

    @property
    def _limit(self) -> float:
        return self.max_alpha(self.intensity, self.dim)


def restrict(points: Array, window: Window | None) -> Array:
    """The points that lie in the window, if there is one."""
    return points if window is None else points[window.contains(points)]


@dataclass(frozen=True)
class FourierSeries:
    """A stationary kernel made periodic on a box, whose eigenfunctions are then Fourier waves."""

    box: Box
    #: The eigenvalue as a function of the frequency's length, in cycles a unit. It never rises.
    density: Callable[[Array], Array]
    #: Frequencies beyond this, on any axis, are left out.
    cutoff: float
    #: Past this frequency the density falls slowly, so the rest is drawn in shells that double.
    core: float = math.inf

    @property
    def is_countable(self) -> bool:
        """Whether its frequencies can be numbered."""
        return math.prod(2 * self.cutoff * side + 1 for side in self.box.sides.tolist()) < 2**62

    def draw_frequencies(self, rng: Rng) -> Array:
        """Keep each frequency with its eigenvalue's probability, without listing them all."""
        if not self.is_countable:
            raise ValueError("The repulsion's range is too short for this window; raise alpha.")
        ends = [-1.0, min(self.core, self.cutoff)]
        while ends[-1] < self.cutoff:
            ends.append(min(2 * ends[-1], self.cutoff))
        return np.vstack([self._draw_shell(*pair, rng) for pair in itertools.pairwise(ends)])

    def _draw_shell(self, inner: float, outer: float, rng: Rng) -> Array:
        """Those whose largest coordinate is over `inner` and at most `outer`, by thinning."""
        low, high = (np.floor(end * self.box.sides).astype(int) for end in (inner, outer))
        shape, most = (2 * high + 1).tolist(), float(self.density(np.array([max(inner, 0)]))[0])
        total = math.prod(shape)
        # NumPy's binomial loses so small a probability, and the two laws differ by no more than it.
        count = rng.binomial(total, min(most, 1)) if most > 1e-12 else rng.poisson(total * most)
        chosen = rng.choice(total, count, replace=False, shuffle=False)
        frequencies = np.column_stack(np.unravel_index(chosen, shape)) - high
        lengths = np.linalg.norm(frequencies / self.box.sides, axis=1)
        is_kept = rng.random(count) * most < self.density(lengths)
        return frequencies[is_kept & (np.abs(frequencies) > low).any(axis=1)]

    def draw(self, rng: Rng) -> Array:
        """One pattern on the box."""
        frequencies = self.draw_frequencies(rng)
        if not len(frequencies):
            return np.zeros((0, self.box.dim))
        return FourierDPP(frequencies, self.box).sample(random_state=rng)
