"""Smooth interpolation, for what is too thin or too scattered for patches to do better."""

import numpy as np
from scipy import ndimage, sparse

from ..._core.grids import dilate, patch_corners
from ..._core.typing import Array
from ..inputs.scale import PATCH
from .poisson import factorize, graph_laplacian

#: How far around itself a pixel's class and value depend on the image.
REACH = 16

# A hole of up to this many pixels is interpolated, since nobody would miss its grain.
_SPECK = 25
# A part of a hole gets patches if a square of this side fits in it. The second value holds where
# the picture is riddled with holes, and so has few whole patches.
_THICK, _THICK_IF_RIDDLED = 3, 13
# A picture is riddled if under this share of its known pixels start a whole patch.
_RIDDLED = 0.02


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
    near = dilate(unknown, 1) & ~absent
    laplacian = graph_laplacian(near, ~absent)[np.flatnonzero(near)]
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
