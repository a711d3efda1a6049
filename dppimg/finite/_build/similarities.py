"""Similarities between two sets of rows, other than the rbf and the linear one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._linalg.features import densify, linear, unit_rows


def cosine(X: Any, Y: Any) -> Array:
    """The cosine between each row of X and each of Y; 0 for a row of zeros."""
    return linear(unit_rows(X), unit_rows(Y))


@dataclass(frozen=True)
class Whitened:
    """The inner product in which a projection's columns are orthonormal."""

    whitening: Array

    def __call__(self, X: Any, Y: Any) -> Array:
        return linear(X @ self.whitening, Y @ self.whitening)


@dataclass(frozen=True)
class UserSimilarity:
    """A user's function, of two sets of rows (as for `SVC`) or of two rows (as for `Nystroem`)."""

    function: Callable[[Any, Any], Any]
    takes_sets: bool

    @classmethod
    def probe(cls, function: Callable[[Any, Any], Any], X: Any) -> "UserSimilarity":
        """The function, with what a trial on rows of X shows it to take."""
        try:
            return cls(function, np.shape(function(X[[0, 0]], X[[0, 0, 0]])) == (2, 3))
        except (ValueError, TypeError, IndexError):
            return cls(function, False)

    def __call__(self, X: Any, Y: Any) -> Array:
        if not self.takes_sets:
            from sklearn.metrics import pairwise_kernels  # slow to import

            return pairwise_kernels(X, Y, metric=self.function)
        return np.asarray(densify(self.function(X, Y)))
