"""What the stationary models share, and their Fourier approximation."""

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
from ..._core.typing import Array, Rng, Seed
from ..windows.shapes import Box, Window, check_window, unit_ball_volume
from .fourier import FourierDPP

Draw = Callable[[Rng], Array]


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
        around = where.enclosure
        if check_option(method, "method", ("auto", *self.methods)) == "auto":
            method = self._choose_method(around, tolerance)
            method = "fourier" if periodic and method != "blocks" else method
        can_wrap = method in ("fourier", "blocks") and method in self.methods
        if periodic and not (can_wrap and isinstance(where, Box)):
            raise ValueError("periodic=True needs a Box, and the Fourier method or blocks.")
        if method != "blocks":
            check_draw_fits(self.intensity * around.volume)
        draw = self._sampler(method, around, tolerance, periodic)
        return repeat(lambda: restrict(draw(rng), where), n_samples)


class RangeDPP(StationaryDPP):
    """A model in any dimension with one range parameter, `alpha`."""

    def __init__(self, intensity: float, alpha: float, dim: int = 2) -> None:
        self.intensity, self.dim = check_positive(intensity, "intensity"), check_int(dim, "dim")
        name, limit = type(self).__name__.removesuffix("DPP"), self.max_alpha(intensity, dim)
        self.alpha = check_exists(name, "alpha", alpha, limit, f"at intensity {intensity:g}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.intensity:.6g}, {self.alpha:.6g}, dim={self.dim})"

    @staticmethod
    @abstractmethod
    def max_alpha(intensity: float, dim: int = 2) -> float:
        """The largest range for which the process exists."""

    @property
    def peak(self) -> float:
        """The largest value of the spectral density, in (0, 1]."""
        return (self.alpha / self.max_alpha(self.intensity, self.dim)) ** self.dim


def restrict(points: Array, window: Window | None) -> Array:
    return points if window is None else points[window.contains(points)]


@dataclass(frozen=True)
class FourierSeries:
    """A stationary kernel made periodic on a box, whose eigenfunctions are then Fourier waves."""

    box: Box
    #: The eigenvalue as a function of the frequency's length, in cycles a unit. It never rises.
    density: Callable[[Array], Array]
    #: Frequencies beyond this, on any axis, are left out.
    cutoff: float

    def draw_frequencies(self, rng: Rng) -> Array:
        """Keep each frequency with its eigenvalue's probability, without listing them all."""
        limits = np.floor(self.cutoff * self.box.sides).astype(int)
        shape, peak = (2 * limits + 1).tolist(), float(self.density(np.zeros(1))[0])
        if (total := math.prod(shape)) >= 2**62:
            raise ValueError("The repulsion's range is too short for this window; raise alpha.")
        chosen = rng.choice(total, rng.binomial(total, min(peak, 1)), replace=False, shuffle=False)
        frequencies = np.column_stack(np.unravel_index(chosen, shape)) - limits
        lengths = np.linalg.norm(frequencies / self.box.sides, axis=1)
        return frequencies[rng.random(len(chosen)) * peak < self.density(lengths)]

    def draw(self, rng: Rng) -> Array:
        frequencies = self.draw_frequencies(rng)
        if not len(frequencies):
            return np.zeros((0, self.box.dim))
        return FourierDPP(frequencies, self.box).sample(random_state=rng)
