"""Passes over weighted rows, a block at a time, which never load or copy them whole."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..._core.checks import check_finite
from ..._core.threads import slices
from ..._core.typing import Array
from .features import as_doubles, check_rows, is_chunked, unit_rows

R = TypeVar("R")

_BLOCK_ENTRIES, _BLOCK_ROWS = 2**21, 2**17  # the most in a block
_FAN_IN = 4  # results that one Dask task combines


class Block(NamedTuple):
    """Consecutive rows, with their weights and their indices among all the rows."""

    rows: Any
    weights: Array
    indices: Array


@dataclass(frozen=True)
class WeightedRows:
    """An array, a sparse matrix, or an array in chunks, such as Dask's or Zarr's."""

    X: Any
    #: One for each row, with a largest of 1; None if all are equal.
    weights: Any
    #: Whether each row is scaled to unit length as it is read.
    is_unit: bool
    #: The index of the first row, if these are a part of more.
    start: int = 0

    @classmethod
    def checked(cls, X: Any, sample_weight: Any, *, is_unit: bool) -> "WeightedRows":
        """From a caller's arguments. The values in chunks are checked when they are read."""
        if hasattr(X, "to_dask_array"):
            X = X.to_dask_array(lengths=True)
        if not is_chunked(X) or X.ndim != 2:
            X = check_rows(X)
        elif _is_dask(X):
            X = _in_whole_rows(X)
        if X.dtype.kind == "c":
            raise ValueError("X must be real; give the real and the imaginary parts as columns.")
        return cls(X, _check_weights(sample_weight, X), is_unit)

    def __len__(self) -> int:
        return int(self.X.shape[0])

    def take(self, indices: Array) -> Any:
        """These rows, in double precision."""
        ordered, places = np.unique(indices, return_inverse=True)
        return as_doubles(self._read(ordered)[places])

    def fold(self, function: Callable[[Block], R], combine: Callable[[R, R], R]) -> R:
        """What `function` makes of each block, combined in order. Dask's run on its scheduler."""
        if _is_dask(self.X):
            return self._fold_on_dask(function, combine)
        X = self.X
        width = X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
        parts = slices(len(self), min(_BLOCK_ENTRIES // max(width, 1), _BLOCK_ROWS))
        return functools.reduce(combine, (function(self._block(part)) for part in parts))

    def _block(self, part: slice) -> Block:
        indices = self.start + np.arange(part.start, part.stop)
        weights = np.ones(len(indices)) if self.weights is None else self.weights[part]
        return Block(self._read(part), weights, indices)

    def _read(self, index: Any) -> Any:
        rows = self.X[index]
        rows = check_rows(np.asarray(rows)) if is_chunked(self.X) else rows
        return unit_rows(as_doubles(rows)) if self.is_unit else rows

    def _fold_on_dask(self, function: Callable[[Block], R], combine: Callable[[R, R], R]) -> R:
        from dask import delayed

        chunks, lengths = self.X.to_delayed().ravel(), self.X.chunks[0]
        weights = [None] * len(chunks) if self.weights is None else self.weights.to_delayed()
        starts = np.cumsum([0, *lengths]).tolist()
        shared = delayed((function, combine), traverse=False)  # sent once, and not for each chunk
        results = [
            delayed(_fold_chunk)(chunks[i], weights[i], self.is_unit, starts[i], shared)
            for i in np.flatnonzero(lengths)
        ]
        while len(results) > 1:
            groups = slices(len(results), _FAN_IN)
            results = [delayed(functools.reduce)(combine, results[group]) for group in groups]
        return results[0].compute()


def _fold_chunk(chunk: Any, weights: Any, is_unit: bool, start: int, steps: tuple[Any, Any]) -> Any:
    return WeightedRows(check_rows(chunk), weights, is_unit, start).fold(*steps)


def _is_dask(X: Any) -> bool:
    return hasattr(X, "to_delayed")


def _in_whole_rows(X: Any) -> Any:
    """A Dask array in chunks that are about as large as before, of known lengths and whole rows."""
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if X.numblocks[1] > 1:
        X = X.rechunk((max(X.chunksize[0] // X.numblocks[1], 1), -1))
    return X


def _check_weights(sample_weight: Any, X: Any) -> Any:
    """The weights, with a largest of 1, and in the chunks of X if that is Dask's."""
    if sample_weight is None:
        return None
    if _is_dask(X) and _is_dask(sample_weight) and sample_weight.shape == X.shape[:1]:
        weights = sample_weight
    else:
        weights = check_finite(sample_weight, "sample_weight")
    is_valid = weights.shape == X.shape[:1] and float(weights.min()) >= 0
    if not (is_valid and 0 < (largest := float(weights.max())) < np.inf):
        raise ValueError(
            f"sample_weight must be {X.shape[0]} numbers, none negative and not all 0."
        )
    if _is_dask(X):
        import dask.array

        weights = dask.array.asarray(weights).rechunk(X.chunks[:1]).astype(float)
    weights /= largest
    return weights
