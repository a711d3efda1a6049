"""A fixed size with no eigendecomposition.

The DPP of a L, given its size, is the same k-DPP for every a > 0. So a need only make that size
likely: it is estimated from a sketch of L, and thinning with rejection does the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from ..._core.threads import single_threaded_blas, slices
from ..._core.typing import Array, Rng
from .._linalg.elimination import ExclusionFactor
from .ensemble import Ensemble
from .entries import Schur
from .sketch import Sketch

_PILOTS = 4  # draws that test a scale
_ATTEMPTS = 3
_LARGEST_WEIGHT = 500.0  # the logarithm of an entry whose sums cannot overflow
_LAW_ERROR = 1e-5  # a generous bound; an eigensolver's is no smaller on such a kernel
_REJECTED_MASS = 0.5  # candidates among the excluded items that are cheaper to reject than delete
_DELETABLE = 0.1  # the share of items whose deletion is cheaper than a new factorisation
_PANEL = 32  # rows that stay in the cache


@dataclass(frozen=True)
class SizedFactor:
    factor: ExclusionFactor
    #: The kernel is exp(shift) L.
    shift: float
    #: Of the size, roughly.
    deviation: float
    #: The item at each of the factor's places; -1 where a draw is to be rejected.
    items: Array

    def attempt(self, size: int, rng: Rng) -> Array | None:
        """One draw, or None if it is to be rejected."""
        drawn = self.items[self.factor.thin(rng, size)[0]]
        return drawn if len(drawn) == size and (drawn >= 0).all() else None

    def miss(self, size: int) -> float:
        """How far a few draws fall from `size` on average, or 0 if it is likely enough."""
        rng = np.random.default_rng(0)
        sizes: list[int] = []
        while len(sizes) < _PILOTS:
            with single_threaded_blas:
                sizes.append(len(self.factor.thin(rng)[0]))
            gap = float(np.mean(sizes)) - size
            if abs(gap) <= self.deviation * (0.7 + len(sizes) / _PILOTS):
                return 0.0
        return 0.0 if min(sizes) <= size <= max(sizes) else gap


def sized_factor(ensemble: Ensemble, size: int) -> SizedFactor | None:
    """A factor whose draws often have this size, or None if only the eigenvalues can give one."""
    if size not in ensemble.factors:
        ensemble.factors[size] = _inherited(ensemble, size) or _searched(ensemble, size)
    return ensemble.factors[size]


def _searched(ensemble: Ensemble, size: int) -> SizedFactor | None:
    """A new factor, at a scale that a sketch suggests and a few draws confirm."""
    if np.count_nonzero(ensemble.weights > -np.inf) <= size:
        return None
    entries = ensemble.entries
    sketch, items = Sketch(ensemble, size, entries.held_block), np.arange(entries.n_items)
    if sketch.counts.sum() <= size:
        return None
    aim = sketch.aim_for(size)
    for _ in range(_ATTEMPTS):
        if aim >= sketch.counts.sum():
            return None
        shift = sketch.shift_for(aim)
        if (upper := _factorise(ensemble, shift)) is None:
            return None
        found = SizedFactor(ExclusionFactor.of_root(upper), shift, sketch.moments(shift)[1], items)
        if not (gap := found.miss(size)):
            return found
        aim *= size / max(size + gap, size / 4)
    return None


def _factorise(ensemble: Ensemble, shift: float) -> Array | None:
    """R with R* R = I + exp(shift) L, the items reversed; None if rounding would show."""
    if ensemble.weights.max() + shift > _LARGEST_WEIGHT:
        return None
    entries, quality = ensemble.entries, ensemble.qualities(shift)[::-1].copy()
    items = np.arange(entries.n_items)[::-1].copy()
    work = np.zeros((len(items), len(items)), entries.held_block(items[:1], items[:1]).dtype)
    with single_threaded_blas:
        for rows in slices(len(work), _PANEL):  # the lower triangle, which is all that is read
            block = entries.held_block(items[rows], items[: rows.stop])
            block *= quality[rows, None]
            block[:, rows] = np.tril(block[:, rows])
            np.multiply(block.conj(), quality[: rows.stop], out=work[rows, : rows.stop])
    work.flat[:: len(work) + 1] += 1
    upper, failed = get_lapack_funcs("potrf", (work,))(work.T, overwrite_a=True, clean=False)
    if failed:
        return None
    # The errors of the entries, as a part of the pivots.
    errors = np.exp(ensemble.weights + shift) / upper.diagonal().real[::-1] ** 2
    limit = max(_LAW_ERROR / entries.noise, 1e3)
    return upper if errors.max() < limit and np.linalg.norm(errors) < limit else None


def _inherited(ensemble: Ensemble, size: int) -> SizedFactor | None:
    """The factor of a conditioned kernel, from that of the kernel it came from, in O(N^2)."""
    parent, entries = ensemble.parent, ensemble.entries
    if parent is None or parent.parent is not None or not isinstance(entries, Schur):
        return None
    include, n_items = entries.include, parent.entries.n_items
    whole = sized_factor(parent, size + len(include))
    exclude = np.setdiff1d(np.arange(n_items), np.concatenate([include, entries.rest]))
    if whole is None or len(include) > 2 * whole.deviation:
        return None
    upper, kept = whole.factor.head[::-1, ::-1], np.arange(n_items)
    if (mass := (1 - whole.factor.pivots()[exclude]).sum()) > _REJECTED_MASS:
        if len(exclude) > _DELETABLE * n_items:
            return None
        kept = np.delete(kept, exclude)
        upper = _delete(upper, n_items - 1 - kept[::-1])
    given = None
    if len(include):
        with single_threaded_blas:
            removed = entries.projection[:, kept] * parent.qualities(whole.shift, kept)
            given = solve_triangular(upper, removed.conj().T[::-1], trans="C", check_finite=False)
        if np.linalg.norm(given, 2) ** 2 > 1 - 1e-10:  # what is left would be lost in rounding
            return None
    items = np.full(n_items, -1)
    items[entries.rest] = np.where(entries.scale > 0, np.arange(entries.n_items), -1)
    factor = ExclusionFactor.of_root(upper, None if given is None else given[::-1])
    found = SizedFactor(factor, whole.shift, whole.deviation, items[kept])
    moves_little = max(len(include), mass) < whole.deviation  # the mean size, by less than that
    return found if moves_little or not found.miss(size) else None


def _delete(upper: Array, kept: Array) -> Array:
    """The Cholesky factor of a principal submatrix: fold the other rows back into the triangle."""
    triangle = np.zeros((len(kept), len(kept)), upper.dtype)
    for rows in slices(len(kept), _PANEL):
        panel = upper.T[kept[rows], : kept[rows.stop - 1] + 1]
        triangle[rows, : rows.stop] = panel.take(kept[: rows.stop], axis=1, mode="wrap")
    others = upper[np.setdiff1d(np.arange(len(upper)), kept)][:, kept]
    tpqrt = get_lapack_funcs("tpqrt", (upper,))
    width = min(int(np.clip(len(others), 8, 32)), len(kept))
    return tpqrt(0, width, triangle.T, others, overwrite_a=True)[0]
