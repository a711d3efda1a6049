"""`FiniteKernel`: a DPP on a finite set, in whichever form it was given.

Each form is a small class below it, chosen when the kernel is made. What a kernel answers never
depends on what it was asked before.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from .._aliases import old_names
from .._core.caches import Rebuilt
from .._core.typing import Array
from ._entries import sized
from ._entries.ensemble import Ensemble
from ._entries.entries import Matrix, Products
from ._entries.sketch import rough_shift
from ._linalg import eigenform, hermitian
from ._linalg.elimination import ExclusionFactor, eliminate
from ._linalg.features import ALL, as_doubles, check_features_fit, check_rows
from ._linalg.rows import LazyRows, Rows, hold_if_small, leverage, to_array
from .errors import ImpossibleConditionError, RankError

__getattr__ = old_names(__name__)

_CERTAIN_MARGIN = 20.0  # in log-odds
_NO_LIKELIHOOD = (
    "K has an eigenvalue of 1, so the DPP has no likelihood kernel; use correlation_matrix() or "
    "spectrum()."
)


class FiniteKernel(Rebuilt, ABC):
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
    #: Whether `spectrum` costs the eigendecomposition of an N x N matrix.
    is_dense = False

    @staticmethod
    def from_correlation(matrix: Any) -> "FiniteKernel":
        """The DPP with P(A in Y) = det K_A, for a Hermitian K with eigenvalues in [0, 1]."""
        return _Correlation(np.asarray(matrix))

    @staticmethod
    def from_likelihood(matrix: Any) -> "FiniteKernel":
        """The DPP with P(Y = A) proportional to det L_A, for a positive semi-definite L."""
        return _Scaled(Ensemble(Matrix(np.asarray(matrix))))

    @staticmethod
    def from_features(features: Any) -> "FiniteKernel":
        """The DPP with L = F F*, for F of shape (n_items, n_features). L is never formed."""
        if not isinstance(features, LazyRows):
            factor = check_rows(np.asarray(features))
            check_features_fit(*factor.shape)
            return _Scaled(Ensemble(Products(factor.copy())))
        singular_values, vectors = eigenform.decompose(features)
        return _Spectral(2 * np.log(singular_values), vectors)

    @staticmethod
    def from_projection(columns: Any) -> "FiniteKernel":
        """The DPP whose K projects onto the span of the columns, orthonormal or not."""
        return FiniteKernel.from_features(columns).saturated()

    @property
    def is_solved(self) -> bool:
        """Whether the spectrum is known already."""
        return True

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
        return hold_if_small(self._eigen[1])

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
        """The kernel whose L is this one's, times the constant that makes `size` the expected size.

        With `fixed`, the result is meant to be conditioned on that size. The constant then has
        no effect on the law, and is kept finite even when `size` is the rank. With `lazy`, it may
        be found later, and a size above the rank refused only then.
        """
        kernel = _Spectral(*eigenform.rescale(*self._eigen, size, fixed))
        kernel.size = size
        return kernel

    def roughly_rescaled(self, size: int) -> "FiniteKernel":
        """As `rescaled` for a fixed size, with no eigenvalues: that size is only made likely."""
        return self.rescaled(size, fixed=True, lazy=True)

    def saturated(self) -> "FiniteKernel":
        """The limit in which L grows without bound, and K projects onto its range."""
        return _Spectral(np.full(len(self.log_odds), np.inf), self._eigen[1])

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
        return as_doubles(to_array(self.eigenvectors))

    @cached_property
    def _correlation(self) -> Array:
        return self._assemble(self.eigenvalues)

    @cached_property
    def _likelihood(self) -> Array:
        return self._assemble(self._odds())

    def _odds(self) -> Array:
        """The non-zero eigenvalues of L."""
        if not self.has_likelihood:
            raise ValueError(_NO_LIKELIHOOD)
        return np.exp(self.log_odds)

    def _indices(self, items: Any) -> Any:
        """An index array, or `ALL`."""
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
        """The matrix that has these eigenvalues, and the kernel's eigenvectors."""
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
    """Given by its log-odds and eigenvectors."""

    def __init__(self, log_odds: Array, vectors: Rows) -> None:
        self.n_items = len(vectors)
        self._given = log_odds, vectors

    def _solve(self) -> tuple[Array, Rows]:
        return self._given

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        if self.log_marginal(include, exclude[:0]) == -np.inf:
            raise ImpossibleConditionError
        return _Spectral(*eigenform.condition(*self._eigen, include, rest))


class _ByEntries(FiniteKernel):
    """A multiple of the L of an `Ensemble`. This is all that does not depend on the multiple."""

    def __init__(self, ensemble: Ensemble, size: float | None) -> None:
        self.ensemble, self.n_items, self.size = ensemble, ensemble.entries.n_items, size
        self.is_dense = ensemble.entries.is_dense and ensemble.approximation is None

    @property
    def is_solved(self) -> bool:
        return self.ensemble.is_solved

    def validate(self) -> None:
        self.ensemble.entries.validate()

    def rescaled(self, size: float, *, fixed: bool = False, lazy: bool = False) -> FiniteKernel:
        find = partial(_scaled_to, self.ensemble, size, fixed)
        return _Deferred(self.ensemble, size, fixed, find) if lazy else find()

    def roughly_rescaled(self, size: int) -> FiniteKernel:
        if not self.ensemble.entries.is_dense:  # the eigenvalues of few features cost little
            return super().roughly_rescaled(size)
        return _Deferred(self.ensemble, size, True, partial(_scaled_near, self.ensemble, size))

    def saturated(self) -> FiniteKernel:
        spectrum = self.ensemble.spectrum
        if self._is_graded and len(spectrum.log_odds):
            return _Saturated(self.ensemble, np.inf, len(spectrum.log_odds))
        return _Spectral(np.full(len(spectrum.log_odds), np.inf), spectrum.vectors)

    def allows(self, size: int) -> bool:
        return size <= self.n_items if self.has_likelihood else super().allows(size)

    def sized_factor(self, size: int) -> sized.SizedFactor | None:
        return sized.sized_factor(self.ensemble, size) if self.is_dense else None

    def weighted_entries(self) -> Ensemble:
        return self.ensemble

    @property
    def _is_graded(self) -> bool:
        """If so, probabilities come from the entries: the eigenvectors lose the light items."""
        return self.ensemble.approximation is None and self.ensemble.is_graded


class _Scaled(_ByEntries):
    """exp(shift) L."""

    def __init__(self, ensemble: Ensemble, shift: float = 0.0, size: float | None = None) -> None:
        super().__init__(ensemble, size)
        self.shift = shift

    @property
    def has_likelihood(self) -> bool:
        return self.shift < np.inf

    def likelihood_diagonal(self) -> Array:
        return self._qualities(ALL) ** 2 * self.ensemble.entries.diagonal

    def diagonal(self) -> Array:
        if self._is_moderate:
            return self._correlation.diagonal().real.clip(0, 1)
        return super().diagonal()

    def size_bound(self) -> float:
        if self.size is not None or not self.is_dense:
            return super().size_bound()
        return float(np.exp(np.minimum(self.ensemble.log_diagonal + self.shift, 0)).sum())

    def compact(self) -> FiniteKernel:
        if self._is_graded:
            return self
        spectrum = self.ensemble.spectrum
        return _Spectral(spectrum.log_odds + self.shift, spectrum.vectors)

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

    def _log_weight(self, subset: Array) -> float:
        """The logarithm of a subset's determinant."""
        return self.ensemble.log_det(subset) + len(subset) * self.shift

    def _log_total(self) -> float:
        """The logarithm of the sum of the weights of all subsets."""
        return float(np.logaddexp(0, self.log_odds).sum())

    def _qualities(self, items: Any) -> Array:
        if not self.has_likelihood:
            raise ValueError(_NO_LIKELIHOOD)
        return self.ensemble.qualities(self.shift, items)

    def _likelihood_block(self, rows: Any, columns: Any) -> Array:
        left, right = self._qualities(rows), self._qualities(columns)
        hermitian.check_block_fits(len(left), len(right))
        if not (len(left) and len(right)):
            return np.zeros((len(left), len(right)))
        return left[:, None] * self.ensemble.entries.block(rows, columns) * right

    def _solve(self) -> tuple[Array, Rows]:
        log_odds = self.ensemble.spectrum.log_odds + self.shift
        self.ensemble.check_precision(log_odds, self.size)
        return log_odds, self.ensemble.spectrum.vectors

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        return type(self)(self.ensemble.conditioned(include, rest), self.shift)

    @cached_property
    def _is_moderate(self) -> bool:
        """Whether K can come from I + L, which then loses neither L nor, in its rounding, I."""
        if self.size is not None or not self.is_dense:  # the spectrum is there, or costs little
            return False
        if not -50 < self.ensemble.weights.max(initial=-np.inf) + self.shift < 50:
            return False
        norm = hermitian.norm_estimate(self._likelihood)
        return 1e-4 < norm < max(1e-10 / self.ensemble.entries.noise, 100)

    @cached_property
    def _likelihood(self) -> Array:
        if self.ensemble.approximation is not None or not self.has_likelihood:
            return self._assemble(self._odds())
        return self.ensemble.matrix(self.shift)

    def _factor(self) -> ExclusionFactor:
        return (
            ExclusionFactor.of_likelihood(self._likelihood)
            if self._is_moderate
            else super()._factor()
        )

    @cached_property
    def _correlation(self) -> Array:
        if not self._is_moderate:
            return self._assemble(self.eigenvalues)
        K = np.linalg.solve(self._likelihood + np.eye(self.n_items), self._likelihood)
        return (K + K.conj().T) / 2

    def _correlation_block(self, items: Array) -> Array:
        if self._is_moderate:
            return self._correlation[np.ix_(items, items)]
        return super()._correlation_block(items)


class _Saturated(_Scaled):
    """A graded L with an infinite shift: every draw has as many items as the rank."""

    def rescaled(self, size: float, *, fixed: bool = False, lazy: bool = False) -> FiniteKernel:
        if size == len(self.log_odds):
            return super().rescaled(size, fixed=fixed)
        return FiniteKernel.rescaled(self, size, fixed=fixed)

    def _log_weight(self, subset: Array) -> float:
        return self.ensemble.log_det(subset)

    def _log_total(self) -> float:
        return float(self.ensemble.spectrum.log_odds.sum())

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        kernel = super()._conditioned(include, exclude, rest)
        if len(kernel.log_odds) != len(self.log_odds) - len(include):
            raise ImpossibleConditionError
        return kernel


class _Deferred(_ByEntries):
    """The kernel that `find` returns, once it is needed: not for greedy picks or thinning."""

    def __init__(
        self, ensemble: Ensemble, size: float | None, fixed: bool, find: Callable[[], FiniteKernel]
    ) -> None:
        super().__init__(ensemble, size)
        self._fixed, self._find, self._bound = fixed, find, size

    @cached_property
    def _found(self) -> FiniteKernel:
        return self._find()

    @property
    def has_likelihood(self) -> bool:
        return self._fixed or self._found.has_likelihood

    def likelihood_diagonal(self) -> Array:
        return self._found.likelihood_diagonal()

    def likelihood_matrix(self) -> Array:
        return self._found.likelihood_matrix()

    def size_bound(self) -> float:
        return self._bound or self.n_items

    def log_prob(self, subset: Array) -> float:
        return self._found.log_prob(subset)

    def log_marginal(self, include: Array, exclude: Array) -> float:
        return self._found.log_marginal(include, exclude)

    def _likelihood_block(self, rows: Any, columns: Any) -> Array:
        return self._found._likelihood_block(rows, columns)

    def _solve(self) -> tuple[Array, Rows]:
        return self._found._eigen

    def _conditioned(self, include: Array, exclude: Array, rest: Array) -> FiniteKernel:
        find = partial(self._find_conditioned, include, exclude)
        return _Deferred(self.ensemble.conditioned(include, rest), self._bound, self._fixed, find)

    def _find_conditioned(self, include: Array, exclude: Array) -> FiniteKernel:
        return self._found.conditioned(include, exclude)[0]


def _scaled_to(ensemble: Ensemble, size: float, fixed: bool) -> FiniteKernel:
    """The multiple of L whose expected size is `size`, or under which that is the likeliest."""
    log_odds = ensemble.spectrum.log_odds
    if size > len(log_odds):
        raise RankError(size, len(log_odds))
    if fixed or size < len(log_odds):
        return _Scaled(ensemble, eigenform.shift_for(log_odds, size), size)
    kernel = _Scaled(ensemble).saturated()
    kernel.size = size
    return kernel


def _scaled_near(ensemble: Ensemble, size: int) -> FiniteKernel:
    """A multiple of L under which `size` is likely."""
    return _Scaled(ensemble, rough_shift(ensemble, size), size)


class _Correlation(FiniteKernel):
    """A matrix K, which Cholesky factorisations validate without an eigendecomposition."""

    is_dense, _is_solved = True, False
    _stored = ("_eigen",)  # its rounding decides what a seed draws

    def __init__(self, matrix: Array, *, valid: bool = False) -> None:
        self._matrix = matrix if valid else hermitian.as_hermitian(matrix)
        self._rounding = hermitian.rounding_of(matrix.dtype)
        self._tolerance = hermitian.tolerance(self._rounding)
        self._valid = valid
        self.n_items = len(matrix)

    @property
    def is_solved(self) -> bool:
        return self._is_solved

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
        self._valid = self._is_solved = True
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
        """Whether K and I - K are both positive, to the tolerance."""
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
    """The DPP of an ensemble's L."""
    return _Scaled(ensemble)


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
