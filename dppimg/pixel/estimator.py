"""`DPixPEstimator`."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_int, check_option, check_positive
from .._core.fitting import fits_afresh
from .._core.memory import check_memory
from .._core.random import as_generator, next_draws
from .._core.threads import single_threaded_blas
from .._core.typing import Array, Rng, Seed
from . import contrast, likelihood
from .process import DPixP, check_masks
from .spectra import indicator

_CONTRASTS = {"combination": contrast.combination, "average": contrast.average}


class DPixPEstimator(BaseEstimator):
    """Estimate the spectrum of a DPixP from its samples, up to a shift and a reflection.

    Parameters
    ----------
    method : {"likelihood", "combination", "average"}, default="likelihood"
        Maximum likelihood by EM, or one of the two least-squares methods of Launay's thesis.
    projection : bool, default=False
        Round the estimate to 0 and 1, keeping as many frequencies as the mean number of points.
        Masks with any other number then have probability zero.
    smoothing : float, pair of floats or "auto", default="auto"
        For EM: the width, in frequencies, of the finest detail in the spectrum, or one for each
        axis. 0 leaves every coefficient free. `"auto"` is `0.2 sqrt(n) / J^(1/4)` for J square
        masks of n points, and follows the proportions of others.
    n_init : int, default=4
        For EM: random starts, beside two that come from the observed pairs.
    max_iter : int, default=500
    tol : float, default=1e-4
        EM stops when a step gains less than `tol` a point in log-likelihood; the other methods,
        when no coefficient moves by `10 * tol`.
    random_state : None, int, Generator or RandomState, default=None

    Attributes
    ----------
    spectrum_ : ndarray of shape (H, W)
        In canonical form.
    process_ : DPixP
    log_likelihoods_ : ndarray
        For EM: the mean log-likelihood at each step from the best start. It never falls.
    n_iter_ : int

    Examples
    --------
    >>> masks = DPixP.disk((16, 16), 21).sample(5, random_state=0)
    >>> int(DPixPEstimator(projection=True, random_state=0).fit(masks).sample().sum())
    21
    """

    def __init__(
        self,
        method: str = "likelihood",
        *,
        projection: bool = False,
        smoothing: float | tuple[float, float] | str = "auto",
        n_init: int = 4,
        max_iter: int = 500,
        tol: float = 1e-4,
        random_state: Seed = None,
    ) -> None:
        self.method = method
        self.projection = projection
        self.smoothing = smoothing
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @fits_afresh
    @single_threaded_blas
    def fit(self, masks: Any, y: Any = None) -> Self:
        """Estimate from one binary (H, W) mask, or from a list or a (J, H, W) stack of them."""
        check_option(self.method, "method", ("likelihood", *_CONTRASTS))
        max_iter, tol = check_int(self.max_iter, "max_iter"), check_positive(self.tol, "tol")
        masks, rng = check_masks(masks), as_generator(self.random_state)
        if not masks.any():
            raise ValueError("The masks hold no points at all, so there is nothing to estimate.")
        dense = masks.mean() > 0.5  # then the empty pixels, a DPixP too, are the smaller problem
        points = ~masks if dense else masks
        self.log_likelihoods_, self.n_iter_ = np.zeros(0), 0
        if not points.any():
            spectrum = np.zeros(masks.shape[1:])
        elif self.method == "likelihood":
            spectrum = self._maximize(points, max_iter, tol, rng)
        else:
            spectrum, self.n_iter_ = _CONTRASTS[self.method](points, max_iter, 10 * tol)
        spectrum = 1 - spectrum if dense else spectrum
        if self.projection:
            largest = np.argsort(-spectrum, axis=None)[: max(round(masks.sum() / len(masks)), 1)]
            spectrum = indicator(spectrum.shape, largest)
        self.process_ = DPixP(spectrum).canonical()
        self.spectrum_, self._rng = self.process_.spectrum, rng
        return self

    def sample(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the fitted process: one mask, or a list of `n_samples` of them."""
        check_is_fitted(self)
        return self.process_.sample(n_samples, random_state=next_draws(self, random_state))

    def score(self, masks: Any, y: Any = None) -> float:
        """The mean log-likelihood of the masks."""
        check_is_fitted(self)
        return float(np.mean([self.process_.log_prob(mask) for mask in check_masks(masks)]))

    def _smoothing(self, masks: Array) -> tuple[float, ...]:
        widths: Any = self.smoothing
        if isinstance(widths, str) and widths == "auto":
            # The n frequencies of a process that repels alike in every direction span this much.
            size, (height, width) = max(masks.sum() / len(masks), 1), masks.shape[1:]
            tall = np.clip(np.sqrt(size * height / width), 1, size)
            return tuple(0.2 * span / len(masks) ** 0.25 for span in (tall, size / tall))
        pair = widths if np.shape(widths) == (2,) else (widths, widths)
        return tuple(each and check_positive(each, "smoothing") for each in pair)

    def _maximize(self, masks: Array, max_iter: int, tol: float, rng: Rng) -> Array:
        counts = masks.sum(axis=(1, 2), dtype=float)
        check_memory(
            4 * (counts**2).sum() + 48 * counts.max() ** 2,
            f"The likelihood of {counts.max():,.0f} points a mask",
            "crop the masks, or use method='combination'",
        )
        smoothing = self._smoothing(masks)
        n_init = check_int(self.n_init, "n_init", minimum=0)
        spectrum, history = likelihood.maximize(masks, smoothing, n_init, max_iter, tol, rng)
        self.log_likelihoods_, self.n_iter_ = np.array(history), len(history) - 1
        if self.n_iter_ == max_iter:
            message = f"EM was still improving after {max_iter} steps; raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return spectrum
