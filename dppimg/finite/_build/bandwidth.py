"""The bandwidth of the rbf kernel. `items` is a matrix, or anything that gives rows when indexed."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core.checks import check_positive
from ..._core.typing import Rng
from .._entries.pairwise import Rbf
from .._linalg.distances import spread, squared_distances
from .._linalg.features import distinct_rows, row_squares, subsample
from .._linalg.hermitian import EPS
from .._linalg.pivoting import choose_landmarks


def median_distance(items: Any, rng: Rng) -> float:
    """The median distance between 2,000 rows at most; between the unequal ones if that is 0."""
    rows = items[subsample(items, 2000, rng)].astype(float)
    unit = spread(rows)
    squares = squared_distances(rows, rows, unit)[np.tri(rows.shape[0], k=-1, dtype=bool)]
    # Rows are equal if they differ by the rounding of their distance, or by that of their values.
    with np.errstate(over="ignore"):
        unequal = squares > max(1e-13, np.median(row_squares(rows * (8 * EPS / unit))))
    if not unequal.any():
        return 1.0
    return unit * float(np.median(np.sqrt(squares.clip(0) if unequal.mean() > 0.5 else squares[unequal])))


def resolve_bandwidth(
    bandwidth: Any, items: Any, size: float | None, rng: Rng, dtype: type = float
) -> float:
    """A number, the median distance, or ("auto") the median narrowed until `size` points fit.

    `dtype` is the precision in which the kernel will be computed.
    """
    if not isinstance(bandwidth, str):
        return check_positive(bandwidth, "bandwidth")
    if bandwidth not in ("auto", "median"):
        raise ValueError(f"bandwidth must be 'auto', 'median' or a number, got {bandwidth!r}.")
    median = median_distance(items, rng)
    if bandwidth == "median" or size is None:
        return median
    rows = items[subsample(items, max(4000, int(4 * size)), rng)].astype(dtype, copy=False)
    if not sparse.issparse(rows):  # no bandwidth tells duplicates apart
        rows = rows[distinct_rows(rows, rng)]
    needed = min(int(1.1 * size) + 1, rows.shape[0])
    # A pivot well above rounding leaves the eigenvalue of the same order well above it too.
    smallest = 1e-3 if dtype is np.float32 else 1e-6
    best, best_rank = median, 0
    for width in (median * 0.7 ** np.arange(40)).tolist():
        rank = len(choose_landmarks(rows, Rbf(width), needed, smallest, rng))
        if rank > best_rank:
            best, best_rank = width, rank
        if rank >= needed:
            break
    return best
