"""The beta-Ginibre model (Lavancier and Rubak 2023, section 4)."""

import math

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, pdtrik

from ..._core.bernoulli import flip
from ..._core.checks import check_positive, check_tolerance
from ..._core.memory import check_memory
from ..._core.projection import sample_projection
from ..._core.typing import Array, Rng
from ..windows.shapes import Window
from .stationary import Draw, StationaryDPP, check_exists


class GinibreDPP(StationaryDPP):
    """The DPP in the plane with kernel `intensity * exp((x y* - (|x|^2 + |y|^2) / 2) / beta)`.

    `method="spectral"` (the default, and the faster at every size) draws from its eigenfunctions
    on the disc around the window. `"eigenvalues"` thins the eigenvalues of a random matrix. Both
    have tolerance 1e-10.

    Parameters
    ----------
    intensity : float
        Points in a unit of area.
    beta : float
        The squared range of the repulsion, at most `GinibreDPP.max_beta(intensity)`.

    Examples
    --------
    >>> GinibreDPP(100, 0.003).sample(random_state=0).shape[1]
    2
    """

    methods = ("spectral", "eigenvalues")
    dim = 2

    def __init__(self, intensity: float, beta: float) -> None:
        self.intensity = check_positive(intensity, "intensity")
        limit = self.max_beta(intensity)
        self.beta = check_exists("Ginibre", "beta", beta, limit, f"at intensity {intensity:g}")
        self._by_islands = True

    def __repr__(self) -> str:
        return f"GinibreDPP({self.intensity:.6g}, {self.beta:.6g})"

    @staticmethod
    def max_beta(intensity: float) -> float:
        """The largest beta for which the process exists."""
        return 1 / (math.pi * intensity)

    def correlation(self, r: Array) -> Array:
        """The modulus of K(x, y) / intensity at distance r."""
        return np.exp(-(r**2) / (2 * self.beta))

    def _reach(self, tolerance: float | None) -> float:
        return math.sqrt(-2 * self.beta * math.log(check_tolerance(tolerance, 1e-10)))

    def _sampler(
        self, method: str, window: Window, tolerance: float | None, periodic: bool
    ) -> Draw:
        # In units of sqrt(beta), the disc has squared radius `extent`. Stopping at n terms loses
        # the share P(Poisson(extent) >= n) of the intensity at its rim, and less inside.
        extent, retention = window.radius**2 / self.beta, self.beta / self.max_beta(self.intensity)
        n_terms = math.ceil(pdtrik(1 - check_tolerance(tolerance, 1e-10), extent)) + 2
        n_bytes = 32.0 * n_terms if method == "spectral" else 64.0 * n_terms**2
        check_memory(
            n_bytes, f"A series of {n_terms:,} terms", "raise beta, or use method='spectral'"
        )

        def draw(rng: Rng) -> Array:
            if method == "spectral":
                z = _by_eigenfunctions(n_terms, extent, retention, rng)
            else:
                matrix = rng.standard_normal((n_terms, 2 * n_terms)).view(complex) / math.sqrt(2)
                z = np.linalg.eigvals(matrix)[rng.random(n_terms) < retention]
            return window.center + math.sqrt(self.beta) * np.column_stack([z.real, z.imag])

        return draw


def _by_eigenfunctions(n_terms: int, extent: float, retention: float, rng: Rng) -> Array:
    """Under the eigenfunction z^k exp(-|z|^2 / 2), |z|^2 is a truncated Gamma(k + 1) variable."""
    masses = gammainc(np.arange(n_terms) + 1, extent)
    k = flip(retention * masses, rng)
    if not len(k):
        return np.zeros(0, complex)
    log_norms = (gammaln(k + 1) + np.log(np.pi * masses[k])) / 2

    def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
        chosen = rng.choice(k, count)
        squares = gammaincinv(chosen + 1, masses[chosen] * (1 - rng.random(count)))
        return np.sqrt(squares) * np.exp(2j * np.pi * rng.random(count)), rng.random(count)

    def features(z: Array) -> Array:
        logs = np.outer(np.log(z), k)  # in logarithms, where k! does not overflow
        logs.real -= np.abs(z[:, None]) ** 2 / 2 + log_norms
        # Each function lives on a thin ring. Off it, zeros are cheaper than subnormal numbers.
        return np.exp(logs, where=logs.real > -40, out=np.zeros_like(logs))

    return sample_projection(len(k), propose, features, relative=True)
