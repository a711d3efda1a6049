"""The randomly pivoted Cholesky factorisation (Chen, Epperly, Tropp and Webber 2022).

Its pivots are drawn in proportion to the variance that the earlier ones leave, as the steps of a
DPP sampler are. So they repel each other, and serve as the landmarks of a Nystroem approximation.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..._core.projection import draw_indices, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array, Rng
from .hermitian import INDEFINITE

Similarity = Callable[[Any, Any], Array]

_BLOCK = 48  # pivots that are drawn at once


class PivotedCholesky:
    """A factor that grows, of the matrix whose rows `read(items)` gives.

    An item with no more than `floor` left counts as explained.
    """

    def __init__(self, read: Callable[[Array], Array], diagonal: Array, floor: float, rank: int):
        self._read, self._floor = read, floor
        self._rows = np.empty((min(rank, len(diagonal)), len(diagonal)), read(np.arange(1)).dtype)
        self._left = diagonal.real.astype(float)
        self.pivots = np.zeros(0, int)

    @classmethod
    def of_rows(cls, rows: Any, similarity: Similarity, smallest: float, rank: int) -> Self:
        """For a similarity between rows. The floor is the share `smallest` of its largest value."""
        parts = slices(rows.shape[0], 64)
        diagonal = np.concatenate([similarity(rows[s], rows[s]).diagonal() for s in parts])
        floor = smallest * float(np.abs(diagonal).max())
        return cls(lambda items: similarity(rows[items], rows), diagonal, floor, rank)

    @property
    def factor(self) -> Array:
        """F, with a row for each pivot: F* F approximates the matrix."""
        return self._rows[: len(self.pivots)]

    @property
    def residual(self) -> Array:
        """The diagonal that the factor leaves."""
        return np.where(self._left > self._floor, self._left, 0)

    def add(self, items: Array) -> None:
        """Make pivots of those of the items that are not explained by their turn."""
        cross = self._read(items) - self.factor[:, items].conj().T @ self.factor
        pstrf = get_lapack_funcs("pstrf", (cross,))
        root, order, count, _ = pstrf(cross[:, items], tol=self._floor, lower=True)
        kept = order[:count] - 1
        new = np.linalg.inv(np.tril(root[:count, :count])) @ cross[kept]
        self._rows[len(self.pivots) :][:count] = new
        self._left -= squared_norms(new.T)
        self._left[items] = np.minimum(self._left[items], 0)
        self.pivots = np.concatenate([self.pivots, items[kept]])

    def draw(self, rank: int, weights: Array, rng: Rng) -> Array:
        """Draw pivots, by `weights` times the residual, up to `rank`. Returns all the pivots."""
        while (room := min(rank, len(self._rows)) - len(self.pivots)) > 0:
            if self._left.min() < -1e4 * self._floor:
                raise ValueError(INDEFINITE)
            if not (cumulative := np.cumsum(self.residual * weights))[-1] > 0:
                break
            self.add(np.unique(draw_indices(cumulative, min(_BLOCK, room), rng)))
        return self.pivots


def choose_landmarks(
    rows: Any, similarity: Similarity, rank: int, smallest: float, rng: Rng
) -> Array:
    """Up to `rank` indices of rows; fewer if no row has more than the share `smallest` left."""
    cholesky = PivotedCholesky.of_rows(rows, similarity, smallest, rank)
    return cholesky.draw(rank, np.ones(rows.shape[0]), rng)
