"""Projection processes: a fixed number of points, and conditional simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.checks import check_int, check_positive
from ..._core.projection import check_draw_fits, complement
from ..._core.random import as_generator, repeat
from ..._core.threads import blas_threads_for
from ..._core.typing import Array, Rng, Seed
from ...finite._linalg.hermitian import inverse_root
from ...finite._linalg.pivoting import choose_landmarks
from ..windows.checks import check_locations, check_pattern, check_window
from ..windows.shapes import Window
from . import proposals
from .proposals import Features


class ProjectionProcess(ABC):
    """What `ProjectionDPP` and `FourierDPP` share."""

    #: The number of points in every draw.
    size: int
    window: Window

    @abstractmethod
    def features(self, points: Array) -> Array:
        """The (m, size) orthonormal features of (m, d) points."""

    @abstractmethod
    def _draw(self, given: Array, basis: Array | None, rng: Rng) -> Array:
        """The other points, on the whole window."""

    def kernel(self, x: Any, y: Any) -> Array:
        """The matrix K(x_i, y_j)."""
        left, right = (self.features(check_locations(p, self.window.dim)) for p in (x, y))
        return left @ right.conj().T

    def sample(
        self,
        n_samples: int | None = None,
        *,
        given: Any = None,
        region: Window | None = None,
        random_state: Seed = None,
    ) -> Any:
        """Draw one (size, d) pattern, or a list of `n_samples` of them.

        Parameters
        ----------
        n_samples : int, optional
        given : array-like of shape (m, d), optional
            Condition on these points being in the pattern. They come first in it.
        region : Box, Ball, Polygon or MaskWindow, optional
            In-painting: also condition on `given` being all the points outside this region.
        random_state : None, int, Generator or RandomState, default=None
        """
        rng = as_generator(random_state)
        with blas_threads_for(self.size**2):
            draw = self.conditional_sampler(given, region)
            return repeat(lambda: draw(rng), n_samples)

    def conditional_sampler(
        self, given: Any, region: Window | None, weight: Callable[[Array], Array] | None = None
    ) -> Callable[[Rng], Array]:
        """The function behind `sample`. `weight(x)` multiplies the density for each new point."""
        check_draw_fits(self.size)
        points = check_pattern([] if given is None else given, self.window)
        basis = self.vanishing_at(points) if len(points) else None
        if region is not None:
            region = check_window(region, self.window.dim, "region")
            self.check_region(region, points)
        if len(points) == self.size:
            return lambda rng: points.copy()
        if region is None and weight is None:
            return lambda rng: np.vstack([points, self._draw(points, basis, rng)])

        # The new points have a density proportional to the squared determinant of their residual
        # features. That is a projection process once those are orthonormal over the region.
        def weighted(x: Array) -> Array:
            return self.features(x) * (1 if weight is None else np.sqrt(weight(x))[:, None])

        where = region or self.window
        start = np.eye(self.size) if basis is None else basis
        whitened, bound = proposals.orthonormalize(weighted, start, where)

        def draw(rng: Rng) -> Array:
            count = whitened.shape[1]
            new = proposals.sample_uniformly(
                count, lambda x: weighted(x) @ whitened, where, bound, rng
            )
            return np.vstack([points, new])

        return draw

    def vanishing_at(self, given: Array) -> Array:
        """An orthonormal basis of the combinations of the features that are zero at the points."""
        if len(given) > self.size:
            raise ValueError(
                f"{len(given)} points are given and the process has {self.size}; give fewer."
            )
        rows = self.features(given)
        if np.linalg.matrix_rank(rows) < len(rows):
            raise ValueError(
                "The given points cannot occur together in this process (their kernel matrix is "
                "singular); remove some."
            )
        return complement(rows)

    def check_region(self, region: Window, given: Array) -> None:
        """Raise `ValueError` unless the region lies in the window and holds none of the points."""
        if not self.window.holds(region):
            raise ValueError(f"The region {region} must lie inside the window {self.window}.")
        if (inside := region.contains(given, -1e-9 * region.radius)).any():
            raise ValueError(
                f"{inside.sum()} given point(s) lie inside the region to fill; pass only those "
                "outside it."
            )


class ProjectionDPP(ProjectionProcess):
    """The projection DPP of orthonormal features, or of a kernel alone.

    Parameters
    ----------
    window : Box, Ball, Polygon or MaskWindow
    features : callable, optional
        Maps (m, d) points to (m, n) values of functions that are orthonormal on the window.
    kernel : callable, optional
        Instead of features: maps (m, d) and (k, d) points to the (m, k) values of a projection
        kernel. Its rank n is found, and n of its columns then span it exactly.
    size : int, optional
        The number of points. If given, it is checked.
    bound : float, optional
        An upper bound on K(x, x). By default, twice the largest value on a quadrature grid. A
        value above it, there or at any proposal, raises `ValueError`.

    References
    ----------
    Lavancier and Rubak (2023), "On simulation of continuous determinantal point processes",
    Algorithms 1 and 2.

    Examples
    --------
    >>> from dppimg.continuous import Box
    >>> sines = lambda x: np.sqrt(2) * np.sin(np.pi * x * np.arange(1, 6))
    >>> ProjectionDPP(Box(0, 1), features=sines).sample(random_state=0).shape
    (5, 1)
    """

    def __init__(
        self,
        window: Window,
        *,
        features: Features | None = None,
        kernel: Callable[[Array, Array], Array] | None = None,
        size: int | None = None,
        bound: float | None = None,
    ) -> None:
        self.window = check_window(window, None)
        size = None if size is None else check_int(size, "size")
        check_draw_fits(size or 0)
        if kernel is not None and features is None:
            self._features: Features = _KernelFeatures(kernel, self.window, size)
        elif features is not None and kernel is None:
            self._features = features
        else:
            raise ValueError("Give either features or kernel.")
        probe = np.asarray(self._features(self.window.uniform(3, np.random.default_rng(0))))
        if probe.ndim != 2 or len(probe) != 3 or not probe.size or not np.isfinite(probe).all():
            raise ValueError(
                f"features must map m points to finite (m, n) values, got {probe.shape}."
            )
        self.size = probe.shape[1]
        if size not in (None, self.size):
            raise ValueError(f"size is {size} but the kernel has rank {self.size}; leave size out.")
        check_draw_fits(self.size)
        largest = self._check_orthonormal()
        self.bound = (
            proposals.BOUND_MARGIN * largest if bound is None else check_positive(bound, "bound")
        )
        proposals.check_bound(largest, self.bound)

    def features(self, points: Array) -> Array:
        """The (m, size) orthonormal features of (m, d) points."""
        rows = np.asarray(self._features(points))
        return rows.astype(np.result_type(rows, float), copy=False)

    def _draw(self, given: Array, basis: Array | None, rng: Rng) -> Array:
        return proposals.sample_uniformly(
            self.size, self.features, self.window, self.bound, rng, basis
        )

    def _check_orthonormal(self) -> float:
        """Refine a quadrature until it decides. Returns the largest K(x, x) on its nodes."""
        previous, largest = np.zeros(()), 0.0
        for spacing in proposals.spacings(self.window, 2 * self.size):
            gram, peak = proposals.integrate(self.features, self.window, spacing)
            error, change = np.abs(gram - np.eye(self.size)).max(), np.abs(gram - previous).max()
            previous, largest = gram, max(largest, peak)
            if max(error, change) < 1e-6 or (change < 1e-6 * error):
                break
        if error > max(1e-6, 10 * change):
            raise ValueError(
                f"This is not a projection on {self.window}: the integrals of products of its "
                f"features are {error:.2g} away from the identity. Orthonormalise them there."
            )
        return largest


class _KernelFeatures:
    """v(x) = K(x, Z) K(Z, Z)^(-1/2), which is exact when Z has as many points as K has rank."""

    def __init__(self, kernel: Callable[[Array, Array], Array], window: Window, size: int | None):
        rng = np.random.default_rng(0)
        pool = window.uniform(max(4000, 4 * (size or 0)), rng)
        if (shape := np.shape(kernel(pool[:2], pool[:3]))) != (2, 3):
            raise ValueError(f"kernel must map m and k points to an (m, k) matrix, got {shape}.")
        limit = len(pool) // 2
        chosen = choose_landmarks(pool, kernel, limit, 1e-8, rng)
        if not 0 < len(chosen) < limit:
            raise ValueError(
                f"The kernel is not a projection of rank 1 to {limit - 1}; if its rank is larger, "
                "give it as size."
            )
        self._kernel, self._landmarks = kernel, pool[chosen]
        self._whitening = inverse_root(kernel(self._landmarks, self._landmarks), 1e-15)

    def __call__(self, points: Array) -> Array:
        return self._kernel(points, self._landmarks) @ self._whitening
