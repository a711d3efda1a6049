"""Conditioning a dense K by Gaussian elimination, whose pivots are conditional probabilities.

See Launay, Galerne and Desolneux (2020), "Exact sampling of determinantal point processes without
eigendecomposition", sections 3 and 4.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..._core.projection import squared_norms
from ..._core.typing import Array, Rng
from ..errors import ImpossibleConditionError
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
    #: G, if the likelihood kernel is less V V*, where V = T^-* G: items drawn beforehand.
    given: Array | None = None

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
        return cls.of_root(cholesky(L[::-1, ::-1], shift=1.0)[0].conj().T)

    @classmethod
    def of_root(cls, upper: Array, given: Array | None = None) -> "ExclusionFactor":
        """From the triangle R with R* R = I + L, the items being in reverse order."""
        return cls(upper[::-1, ::-1], True, upper[:0].copy(), upper[:0, :0].copy(), given)

    def pivots(self) -> Array:
        return self.head.diagonal().real ** (-2 if self.is_inverse else 2)

    def thin(self, rng: Rng, size: int | None = None) -> tuple[Array, Array]:
        """Draw among the leading items; return them and the others' K, given that draw.

        Item k is a candidate with probability q_k = 1 - |T_kk|^2, which bounds its conditional
        probability p_k whatever was decided before. Drawing the items A subtracts 1 from their
        diagonal entries of I - K. By Woodbury's identity, with W the columns A of T^-1, w its row
        k and S = W[:k]* W[:k] - I,

            p_k = q_k - |T_kk|^2 w S^-1 w*.

        It stops early, with another number of items, once `size` is out of reach.
        """
        pivots = self.pivots()
        # One uniform decides both steps: below q_k for a candidate, below p_k to be drawn.
        slack = 1 - pivots - rng.random(len(pivots))
        candidates = (slack > 0).nonzero()[0]
        spare = np.inf if size is None else len(candidates) + len(self.tail) - size
        given = self.head[:, :0] if self.given is None else self.given
        n = first = given.shape[1]
        # Rows hold the columns of W, conjugated.
        W = np.empty((first + len(candidates), len(pivots)), np.result_type(self.head, given))
        W[:first] = given.conj().T
        S = -np.eye(len(W), dtype=W.dtype)
        S[:first, :first] = np.eye(first) - W[:first] @ given
        columns = None if self.is_inverse else self.inverse_columns(candidates)
        drawn: list[int] = []
        summed = 0  # the rows of W that S holds so far
        for position, k in enumerate(candidates.tolist()):
            if position - len(drawn) > spare or (size is not None and len(drawn) > size):
                return np.array(drawn, np.intp), self.tail[:0, :0]
            if n:
                new = W[:n, summed:k]
                S[:n, :n] += new @ new.conj().T
                slack[k] -= pivots[k] * _inverse_form(S[:n, :n], W[:n, k])
            summed = k
            if slack[k] > 0:
                W[n, k:] = (self.head[k:, k] if columns is None else columns[k:, position]).conj()
                W[n, :k] = 0
                drawn.append(k)
                n += 1
        tail = self.tail
        if len(tail):
            new, cross = W[:n, summed:], self.bridge @ W[:n].conj().T
            tail = tail - cross @ np.linalg.solve(S[:n, :n] + new @ new.conj().T, cross.conj().T)
        return np.array(drawn, np.intp), tail

    def inverse_columns(self, items: Array) -> Array:
        """The given columns of T^-1."""
        if self.is_inverse or not len(items):
            return self.head[:, items]
        units = np.zeros((len(self.head), len(items)), self.head.dtype, order="F")
        units[items, np.arange(len(items))] = 1
        return solve_triangular(self.head, units, lower=True, overwrite_b=True, check_finite=False)


def _inverse_form(matrix: Array, vector: Array) -> float:
    """v* M^-1 v, for an M that is positive but for rounding."""
    posv = lapack.zposv if matrix.dtype.kind == "c" else lapack.dposv
    _, solved, failed = posv(matrix, vector, lower=True)
    return float(np.vdot(vector, np.linalg.solve(matrix, vector) if failed else solved).real)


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
