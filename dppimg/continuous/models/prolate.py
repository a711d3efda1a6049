"""The Bessel kernel's eigenfunctions on a ball: Slepian's generalised prolate functions.

On the unit ball they are R(r) times a harmonic of order N: cos or sin(N theta) in the plane, 1 or
the sign on a line. With nu = N + d/2 - 1, each R is a series of the Zernike polynomials
sqrt(2 (2k + nu + 1)) r^N P_k^(nu, 0)(1 - 2 r^2), whose coefficients are an eigenvector of a
tridiagonal matrix (Lavancier and Rubak 2023, appendix D).
"""

import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigh_tridiagonal
from scipy.special import eval_jacobi, jv

from ..._core.bernoulli import flip
from ..._core.memory import check_memory
from ..._core.projection import check_draw_fits
from ..._core.typing import Array, Rng
from ..windows.shapes import Ball, unit_ball_volume
from .proposals import sample_uniformly


class ProlateExpansion:
    """The spectral form of the Bessel kernel on a ball in one or two dimensions."""

    def __init__(self, intensity: float, alpha: float, ball: Ball, tolerance: float) -> None:
        self.ball, dim, c = ball, ball.dim, 2 * ball.radius / alpha
        check_draw_fits(intensity * ball.volume)
        degree = 2 * math.ceil(0.6 * c + 25)
        check_memory(12.0 * degree ** (dim + 1), "The prolate expansion", "use method='fourier'")
        # At Chebyshev nodes, an even number so that none is zero, R is fitted exactly.
        nodes = chebyshev.chebpts1(degree + 2)
        fit = np.linalg.inv(chebyshev.chebvander(nodes, degree + 1))
        r = nodes[len(nodes) // 2 :]
        bessel = jv(np.arange(degree + 1)[:, None] + dim / 2, c * r) / (c * r) ** (dim / 2)
        scale = intensity * ball.radius**dim * (2 * np.pi) ** dim / unit_ball_volume(dim)
        found = []
        for order in range(2) if dim == 1 else itertools.count():
            series, zernike = _radial_series(order, dim, c, degree, r)
            radial = zernike.T @ series
            # The Fourier transform of a Zernike polynomial is one Bessel function, and that of R
            # is a multiple of R. The kernel is that transform applied twice.
            transform = bessel[order::2][: len(series)].T @ series
            values = scale * ((transform * radial).sum(axis=0) / (radial**2).sum(axis=0)) ** 2
            kept = values * (radial**2).max(axis=0) > 1e-3 * tolerance * intensity * ball.volume
            if not kept.any():
                break
            coefficients = fit @ np.vstack([(-1) ** order * radial[::-1, kept], radial[:, kept]])
            for phase in (0, np.pi / 2) if dim == 2 and order else (0,):
                found.append((values[kept], coefficients, [(order, phase)] * kept.sum()))
        self.eigenvalues = np.concatenate([values for values, _, _ in found]).clip(max=1)
        self._orders, self._phases = np.vstack([harmonics for _, _, harmonics in found]).T
        norms = np.where(self._orders == 0, 2 * np.pi, np.pi) if dim == 2 else 2
        self._coefficients = np.hstack([c for _, c, _ in found]) / np.sqrt(norms * ball.radius**dim)

    def functions(self, points: Array, which: Array | slice = slice(None)) -> Array:
        """The orthonormal eigenfunctions, one a column, at (m, d) points of the ball."""
        unit = (points - self.ball.center) / self.ball.radius
        if self.ball.dim == 1:
            return self._radial(unit[:, 0], which)
        angles = np.outer(np.arctan2(unit[:, 1], unit[:, 0]), self._orders[which])
        return self._radial(np.hypot(*unit.T), which) * np.cos(angles - self._phases[which])

    def kernel(self, x: Array, y: Array) -> Array:
        """The matrix of the truncated series."""
        return (self.functions(x) * self.eigenvalues) @ self.functions(y).T

    def draw(self, rng: Rng) -> Array:
        kept = flip(self.eigenvalues, rng)
        # On 8 Chebyshev nodes a degree, a polynomial comes within 2% of its maximum. A cosine and
        # a sine of one radial function add up to it, so the pair is counted once.
        radii = chebyshev.chebpts2(16 * len(self._coefficients))[8 * len(self._coefficients) :]
        distinct = kept[np.unique(self._coefficients[:, kept], axis=1, return_index=True)[1]]
        bound = 1.05 * (self._radial(radii, distinct) ** 2).sum(axis=1).max()
        return sample_uniformly(len(kept), lambda x: self.functions(x, kept), self.ball, bound, rng)

    def _radial(self, radii: Array, which: Array | slice) -> Array:
        return (
            chebyshev.chebvander(radii, len(self._coefficients) - 1) @ self._coefficients[:, which]
        )


def _radial_series(order: int, dim: int, c: float, degree: int, r: Array) -> tuple[Array, Array]:
    """The coefficients of each R (columns), and at r the polynomials (rows) that they multiply."""
    nu, k = order + dim / 2 - 1, np.arange((degree - order) // 2 + 1)
    s = 2 * k + nu
    diagonal = c**2 / 2 * (1 + (nu and nu**2 / (s * (s + 2)))) + (s + 0.5) * (s + 1.5)
    beside = -(c**2) * k[1:] * (k[1:] + nu) / (s[1:] * np.sqrt(s[1:] ** 2 - 1))
    vectors = eigh_tridiagonal(diagonal, beside)[1]
    polynomials = r**order * eval_jacobi(k[:, None], nu, 0, 1 - 2 * r**2)
    return np.sqrt(2 * (s + 1))[:, None] * vectors, polynomials
