"""The spectral algorithm (Hough, Krishnapur, Peres and Virág 2006).

Keep each eigenvector of K with the probability that its eigenvalue gives, then draw the projection
DPP onto those kept.
"""

from functools import cached_property

import numpy as np

from ..._core.bernoulli import flip
from ..._core.projection import draw_indices, sample_projection
from ..._core.typing import Array, Rng
from .._linalg.rows import Rows, leverage, select_columns
from ..kernel import FiniteKernel


class SpectralSampler:
    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        self._eigenvalues, self._vectors = kernel.eigenvalues, kernel.eigenvectors
        self._size = size
        rank = len(self._eigenvalues)
        self._keeps_all = size == rank or (size is None and bool((self._eigenvalues == 1).all()))

    def sample(self, rng: Rng) -> Array:
        rank = len(self._eigenvalues)
        kept = np.arange(rank) if self._keeps_all else flip(self._eigenvalues, rng, self._size)
        if not len(kept):
            return kept
        vectors = self._vectors
        # The leverage of all the eigenvectors bounds that of any of them. While they are not
        # too many, that one envelope serves every draw, whose cost is then free of n_items.
        shared = rank <= 8 * len(kept)
        if not shared:
            vectors = select_columns(vectors, kept)
        envelope, cumulative = self._shared_envelope if shared else _envelope(vectors)

        def propose(count: int, accepted: list[Array]) -> tuple[Array, Array]:
            items = draw_indices(cumulative, count, rng)
            return items, rng.random(count) * envelope[items]

        def features(items: Array) -> Array:
            rows = vectors[items]
            rows = rows if rows.shape[1] == len(kept) else rows.take(kept, axis=1)
            return rows.astype(float) if rows.dtype == np.float32 else rows

        return sample_projection(len(kept), propose, features, mass=cumulative[-1])

    @cached_property
    def _shared_envelope(self) -> tuple[Array, Array]:
        return _envelope(self._vectors)


def _envelope(vectors: Rows) -> tuple[Array, Array]:
    scores = leverage(vectors)
    return scores, scores.cumsum()
