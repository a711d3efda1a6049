"""`DPPResampler`: under-sampling a training set."""

import copy
import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_consistent_length
from sklearn.utils.metadata_routing import UNCHANGED
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._core.checks import check_positive, warn
from .._core.fitting import fits_afresh
from .._core.random import as_generator
from .._core.typing import Array, Rng, Seed
from ._build.inputs import PRECOMPUTED
from ._draws.process import FiniteDPP
from .hookspecs import Backend
from .sampler import DPPParameters, DPPSampler, check_quality, validate_rows
from .summary import summarize

_FEW_ROWS = 10  # a smallest class under this, and a tenth of the largest, is probably an accident

#: The rows of each group that is drawn from, and how many of them to keep.
Groups = list[tuple[Array, Any]]


class _Kept(NamedTuple):
    """The rows that are kept of one group."""

    indices: Array
    #: Gives their probabilities of being kept; None if the draw has no known law.
    probabilities: Callable[[], Array] | None


class DPPResampler(DPPParameters):
    """Keep a diverse or representative subset of the rows; a step for imbalanced-learn's pipelines.

    Parameters
    ----------
    size : int, float, dict or None, default=None
        The number of rows to keep. With `per_class` it applies to each class, and a smaller
        class is kept whole; a dict gives it by class, and `None` is the smallest class's count.
    per_class : bool, default=False
        Draw within each class apart.
    fraction : float, optional
        The share of the rows to keep, in the place of `size`. With `per_class` the classes keep
        their proportions, and each at least one row.
    representative : bool, default=False
        Keep the rows that best stand for the others, as `summarize` does, and not a DPP's draw.
        Distances are Euclidean, between unit rows for `kernel="cosine"`, and a `quality` says how
        much a row counts.
    on_low_rank : {"fill", "raise"}, default="fill"
        For a size above the kernel's rank, as with many duplicate rows. `"fill"` draws again among
        the rows left.
    fixed_size, kernel, bandwidth, rank, backend, backend_params, random_state
        As for `DPPSampler`.

    Attributes
    ----------
    sample_indices_ : ndarray of shape (n_kept,)
        The positions of the kept rows, sorted.
    is_exact_ : bool
        Whether every draw was that of a DPP, and exact.
    weights_ : ndarray of shape (n_kept,)
        The share of all the rows that each kept one stands for. For a random draw it is
        `1 / (N p)`, where p is the row's probability of being kept, so `weights_ @ f(kept)` is an
        unbiased estimate of the mean of f. Those weights sum to 1 only on average. A draw that was
        filled, or made by a backend that is not exact, has none.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 2))
    >>> y = np.repeat([0, 1], [90, 10])
    >>> _, kept = DPPResampler(per_class=True, random_state=0).fit_resample(X, y)
    >>> np.bincount(kept).tolist()
    [10, 10]
    """

    # The defaults, for older pickles too.
    on_low_rank, fraction, representative = "fill", None, False
    _kept: tuple[_Kept, ...] = ()

    def __init__(
        self,
        size: Any = None,
        *,
        per_class: bool = False,
        fraction: float | None = None,
        representative: bool = False,
        fixed_size: bool = True,
        kernel: str | Callable[[Any, Any], Any] = "rbf",
        bandwidth: float | str = "auto",
        rank: int | str | None = "auto",
        backend: str | Backend = "auto",
        backend_params: Mapping[str, Any] | None = None,
        on_low_rank: str = "fill",
        random_state: Seed = None,
    ) -> None:
        super().__init__(
            size,
            fixed_size=fixed_size,
            kernel=kernel,
            bandwidth=bandwidth,
            rank=rank,
            backend=backend,
            backend_params=backend_params,
            on_low_rank=on_low_rank,
            random_state=random_state,
        )
        self.per_class = per_class
        self.fraction = fraction
        self.representative = representative

    @fits_afresh
    def fit(self, X: Any, y: Any = None, quality: Any = None) -> Self:
        """Draw `sample_indices_`. `quality` is as for `DPPSampler.fit`."""
        check_consistent_length(X, y, quality)
        rows = validate_rows(self, X)
        quality = check_quality(quality, rows.shape[0])
        rng, groups = as_generator(self.random_state), self._groups(y, rows.shape[0])
        if quality is not None:
            self._check_each_has_quality(groups, quality, y)
        self._kept = ()
        if self.representative:
            self._summarize(rows, groups, quality, rng)
            return self
        parameters: dict[str, Any] = {
            name: getattr(self, name) for name in DPPSampler().get_params()
        }
        kept, exact = [], True
        for members, size in groups:
            if self._keeps_whole(members, size):
                kept.append(_Kept(members, functools.partial(np.ones, len(members))))
                continue
            block = rows
            if len(members) < rows.shape[0]:
                block = rows[members][:, members] if self.kernel in PRECOMPUTED else rows[members]
            sampler = DPPSampler(**parameters).set_params(size=size, random_state=rng)
            sampler._fit(block, None if quality is None else quality[members], is_brief=True)
            kept.append(_Kept(members[sampler.indices_], _probabilities(sampler)))
            exact &= sampler.is_exact_
        self.sample_indices_ = np.sort(np.concatenate([each.indices for each in kept]))
        self.is_exact_, self._kept, self._n_rows = exact, tuple(kept), rows.shape[0]
        return self

    @functools.cached_property
    def weights_(self) -> Array:
        """The share of all the rows that each kept one stands for."""
        if not self._kept:
            raise NotFittedError("This DPPResampler has no weights yet; call fit.")
        chances = [each.probabilities for each in self._kept if each.probabilities is not None]
        if len(chances) < len(self._kept):
            raise AttributeError(
                "The draw was filled, or made by a backend that is not exact, so its rows have no "
                "known probabilities and no weights_. Ask for fewer rows with backend='auto', or "
                "pass representative=True."
            )
        order = np.argsort(np.concatenate([each.indices for each in self._kept]))
        weights = 1 / (self._n_rows * np.concatenate([find() for find in chances])[order])
        self._kept = ()
        return weights

    def _check_each_has_quality(self, groups: Groups, quality: Array, y: Any) -> None:
        """Rows of quality 0 are never chosen, so a group that is to be chosen from needs others."""
        for members, size in groups:
            is_whole = not self.representative and self._keeps_whole(members, size)
            if not (is_whole or quality[members].any()):
                label = column_or_1d(y).tolist()[members[0]] if self.per_class else None
                rows = f"row of class {label!r}" if self.per_class else "row"
                raise ValueError(
                    f"Every {rows} has quality 0, so none can be chosen; give some a positive "
                    "quality, or drop those rows."
                )

    def _keeps_whole(self, members: Array, size: Any) -> bool:
        return bool((self.per_class or self.fraction) and size >= len(members))

    def _summarize(self, rows: Any, groups: Groups, quality: Array | None, rng: Rng) -> None:
        if self.kernel not in ("rbf", "linear", "cosine") or groups[0][1] is None:
            raise ValueError(
                "representative=True needs a size or a fraction, and rows of features with the "
                "kernel 'rbf', 'linear' or 'cosine'."
            )
        metric = "cosine" if self.kernel == "cosine" else "euclidean"
        counts = np.ones(rows.shape[0]) if quality is None else quality
        shares, is_kept = np.zeros(len(counts)), np.zeros(len(counts), bool)
        for members, size in groups:
            size = min(size, len(members)) if self.per_class else size
            own = rows if len(members) == len(counts) else rows[members]
            kept, weights = summarize(
                own, size, sample_weight=counts[members], metric=metric, random_state=rng
            )
            shares[members[kept]], is_kept[members[kept]] = weights * counts[members].sum(), True
        self.sample_indices_, self.is_exact_ = np.flatnonzero(is_kept), False
        self.weights_ = shares[is_kept] / shares.sum()

    def fit_resample(self, X: Any, y: Any = None, quality: Any = None) -> tuple[Any, Any]:
        """Return the kept rows of X and y. Tables keep their kind, names and index."""
        kept = self.fit(X, y, quality).sample_indices_
        return _take(X, kept), None if y is None else _take(y, kept)

    def set_fit_resample_request(self, *, quality: bool | str | None = UNCHANGED) -> Self:
        """Ask for `quality` to be routed here, when metadata routing is enabled.

        `fit` and `fit_resample` share one request, since imbalanced-learn's pipelines check both.
        """
        with suppress(ImportError):
            import imblearn.pipeline  # noqa: F401  (it teaches scikit-learn of `fit_resample`)
        return self.set_fit_request(quality=quality)

    def get_metadata_routing(self) -> Any:
        """The metadata that `fit` and `fit_resample` ask for."""
        routing = super().get_metadata_routing()
        if hasattr(routing, "fit_resample"):
            both = routing.fit, routing.fit_resample
            aliases = [method.requests.get("quality") for method in both]
            for method in both:
                alias = next((alias for alias in aliases if alias is not None), None)
                method.add_request(param="quality", alias=alias)
        return routing

    def _groups(self, y: Any, n_rows: int) -> Groups:
        size: Any = self.size
        if self.fraction is not None:
            if size is not None or check_positive(self.fraction, "fraction") > 1:
                raise ValueError(
                    "fraction is a share of the rows, at most 1, and replaces size; give only one "
                    "of the two."
                )
            size = max(round(self.fraction * n_rows), 1)
        if not self.per_class:
            if isinstance(size, Mapping):
                raise ValueError("A size for each class needs per_class=True.")
            return [(np.arange(n_rows), size)]
        if y is None:
            raise ValueError("per_class=True needs the class labels; pass y.")
        check_classification_targets(y)
        labels, classes = np.unique(column_or_1d(y), return_inverse=True)
        if self.fraction is not None:
            size = dict(zip(labels, _apportion(size, np.bincount(classes)), strict=True))
        elif not isinstance(size, Mapping):
            size = dict.fromkeys(labels, _smallest_count(labels, classes) if size is None else size)
        if unknown := set(size) - set(labels):
            raise ValueError(f"size names classes that y does not have: {sorted(unknown)}.")
        return [
            ((classes == c).nonzero()[0], size.get(name, n_rows)) for c, name in enumerate(labels)
        ]


def _probabilities(sampler: DPPSampler) -> Callable[[], Array] | None:
    """A function that gives the probabilities of the drawn rows, and does not read the caller's X.

    They need the kernel's eigenvectors. If the draw did without those, as it does for speed on a
    few thousand rows, the function keeps a copy of the rows and finds them when it is called.
    """
    process = sampler._process
    if not (isinstance(process, FiniteDPP) and process.backend.exact):
        return None
    if process.kernel.is_solved:
        return process.inclusion_probabilities(sampler.indices_).copy
    return functools.partial(copy.deepcopy(process).inclusion_probabilities, sampler.indices_)


def _apportion(total: int, counts: Array) -> list[int]:
    """Shares of `total` in proportion to the counts, by the largest remainders, and at least 1."""
    sizes, remainders = np.divmod(total * counts, counts.sum())
    remainders[sizes == 0] += counts.sum()  # a class that would have none is served first
    sizes[np.argsort(-remainders, kind="stable")[: total - sizes.sum()]] += 1
    return sizes.clip(1).tolist()


def _smallest_count(labels: Array, classes: Array) -> int:
    """That of the smallest class, with a warning if it seems to be an accident."""
    counts = np.bincount(classes)
    least, most = int(counts.min()), int(counts.max())
    if (least == 1 and most > 1) or (least < _FEW_ROWS and most > 10 * least):
        warn(
            f"Class {labels.tolist()[counts.argmin()]!r} has only {least} row(s), so every class "
            f"is cut to that many, from up to {most}. Give a size, or drop the rare classes."
        )
    return least


def _take(data: Any, rows: Array) -> Any:
    """These rows, in a container of the same kind."""
    if type(data).__module__.startswith("pyarrow"):
        return data.take(rows)
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]
