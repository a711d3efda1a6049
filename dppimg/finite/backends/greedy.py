"""The approximate mode: add the item that most increases det L_A (Chen, Zhang and Zhou 2018)."""

import numpy as np

from ..._core.projection import squared_norms
from ..._core.typing import Array, Rng
from ..eigenform import n_certain
from ..kernel import FiniteKernel

_LOG_RANGE = 20.0  # how far above the other eigenvalues of L an infinite one is put


class GreedySampler:
    """Adds `size` items or, with no fixed size, goes on while the probability rises."""

    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        log_odds = kernel.log_odds
        certain = n_certain(log_odds)
        top = log_odds[certain:].max(initial=0.0) + (_LOG_RANGE if certain else 0.0)
        factor = kernel.spectrum()[1] * np.exp((np.minimum(log_odds, top) - top) / 2)
        gains = squared_norms(factor)
        limit = len(log_odds) if size is None else size
        basis = np.zeros((limit, len(log_odds)), factor.dtype)
        chosen: list[int] = []
        for k in range(limit):
            item = int(gains.argmax())
            if size is None and k >= certain and gains[item] <= np.exp(-top):
                break
            direction = factor[item]
            for _ in range(2):  # twice is enough for orthogonality
                direction = direction - (basis[:k].conj() @ direction) @ basis[:k]
            basis[k] = direction / np.linalg.norm(direction)
            gains -= np.abs(factor @ basis[k].conj()) ** 2
            gains[item] = -np.inf
            chosen.append(item)
        self._indices = np.array(chosen, np.intp)

    def sample(self, rng: Rng) -> Array:
        return self._indices.copy()
