"""`DPPSampler`, the scikit-learn face of finite DPPs."""

import itertools
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self, overload

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.checks import check_finite, check_int, check_items, check_option, check_positive, warn
from .._core.fitting import fits_afresh
from .._core.random import as_generator, next_draws, repeat
from .._core.threads import blas_threads_for
from .._core.typing import Array, Rng, Seed
from ._build.inputs import NAMES, PRECOMPUTED, Built, Request, build_kernel
from ._build.nystroem import describe_loss
from ._draws.filling import FilledDraws
from ._draws.process import THINNED_DRAWS, FiniteDPP, is_deterministic
from ._entries.ensemble import Ensemble
from ._entries.pairwise import Rbf
from ._linalg.features import all_finite, densify, warn_if_chunked
from ._linalg.hermitian import check_dense_fits, inverse_root
from ._plugins.registry import check_backend_name
from .errors import ImpossibleConditionError, RankError
from .hookspecs import Backend
from .kernel import FiniteKernel, from_ensemble

_RESCUED_ROWS = 6000  # up to which rank="auto" is exact rather than lose more

Process = FiniteDPP | FilledDraws


class DPPParameters(BaseEstimator):
    """The parameters that `DPPSampler` and `DPPResampler` share."""

    on_low_rank = "raise"  # the default, for older pickles too

    def __init__(
        self,
        size: float | None = None,
        *,
        fixed_size: bool = True,
        kernel: str | Callable[[Any, Any], Any] = "rbf",
        bandwidth: float | str = "auto",
        rank: int | str | None = "auto",
        backend: str | Backend = "auto",
        backend_params: Mapping[str, Any] | None = None,
        on_low_rank: str = "raise",
        random_state: Seed = None,
    ) -> None:
        self.size = size
        self.fixed_size = fixed_size
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.rank = rank
        self.backend = backend
        self.backend_params = backend_params
        self.on_low_rank = on_low_rank
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.kernel in PRECOMPUTED
        return tags


class DPPSampler(ClassNamePrefixFeaturesOutMixin, TransformerMixin, DPPParameters):
    """Draw diverse subsets of the rows of X from a determinantal point process.

    Parameters
    ----------
    size : int, float or None, default=None
        The number of items in a draw. `None` keeps the kernel's own law.
    fixed_size : bool, default=True
        With a size, `True` is the k-DPP; `False` rescales L so that the expected size is `size`.
    kernel : str or callable, default="rbf"
        `"rbf"` (`exp(-|x - y|^2 / bandwidth^2)`), `"linear"`, `"cosine"` or a callable `k(X, Y)`
        make L from features. With `"likelihood"` X is L, with `"correlation"` X is K, and with
        `"projection"` the columns of X span the range of K. Those may be complex.
    bandwidth : float, "median" or "auto", default="auto"
        Of the rbf kernel. `"median"` is the median distance between rows; `"auto"` narrows it
        when the kernel's numerical rank could not hold `size` items.
    rank : int, None or "auto", default="auto"
        `None` is exact, and an int is a Nystroem approximation of that rank. `"auto"` is exact
        up to 4,000 rows, and beyond for precomputed kernels, few linear features and backends
        that only read entries of L, such as greedy.
    backend : str or backend object, default="auto"
        One of `dppimg.list_backends()`. `"auto"` is always exact and built in.
    backend_params : dict, optional
        Keywords for the backend.
    on_low_rank : {"raise", "fill"}, default="raise"
        For a size above the kernel's rank. `"fill"` draws as many items as the rank allows, and
        again among the rows left, duplicates last. It does so too when `include` or `exclude` leave
        too low a rank.
    random_state : None, int, Generator or RandomState, default=None
        Seeds the stream that `fit` starts and `sample` continues.

    Attributes
    ----------
    indices_ : ndarray of shape (n_selected,)
        The first draw, sorted.
    order_ : ndarray of shape (n_selected,)
        The same items in the order picked, which for the greedy backend is best first.
    kernel_ : FiniteKernel
        The kernel, after rescaling.
    backend_ : str
        The name of the backend in use.
    bandwidth_ : float or None
        The bandwidth of the rbf kernel.
    is_exact_ : bool
        False if the kernel is approximated, the draw is filled or the backend is not exact.

    References
    ----------
    Kulesza and Taskar (2012), "Determinantal point processes for machine learning".

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 2))
    >>> sampler = DPPSampler(10, random_state=0).fit(X)
    >>> len(sampler.indices_), sampler.is_exact_
    (10, True)
    >>> 7 in sampler.sample(include=[7])
    True
    """

    @fits_afresh
    def fit(self, X: Any, y: Any = None, quality: Any = None) -> Self:
        """Build the kernel and draw `indices_`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_items, n_features) or (n_items, n_items)
            Features, or the kernel matrix. The greedy backend keeps X itself and not a copy.
        y : ignored
        quality : array-like of shape (n_items,), optional
            Non-negative weights q, of any range; the likelihood kernel becomes `q_i L_ij q_j`.
        """
        return self._fit(X, quality, is_brief=False)

    def _fit(self, X: Any, quality: Any, *, is_brief: bool) -> Self:
        """A fit that `is_brief` is dropped before X can change, so it needs no copy of X."""
        rank = self._check_parameters()
        if self.kernel in PRECOMPUTED and hasattr(X, "shape") and len(X.shape) == 2:
            check_dense_fits(min(X.shape))
        X = self._validate(X, reset=True, keeps_dtype=is_brief and self.kernel == "rbf")
        if self.size is not None and self.size > X.shape[0]:
            raise ValueError(
                f"Cannot draw {self.size} items from n_samples={X.shape[0]}, which also bounds "
                f"the kernel's rank; ask for at most {X.shape[0]}."
            )
        rng = as_generator(self.random_state)
        quality = check_quality(quality, X.shape[0])
        # A backend that always picks the same rows picks them now, so X need not be copied for it.
        # Nor may its picks depend on the seed, even through the rows that set the bandwidth.
        is_fixed, is_features = is_deterministic(self.backend), self.kernel not in PRECOMPUTED
        borrows = (
            is_fixed and is_features and self.kernel != "projection" and not isinstance(rank, int)
        )
        if is_features and not (borrows or is_brief):
            X = X.copy()  # the kernel reads it long after `fit`
        own_rng = np.random.default_rng(0) if is_fixed else rng
        request = Request(self.kernel, self.bandwidth, own_rng, self.size, rank, quality)
        with blas_threads_for(self._n_entries(*X.shape)):
            built, process, self.order_ = self._fit_process(X, request, rng)
        is_approximate = built.approximated is not None and built.approximated.is_solved
        self.is_exact_ = bool(
            process.backend.exact and isinstance(process, FiniteDPP) and not is_approximate
        )
        self.indices_ = np.sort(self.order_)
        self.kernel_, self.backend_ = process.kernel, process.backend.name
        self.bandwidth_ = built.similarity.bandwidth if isinstance(built.similarity, Rbf) else None
        self._process, self._rng, self._similarity = process, rng, built.similarity
        self._borrows, self._n_features_out = borrows, len(self.indices_)
        self._cache: dict[str, Array] = {}
        self._components = X[self.indices_]
        return self

    def _n_entries(self, n_items: int, n_features: int) -> int:
        """Those of the largest matrix that BLAS works on: X, or the kernel between its rows."""
        is_linear = self.kernel in ("linear", "cosine", "projection")
        return n_items * (n_features if is_linear else max(n_items, n_features))

    @property
    def _blas_threads(self) -> AbstractContextManager[None]:
        return blas_threads_for(self._n_entries(self.kernel_.n_items, self.n_features_in_))

    def _fit_process(self, X: Any, request: Request, rng: Rng) -> tuple[Built, Process, Array]:
        """The kernel, its process and the first draw, which shows whether it was approximated."""
        built = build_kernel(X, request)
        process, order = self._first_draw(built.kernel, rng)
        if (ensemble := built.approximated) is None:
            return built, process, order
        if not ensemble.is_solved:  # the backend read only entries, which are exact
            if process.backend.exact:  # and so must be all that is asked of the kernel later
                exact = from_ensemble(Ensemble(ensemble.entries, ensemble.log_quality))
                process = self._new_process(type(process), exact)
        elif loss := describe_loss(ensemble, self.size):
            if request.rank == "auto" and X.shape[0] <= _RESCUED_ROWS:
                bandwidth = getattr(built.similarity, "bandwidth", None)
                return self._fit_process(X, replace(request, rank=None, bandwidth=bandwidth), rng)
            warn(loss)
        return built, process, order

    def _first_draw(self, kernel: FiniteKernel, rng: Rng) -> tuple[Process, Array]:
        try:
            process = self._new_process(FiniteDPP, kernel)
            return process, process.sample_in_order(rng)
        except RankError:
            if not self._fills:
                raise
        process = self._new_process(FilledDraws, kernel)
        return process, process.sample_in_order(rng)

    def _new_process(self, kind: Any, kernel: FiniteKernel) -> Process:
        return kind(kernel, self.size, self.fixed_size, self.backend, self.backend_params)

    @property
    def _fills(self) -> bool:
        return self.on_low_rank == "fill" and self.size is not None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_upgraded(state))

    @overload
    def sample(
        self,
        n_samples: None = None,
        *,
        include: Any = None,
        exclude: Any = None,
        random_state: Seed = None,
    ) -> Array: ...

    @overload
    def sample(
        self, n_samples: int, *, include: Any = None, exclude: Any = None, random_state: Seed = None
    ) -> list[Array]: ...

    def sample(
        self,
        n_samples: int | None = None,
        *,
        include: Any = None,
        exclude: Any = None,
        random_state: Seed = None,
    ) -> Array | list[Array]:
        """Draw sorted indices: one array, or a list of `n_samples` of them.

        Parameters
        ----------
        n_samples : int, optional
        include, exclude : indices or boolean masks, optional
            Condition on these items being in the draw, and on those being out of it. A fixed
            size counts the included items.
        random_state : None, int, Generator or RandomState, default=None
            `None` continues the estimator's stream, if it has a seed.
        """
        process = self._fitted_process()
        event = None if include is None and exclude is None else self._check_event(include, exclude)
        with self._blas_threads:
            return self._sample(process, n_samples, event, random_state)

    def _sample(
        self, process: Process, n_samples: int | None, event: tuple[Array, Array] | None, seed: Seed
    ) -> Array | list[Array]:
        rng = next_draws(self, seed)
        # A seed gives the same draws whatever came before, so their count cannot pick the sampler.
        is_seeded = seed is not None
        if event is None or not any(map(len, event)):
            turn = THINNED_DRAWS if is_seeded else None
            return repeat(lambda: process.sample(rng, turn), n_samples)
        turns = itertools.count() if is_seeded else itertools.repeat(None)
        try:
            return repeat(lambda: process.sample_given(*event, rng, next(turns)), n_samples)
        except (ImpossibleConditionError, RankError):
            if not self._fills:
                raise
        filled = self._new_process(FilledDraws, process.kernel)
        return repeat(lambda: filled.sample_given(*event, rng), n_samples)

    @property
    def inclusion_probabilities_(self) -> Array:
        """Each item's probability of being drawn; the k-DPP's own if the size is fixed."""
        process = self._fitted_process()
        if "inclusion" not in self._cache:
            with self._blas_threads:
                self._cache["inclusion"] = process.inclusion_probabilities()
        return self._cache["inclusion"]

    def log_prob(self, indices: Any) -> float:
        """The log-probability that a draw is exactly this subset."""
        process = self._fitted_process()
        with self._blas_threads:
            return process.log_prob(check_items(indices, "indices", process.kernel.n_items))

    def marginal_probability(self, include: Any = None, exclude: Any = None) -> float:
        """The probability that a draw holds all of `include` and none of `exclude`."""
        process = self._fitted_process()
        with self._blas_threads:
            logarithm = process.log_marginal(*self._check_event(include, exclude))
        return min(float(np.exp(logarithm)), 1.0)

    def transform(self, X: Any) -> Array:
        """Nystroem features on the rows in `indices_`: their products approximate the kernel.

        For a precomputed kernel, X holds the similarities of new items to the fitted ones.
        Quality weights guide the draw and play no part here.
        """
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        if not len(self.indices_):
            return np.zeros((X.shape[0], 0))
        with blas_threads_for(X.shape[0] * max(X.shape[1], len(self.indices_))):
            if "normalization" not in self._cache:
                block = self._against_components(self._components)
                self._cache["normalization"] = inverse_root(block, 1e-13)
            return self._against_components(X) @ self._cache["normalization"]

    def _against_components(self, X: Any) -> Array:
        if self._similarity is None:
            return densify(X[:, self.indices_])
        dtype = np.result_type(X.dtype, self._components.dtype, float)
        return self._similarity(X.astype(dtype, copy=False), self._components.astype(dtype))

    def _fitted_process(self) -> Process:
        if not hasattr(self, "_process"):  # scikit-learn's test takes longer than a small draw
            check_is_fitted(self)
        if self._borrows and self._was_changed():
            raise ValueError(
                "X has changed since the fit, and the greedy backend keeps no copy of it; fit "
                "again, or pass X.copy()."
            )
        return self._process

    def _was_changed(self) -> bool:
        entries: Any = self.kernel_.weighted_entries().entries
        return bool((entries.X[self.indices_] != self._components).sum())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_process")

    def _check_parameters(self) -> int | str | None:
        """Returns the rank."""
        if not callable(self.kernel):
            check_option(self.kernel, "kernel", NAMES)
        if not isinstance(self.fixed_size, bool | np.bool_):
            raise ValueError(f"fixed_size must be True or False, got {self.fixed_size!r}.")
        if self.size is not None:
            (check_int if self.fixed_size else check_positive)(self.size, "size")
        check_backend_name(self.backend)
        check_option(self.on_low_rank, "on_low_rank", ("raise", "fill"))
        if self.rank is None or self.rank == "auto":
            return self.rank
        return check_int(self.rank, "rank (unless it is 'auto' or None)")

    def _validate(self, X: Any, *, reset: bool, keeps_dtype: bool = False) -> Any:
        """X as a finite array or CSR matrix, of floats unless it `keeps_dtype`."""
        if self.kernel != "rbf" and np.iscomplexobj(X):  # scikit-learn refuses complex input
            X = X.tocsr() if hasattr(X, "tocsr") else np.asarray(X)
            validate_rows(self, abs(X), reset=reset)
            return X
        # A matrix keeps a low precision, which tells how far from positive it may be.
        dtype = [np.float64, np.float32, *[np.float16] * (self.kernel in PRECOMPUTED)]
        X = validate_rows(
            self, X, reset=reset, dtype="numeric" if keeps_dtype else dtype, ensure_all_finite=False
        )
        if not all_finite(X):  # far quicker than scikit-learn's test, which words the error
            assert_all_finite(X, input_name="X")
        return X

    def _check_event(self, include: Any, exclude: Any) -> tuple[Array, Array]:
        include = check_items(include, "include", self.kernel_.n_items)
        exclude = check_items(exclude, "exclude", self.kernel_.n_items)
        if (both := np.intersect1d(include, exclude)).size:
            raise ValueError(f"Item {both[0]} is in both include and exclude; keep it in one.")
        return include, exclude


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """An old pickle's attributes as today's. Some kept X a second time, or no order."""
    if "_process" not in state or "_borrows" in state:
        return state
    state, process = dict(state), state["_process"]
    order = state.pop("_order", None)
    if order is None:
        is_greedy = state["backend_"] == "greedy"
        order = process.sample_in_order(state["_rng"]) if is_greedy else state["indices_"]
    state.pop("_borrowed", None)  # a loaded X is the pickle's own
    return state | {"order_": order, "_borrows": False}


def validate_rows(estimator: Any, X: Any, **options: Any) -> Any:
    """scikit-learn's `validate_data`, with a clear error for the missing value of pandas."""
    warn_if_chunked(X)
    try:
        return validate_data(estimator, X, accept_sparse="csr", **options)
    except TypeError as error:
        if "NAType" not in str(error):
            raise
        raise ValueError("X must hold real numbers, and holds <NA>; drop or replace it.") from None


def check_quality(quality: Any, n_items: int) -> Array | None:
    """One non-negative float for each row, or None."""
    if quality is None:
        return None
    weights = check_finite(quality, "quality")
    if weights.shape != (n_items,) or weights.min() < 0:
        raise ValueError(f"quality must be {n_items} non-negative numbers, one for each row of X.")
    return weights
