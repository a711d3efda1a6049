"""`NonparametricDPPEstimator`."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, logit
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..._core.bernoulli import flip, tilt
from ..._core.checks import check_int, check_option, check_positive, unless_auto, warn
from ..._core.fitting import fits_afresh
from ..._core.memory import check_memory
from ..._core.projection import squared_norms
from ..._core.random import as_generator, next_draws, repeat
from ..._core.threads import blas_threads_for, slices
from ..._core.typing import Array, Rng, Seed
from ...finite._linalg.pivoting import choose_landmarks
from ..models import proposals
from ..windows.checks import check_locations, check_patterns
from ..windows.shapes import Window
from . import picard
from .stationary_start import Start, Starts, log_density
from .trend import Trend, doubt_window, fit_trend

_METHODS = ("auto", "validated", "picard")
_RANK_A_POINT = 5  # roughly, of the kernel that a fit factorises
_FEWEST_FOR_STEPS = 3 * picard.FOLDS  # patterns; fewer cannot show a gain with any confidence


class NonparametricDPPEstimator(BaseEstimator):
    """Learn a DPP's kernel by maximum likelihood, with no parametric model.

    The validated method starts from the likeliest kernel that has a smooth intensity and one shape
    of repulsion everywhere. It then makes as many of the paper's Picard steps as held-out patterns
    approve, often none. The Picard method is the paper's own: a penalised likelihood in a Gaussian
    RKHS, which overfits unless patterns are many.

    Parameters
    ----------
    bandwidth : float or "auto", default="auto"
        For Picard: sigma of the kernel `exp(-|x - y|^2 / (2 sigma^2))`. `"auto"` is 0.7 of the
        typical spacing, `(volume / n)^(1/d)` for n points a pattern.
    regularization : float or "auto", default="auto"
        For Picard: the weight of the trace penalty. `"auto"` is `10 / (n J^2)` for J patterns.
    method : {"auto", "validated", "picard"}, default="auto"
        `"auto"` is Picard if `bandwidth`, `regularization` or `gamma` is set, and else validated.
    window : Box, Ball, Polygon or MaskWindow, optional
        Where the patterns were observed; the unit cube by default.
    gamma : float or "auto", default="auto"
        For Picard: the likelihood kernel is divided by it. The penalty makes the fit too sparse,
        and `"auto"` makes the expected size the observed one. The paper takes 1.
    max_iter : int, default=500
    tol : float, default=5e-3
        Stop when a step gains less than this, for each point of a pattern.
    random_state : None, int, Generator or RandomState, default=None

    Attributes
    ----------
    objective_ : ndarray
        The objective at each step. It never rises.
    eigenvalues_ : ndarray
        Of the correlation kernel. Their sum is the expected size, less the background's.
    background_ : float
        The share of the points that are independent of all others: 1 for a Poisson process, and
        0 unless the repulsion is too short for the kernel's rank.
    bandwidth_, regularization_, gamma_ : float
        The values used. The validated method gives the sigma that repels as far as its start.
    penalty_ : float
        `regularization_` times the trace. At the optimum with `gamma=1`, it and the expected size
        add up to the observed size.
    rank_, n_iter_ : int
    window_ : Box, Ball, Polygon or MaskWindow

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

    # The defaults, for older pickles too.
    method = "auto"
    _trend: Trend | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "eigenvalues_" in state:  # the first release lacked these
            state = {"background_": 0.0, "_spacing": state["bandwidth_"] / 4} | state
        super().__setstate__(state)

    def __init__(
        self,
        bandwidth: float | str = "auto",
        regularization: float | str = "auto",
        *,
        method: str = "auto",
        window: Window | None = None,
        gamma: float | str = "auto",
        max_iter: int = 500,
        tol: float = 5e-3,
        random_state: Seed = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.regularization = regularization
        self.method = method
        self.window = window
        self.gamma = gamma
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @fits_afresh
    def fit(self, patterns: Any, y: Any = None) -> Self:
        """Estimate from one (n, d) pattern or from a list of them."""
        listed, window = check_patterns(patterns, self.window)
        size = float(np.mean([len(points) for points in listed]))
        if not size:
            raise ValueError("The patterns hold no points at all, so there is nothing to estimate.")
        max_iter, tol = check_int(self.max_iter, "max_iter"), check_positive(self.tol, "tol")
        is_tuned = any(p != "auto" for p in (self.bandwidth, self.regularization, self.gamma))
        if check_option(self.method, "method", _METHODS) == "validated" and is_tuned:
            raise ValueError(
                "bandwidth, regularization and gamma are for method='picard'; leave them out."
            )
        rng = as_generator(self.random_state)
        with blas_threads_for((_RANK_A_POINT * size) ** 2):
            if self.method == "picard" or is_tuned:
                self._fit_picard(listed, window, size, max_iter, tol * size, rng)
            else:
                self._fit_validated(listed, window, size, max_iter, tol * size)
        self._rng, self.window_ = rng, window
        self.eigenvalues_, self.n_iter_ = expit(self._log_odds), len(self.objective_) - 1
        if self.window is None:
            doubt_window(listed, window)
        return self

    def _fit_validated(
        self, listed: list[Array], window: Window, size: float, max_iter: int, tol: float
    ) -> None:
        trend = fit_trend(listed, window, "smooth" if window.dim <= 3 else "constant")
        starts = Starts(listed, window, trend)
        self._trend, self._size = trend, size
        self.regularization_, self.penalty_, self.gamma_ = 0.0, 0.0, 1.0
        self._adopt(starts.likeliest)
        scores = self._scores(listed)
        self.objective_ = np.array([-scores.mean()])
        if len(listed) < _FEWEST_FOR_STEPS:
            return
        seed = starts.without_background()
        features = [seed.basis(points) @ seed.eigenfunctions for points in listed]
        factor = np.diag(np.exp(logit(seed.eigenvalues) / 2))
        if steps := picard.count_useful_steps(features, factor, scores, max_iter, tol):
            factor, history = picard.minimize(features, np.ones(len(factor)), factor, 0.0, steps, 0)
            vectors, values, _ = np.linalg.svd(factor)
            kept = values > 1e-7 * values[0]
            self._adopt(seed)
            self._log_odds = tilt(2 * np.log(values[kept]), min(size, kept.sum() - 0.5))
            self._eigenfunctions = seed.eigenfunctions @ vectors[:, kept]
            self.objective_ = np.array(history)

    def _adopt(self, start: Start) -> None:
        self._basis: Callable[[Array], Array] = start.basis
        self._log_odds, self._eigenfunctions = logit(start.eigenvalues), start.eigenfunctions
        self._spacing, self.rank_ = start.basis.spacing / 2, len(start.eigenvalues)
        self.background_, self.bandwidth_ = start.background, start.bandwidth

    def _fit_picard(
        self, listed: list[Array], window: Window, size: float, max_iter: int, tol: float, rng: Rng
    ) -> None:
        spacing = (window.volume / size) ** (1 / window.dim)
        bandwidth = unless_auto(check_positive, self.bandwidth, "bandwidth") or 0.7 * spacing
        regularization = unless_auto(
            check_positive, self.regularization, "regularization"
        ) or 10 / (size * len(listed) ** 2)
        gamma = unless_auto(check_positive, self.gamma, "gamma")

        # Algorithm 1. Gauss quadrature stands in for the paper's uniform points.
        basis = _Basis(bandwidth, window, np.concatenate(listed), rng)
        moments = basis.moments
        features = [basis(points) for points in listed]
        if any(np.linalg.matrix_rank(rows) < len(rows) for rows in features if len(rows)):
            raise ValueError(
                f"At bandwidth {bandwidth:.3g} the kernel (of numerical rank {len(moments)}) "
                "cannot tell all the points of a pattern apart; use a smaller bandwidth."
            )
        start = np.sqrt(size / (2 * regularization * len(moments))) * np.eye(len(moments))
        factor, history = picard.minimize(features, moments, start, regularization, max_iter, tol)
        if len(history) > max_iter:
            message = f"The objective was still falling after {max_iter} steps; raise max_iter."
            warn(message, ConvergenceWarning)

        # Algorithm 2, as the eigendecomposition of the likelihood operator.
        eigenvalues, vectors = np.linalg.eigh((factor.T * moments) @ factor)
        kept = eigenvalues > 1e-14 * eigenvalues[-1]
        logs = np.log(eigenvalues[kept])
        self._log_odds = logs - np.log(gamma) if gamma else tilt(logs, min(size, len(logs) - 0.5))
        self._eigenfunctions = (
            factor @ vectors[:, kept] / np.sqrt(eigenvalues[kept] * window.volume)
        )
        self._basis, self._spacing, self._trend, self.background_ = basis, bandwidth / 4, None, 0.0
        self.bandwidth_, self.regularization_ = bandwidth, regularization
        self.gamma_ = float(np.exp(logs[0] - self._log_odds[0]))
        self.penalty_ = regularization * float((factor**2).sum())
        self.objective_, self.rank_ = np.array(history), len(moments)

    def intensity(self, x: Any) -> Array:
        """Points in a unit of volume, at each of (n, d) places."""
        places = self._check_places(x)
        parts = slices(len(places), 4096) or [slice(0)]
        repelling = [self._functions(places[part]) ** 2 @ self.eigenvalues_ for part in parts]
        return np.concatenate(repelling) + self._background(places)

    def correlation_kernel(self, x: Any, y: Any) -> Array:
        """The matrix K(x_i, y_j), with respect to volume."""
        return self._kernel(self._check_places(x), self._check_places(y), self.eigenvalues_)

    def likelihood_kernel(self, x: Any, y: Any) -> Array:
        """The matrix L(x_i, y_j), with respect to volume, and after the division by `gamma_`."""
        return self._kernel(self._check_places(x), self._check_places(y), np.exp(self._log_odds))

    def sample(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the fitted process: one (n, d) pattern, or a list of `n_samples` of them."""
        check_is_fitted(self)
        rng, window = next_draws(self, random_state), self.window_

        def draw(at_nodes: Array) -> Array:
            kept = flip(self.eigenvalues_, rng)
            bound = proposals.BOUND_MARGIN * squared_norms(at_nodes[:, kept]).max()
            columns = self._eigenfunctions[:, kept]
            points = proposals.sample_uniformly(
                len(kept), lambda x: self._basis(x) @ columns, window, bound, rng
            )
            if self._trend is None or not self.background_:
                return points
            mean = self.background_ * self._trend.peak * window.volume
            others = window.uniform(rng.poisson(mean), rng)
            return np.vstack(
                [points, others[rng.random(len(others)) < self._trend.retention(others)]]
            )

        with blas_threads_for(self.rank_**2):
            at_nodes = self._functions(window.quadrature(self._spacing)[0])
            return repeat(lambda: draw(at_nodes), n_samples)

    def score(self, patterns: Any, y: Any = None) -> float:
        """The mean log-likelihood of the patterns: log det L(C, C) - log det(I + L)."""
        check_is_fitted(self)
        return float(self._scores(check_patterns(patterns, self.window_)[0]).mean())

    def _scores(self, patterns: list[Array]) -> Array:
        roots = np.exp(self._log_odds / 2)
        with blas_threads_for(self.rank_**2):
            totals = [
                log_density(self._functions(p) * roots, self._background(p)) for p in patterns
            ]
        independent = self.background_ and self.background_ * self._size
        return np.array(totals) - np.logaddexp(0, self._log_odds).sum() - independent

    def _check_places(self, x: Any) -> Array:
        check_is_fitted(self)
        return check_locations(x, self.window_.dim)

    def _kernel(self, x: Array, y: Array, eigenvalues: Array) -> Array:
        matrix = (self._functions(x) * eigenvalues) @ self._functions(y).T
        if self.background_:
            matrix += (cdist(x, y) == 0) * self._background(y)
        return matrix

    def _functions(self, places: Array) -> Array:
        """The eigenfunctions, orthonormal on the window."""
        return self._basis(places) @ self._eigenfunctions

    def _background(self, places: Array) -> Array:
        return (
            np.zeros(len(places)) if self._trend is None else self.background_ * self._trend(places)
        )


class _Basis:
    """Features whose products are the Gaussian kernel, in its numerical range on the window.

    They are orthogonal there, and `moments` are their mean squares.
    """

    def __init__(self, bandwidth: float, window: Window, points: Array, rng: Rng) -> None:
        self._bandwidth = bandwidth
        nodes = window.enclosure.quadrature(bandwidth / 3)[0]
        nodes = nodes[window.contains(nodes, bandwidth)]
        n_nodes = len(nodes)
        check_memory(
            8 * (n_nodes + len(points)) * n_nodes + 40 * n_nodes**2 / 4,
            f"A kernel of bandwidth {bandwidth:.3g} on this window",
            "use a larger bandwidth, or ParametricDPPEstimator",
        )
        pool = np.vstack([nodes, points])
        chosen = choose_landmarks(pool, self._kernel, len(pool), 1e-8, rng)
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
