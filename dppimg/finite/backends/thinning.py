"""Sequential thinning (Launay, Galerne and Desolneux 2020, Algorithm 3), with one factorisation."""

import numpy as np

from ..._core.threads import single_threaded_blas
from ..._core.typing import Array, Rng
from ..kernel import FiniteKernel
from .base import draw_until_size
from .sequential import sample_sequentially
from .spectral import SpectralSampler

_PATIENCE = 150  # tries for each unit of the size's deviation; 2.5 are needed on average


class ThinningSampler:
    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        self._kernel, self._size = kernel, size
        self._sized = None if size is None else kernel.sized_factor(size)
        self._factor = kernel.exclusion_factor if self._sized is None else None

    def sample(self, rng: Rng) -> Array:
        if self._sized is None or self._size is None:
            return draw_until_size(self._draw, self._size, rng)
        with single_threaded_blas:  # the products are small
            for _ in range(int(_PATIENCE * (1 + self._sized.deviation))):
                if (drawn := self._sized.attempt(self._size, rng)) is not None:
                    return drawn
        # The scale was a poor guess. Failed tries say nothing of the next, so the law holds.
        tilted = self._kernel.rescaled(self._size, fixed=True)
        return SpectralSampler(tilted, self._size).sample(rng)

    def _draw(self, rng: Rng) -> Array:
        assert self._factor is not None
        head, tail = self._factor.thin(rng)
        if not len(tail):
            return head
        # I - K is singular, or nearly: the items past its sound part go one by one.
        return np.concatenate([head, len(self._factor.head) + sample_sequentially(tail, rng)])
