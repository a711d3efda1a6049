"""Which part of an uneven exemplar each cell should show: its light one, say, or its dark one.

A piece's progression is one number: its place along the main way in which pieces differ. Cells that
only matched their neighbours would gather in square blotches of like pieces. So a Gaussian field on
the cells is sent, by the monotone transport map, to the pieces' values. On an even exemplar all the
values are alike, and this has no effect.
"""

import math

import numpy as np
from scipy.special import ndtr

from ..._core.random import hash_places
from ..._core.typing import Array
from .schedule import DependencyGrid

# The stream of noise that is used here. The layout's turns use those from 0.
_STREAM = 2**16
_NOISE_BITS = 8

# A narrow blur less a wide one, in whole numbers. It sums to zero, so that any window a few cells
# wide has about the exemplar's mix of values.
_NARROW = np.pad([1, 2, 1], 3) * 64
_WIDE = np.array([math.comb(8, k) for k in range(9)])
_KERNEL = np.outer(_NARROW, _NARROW) - np.outer(_WIDE, _WIDE)


def progression_of(shares: Array) -> Array:
    """The progression of each piece, from its (n, J) shares of some classes.

    It is the first principal component of their roots, so its gaps are Hellinger distances.
    """
    roots = np.sqrt(shares)
    roots -= roots.mean(axis=0)
    return (roots @ np.linalg.eigh(roots.T @ roots)[1][:, -1]).astype(np.float32)


def wanted_progression(
    values: Array, dependencies: DependencyGrid, cells: Array, seed: int
) -> Array:
    """One of the sorted `values` for each of these cells of a dependency grid."""
    offsets = np.arange(len(_KERNEL)) - len(_KERNEL) // 2
    rows = dependencies.grid.rows.first_copy(
        dependencies.rows[cells, None, None] + offsets[:, None]
    )
    columns = dependencies.grid.columns.first_copy(
        dependencies.columns[cells, None, None] + offsets
    )
    noise = hash_places(seed, _STREAM, rows, columns) >> np.uint64(64 - _NOISE_BITS)
    field = (noise.view(np.int64) * _KERNEL).sum(axis=(1, 2))
    deviation = 2**_NOISE_BITS * math.sqrt((_KERNEL**2).sum() / 12)
    ranks = (ndtr(field / deviation) * len(values)).astype(np.intp)
    return values.take(ranks, mode="clip")
