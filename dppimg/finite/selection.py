"""A DPP draw put to work: under-sampling a training set, and starting k-means."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import check_consistent_length
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d, validate_data

from .._core.checks import check_finite
from .._core.random import as_generator
from .._core.typing import Array, Seed
from .errors import RankError
from .forms import PRECOMPUTED, densify
from .hookspecs import Backend
from .sampler import DPPParameters, DPPSampler


class DPPResampler(DPPParameters):
    """Keep a diverse subset of the training rows; a step for imbalanced-learn's pipelines.

    Parameters
    ----------
    size : int, float, dict or None, default=None
        The number of rows to keep. With `per_class` it applies to each class, and a smaller
        class is kept whole; a dict gives it by class, and `None` is the smallest class's count.
    per_class : bool, default=False
        Draw within each class apart.
    fixed_size, kernel, bandwidth, rank, backend, backend_params, random_state
        As for `DPPSampler`.

    Attributes
    ----------
    sample_indices_ : ndarray of shape (n_kept,)
        The positions of the kept rows, sorted.
    is_exact_ : bool
        Whether every draw was exact.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 2))
    >>> y = np.repeat([0, 1], [90, 10])
    >>> _, kept = DPPResampler(per_class=True, random_state=0).fit_resample(X, y)
    >>> np.bincount(kept).tolist()
    [10, 10]
    """

    def __init__(
        self,
        size: Any = None,
        *,
        per_class: bool = False,
        fixed_size: bool = True,
        kernel: str | Callable[[Any, Any], Any] = "rbf",
        bandwidth: float | str = "auto",
        rank: int | str | None = "auto",
        backend: str | Backend = "auto",
        backend_params: Mapping[str, Any] | None = None,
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
            random_state=random_state,
        )
        self.per_class = per_class

    def fit(self, X: Any, y: Any = None, quality: Any = None) -> Self:
        """Draw `sample_indices_`. `quality` is as for `DPPSampler.fit`."""
        check_consistent_length(X, y, quality)
        rows = validate_data(self, X, accept_sparse="csr")
        quality = None if quality is None else check_finite(quality, "quality")
        parameters = {
            **self.get_params(deep=False),
            "random_state": as_generator(self.random_state),
        }
        del parameters["per_class"]
        kept, exact = [], True
        for members, size in self._groups(y, rows.shape[0]):
            if self.per_class and size >= len(members):
                kept.append(members)
                continue
            block = rows[members][:, members] if self.kernel in PRECOMPUTED else rows[members]
            sampler = DPPSampler(**{**parameters, "size": size})
            sampler.fit(block, quality=None if quality is None else quality[members])
            kept.append(members[sampler.indices_])
            exact &= sampler.is_exact_
        self.sample_indices_ = np.sort(np.concatenate(kept))
        self.is_exact_ = exact
        return self

    def fit_resample(self, X: Any, y: Any = None, quality: Any = None) -> tuple[Any, Any]:
        """Return the kept rows of X and y. DataFrames and Series keep their names and index."""
        kept = self.fit(X, y, quality).sample_indices_
        return _take(X, kept), None if y is None else _take(y, kept)

    def _groups(self, y: Any, n_rows: int) -> list[tuple[Array, Any]]:
        size: Any = self.size
        if not self.per_class:
            if isinstance(size, Mapping):
                raise ValueError("A size for each class needs per_class=True.")
            return [(np.arange(n_rows), size)]
        if y is None:
            raise ValueError("per_class=True needs the class labels; pass y.")
        check_classification_targets(y)
        labels, classes = np.unique(column_or_1d(y), return_inverse=True)
        if not isinstance(size, Mapping):
            size = dict.fromkeys(labels, int(np.bincount(classes).min()) if size is None else size)
        if unknown := set(size) - set(labels):
            raise ValueError(f"size names classes that y does not have: {sorted(unknown)}.")
        return [
            ((classes == c).nonzero()[0], size.get(name, n_rows)) for c, name in enumerate(labels)
        ]


def _take(data: Any, rows: Array) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]


def kmeans_init(X: Any, n_clusters: int, random_state: Seed = None) -> Array:
    """Starting centres from a k-DPP, for `KMeans(init=dppimg.kmeans_init)`.

    The DPP draws from a pool of 1,000 rows, or four for each cluster if that is more. If the pool
    has too few distinct rows it draws from all of X, and repeats centres if X has too few.

    Examples
    --------
    >>> kmeans_init(np.random.default_rng(0).normal(size=(50, 2)), 3, random_state=0).shape
    (3, 2)
    """
    rng = as_generator(random_state)
    X = X.tocsr() if sparse.issparse(X) else np.asarray(X)
    pool = X[rng.permutation(X.shape[0])[: max(1000, 4 * n_clusters)]]
    size = n_clusters
    while True:
        try:
            indices = DPPSampler(size, random_state=rng).fit(pool).indices_
            return densify(pool[np.resize(indices, n_clusters)])
        except RankError as error:
            pool, size = (X, size) if pool.shape[0] < X.shape[0] else (pool, error.rank)
