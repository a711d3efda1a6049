"""The likelihood kernel L_ij = q_i S_ij q_j, with the similarity and the qualities kept apart.

Conditioning and determinants act on S alone, so they are as accurate for any qualities.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit

from ..._core.caches import Rebuilt
from ..._core.typing import Array
from .._linalg import eigenform, hermitian
from .._linalg.features import ALL, log
from .._linalg.graded import ROUGH, graded_spectrum, is_graded
from .._linalg.hermitian import EPS
from .._linalg.rows import LazyRows, Rows
from ..errors import ImpossibleConditionError, NearSingularError
from .entries import Entries, Schur

Approximation = Callable[[], tuple[Array, Rows]]

#: Past this many items, an eigendecomposition is too dear to be made unasked.
EXACT_ROWS = 4000

_DENSE_ENTRIES = 2**25  # sparse features with more are not made dense all at once
_LARGEST_LOG = 700.0  # of a double


@dataclass(frozen=True)
class Spectrum:
    #: The logarithms of L's eigenvalues, largest first.
    log_odds: Array
    vectors: Rows
    #: The relative error that rounding may have left in each, where that can matter.
    doubts: Array | None = None


class Ensemble(Rebuilt):
    """`log_quality` is None if all are 1. An `approximation` stands in for the spectrum."""

    #: Whether the spectrum has been computed. No result depends on it.
    is_solved = False
    # Its rounding decides what a seed draws, so a pickle has it.
    _stored = ("spectrum",)

    def __init__(
        self,
        entries: Entries,
        log_quality: Array | None = None,
        approximation: Approximation | None = None,
        parent: "Ensemble | None" = None,
    ) -> None:
        self.entries, self.approximation, self.parent = entries, approximation, parent
        self.log_quality = np.zeros(entries.n_items) if log_quality is None else log_quality

    @cached_property
    def factors(self) -> dict[int, Any]:
        """What `sized.py` has found for each size."""
        return {}

    @cached_property
    def weights(self) -> Array:
        """The logarithm of each item's order of magnitude in L."""
        return 2 * self.log_quality + log(self.entries.scale)

    @property
    def log_diagonal(self) -> Array:
        """log L_ii."""
        return 2 * self.log_quality + log(self.entries.diagonal)

    @cached_property
    def is_graded(self) -> bool:
        """Whether the rounding of the heaviest items would show in the lightest."""
        return is_graded(self.weights, self.entries.rounding)

    def qualities(self, shift: float, items: Any = ALL) -> Array:
        """q for the kernel exp(shift) L; zero for the items that cannot be drawn."""
        weights = self.weights[items]
        if weights.max(initial=-np.inf) + shift > _LARGEST_LOG:
            raise ValueError(
                "The entries of L are too large for floating point; divide the qualities by a "
                "constant, or use backend='auto', which works with their logarithms."
            )
        return np.exp(np.where(weights > -np.inf, self.log_quality[items] + shift / 2, -np.inf))

    def matrix(self, shift: float) -> Array:
        """exp(shift) L."""
        if not shift and not self.log_quality.any() and self.entries.scale.all():
            return self.entries.matrix
        quality = self.qualities(shift)
        matrix = quality[:, None] * self.entries.matrix
        matrix *= quality
        return matrix

    def log_det(self, items: Array) -> float:
        """log det L_A."""
        if not len(items):
            return 0.0
        try:
            pivots = np.abs(self.entries.root(items).diagonal())
        except ImpossibleConditionError:
            return -np.inf
        return float(2 * (np.log(pivots) + self.log_quality[items]).sum())

    def conditioned(self, include: Array, rest: Array) -> "Ensemble":
        """L for the items `rest`, given that of the others exactly `include` are drawn."""
        if (self.weights[include] == -np.inf).any():
            raise ImpossibleConditionError
        approximation = self.approximation and partial(condition_spectrum, self, include, rest)
        entries = Schur(self.entries, include, rest)
        return Ensemble(entries, self.log_quality[rest], approximation, self)

    @cached_property
    def spectrum(self) -> Spectrum:
        """L's eigenvalues and eigenvectors, by the method that suits its entries."""
        entries, top = self.entries, self.weights.max(initial=-np.inf)
        entries.validate()
        if top == -np.inf:
            found = Spectrum(np.zeros(0), np.zeros((entries.n_items, 0)))
        elif self.approximation is not None:
            found = Spectrum(*self.approximation())
        elif not entries.is_dense:
            found = self._dual(top)
        else:
            found = self._graded() if self.is_graded else self._dense(top)
        self.is_solved = True
        return found

    def check_precision(self, log_odds: Array, size: float | None) -> None:
        """Refuse a law that rests on eigenvalues which are largely rounding errors."""
        doubts = self.spectrum.doubts
        # A size up to the numerical rank is granted, unless qualities bring up small pivots.
        if doubts is None or (size is not None and not self.is_graded):
            return
        limit = 1e-6 if self.entries.rounding == EPS else 1e-2
        if (unsound := doubts * expit(log_odds) > limit).any():
            raise NearSingularError(size or len(log_odds), int(unsound.argmax()))

    def _dual(self, top: float) -> Spectrum:
        """From the few features. If their Gram matrix serves, the eigenvectors need not be held."""
        entries, row_weights = self.entries, np.exp((self.weights - top) / 2)
        width, dtype = (first := entries.feature_rows(np.arange(1))).shape[1], first.dtype
        floor = entries.feature_noise if isinstance(entries, Schur) and not self.is_graded else 0.0
        solved = None
        if width <= entries.n_items:
            lazy = LazyRows(entries.feature_rows, entries.n_items, np.eye(width, dtype=dtype))
            solved = eigenform.decompose_if_well_conditioned(lazy.weighted(row_weights), floor)
            is_large = entries.is_sparse and entries.n_items * width > _DENSE_ENTRIES
            if (
                not solved
                and is_large
                and not is_graded(np.sort(self.weights)[-width:], EPS, ROUGH)
            ):
                solved = eigenform.decompose(lazy.weighted(row_weights), floor)
        if not solved and self.is_graded:
            return self._graded()
        values, vectors = solved or eigenform.decompose(
            entries.features()[0] * row_weights[:, None], floor, entries.rounding
        )
        return Spectrum(2 * np.log(values) + top, vectors)

    def _dense(self, top: float) -> Spectrum:
        entries = self.entries
        shift = top if abs(top) > 100 else 0.0  # which spares most matrices a copy
        floor = entries.floor * np.exp(top - shift)
        values, vectors, _ = hermitian.positive_part(self.matrix(-shift), entries.rounding, floor)
        typical = np.sqrt(np.sum(values**2) / entries.n_items)
        doubts = np.maximum(EPS * values[:1], entries.rounding * typical) / values
        return Spectrum(np.log(values) + shift, vectors, doubts)

    def _graded(self) -> Spectrum:
        features, noise = self.entries.features()
        log_odds, vectors, residuals = graded_spectrum(features, self.weights, noise)
        # Features are exact as given; a matrix holds the squares of their residuals.
        errors = self.entries.rounding / residuals
        return Spectrum(
            log_odds, vectors, errors if self.entries.is_dense else EPS / residuals**0.5
        )


def condition_spectrum(parent: Ensemble, include: Array, rest: Array) -> tuple[Array, Rows]:
    """The spectrum on the items `rest`, from that of the whole."""
    if len(include) > len(parent.spectrum.log_odds):
        raise ImpossibleConditionError
    return eigenform.condition(parent.spectrum.log_odds, parent.spectrum.vectors, include, rest)
