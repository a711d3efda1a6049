"""Sequential thinning (Launay, Galerne and Desolneux 2020, Algorithm 3), with one factorisation.

With I - K = T T*, item k is a candidate with probability q_k = 1 - |T_kk|^2, which bounds its
conditional probability p_k whatever was decided before. Drawing the items A subtracts 1 from
their diagonal entries of I - K. By Woodbury's identity, with W the columns A of T^-1, w its row
k and S = W[:k]* W[:k] - I,

    p_k = q_k - |T_kk|^2 w S^-1 w*.
"""

import numpy as np

from ..._core.typing import Array, Rng
from ..kernel import FiniteKernel
from .base import draw_until_size
from .sequential import sample_sequentially


class ThinningSampler:
    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        self._factor, self._size = kernel.exclusion_factor, size
        self._pivots = self._factor.pivots()

    def sample(self, rng: Rng) -> Array:
        return draw_until_size(self._draw, self._size, rng)

    def _draw(self, rng: Rng) -> Array:
        factor, n_head = self._factor, len(self._pivots)
        # One uniform decides both steps: below q_k for a candidate, below p_k to be drawn.
        slack = 1 - self._pivots - rng.random(n_head)
        candidates = (slack > 0).nonzero()[0]
        columns = factor.inverse_columns(candidates)
        W = np.empty(columns.shape, columns.dtype)
        S = -np.eye(len(candidates), dtype=columns.dtype)
        drawn: list[int] = []
        summed = 0  # the rows of W that S holds so far
        for position, k in enumerate(candidates.tolist()):
            if n := len(drawn):
                S[:n, :n] += W[summed:k, :n].conj().T @ W[summed:k, :n]
                w = W[k, :n]
                slack[k] -= self._pivots[k] * (w @ np.linalg.solve(S[:n, :n], w.conj())).real
            summed = k
            if slack[k] > 0:
                W[:, n] = columns[:, position]
                drawn.append(k)
        head = np.array(drawn, np.intp)
        if not len(factor.tail):
            return head
        # I - K is singular, or nearly: the items past its sound part go one by one.
        n = len(drawn)
        S = S[:n, :n] + W[summed:, :n].conj().T @ W[summed:, :n]
        cross = factor.bridge @ W[:, :n]
        tail = factor.tail - cross @ np.linalg.solve(S, cross.conj().T)
        return np.concatenate([head, n_head + sample_sequentially(tail, rng)])
