"""`NonparametricDPPEstimator`."""

import warnings
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.bernoulli import flip, tilt
from .._core.checks import check_int, check_positive, unless_auto
from .._core.memory import check_memory
from .._core.projection import squared_norms
from .._core.random import as_generator, next_draws, repeat
from .._core.threads import slices
from .._core.typing import Array, Rng, Seed
from ..finite.similarity import choose_landmarks
from . import picard, proposals
from .windows import Window, check_locations, check_patterns


class NonparametricDPPEstimator(BaseEstimator):
    """Learn a DPP's kernel, with no model, by penalised maximum likelihood in a Gaussian RKHS.

    Parameters
    ----------
    bandwidth : float or "auto", default="auto"
        sigma of the kernel `exp(-|x - y|^2 / (2 sigma^2))`. `"auto"` is 0.7 of the typical
        spacing, `(volume / n)^(1/d)` for n points a pattern.
    regularization : float or "auto", default="auto"
        The weight of the trace penalty. `"auto"` is `10 / (n J^2)` for J patterns.
    window : Box or Ball, optional
        Where the patterns were observed; the unit cube by default.
    gamma : float or "auto", default="auto"
        The likelihood kernel is divided by it. The penalty makes the fit too sparse, and `"auto"`
        makes up for that: the expected size becomes the observed one. The paper takes 1.
    max_iter : int, default=500
    tol : float, default=5e-3
        Stop when a step gains less than this, for each point of a pattern.
    random_state : None, int, Generator or RandomState, default=None

    Attributes
    ----------
    objective_ : ndarray
        The objective at each step. It never rises.
    eigenvalues_ : ndarray
        Of the correlation kernel; their sum is the expected size.
    bandwidth_, regularization_, gamma_ : float
        The values used.
    penalty_ : float
        `regularization_` times the trace. At the optimum with `gamma=1`, it and the expected size
        add up to the observed size.
    rank_, n_iter_ : int
    window_ : Box or Ball

    References
    ----------
    Fanuel and Bardenet (2021), "Nonparametric estimation of continuous DPPs with kernel methods".

    Examples
    --------
    >>> from dppimg.continuous import GaussianDPP
    >>> patterns = GaussianDPP(10, 0.15).sample(5, random_state=0)
    >>> NonparametricDPPEstimator(random_state=0).fit(patterns).intensity([[0.5, 0.5]]).shape
    (1,)
    """

    def __init__(
        self,
        bandwidth: float | str = "auto",
        regularization: float | str = "auto",
        *,
        window: Window | None = None,
        gamma: float | str = "auto",
        max_iter: int = 500,
        tol: float = 5e-3,
        random_state: Seed = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.regularization = regularization
        self.window = window
        self.gamma = gamma
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, patterns: Any, y: Any = None) -> Self:
        """Estimate from one (n, d) pattern or from a list of them."""
        listed, window = check_patterns(patterns, self.window)
        size = float(np.mean([len(points) for points in listed]))
        if not size:
            raise ValueError("The patterns hold no points at all, so there is nothing to estimate.")
        max_iter, tol = check_int(self.max_iter, "max_iter"), check_positive(self.tol, "tol")
        spacing = (window.volume / size) ** (1 / window.dim)
        bandwidth = unless_auto(check_positive, self.bandwidth, "bandwidth") or 0.7 * spacing
        regularization = unless_auto(
            check_positive, self.regularization, "regularization"
        ) or 10 / (size * len(listed) ** 2)
        gamma, rng = (
            unless_auto(check_positive, self.gamma, "gamma"),
            as_generator(self.random_state),
        )

        # Algorithm 1. Gauss quadrature stands in for the paper's uniform points.
        basis = _Basis(bandwidth, window, np.concatenate(listed), rng)
        moments = basis.moments
        features = [basis(points) for points in listed]
        if any(np.linalg.matrix_rank(rows) < len(rows) for rows in features if len(rows)):
            raise ValueError(
                f"At bandwidth {bandwidth:.3g} the kernel (of numerical rank {len(moments)}) "
                "cannot tell all the points of a pattern apart; use a smaller bandwidth."
            )
        start = size / (2 * regularization * len(moments))
        factor, history = picard.minimize(
            features, moments, start, regularization, max_iter, tol * size
        )
        if len(history) > max_iter:
            message = f"The objective was still falling after {max_iter} steps; raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)

        # Algorithm 2, as the eigendecomposition of the likelihood operator.
        eigenvalues, vectors = np.linalg.eigh((factor.T * moments) @ factor)
        kept = eigenvalues > 1e-14 * eigenvalues[-1]
        logs = np.log(eigenvalues[kept])
        self._log_odds = logs - np.log(gamma) if gamma else tilt(logs, min(size, len(logs) - 0.5))
        self._eigenfunctions = (
            factor @ vectors[:, kept] / np.sqrt(eigenvalues[kept] * window.volume)
        )
        self._basis, self._rng, self.window_ = basis, rng, window
        self.bandwidth_, self.regularization_ = bandwidth, regularization
        self.gamma_ = float(np.exp(logs[0] - self._log_odds[0]))
        self.eigenvalues_ = expit(self._log_odds)
        self.penalty_ = regularization * float((factor**2).sum())
        self.objective_, self.n_iter_, self.rank_ = (
            np.array(history),
            len(history) - 1,
            len(moments),
        )
        return self

    def intensity(self, x: Any) -> Array:
        """Points in a unit of volume, at each of (n, d) places."""
        check_is_fitted(self)
        places = check_locations(x, self.window_.dim)
        parts = slices(len(places), 4096) or [slice(0)]
        return np.concatenate([self._functions(places[p]) ** 2 @ self.eigenvalues_ for p in parts])

    def correlation_kernel(self, x: Any, y: Any) -> Array:
        """The matrix K(x_i, y_j), with respect to volume."""
        return (self._functions(x) * self.eigenvalues_) @ self._functions(y).T

    def likelihood_kernel(self, x: Any, y: Any) -> Array:
        """The matrix L(x_i, y_j), with respect to volume, and after the division by `gamma_`."""
        return (self._functions(x) * np.exp(self._log_odds)) @ self._functions(y).T

    def sample(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the fitted process: one (n, d) pattern, or a list of `n_samples` of them."""
        check_is_fitted(self)
        rng = next_draws(self, random_state)
        at_nodes = self._functions(self.window_.quadrature(self.bandwidth_ / 4)[0])

        def draw() -> Array:
            kept = flip(self.eigenvalues_, rng)
            bound = proposals.BOUND_MARGIN * squared_norms(at_nodes[:, kept]).max()
            columns = self._eigenfunctions[:, kept]
            return proposals.sample_uniformly(
                len(kept), lambda x: self._basis(x) @ columns, self.window_, bound, rng
            )

        return repeat(draw, n_samples)

    def score(self, patterns: Any, y: Any = None) -> float:
        """The mean log-likelihood of the patterns: log det L(C, C) - log det(I + L)."""
        check_is_fitted(self)
        totals = []
        for points in check_patterns(patterns, self.window_)[0]:
            rows = self._functions(points) * np.exp(self._log_odds / 2)
            values = np.linalg.svd(rows, compute_uv=False)
            totals.append(2 * np.log(values).sum() if len(values) == len(rows) else -np.inf)
        return float(np.mean(totals) - np.logaddexp(0, self._log_odds).sum())

    def _functions(self, x: Any) -> Array:
        """The eigenfunctions, orthonormal on the window."""
        check_is_fitted(self)
        return self._basis(check_locations(x, self.window_.dim)) @ self._eigenfunctions


class _Basis:
    """Features whose products are the Gaussian kernel, in its numerical range on the window.

    They are orthogonal there, and `moments` are their mean squares.
    """

    def __init__(self, bandwidth: float, window: Window, points: Array, rng: Rng) -> None:
        self._bandwidth = bandwidth
        n_nodes = float((window.sides / (bandwidth / 3) + 3).prod())
        check_memory(
            8 * (n_nodes + len(points)) * n_nodes + 40 * n_nodes**2 / 4,
            f"A kernel of bandwidth {bandwidth:.3g} on this window",
            "use a larger bandwidth, or ParametricDPPEstimator",
        )
        pool = np.vstack([window.quadrature(bandwidth / 3)[0], points])
        chosen = choose_landmarks(pool, self._kernel, int(n_nodes), 1e-8, rng, np.ones(len(pool)))
        self._landmarks = pool[chosen]
        eigenvalues, vectors = np.linalg.eigh(self._kernel(self._landmarks, self._landmarks))
        kept = eigenvalues > 1e-11
        self._whitening = vectors[:, kept] / np.sqrt(eigenvalues[kept])
        gram = proposals.integrate(self, window, bandwidth / 3)[0]
        moments, vectors = np.linalg.eigh(gram / window.volume)
        kept = moments > 1e-7 * moments[-1]
        self.moments, self._whitening = moments[kept], self._whitening @ vectors[:, kept]

    def _kernel(self, x: Array, y: Array) -> Array:
        return np.exp(-np.minimum(cdist(x, y, "sqeuclidean") / (2 * self._bandwidth**2), 100))

    def __call__(self, points: Array) -> Array:
        return self._kernel(points, self._landmarks) @ self._whitening
