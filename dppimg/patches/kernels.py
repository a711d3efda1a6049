"""The built-in patch kernels (Launay's thesis, section 4.2), offered through the plugin hook."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.projection import squared_norms
from .._core.threads import slices
from .._core.typing import Array, Rng
from ..finite._build.bandwidth import median_distance, resolve_bandwidth
from ..finite._build.nystroem import nystroem_features, nystroem_rank
from ..finite._entries.ensemble import EXACT_ROWS, Ensemble
from ..finite._entries.pairwise import Gaussian, Rbf
from ..finite._linalg.features import unit_rows
from ..finite._linalg.rows import LazyRows, hold_if_small, select_columns
from ..finite.errors import RankError
from ..finite.hookspecs import PatchKernel, hookimpl
from ..finite.kernel import FiniteKernel, from_ensemble
from .extraction import PatchSet, principal_axes

_PCA_COMPONENTS = 10


@dataclass(frozen=True)
class PatchDPP:
    """What a patch kernel builds, when a bare `FiniteKernel` does not say enough.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import FiniteKernel
    >>> from dppimg.patches import PatchDPP
    >>> PatchDPP(FiniteKernel.from_features(np.eye(4)), is_exact=False).is_exact
    False
    """

    #: None stands for no repulsion at all: a uniform draw.
    kernel: FiniteKernel | None
    is_exact: bool = True
    bandwidth: float | None = None
    #: Whether its rank falls short only if patches are too alike; then fewer are drawn.
    full_rank: bool = False


@dataclass
class _Builtin:
    name: str
    build: Callable[[PatchSet, int, Any, Rng], PatchDPP]


def _gaussian(items: Any, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    exact = items.shape[0] <= EXACT_ROWS
    items = items[:].astype(float) if exact else items
    rbf = Rbf(resolve_bandwidth(bandwidth, items, size, rng, float if exact else np.float32))
    if exact:
        kernel = from_ensemble(Ensemble(Gaussian(items, rbf)))
    else:
        kernel = FiniteKernel.from_features(nystroem_features(items, rbf, nystroem_rank(size), rng))
    return PatchDPP(kernel, exact, rbf.bandwidth, full_rank=bandwidth == "auto")


def _pca(patches: PatchSet, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    """(4.4): the Gaussian kernel on the first principal components."""
    axes = principal_axes(patches, _PCA_COMPONENTS, rng)[0].astype(np.float32)
    components = hold_if_small(LazyRows(patches.__getitem__, len(patches), axes))
    return _gaussian(components, size, bandwidth, rng)


def _directions(patches: PatchSet, quality: Array | None) -> FiniteKernel:
    # The thesis's features are cosine transforms. That transform is orthogonal, so the patches
    # themselves have the same inner products and give the same kernel.
    def compute(rows: Any) -> Array:
        return unit_rows(patches[rows].astype(float))

    directions = LazyRows(compute, len(patches), np.eye(patches.shape[1]), weights=quality)
    return FiniteKernel.from_features(directions)


def _quality_diversity(patches: PatchSet, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    """(4.5): a patch's quality is its RMS distance to the four patches one pixel away."""
    squares = np.zeros(len(patches))
    for rows in patches.chunks():
        image, top, left = patches.locate(rows)
        chunk = patches.read(image, top, left)
        for dy, dx in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            squares[rows] += squared_norms(chunk - patches.read(image, top + dy, left + dx))
    return PatchDPP(_directions(patches, np.sqrt(squares / 4)))


def _optimized(patches: PatchSet, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    """(4.13), (4.14): project on the eigenvectors that weigh most on patches with many neighbours.

    Neighbours are those within half the median distance, counted among 2,000 patches at most.
    """
    vectors = _directions(patches, None).eigenvectors
    if size > vectors.shape[1]:
        raise RankError(size, vectors.shape[1])
    ball = Rbf(median_distance(patches, rng) / 2)
    others = patches.sample(2000, rng)
    worth = np.zeros(vectors.shape[1])
    for rows in slices(len(patches), 1024):
        worth += (ball(patches[rows], others) >= np.exp(-1)).sum(axis=1) @ vectors[rows] ** 2
    best = select_columns(vectors, np.argsort(-worth, kind="stable")[:size])
    return PatchDPP(FiniteKernel.from_projection(best), is_exact=len(others) == len(patches))


def _uniform(patches: PatchSet, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    return PatchDPP(None)


@hookimpl
def dppimg_patch_kernels() -> list[PatchKernel]:
    return [
        _Builtin("intensity", _gaussian),
        _Builtin("pca", _pca),
        _Builtin("quality_diversity", _quality_diversity),
        _Builtin("optimized", _optimized),
        _Builtin("uniform", _uniform),
    ]
