"""Add the item that most increases det L_A, reading one row of the similarity for each.

See Chen, Zhang and Zhou (2018), "Fast greedy MAP inference for determinantal point process to
improve recommendation diversity". It costs O(N k (d + k)) for k of N items with d features.
"""

from typing import Any

import numpy as np

from ..._core.memory import check_memory
from ..._core.threads import slices
from ..._core.typing import Array
from .._linalg.features import ALL, inverse_sqrt
from .._linalg.hermitian import INDEFINITE
from .entries import Entries, Reader

_MARGIN = 64  # a residual under this many times its rounding error is taken for zero
_SINGLE_RESIDUAL = 1e-3  # the share of a pick that must be left for single precision to serve
_INDEFINITE = 1e8  # times that level, below zero
_FIRST_ROWS = 64  # of the factor, when the number of picks is not known
_SAME = 1e-10  # the squared sine under which two items are duplicates


class Novelty:
    """For each item, the share of it that the nearest of the items taken leaves: 1 - cosine^2."""

    def __init__(self, entries: Entries, taken: Any = ()) -> None:
        self._entries, self._unit = entries, inverse_sqrt(entries.diagonal)
        self.values = np.ones(entries.n_items)
        self.take(taken)

    @property
    def is_duplicate(self) -> Array:
        """The items that repeat one that was taken, but for rounding; those taken too."""
        return self.values <= max(_SAME, _MARGIN * self._entries.noise)

    def take(self, items: Any) -> None:
        for part in slices(len(items), 2**22 // len(self.values) + 1):
            rows = np.array(items[part], np.intp)
            cosines = np.abs(self._unit[rows, None] * self._entries.block(rows, ALL)).max(axis=0)
            np.minimum(self.values, 1 - (cosines * self._unit) ** 2, out=self.values)


class _Residuals:
    """What each item's self-similarity comes to, given the items taken: a partial Cholesky."""

    def __init__(self, reader: Reader, capacity: int, is_single: bool) -> None:
        self._reader, self._capacity, self._is_single = reader, capacity, is_single
        self._factor: Array = np.zeros((0, len(reader.diagonal)))
        self._count = 0
        self.diagonal, self.floor = reader.diagonal, _MARGIN * reader.noise
        self.values = reader.diagonal.astype(float)

    def take(self, item: int) -> Array:
        """Add an item to the factor. Returns its row of the similarity."""
        row, pivot = self._reader.row(item), self.values.item(item)
        if self._count == len(self._factor):
            self._grow(np.dtype(np.float32) if self._is_single else row.dtype)
        known, new = self._factor[: self._count], self._factor[self._count]
        np.subtract(row, known[:, item].conj() @ known, out=new, casting="same_kind")
        new *= pivot**-0.5
        lost = new * new if new.dtype.kind == "f" else np.abs(new) ** 2
        self.values -= lost
        self.values[item] = 0
        self._count += 1
        if not self._is_single:  # dividing by a small pivot magnifies its error
            self.floor += lost * (_MARGIN / 4 * self._reader.noise.item(item) / pivot)
            # The twin of an included item has nothing left, and so no measure of its error.
            if self.diagonal[self.values < -_INDEFINITE * self.floor].any():
                raise ValueError(INDEFINITE)
        return row

    def gains(self, weights: Array) -> Array:
        """The logarithm of the factor by which each item would multiply the determinant."""
        if self._is_single:  # a heavy item's lost residual might have won, so grant it the doubt
            gains = np.maximum(self.values, self.floor)
        else:
            gains = np.where(self.values > self.floor, self.values, 0)
        np.log(gains, out=gains)
        gains += weights
        return gains

    def is_too_fine(self, item: int) -> bool:
        """Whether single precision has too little left of the item to go on."""
        least = _SINGLE_RESIDUAL * self._reader.diagonal.item(item)
        return self._is_single and self.values.item(item) < least

    def _grow(self, dtype: np.dtype[Any]) -> None:
        n_rows, n_items = max(self._capacity, 2 * self._count), self._factor.shape[1]
        check_memory(
            float(dtype.itemsize) * n_rows * n_items,
            f"Picking {n_rows:,} of {n_items:,} items",
            "pick fewer, or from fewer",
        )
        grown = np.empty((n_rows, n_items), dtype)
        grown[: self._count] = self._factor
        self._factor = grown


def pick(
    entries: Entries, weights: Array, size: int | None, given: Any = (), min_novelty: float = 0.0
) -> dict[int, float]:
    """Items in the order picked, each with the logarithm of its factor on the determinant.

    L_ij is exp(weights_i / 2) S_ij exp(weights_j / 2). It stops at the rank or, with no size, when
    the determinant no longer rises. The items `given` are taken first, as far as they are
    independent, and are not returned. No pick has less `Novelty` than `min_novelty` beside another.
    """
    capacity = min(len(given) + (size or _FIRST_ROWS), entries.rank_bound)
    task = weights, size, np.array(given, np.intp), entries.rank_bound, min_novelty
    picks = None
    with np.errstate(divide="ignore"):
        if entries.quick_reader is not None:
            picks = _pick(_Residuals(entries.quick_reader, capacity, True), *task)
        if picks is None:
            picks = _pick(_Residuals(entries.reader(), capacity, False), *task)
    return picks or {}


def _pick(
    residuals: _Residuals, weights: Array, size: int | None, given: Array, room: int, novelty: float
) -> dict[int, float] | None:
    """None if single precision cannot decide a pick."""
    weights = weights.copy()
    weights[given] = -np.inf
    while len(given := given[residuals.values[given] > residuals.floor[given]]) and room:
        item = int(given[(residuals.values[given] / residuals.floor[given]).argmax()])
        if residuals.is_too_fine(item):
            return None
        residuals.take(item)
        room -= 1
    picks: dict[int, float] = {}
    limit = room if size is None else min(size, room)
    while len(picks) < limit:
        gains = residuals.gains(weights)
        item = int(gains.argmax())
        if gains.item(item) <= (0 if size is None else -np.inf):
            break
        if residuals.is_too_fine(item):
            return None
        picks[item], weights[item] = gains.item(item), -np.inf
        if len(picks) < limit:
            row = residuals.take(item)
            if novelty:
                most = (1 - novelty) * residuals.diagonal[item] * residuals.diagonal
                weights[np.abs(row) ** 2 > most] = -np.inf
    return picks
