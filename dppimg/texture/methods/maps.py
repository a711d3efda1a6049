"""Semi-discrete transport maps (thesis, equation 4.19): x goes to argmin_j |x - y_j|^2 - v_j."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._core.projection import squared_norms
from ..._core.threads import slices
from ..._core.typing import Array

#: Squared norms stay under this, and potentials under twice this, so float32 sums are exact.
MAX_SQUARED_NORM = 2**22

_COSTS_IN_CACHE = 2**17


def score_matrix(atoms: Array, potential: Array) -> Array:
    """The (D + 1, J) matrix M for which `[x, 1] @ M` is half the cost, less |x|^2 / 2."""
    offsets = np.rint((squared_norms(atoms.astype(float)) - potential) / 2)
    return np.vstack([-atoms.T, offsets], dtype=np.float32)


def assign(rows: Array, scores: Array) -> Array:
    """The atom of each row, which is x or `[x, 1]`."""
    labels = np.empty(len(rows), np.intp)
    for part in slices(len(rows), _COSTS_IN_CACHE // scores.shape[1]):
        _scored(rows[part], scores).argmin(axis=1, out=labels[part])
    return labels


def _scored(rows: Array, scores: Array) -> Array:
    if rows.shape[1] == len(scores):
        return rows @ scores
    costs = rows @ scores[:-1]
    costs += scores[-1]
    return costs


def shifted_planes(planes: Array, size: int) -> Array:
    """A (C, size, size, n) view: the patch at each flat position of contiguous (C, H, W) planes.

    Positions in the last `size - 1` columns run over into the next row and mean nothing. They are
    the price of copying in long runs.
    """
    n_planes, height, width = planes.shape
    count = (height - size + 1) * width - (size - 1)
    return as_strided(planes, (n_planes, size, size, count), (*planes.strides, planes.itemsize))


def assign_patches(planes: Array, size: int, scores: Array) -> Array:
    """The atom of the patch at each position of (C, H, W) planes; features run as (C, y, x)."""
    _, height, width = planes.shape
    patches = shifted_planes(planes, size)
    labels = np.empty((height - size + 1) * width, np.intp)
    strip = max(_COSTS_IN_CACHE // max(scores.shape), 64)
    features = np.ones((len(scores), strip), np.float32)
    unfolded = features[:-1].reshape(*patches.shape[:3], strip)
    costs = np.empty((strip, scores.shape[1]), np.float32)
    for part in slices(patches.shape[3], strip):
        n = part.stop - part.start
        unfolded[..., :n] = patches[..., part]
        np.matmul(features[:, :n].T, scores, out=costs[:n]).argmin(axis=1, out=labels[part])
    return labels.reshape(-1, width)[:, : width - size + 1]


def cheapest(costs: Array, options: Array) -> Array:
    """For each column of (k, n) costs, the option in the first row that holds its minimum."""
    # `argmin` along a short axis is slow; the largest of k - row, over the minima, is not.
    order = np.arange(len(costs), 0, -1, dtype=np.uint8)[:, None]
    rows = len(costs) - ((costs == costs.min(axis=0)) * order).max(axis=0).astype(np.intp)
    return options.take(rows * costs.shape[1] + np.arange(costs.shape[1]))
