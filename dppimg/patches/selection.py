"""Drawing patches: a pool of candidates, a kernel on it, and one DPP draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.typing import Array, Rng
from ..finite._build.similarities import subsample
from ..finite._draws.process import FiniteDPP
from ..finite._plugins.manager import Catalog, PluginError
from ..finite.errors import RankError
from ..finite.kernel import FiniteKernel
from . import kernels
from .extraction import PatchSet
from .kernels import PatchDPP

PATCH_KERNELS = Catalog("dppimg_patch_kernels", "patch kernel", ("build",), kernels)


def list_patch_kernels() -> list[str]:
    """The names of the patch kernels, built-in ones first."""
    return list(PATCH_KERNELS.providers())


@dataclass(frozen=True)
class Selection:
    patches: PatchSet
    is_exact: bool = True
    bandwidth: float | None = None


def select_patches(
    patches: PatchSet,
    size: int,
    rng: Rng,
    *,
    kernel: Any,
    backend: Any,
    n_candidates: int | None,
    fixed_size: bool = True,
    bandwidth: Any = "auto",
) -> Selection:
    """Draw `size` patches, or all the distinct ones if there are no more than that."""
    builder = PATCH_KERNELS.get(kernel)
    pool = _pool(patches, size, n_candidates, rng)
    if len(pool) <= size:
        return Selection(pool)
    try:
        dpp = _build(builder, pool, size, bandwidth, rng)
        if dpp.kernel is None:
            count = size if fixed_size else rng.binomial(len(pool), size / len(pool))
            return Selection(pool.take(subsample(pool, count, rng)))
        size = min(size, len(dpp.kernel.log_odds)) if dpp.full_rank else size
        process = FiniteDPP(dpp.kernel, size, fixed_size, backend)
    except RankError as error:
        raise ValueError(
            f"Patch kernel {builder.name!r} has rank {error.rank} on these patches, so it cannot "
            f"draw {size}. Ask for at most {error.rank}, use larger patches, or use "
            "kernel='intensity' or 'pca' with bandwidth='auto'."
        ) from None
    chosen = pool.take(process.sample(rng))
    return Selection(chosen, dpp.is_exact and process.backend.exact, dpp.bandwidth)


def _build(builder: Any, pool: PatchSet, size: int, bandwidth: Any, rng: Rng) -> PatchDPP:
    built = builder.build(pool, size, bandwidth, rng)
    dpp = PatchDPP(built) if isinstance(built, FiniteKernel) else built
    if not isinstance(dpp, PatchDPP) or (dpp.kernel and dpp.kernel.n_items != len(pool)):
        raise PluginError(
            f"Patch kernel {builder.name!r} must build a FiniteKernel with one item for each of "
            f"the {len(pool)} patches that it is given."
        )
    return dpp


def _pool(patches: PatchSet, size: int, n_candidates: int | None, rng: Rng) -> PatchSet:
    """A uniform pool; if that has too few distinct patches, a pool of distinct ones."""
    pool = patches if n_candidates is None else patches.take(subsample(patches, n_candidates, rng))
    if len(_distinct(pool.take(subsample(pool, max(2000, 4 * size), rng)))) > size:
        return pool
    pool = patches.take(_distinct(patches))
    return pool if n_candidates is None else pool.take(subsample(pool, n_candidates, rng))


def _distinct(patches: PatchSet) -> Array:
    """The first occurrence of each patch, found by a 64-bit hash of its bits."""
    factors = np.random.default_rng(0).integers(2**64, size=patches.shape[1], dtype=np.uint64)
    hashes = [patches[rows].view(np.uint32) @ (factors | np.uint64(1)) for rows in patches.chunks()]
    return np.sort(np.unique(np.concatenate(hashes), return_index=True)[1])
