"""Projection processes of Fourier waves (Lavancier and Rubak 2023, section 3.2)."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._core.checks import check_finite
from ..._core.projection import draw_indices, sample_projection
from ..._core.typing import Array, Rng
from ..._core.waves import Waves
from ..windows.checks import check_locations, check_window
from ..windows.shapes import Box
from .projection import ProjectionProcess

#: By dimension, the size from which the quadratic bound pays (`benchmarks/continuous.py`).
_BOUND_PAYS_FROM = {1: 100, 2: 400, 3: 1000}


class FourierDPP(ProjectionProcess):
    """The projection DPP of Fourier waves on a box: stationary, and periodic across its sides.

    Parameters
    ----------
    frequencies : array-like of int, of shape (n, d)
        Distinct frequencies, in cycles across the box. Each draw has n points.
    window : Box, optional
        The unit cube by default.
    use_bound : bool or "auto", default="auto"
        Spare proposals by the quadratic bound on the density near each accepted point: as a
        first test (Algorithm 3) or, on a line, as the proposal itself (appendix B.1). The law is
        the same either way; `"auto"` uses it at the sizes where it is faster.

    Examples
    --------
    >>> frequencies = np.indices((3, 3)).reshape(2, -1).T
    >>> FourierDPP(frequencies).sample(given=[[0.5, 0.5]], random_state=0).shape
    (9, 2)
    """

    def __init__(
        self, frequencies: Any, window: Box | None = None, *, use_bound: bool | str = "auto"
    ):
        values = check_finite(frequencies, "frequencies")
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or not values.size or (values != np.rint(values)).any():
            raise ValueError("frequencies must be integers, in an array of shape (n, d).")
        if len(np.unique(values, axis=0)) < len(values):
            raise ValueError("frequencies must be distinct; remove the repeats.")
        if use_bound not in ("auto", True, False):
            raise ValueError(f"use_bound must be 'auto', True or False, got {use_bound!r}.")
        self.frequencies, self.size = values.astype(int), len(values)
        self.window = check_window(window, values.shape[1])
        if not isinstance(self.window, Box):
            raise ValueError(
                "Fourier waves are orthogonal on a Box only; on other windows use BesselDPP."
            )
        pays = self.size >= _BOUND_PAYS_FROM.get(self.window.dim, np.inf)
        self.use_bound = bool(pays if use_bound == "auto" else use_bound)
        self._waves = Waves(self.frequencies)
        # Near an accepted point y, the residual at x is at most n |(x - y) @ metric|^2.
        covariance = np.atleast_2d(np.cov(values.T, bias=True))
        variances, axes = np.linalg.eigh(covariance)
        self._metric = 2 * np.pi * axes * np.sqrt(variances.clip(0))

    def features(self, points: Array) -> Array:
        """The (m, size) orthonormal features of (m, d) points, up to a phase at each point."""
        return self._waves(self._to_unit(points)) / np.sqrt(self.window.volume)

    def kernel(self, x: Any, y: Any) -> Array:
        """The matrix K(x_i, y_j): the sum of the waves at x_i - y_j, over the volume."""
        left, right = (
            np.exp(
                2j * np.pi * self._to_unit(check_locations(p, self.window.dim)) @ self.frequencies.T
            )
            for p in (x, y)
        )
        return left @ right.conj().T / self.window.volume

    def _to_unit(self, points: Array) -> Array:
        return (points - self.window.lower) / self.window.sides

    def _draw(self, given: Array, basis: Array | None, rng: Rng) -> Array:
        n, dim, start = self.size, self.window.dim, self._to_unit(given)

        def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
            known = np.vstack([start, *accepted])
            use_bound = self.use_bound and len(known) > 0
            if use_bound and dim == 1:
                points, envelope = _propose_on_line(
                    known[:, 0], abs(self._metric[0, 0]), count, rng
                )
                return points[:, None], n * envelope * rng.random(len(points))
            points, uniform = rng.random((count, dim)), rng.random(count)
            if use_bound:
                tree = KDTree(known @ self._metric, balanced_tree=False)
                alive = tree.query(points @ self._metric, distance_upper_bound=1)[0] ** 2 > uniform
                points, uniform = points[alive], uniform[alive]
            return points, n * uniform

        unit = sample_projection(n, propose, self._waves, basis=basis)
        return self.window.lower + self.window.sides * unit


def _propose_on_line(known: Array, slope: float, count: int, rng: Rng) -> tuple[Array, Array]:
    """Points of the unit circle with density proportional to e = min(1, (slope t)^2), and their e.

    t is the distance to the nearest known point. Each half of each gap is inverted on its own, so
    no known point has to be dropped as in the paper.
    """
    known = np.sort(known)
    halves = slope * np.diff(known, append=known[0] + 1) / 2
    masses = np.where(halves < 1, halves**3 / 3, halves - 2 / 3)
    count = int(np.ceil(count * 2 * masses.sum() / slope))  # as many as would have survived
    gaps = draw_indices(masses.cumsum(), count, rng)
    mass = masses[gaps] * rng.random(count)
    reach = np.where(mass < 1 / 3, np.cbrt(3 * mass), mass + 2 / 3)
    offsets = np.where(rng.random(count) < 0.5, reach, 2 * halves[gaps] - reach)
    return (known[gaps] + offsets / slope) % 1, np.minimum(reach**2, 1)
