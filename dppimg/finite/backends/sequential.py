"""The sequential algorithm: an LDL* factorisation of K whose pivots are the coin flips.

See Launay, Galerne and Desolneux (2020), Algorithm 2, and Poulson (2020) for the blocked form.
"""

import numpy as np

from ..._core.threads import slices
from ..._core.typing import Array, Rng
from ..kernel import FiniteKernel
from .base import draw_until_size


class SequentialSampler:
    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        self._K, self._size = kernel.correlation_matrix(), size

    def sample(self, rng: Rng) -> Array:
        return draw_until_size(lambda rng: sample_sequentially(self._K, rng), self._size, rng)


def sample_sequentially(K: Array, rng: Rng) -> Array:
    """Decide each item in turn; leaving one out subtracts 1 from its pivot."""
    n_items = len(K)
    uniform = rng.random(n_items)
    drawn = np.zeros(n_items, bool)
    pivots = np.empty(n_items)
    upper = np.empty_like(K)  # L*, of which only the blocks above the diagonal are used
    for block in slices(n_items, 96):
        start, width = block.start, block.stop - block.start
        known = upper[:start, start:]
        panel = K[block, start:] - (known[:, :width].conj().T * pivots[:start]) @ known
        unit = np.eye(width, dtype=K.dtype)
        scaled = np.zeros_like(unit)
        for j, k in enumerate(range(start, block.stop)):
            row = panel[j, j:width] - unit[:j, j].conj() @ scaled[:j, j:]
            probability = row.item(0).real
            drawn[k] = is_drawn = uniform[k] < probability
            pivots[k] = pivot = probability if is_drawn else probability - 1
            scaled[j, j:] = row
            unit[j, j + 1 :] = row[1:] / pivot
        if block.stop < n_items:
            solver = np.linalg.inv(unit).conj().T / pivots[block, None]
            upper[block, block.stop :] = solver @ panel[:, width:]
    return drawn.nonzero()[0]
