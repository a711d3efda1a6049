"""Smooth interpolation, for what is too thin or too scattered for patches to do better."""

import numpy as np
from scipy import ndimage, sparse

from .._core.grids import dilate, patch_corners
from .._core.typing import Array
from .poisson import factorize
from .pyramid import PATCH

#: How far around itself a pixel's class and value depend on the image.
REACH = 16

_SPECK = 25  # pixels: in a hole no larger, nobody misses the grain
_THICK, _THICK_IF_RIDDLED = 3, 13  # the side of the square that fits in a thick hole
_RIDDLED = 0.02  # the share of whole patches, among known pixels, under which an area is riddled


def thin_part(hole: Array) -> Array:
    """The pixels of lines up to two pixels wide, of specks, and of dropouts with no whole patch."""
    n_whole = np.count_nonzero(patch_corners(~hole, PATCH))
    is_riddled = n_whole < _RIDDLED * np.count_nonzero(~hole)
    side = _THICK_IF_RIDDLED if is_riddled else _THICK
    centers = ~dilate(~hole, side // 2)
    labels, _ = ndimage.label(dilate(centers, side // 2))
    is_large = np.bincount(labels.ravel()) > _SPECK
    is_large[0] = False
    return hole & ~dilate(is_large[labels], 2)  # a thick hole keeps its corners and its fringe


def interpolate(values: Array, unknown: Array, absent: Array) -> Array:
    """The (n, C) values of the `unknown` pixels that minimise the squared Laplacian.

    `values` is zero on them. The `absent` pixels, like those beyond the border, are no neighbours.
    """
    height, width = unknown.shape
    numbers = np.arange(unknown.size).reshape(height, width)
    near = dilate(unknown, 1) & ~absent
    starts, ends = [], []
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        for here, there in ((first, second), (second, first)):
            linked = near[here] & ~absent[there]
            starts.append(numbers[here][linked])
            ends.append(numbers[there][linked])
    pairs = np.concatenate(starts), np.concatenate(ends)
    links = sparse.csr_array((np.ones(len(pairs[0])), pairs), (unknown.size,) * 2)
    laplacian = links - sparse.diags_array(links.sum(axis=1))
    free = laplacian.tocsc()[:, np.flatnonzero(unknown)]
    # The ridge settles a pixel that no known one reaches.
    solve = factorize(free.T @ free + 1e-12 * sparse.eye_array(free.shape[1]))
    return solve(-(free.T @ (laplacian @ values.reshape(unknown.size, -1))))


def likest_known(values: Array, known: Array, y: Array, x: Array) -> tuple[Array, Array]:
    """For some pixels of (H, W, C) values, the place of the most alike known pixel close by."""
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    down, across = np.indices((3, 3)).reshape(2, -1, 1) - 1
    rows, columns = nearest[
        :, (y + down).clip(0, len(known) - 1), (x + across).clip(0, known.shape[1] - 1)
    ]
    best = np.square(values[rows, columns] - values[y, x]).sum(axis=2).argmin(axis=0)
    return rows[best, np.arange(len(y))], columns[best, np.arange(len(y))]
