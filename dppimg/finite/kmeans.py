"""Starting centres for k-means, from a DPP's atoms and their Wasserstein weights."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core.checks import check_int
from .._core.random import as_generator
from .._core.threads import single_threaded_blas
from .._core.typing import Array, Rng, Seed
from ._linalg.features import distinct_rows, warn_if_chunked
from ._linalg.medoids import cell_means
from .sampler import DPPSampler

_ATOMS_PER_CENTRE = 5
_POOL = 600  # rows that the DPP draws from, or twice the atoms if that is more
_WEIGHED_ROWS = 20_000  # or 20 for each atom
_STARTS = 4  # of the clustering of the atoms, which costs little


@single_threaded_blas
def kmeans_init(X: Any, n_clusters: int, random_state: Seed = None) -> Array:
    """Starting centres for `KMeans(init=dppimg.kmeans_init)`.

    A DPP alone favours outliers. So it draws five atoms for each cluster; each moves to the mean
    of the rows nearest to it and weighs as many as they are; and the atoms are clustered. Centres
    repeat only if X has too few distinct rows.

    Examples
    --------
    >>> kmeans_init(np.random.default_rng(0).normal(size=(50, 2)), 3, random_state=0).shape
    (3, 2)
    """
    from sklearn.cluster import KMeans  # slow to import

    rng = as_generator(random_state)
    warn_if_chunked(X)
    X = sparse.csr_array(X) if sparse.issparse(X) else np.asarray(X)
    n_atoms = min(_ATOMS_PER_CENTRE * check_int(n_clusters, "n_clusters"), X.shape[0])
    rows = X[rng.permutation(X.shape[0])[: max(_WEIGHED_ROWS, 20 * n_atoms)]]
    atoms, weights = _cells(rows, n_atoms, rng)
    if len(atoms) < n_clusters and rows.shape[0] < X.shape[0]:
        atoms, weights = _cells(X, n_atoms, rng)
    if len(atoms) <= n_clusters:
        centres = atoms[np.resize(np.arange(len(atoms)), n_clusters)]
    else:
        clustering = KMeans(n_clusters, n_init=_STARTS, random_state=int(rng.integers(2**31)))
        centres = clustering.fit(atoms, sample_weight=weights).cluster_centers_
    return centres.astype(X.dtype if X.dtype == np.float32 else float)


def _cells(rows: Any, n_atoms: int, rng: Rng) -> tuple[Array, Array]:
    """The means and the counts of the cells of a DPP's atoms."""
    pool = rows[np.sort(distinct_rows(rows, rng))[: max(_POOL, 2 * n_atoms)]]
    if pool.shape[0] > n_atoms:
        pool = pool[DPPSampler(n_atoms, on_low_rank="fill", random_state=rng).fit(pool).indices_]
    means, counts = cell_means(rows, np.ones(rows.shape[0]), pool.astype(float))
    return means[counts > 0], counts[counts > 0]
