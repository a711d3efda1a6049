"""Drawing patches: a pool of candidates, a kernel on it, and one DPP draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.threads import blas_threads_for
from .._core.typing import Array, Rng
from ..finite._build.nystroem import nystroem_rank
from ..finite._draws.process import FiniteDPP
from ..finite._entries.ensemble import EXACT_ROWS
from ..finite._linalg.features import ALL, subsample
from ..finite._linalg.medoids import choose_medoids
from ..finite._plugins.manager import Catalog, PluginError
from ..finite.errors import RankError
from ..finite.kernel import FiniteKernel
from ..finite.summary import CANDIDATES_A_PICK, rows_to_judge_by
from . import kernels
from .extraction import PatchSet
from .kernels import PatchDPP

PATCH_KERNELS = Catalog("dppimg_patch_kernels", "patch kernel", ("build",), kernels)


def list_patch_kernels() -> list[str]:
    """The names of the patch kernels, built-in ones first.

    Examples
    --------
    >>> import dppimg
    >>> "pca" in dppimg.list_patch_kernels()
    True
    """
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
    side = len(pool) if len(pool) <= EXACT_ROWS else nystroem_rank(size)  # of what is factorised
    try:
        with blas_threads_for(side**2):
            dpp = _build(builder, pool, size, bandwidth, rng)
            if dpp.kernel is None:
                count = size if fixed_size else rng.binomial(len(pool), size / len(pool))
                return Selection(pool.take(subsample(pool, count, rng)))
            if dpp.full_rank:  # that takes the spectrum, with which no backend is quicker
                size = min(size, len(dpp.kernel.log_odds))
                backend = "spectral" if backend == "auto" else backend
            process = FiniteDPP(dpp.kernel, size, fixed_size, backend)
            chosen = pool.take(process.sample(rng))
    except RankError as error:
        raise ValueError(
            f"Patch kernel {builder.name!r} has rank {error.rank} on these patches, so it cannot "
            f"draw {size}. Ask for at most {error.rank}, use larger patches, or use "
            "kernel='intensity' or 'pca' with bandwidth='auto'."
        ) from None
    return Selection(chosen, dpp.is_exact and process.backend.exact, dpp.bandwidth)


def represent_patches(patches: PatchSet, size: int, rng: Rng, **drawing: Any) -> Selection:
    """The `size` patches that best stand for all. `select_patches` draws their candidates."""
    draws = [select_patches(patches, size, rng, **drawing) for _ in range(CANDIDATES_A_PICK)]
    sample = patches.take(subsample(patches, rows_to_judge_by(size), rng))
    drawn = np.concatenate([draw.patches.numbers(ALL) for draw in draws])
    judged = patches.take(np.union1d(sample.numbers(ALL), drawn))
    # The first draw has distinct patches, and all of them if there are no more than `size`.
    candidates, count = judged.numbers(ALL).searchsorted(drawn), len(draws[0].patches)
    rows, weights = judged[:].astype(float), np.isin(judged.numbers(ALL), sample.numbers(ALL))
    chosen = choose_medoids(rows, weights.astype(float), candidates, count)
    return Selection(judged.take(np.sort(chosen)), False, draws[0].bandwidth)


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
