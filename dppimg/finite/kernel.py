"""`FiniteKernel`: a DPP on a finite set, in whichever form it was given."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .._core.memory import check_memory
from .._core.typing import Array
from . import eigenform, hermitian
from .elimination import ExclusionFactor, eliminate
from .errors import ImpossibleConditionError
from .rows import LazyRows, Rows, leverage, to_array


class FiniteKernel(ABC):
    """The kernel of a DPP on `n_items` items, as sampler backends receive it.

    Each form is computed on demand, once, and is read-only. Build one with a `from_*` method.

    Examples
    --------
    >>> kernel = FiniteKernel.from_likelihood([[1.0, 0.0], [0.0, 3.0]])
    >>> kernel.correlation_matrix().diagonal().round(2).tolist()
    [0.5, 0.75]
    """

    #: The number of items in the ground set.
    n_items: int
    #: Whether it was given as an N x N matrix, so that `spectrum` costs an eigendecomposition.
    is_dense: bool

    @staticmethod
    def from_correlation(matrix: Any) -> "FiniteKernel":
        """The DPP with P(A in Y) = det K_A, for a Hermitian K with eigenvalues in [0, 1]."""
        return _Correlation(np.asarray(matrix))

    @staticmethod
    def from_likelihood(matrix: Any) -> "FiniteKernel":
        """The DPP with P(Y = A) proportional to det L_A, for a positive semi-definite L."""
        return _Likelihood(np.asarray(matrix))

    @staticmethod
    def from_features(features: Any) -> "FiniteKernel":
        """The DPP with L = F F*, for F of shape (n_items, n_features). L is never formed."""
        singular_values, vectors = eigenform.decompose(_as_factor(features))
        return _Spectral(2 * np.log(singular_values), vectors)

    @staticmethod
    def from_projection(columns: Any) -> "FiniteKernel":
        """The DPP whose K projects onto the span of the columns, orthonormal or not."""
        singular_values, vectors = eigenform.decompose(_as_factor(columns))
        return _Spectral(np.full(len(singular_values), np.inf), vectors)

    def correlation_matrix(self) -> Array:
        """K, of shape (n_items, n_items)."""
        return _read_only(self._correlation)

    def likelihood_matrix(self) -> Array:
        """L = K (I - K)^-1. Raises `ValueError` if K has an eigenvalue of 1."""
        return _read_only(self._likelihood)

    def spectrum(self) -> tuple[Array, Array]:
        """The r non-zero eigenvalues of K, largest first, and its (n_items, r) eigenvectors."""
        return _read_only(self.eigenvalues), _read_only(self._held_eigenvectors)

    @cached_property
    def eigenvalues(self) -> Array:
        """The non-zero eigenvalues of K, largest first."""
        return expit(self.log_odds)

    @property
    def log_odds(self) -> Array:
        """The logarithms of L's non-zero eigenvalues; infinite where K's eigenvalue is 1."""
        return self._eigen[0]

    @property
    def eigenvectors(self) -> Rows:
        """The eigenvectors, to be indexed by rows. A large set's are computed as they are read."""
        return self._eigen[1]

    @cached_property
    def exclusion_factor(self) -> ExclusionFactor:
        """The Cholesky factor of I - K."""
        return self._factor()

    def diagonal(self) -> Array:
        """The diagonal of K: each item's probability of being drawn."""
        return leverage(self.eigenvectors, self.eigenvalues).clip(0, 1)

    def size_bound(self) -> float:
        """An upper bound on the expected size that needs no factorisation."""
        return float(self.eigenvalues.sum())

    def validate(self) -> None:
        """Raise `ValueError` unless the kernel defines a DPP."""
        _ = self._eigen

    def rescaled(self, size: float, *, fixed: bool = False) -> "FiniteKernel":
        """Multiply L by the constant that makes the expected size `size`.

        With `fixed`, the result is meant to be conditioned on that size. The constant then has
        no effect on the law, and is kept finite even when `size` is the rank.
        """
        return _Spectral(*eigenform.rescale(*self._eigen, size, fixed))

    def conditioned(self, include: Array, exclude: Array) -> tuple["FiniteKernel", Array]:
        """The law of the other items, and their indices, given `include` and not `exclude`."""
        rest = np.setdiff1d(np.arange(self.n_items), np.concatenate([include, exclude]))
        return self._conditioned(include, exclude, rest), rest

    def log_marginal(self, include: Array, exclude: Array) -> float:
        """log P(all of `include` are drawn and none of `exclude`)."""
        block = self._correlation_block(np.concatenate([exclude, include]))
        try:
            return eliminate(block, len(exclude), len(include))[0]
        except ImpossibleConditionError:
            return -np.inf

    def log_prob(self, subset: Array) -> float:
        """log P(Y = subset)."""
        return eigenform.log_prob(self.log_odds, self.eigenvectors[subset])

    @abstractmethod
    def _solve(self) -> tuple[Array, Rows]:
        """The log-odds and the eigenvectors."""

    @abstractmethod
    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> "FiniteKernel": ...

    @cached_property
    def _eigen(self) -> tuple[Array, Rows]:
        return self._solve()

    @cached_property
    def _held_eigenvectors(self) -> Array:
        vectors = to_array(self.eigenvectors)
        return vectors.astype(np.result_type(vectors, float), copy=False)

    @cached_property
    def _correlation(self) -> Array:
        return self._assemble(self.eigenvalues)

    @cached_property
    def _likelihood(self) -> Array:
        if eigenform.n_certain(self.log_odds):
            raise ValueError(
                "K has an eigenvalue of 1, so the DPP has no likelihood kernel; use "
                "correlation_matrix() or spectrum()."
            )
        return self._assemble(np.exp(self.log_odds))

    def _assemble(self, eigenvalues: Array) -> Array:
        hermitian.check_dense_fits(self.n_items)
        factor = self._held_eigenvectors * np.sqrt(eigenvalues)
        return factor @ factor.conj().T

    def _factor(self) -> ExclusionFactor:
        return ExclusionFactor.of_correlation(self._correlation)

    def _correlation_block(self, items: Array) -> Array:
        hermitian.check_dense_fits(len(items))
        rows = self.eigenvectors[items]
        rows[leverage(rows) < 1e-28] = 0  # an item outside the range, but for rounding
        return (rows * self.eigenvalues) @ rows.conj().T


class _Spectral(FiniteKernel):
    is_dense = False

    def __init__(self, log_odds: Array, vectors: Rows) -> None:
        self.n_items = len(vectors)
        self._given = log_odds, vectors

    def _solve(self) -> tuple[Array, Rows]:
        return self._given

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        if self.log_marginal(include, exclude[:0]) == -np.inf:
            raise ImpossibleConditionError
        return _Spectral(*eigenform.condition(*self._eigen, include, rest))


class _Dense(FiniteKernel):
    """A matrix, which Cholesky factorisations validate without an eigendecomposition."""

    is_dense = True

    def __init__(self, matrix: Array, *, valid: bool = False) -> None:
        self._matrix = matrix if valid else hermitian.as_hermitian(matrix)
        self._rounding = hermitian.rounding_of(matrix.dtype)
        self._tolerance = hermitian.tolerance(self._rounding)
        self._valid = valid
        self.n_items = len(matrix)

    def validate(self) -> None:
        if not (self._valid or self._factors_exist()):
            super().validate()  # the eigenvalues decide, and give the message its figures
        self._valid = True

    def size_bound(self) -> float:
        return float(self._matrix.diagonal().real.clip(0, 1).sum())

    @cached_property
    def _norm(self) -> float:
        return hermitian.norm_estimate(self._matrix)

    def _factors_exist(self) -> bool:
        shift = self._tolerance * self._norm
        return hermitian.cholesky(self._matrix, shift=shift)[1] == self.n_items

    def _positive_part(self) -> tuple[Array, Array, float]:
        eigenvalues, vectors = np.linalg.eigh(self._matrix)
        if not self._valid and eigenvalues[0] < -self._tolerance * eigenvalues[-1]:
            raise ValueError(
                f"The kernel is not positive semi-definite: its eigenvalues run from "
                f"{eigenvalues[0]:.3g} to {eigenvalues[-1]:.3g}. Use a Gram matrix or a "
                "positive-definite similarity, or set the negative eigenvalues to zero."
            )
        floor = hermitian.noise_floor(eigenvalues, self._rounding, self.n_items)
        kept = (eigenvalues > floor).nonzero()[0][::-1]
        return eigenvalues[kept], vectors.take(kept, axis=1), floor

    def _correlation_block(self, items: Array) -> Array:
        return self._correlation[np.ix_(items, items)]

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        block = self._correlation_block(np.concatenate([exclude, include, rest]))
        return _Correlation(eliminate(block, len(exclude), len(include))[1], valid=True)


class _Likelihood(_Dense):
    def _solve(self) -> tuple[Array, Rows]:
        eigenvalues, vectors, _ = self._positive_part()
        self._valid = True
        return np.log(eigenvalues), vectors

    @cached_property
    def _likelihood(self) -> Array:
        self.validate()
        return self._matrix

    @property
    def _is_moderate(self) -> bool:
        """Whether I + L loses neither L beside I, nor I beside the rounding errors of L."""
        return 1e-4 < self._norm < max(1e-10 / self._rounding, 100)

    def _factor(self) -> ExclusionFactor:
        if not self._is_moderate:
            return super()._factor()
        return ExclusionFactor.of_likelihood(self._likelihood)

    @cached_property
    def _correlation(self) -> Array:
        if not self._is_moderate:
            return self._assemble(self.eigenvalues)
        K = np.linalg.solve(self._likelihood + np.eye(self.n_items), self._matrix)
        return (K + K.conj().T) / 2

    def diagonal(self) -> Array:
        if "_eigen" in vars(self):
            return super().diagonal()
        return self._correlation.diagonal().real.clip(0, 1)


class _Correlation(_Dense):
    def _solve(self) -> tuple[Array, Rows]:
        eigenvalues, vectors, floor = self._positive_part()
        excess = eigenvalues.max(initial=0) - 1
        if not self._valid and excess > self._tolerance:
            raise ValueError(
                f"A correlation kernel's eigenvalues must lie in [0, 1], but the largest is "
                f"{1 + excess:.9g}. If the matrix is L, use kernel='likelihood'."
            )
        self._valid = True
        floor = max(floor, 4 * self._rounding, 2 * excess)
        return logit(np.where(eigenvalues > 1 - floor, 1, eigenvalues)), vectors

    @cached_property
    def _correlation(self) -> Array:
        self.validate()
        return self._matrix

    @cached_property
    def _unchecked_factor(self) -> ExclusionFactor:
        return ExclusionFactor.of_correlation(self._matrix)

    def _factor(self) -> ExclusionFactor:
        self.validate()
        return self._unchecked_factor

    def _factors_exist(self) -> bool:
        if not super()._factors_exist():
            return False
        tail = self._unchecked_factor.tail
        if not len(tail):
            return True
        return hermitian.cholesky(tail, sign=-1.0, shift=1 + self._tolerance)[1] == len(tail)

    def diagonal(self) -> Array:
        return self._correlation.diagonal().real.clip(0, 1)


def _as_factor(features: Any) -> Rows:
    if isinstance(features, LazyRows):
        return features
    factor = np.asarray(features)
    if factor.ndim != 2 or not len(factor) or factor.dtype.kind not in "biufc":
        raise ValueError(f"Expected a matrix with one row an item, got shape {factor.shape}.")
    check_memory(32.0 * factor.size, f"A factor of shape {factor.shape}", "use fewer features")
    if not np.isfinite(factor).all():
        raise ValueError("The features contain NaN or infinity; replace those values.")
    return factor


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
