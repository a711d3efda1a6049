"""The likelihood kernel L_ij = q_i S_ij q_j, with the similarity and the qualities kept apart.

Conditioning and determinants act on S alone, so they are as accurate for any qualities.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..._core.typing import Array
from .._linalg import eigenform, hermitian
from .._linalg.graded import graded_spectrum
from .._linalg.hermitian import EPS
from .._linalg.rows import Rows
from ..errors import ImpossibleConditionError, NearSingularError
from .entries import ALL, Entries, Products, Schur

Approximation = Callable[[], tuple[Array, Rows]]

_LARGEST_LOG = 700.0  # of a double


@dataclass(frozen=True)
class Spectrum:
    #: The logarithms of L's eigenvalues, largest first.
    log_odds: Array
    vectors: Rows
    #: The relative error that rounding may have left in each, where that can matter.
    doubts: Array | None = None


class Ensemble:
    """`log_quality` is None if all are 1. An `approximation` stands in for the spectrum."""

    def __init__(
        self,
        entries: Entries,
        log_quality: Array | None = None,
        approximation: Approximation | None = None,
        parent: "Ensemble | None" = None,
    ) -> None:
        self.entries, self.approximation, self.parent = entries, approximation, parent
        self.log_quality = np.zeros(entries.n_items) if log_quality is None else log_quality
        #: Work that `sized.py` does once for each size.
        self.factors: dict[int, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "factors": {}}

    @cached_property
    def weights(self) -> Array:
        """The logarithm of each item's order of magnitude in L."""
        return 2 * self.log_quality + log(self.entries.scale)

    @property
    def log_diagonal(self) -> Array:
        return 2 * self.log_quality + log(self.entries.diagonal)

    @cached_property
    def is_graded(self) -> bool:
        """Whether the rounding of the heaviest items would show in the lightest."""
        alive = self.weights[self.weights > -np.inf]
        return bool(len(alive)) and hermitian.is_graded(np.ptp(alive), self.entries.rounding)

    @property
    def is_solved(self) -> bool:
        return "spectrum" in vars(self)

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
        approximation = self.approximation and _Conditioned(self, include, rest)
        entries = Schur(self.entries, include, rest)
        return Ensemble(entries, self.log_quality[rest], approximation, self)

    def compact(self) -> "Ensemble":
        """The same kernel, from as few features as its rank."""
        return Ensemble(Products(self.entries.features()[0]), self.weights / 2)

    @cached_property
    def spectrum(self) -> Spectrum:
        if self.approximation is not None:
            return Spectrum(*self.approximation())
        entries, top = self.entries, self.weights.max(initial=-np.inf)
        entries.validate()
        if top == -np.inf:
            return Spectrum(np.zeros(0), np.zeros((entries.n_items, 0)))
        if entries.is_dense:
            return self._graded() if self.is_graded else self._dense(top)
        features, noise = entries.features()
        features *= np.exp((self.weights - top) / 2)[:, None]
        floor = noise if isinstance(entries, Schur) else 0.0
        if not self.is_graded:
            values, vectors = eigenform.decompose(features, floor, entries.rounding)
        elif solved := eigenform.decompose_if_well_conditioned(features):
            values, vectors = solved
        else:
            return self._graded()
        return Spectrum(2 * np.log(values) + top, vectors)

    def check_precision(self, log_odds: Array, size: float | None) -> None:
        """Refuse a law that rests on eigenvalues which are largely rounding errors."""
        doubts = self.spectrum.doubts
        # A size up to the numerical rank is granted, unless qualities bring up small pivots.
        if doubts is None or (size is not None and not self.is_graded):
            return
        limit = 1e-6 if self.entries.rounding == EPS else 1e-2
        if (unsound := doubts * expit(log_odds) > limit).any():
            raise NearSingularError(size or len(log_odds), int(unsound.argmax()))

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


@dataclass(frozen=True)
class _Conditioned:
    parent: Ensemble
    include: Array
    rest: Array

    def __call__(self) -> tuple[Array, Rows]:
        spectrum = self.parent.spectrum
        if len(self.include) > len(spectrum.log_odds):
            raise ImpossibleConditionError
        return eigenform.condition(spectrum.log_odds, spectrum.vectors, self.include, self.rest)


def log(values: Array) -> Array:
    """Minus infinity at zero, with no warning."""
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > 0)
