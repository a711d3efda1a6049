"""`FiniteKernel`: a DPP on a finite set, in whichever form it was given."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .._core.typing import Array
from ._entries import sized
from ._entries.ensemble import Ensemble
from ._entries.entries import ALL, Matrix, Products, check_features_fit
from ._entries.sketch import rough_shift
from ._linalg import eigenform, hermitian
from ._linalg.elimination import ExclusionFactor, eliminate
from ._linalg.rows import LazyRows, Rows, leverage, to_array
from .errors import ImpossibleConditionError, RankError

_CERTAIN_MARGIN = 20.0  # in log-odds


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
    #: The size that it was rescaled to, if any.
    size: float | None = None

    @staticmethod
    def from_correlation(matrix: Any) -> "FiniteKernel":
        """The DPP with P(A in Y) = det K_A, for a Hermitian K with eigenvalues in [0, 1]."""
        return _Correlation(np.asarray(matrix))

    @staticmethod
    def from_likelihood(matrix: Any) -> "FiniteKernel":
        """The DPP with P(Y = A) proportional to det L_A, for a positive semi-definite L."""
        return _Likelihood(Ensemble(Matrix(np.asarray(matrix))))

    @staticmethod
    def from_features(features: Any) -> "FiniteKernel":
        """The DPP with L = F F*, for F of shape (n_items, n_features). L is never formed."""
        if not isinstance(features, LazyRows):
            return _Likelihood(Ensemble(Products(_as_factor(features))))
        singular_values, vectors = eigenform.decompose(features)
        return _Spectral(2 * np.log(singular_values), vectors)

    @staticmethod
    def from_projection(columns: Any) -> "FiniteKernel":
        """The DPP whose K projects onto the span of the columns, orthonormal or not."""
        return FiniteKernel.from_features(columns).saturated()

    @property
    def is_dense(self) -> bool:
        """Whether `spectrum` costs the eigendecomposition of an N x N matrix."""
        return False

    @property
    def is_solved(self) -> bool:
        """Whether the spectrum is known already."""
        return not self.is_dense or "_eigen" in vars(self)

    @property
    def has_likelihood(self) -> bool:
        """Whether L exists: K has no eigenvalue of 1."""
        return not eigenform.n_certain(self.log_odds)

    def likelihood_diagonal(self) -> Array:
        """The diagonal of L, with no N x N matrix."""
        return leverage(self.eigenvectors, self._odds())

    def likelihood_block(self, rows: Any, columns: Any) -> Array:
        """The entries of L at these rows and columns, with no N x N matrix.

        Each is a sequence of indices, a boolean mask or a slice.

        Examples
        --------
        >>> FiniteKernel.from_features([[1.0], [2.0], [3.0]]).likelihood_block([0, 1], [2])
        array([[3.],
               [6.]])
        """
        return self._likelihood_block(self._indices(rows), self._indices(columns))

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

    def rescaled(self, size: float, *, fixed: bool = False, lazy: bool = False) -> "FiniteKernel":
        """Multiply L by the constant that makes the expected size `size`.

        With `fixed`, the result is meant to be conditioned on that size. The constant then has
        no effect on the law, and is kept finite even when `size` is the rank. With `lazy`, it may
        be found later, and a size above the rank refused only then.
        """
        kernel = _Spectral(*eigenform.rescale(*self._eigen, size, fixed))
        kernel.size = size
        return kernel

    def saturated(self) -> "FiniteKernel":
        """The limit in which L grows without bound, and K projects onto its range."""
        return _Spectral(np.full(len(self.log_odds), np.inf), self.eigenvectors)

    def compact(self) -> "FiniteKernel":
        """The same kernel in a form that is quick to condition when its rank is low."""
        return _Spectral(*self._eigen)

    def allows(self, size: int) -> bool:
        """False if no draw has this size. One above the rank may show only on rescaling."""
        return eigenform.n_certain(self.log_odds) <= size <= len(self.log_odds)

    def sized_factor(self, size: int) -> sized.SizedFactor | None:
        """A factor for thinning at a fixed size, if there is one that needs no eigenvalues."""
        return None

    def weighted_entries(self) -> Ensemble:
        """L up to a constant, where an eigenvalue of 1 in K is far above the others."""
        log_odds = self.log_odds
        certain = eigenform.n_certain(log_odds)
        top = log_odds[certain:].max(initial=0.0) + (_CERTAIN_MARGIN if certain else 0.0)
        factor = self._held_eigenvectors * np.exp((np.minimum(log_odds, top) - top) / 2)
        return Ensemble(Products(factor), np.full(self.n_items, top / 2))

    def conditioned(self, include: Array, exclude: Array) -> tuple["FiniteKernel", Array]:
        """The law of the other items, and their indices, given `include` and not `exclude`."""
        rest = np.setdiff1d(np.arange(self.n_items), np.concatenate([include, exclude]))
        kernel = self._conditioned(include, exclude, rest)
        kernel.size = None if self.size is None else max(self.size - len(include), 0)
        return kernel, rest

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
        return self._assemble(self._odds())

    def _odds(self) -> Array:
        if not self.has_likelihood:
            raise ValueError(
                "K has an eigenvalue of 1, so the DPP has no likelihood kernel; use "
                "correlation_matrix() or spectrum()."
            )
        return np.exp(self.log_odds)

    def _indices(self, items: Any) -> Any:
        if isinstance(items, slice):
            return ALL if items == ALL else np.arange(self.n_items)[items]
        indices = np.atleast_1d(items)
        if indices.dtype == bool and indices.shape == (self.n_items,):
            return indices.nonzero()[0]
        if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
            raise ValueError("Rows and columns are given by integer indices, a mask or a slice.")
        if indices.size and not -self.n_items <= indices.min() <= indices.max() < self.n_items:
            raise IndexError(f"An index is out of range for {self.n_items} items.")
        return indices.astype(np.intp, copy=False)

    def _likelihood_block(self, rows: Any, columns: Any) -> Array:
        return (self.eigenvectors[rows] * self._odds()) @ self.eigenvectors[columns].conj().T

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
    def __init__(self, log_odds: Array, vectors: Rows) -> None:
        self.n_items = len(vectors)
        self._given = log_odds, vectors

    def _solve(self) -> tuple[Array, Rows]:
        return self._given

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        if self.log_marginal(include, exclude[:0]) == -np.inf:
            raise ImpossibleConditionError
        return _Spectral(*eigenform.condition(*self._eigen, include, rest))


class _Likelihood(FiniteKernel):
    """exp(shift) L, for an `Ensemble` L. The shift is found when something first depends on it."""

    _fixed = False
    _rescales = False
    #: The kernel whose shift it keeps, having been conditioned from it.
    _source: "_Likelihood | None" = None

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, self.n_items = ensemble, ensemble.entries.n_items

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "ensemble" not in state:  # the first release held the matrix itself
            entries = Matrix(state["_matrix"])
            entries.rounding = state["_rounding"]
            state = vars(_Likelihood(Ensemble(entries)))
        vars(self).update(state)

    @property
    def is_dense(self) -> bool:
        return self.ensemble.entries.is_dense and self.ensemble.approximation is None

    @property
    def is_solved(self) -> bool:
        return self.ensemble.is_solved

    @property
    def has_likelihood(self) -> bool:
        return self._fixed or self._shift < np.inf

    def likelihood_diagonal(self) -> Array:
        return self._qualities(ALL) ** 2 * self.ensemble.entries.diagonal

    def _likelihood_block(self, rows: Any, columns: Any) -> Array:
        left, right = self._qualities(rows), self._qualities(columns)
        hermitian.check_block_fits(len(left), len(right))
        if not (len(left) and len(right)):
            return np.zeros((len(left), len(right)))
        return left[:, None] * self.ensemble.entries.block(rows, columns) * right

    def diagonal(self) -> Array:
        if self._avoids_spectrum:
            return self._correlation.diagonal().real.clip(0, 1)
        return super().diagonal()

    def size_bound(self) -> float:
        if self._rescales or not self.is_dense:
            return super().size_bound() if self.size is None else self.size
        return float(np.exp(np.minimum(self.ensemble.log_diagonal + self._shift, 0)).sum())

    def validate(self) -> None:
        self.ensemble.entries.validate()

    def rescaled(self, size: float, *, fixed: bool = False, lazy: bool = False) -> FiniteKernel:
        if self._is_saturated and size != len(self.log_odds):
            return super().rescaled(size, fixed=fixed)
        kernel = _Likelihood(self.ensemble)
        kernel.size, kernel._fixed, kernel._rescales = size, fixed, True
        if self.ensemble.is_solved or not lazy:
            _ = kernel._shift  # so that a size above the rank is refused at once
        return kernel

    def saturated(self) -> FiniteKernel:
        if not self.ensemble.is_graded or not len(self.ensemble.spectrum.log_odds):
            return super().saturated()
        return self.rescaled(len(self.ensemble.spectrum.log_odds))

    def compact(self) -> FiniteKernel:
        if self._is_graded:
            return _Likelihood(self.ensemble.compact())
        return _Spectral(self.ensemble.spectrum.log_odds, self.ensemble.spectrum.vectors)

    def allows(self, size: int) -> bool:
        return size <= self.n_items if self.has_likelihood else super().allows(size)

    def sized_factor(self, size: int) -> sized.SizedFactor | None:
        return sized.sized_factor(self.ensemble, size) if self.is_dense else None

    def weighted_entries(self) -> Ensemble:
        return self.ensemble

    def log_prob(self, subset: Array) -> float:
        if not self._is_graded:
            return super().log_prob(subset)
        if len(subset) > len(self.log_odds) or not self.allows(len(subset)):
            return -np.inf
        return self._log_weight(subset) - self._log_total()

    def log_marginal(self, include: Array, exclude: Array) -> float:
        if not self._is_graded:
            return super().log_marginal(include, exclude)
        try:
            others: Any = self.conditioned(include, exclude)[0]
        except ImpossibleConditionError:
            return -np.inf
        return self._log_weight(include) + others._log_total() - self._log_total()

    @property
    def _is_graded(self) -> bool:
        return self.ensemble.is_graded and self.ensemble.approximation is None

    @property
    def _is_saturated(self) -> bool:
        return self.ensemble.is_solved and not self.has_likelihood

    def _log_weight(self, subset: Array) -> float:
        return self.ensemble.log_det(subset) + len(subset) * np.nan_to_num(self._shift, posinf=0)

    def _log_total(self) -> float:
        """The logarithm of the sum of the weights of all subsets."""
        if self._shift == np.inf:
            return float(self.ensemble.spectrum.log_odds.sum())
        return float(np.logaddexp(0, self.log_odds).sum())

    @cached_property
    def _shift(self) -> float:
        if self.size is None or not self._rescales:
            return 0.0 if self._source is None else self._source._shift
        log_odds = self.ensemble.spectrum.log_odds
        if self.size > len(log_odds):
            raise RankError(self.size, len(log_odds))
        is_full = self.size == len(log_odds) and not self._fixed
        return np.inf if is_full else eigenform.shift_for(log_odds, self.size)

    def _qualities(self, items: Any) -> Array:
        if self._fixed and "_shift" not in vars(self) and not self.ensemble.is_solved:
            # The law does not depend on the shift, which only has to make the size likely.
            self._shift = rough_shift(self.ensemble, int(self.size or 1))
        if not self.has_likelihood:
            self._odds()
        return self.ensemble.qualities(self._shift, items)

    def _solve(self) -> tuple[Array, Rows]:
        spectrum = self.ensemble.spectrum
        if self._rescales and (self.size or 0) > len(spectrum.log_odds):
            raise RankError(self.size or 0, len(spectrum.log_odds))
        log_odds = spectrum.log_odds + self._shift
        self.ensemble.check_precision(log_odds, self.size)
        return log_odds, spectrum.vectors

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        if self._is_saturated and not self._is_graded:
            return _Spectral(*self._eigen)._conditioned(include, exclude, rest)
        kernel = _Likelihood(self.ensemble.conditioned(include, rest))
        kernel._source, kernel._fixed = self, self._fixed
        if self._is_saturated and len(kernel.log_odds) != len(self.log_odds) - len(include):
            raise ImpossibleConditionError
        return kernel

    @cached_property
    def _avoids_spectrum(self) -> bool:
        """Whether I + L loses neither L beside I, nor I beside the rounding errors of L."""
        if self._rescales or not self.is_dense or self.ensemble.is_solved:
            return False
        if not -50 < self.ensemble.weights.max(initial=-np.inf) + self._shift < 50:
            return False
        norm = hermitian.norm_estimate(self._likelihood)
        return 1e-4 < norm < max(1e-10 / self.ensemble.entries.noise, 100)

    @cached_property
    def _likelihood(self) -> Array:
        if self.ensemble.approximation is not None or not self.has_likelihood:
            return self._assemble(self._odds())
        return self.ensemble.matrix(self._shift)

    def _factor(self) -> ExclusionFactor:
        if self._avoids_spectrum:
            return ExclusionFactor.of_likelihood(self._likelihood)
        return super()._factor()

    @cached_property
    def _correlation(self) -> Array:
        if not self._avoids_spectrum:
            return self._assemble(self.eigenvalues)
        K = np.linalg.solve(self._likelihood + np.eye(self.n_items), self._likelihood)
        return (K + K.conj().T) / 2

    def _correlation_block(self, items: Array) -> Array:
        if self._avoids_spectrum:
            return self._correlation[np.ix_(items, items)]
        return super()._correlation_block(items)


class _Correlation(FiniteKernel):
    """A matrix K, which Cholesky factorisations validate without an eigendecomposition."""

    def __init__(self, matrix: Array, *, valid: bool = False) -> None:
        self._matrix = matrix if valid else hermitian.as_hermitian(matrix)
        self._rounding = hermitian.rounding_of(matrix.dtype)
        self._tolerance = hermitian.tolerance(self._rounding)
        self._valid = valid
        self.n_items = len(matrix)

    @property
    def is_dense(self) -> bool:
        return True

    def validate(self) -> None:
        if not (self._valid or self._factors_exist()):
            super().validate()  # the eigenvalues decide, and give the message its figures
        self._valid = True

    def size_bound(self) -> float:
        return float(self._matrix.diagonal().real.clip(0, 1).sum())

    def diagonal(self) -> Array:
        return self._correlation.diagonal().real.clip(0, 1)

    def _solve(self) -> tuple[Array, Rows]:
        eigenvalues, vectors, floor = hermitian.positive_part(
            self._matrix, self._rounding, check=not self._valid
        )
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
        shift = self._tolerance * hermitian.norm_estimate(self._matrix)
        if hermitian.cholesky(self._matrix, shift=shift)[1] < self.n_items:
            return False
        tail = self._unchecked_factor.tail
        if not len(tail):
            return True
        return hermitian.cholesky(tail, sign=-1.0, shift=1 + self._tolerance)[1] == len(tail)

    def _correlation_block(self, items: Array) -> Array:
        return self._correlation[np.ix_(items, items)]

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        block = self._correlation_block(np.concatenate([exclude, include, rest]))
        return _Correlation(eliminate(block, len(exclude), len(include))[1], valid=True)


def from_ensemble(ensemble: Ensemble) -> FiniteKernel:
    return _Likelihood(ensemble)


def _as_factor(features: Any) -> Array:
    factor = np.asarray(features)
    if factor.ndim != 2 or not len(factor) or factor.dtype.kind not in "biufc":
        raise ValueError(f"Expected a matrix with one row an item, got shape {factor.shape}.")
    check_features_fit(*factor.shape)
    if not np.isfinite(factor).all():
        raise ValueError("The features contain NaN or infinity; replace those values.")
    return factor.copy()


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
