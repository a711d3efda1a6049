"""Conditioning a dense K by Gaussian elimination, whose pivots are conditional probabilities.

See Launay, Galerne and Desolneux (2020), "Exact sampling of determinantal point processes without
eigendecomposition", sections 3 and 4.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._core.projection import squared_norms
from .._core.typing import Array
from .errors import ImpossibleConditionError
from .hermitian import cholesky

_LARGEST_INVERSE = 300.0  # probabilities computed from T^-1 lose twice its digits


def eliminate(K: Array, n_excluded: int, n_included: int) -> tuple[float, Array]:
    """Condition on the first items being left out, and on the next ones being drawn.

    Returns the log-probability of that event and the correlation kernel of the other items.
    """
    total = 0.0
    for count, sign, shift in ((n_excluded, -1.0, 1.0), (n_included, 1.0, 0.0)):
        if count:
            factor, done = cholesky(K[:count, :count], sign=sign, shift=shift)
            pivots = factor.diagonal().real ** 2
            noise = 1e-14 if shift else 1e-14 * K.diagonal()[:count].real
            if done < count or (pivots <= noise).any():
                raise ImpossibleConditionError
            total += np.log(pivots).sum()
            cross = solve_triangular(factor, K[:count, count:], lower=True, check_finite=False)
            K = K[count:, count:] - sign * (cross.conj().T @ cross)
    return float(total), K


@dataclass(frozen=True)
class ExclusionFactor:
    """I - K = T T*, T lower triangular, as far as it stays well conditioned.

    `|T_kk|^2` is the probability that item k is left out, given that all earlier ones are.
    """

    #: T on the leading items, or its inverse if `is_inverse`.
    head: Array
    is_inverse: bool
    #: The rows of T for the trailing items, and their K given that no leading item is drawn.
    bridge: Array
    tail: Array

    @classmethod
    def of_correlation(cls, K: Array) -> "ExclusionFactor":
        factor, done = cholesky(K, sign=-1.0, shift=1.0)
        factor[done:] = np.eye(len(K) - done, len(K), done)  # solvable whole, with no copy
        split = min(done, _well_conditioned_rows(factor))
        head = np.asfortranarray(factor[:split, :split])
        cross = -K[:split, split:]
        if cross.size:
            cross = solve_triangular(head, cross, lower=True, check_finite=False)
        return cls(head, False, cross.conj().T, K[split:, split:] + cross.conj().T @ cross)

    @classmethod
    def of_likelihood(cls, L: Array) -> "ExclusionFactor":
        """From I + L = U U* with U upper triangular, since then T^-1 = U*."""
        reversed_factor, _ = cholesky(L[::-1, ::-1], shift=1.0)
        return cls(reversed_factor[::-1, ::-1].conj().T, True, L[:0], L[:0, :0])

    def pivots(self) -> Array:
        return self.head.diagonal().real ** (-2 if self.is_inverse else 2)

    def inverse_columns(self, items: Array) -> Array:
        """The given columns of T^-1."""
        if self.is_inverse or not len(items):
            return self.head[:, items]
        units = np.zeros((len(self.head), len(items)), self.head.dtype, order="F")
        units[items, np.arange(len(items))] = 1
        return solve_triangular(self.head, units, lower=True, overwrite_b=True, check_finite=False)


def _well_conditioned_rows(factor: Array) -> int:
    """How many leading rows of the inverse of a triangular matrix are of moderate norm.

    The pivots alone do not show it: for a band-limited projection, they fall slowly while the
    inverse grows exponentially. Its products with a few fixed random vectors do.
    """
    if not len(factor):
        return 0
    probes = np.random.default_rng(0).standard_normal((len(factor), 8)) / np.sqrt(8)
    images = solve_triangular(factor, probes, lower=True, check_finite=False)
    moderate = squared_norms(images) < _LARGEST_INVERSE**2
    return len(factor) if moderate.all() else int(moderate.argmin())
