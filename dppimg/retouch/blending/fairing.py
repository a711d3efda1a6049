"""Taking the creases out of a fill in very smooth data, such as elevations.

A Poisson solve joins the values across the hole's edge and between copied pieces, but not the
slopes. In a photograph the grain hides that; on shaded terrain it draws a rim. So there the fill is
bent until its Laplacian is the one that the patches voted for.
"""

import numpy as np
from scipy import sparse

from ..._core.grids import bounding_window, dilate, patch_corners
from ..._core.typing import Array
from .poisson import factorize, graph_laplacian

# A channel is smooth, as heights are, if the energy of its slopes is over this many times that of
# its curvature. A photograph's ratio is under 1.
_SMOOTH = 3.0
# A crease is spread over the square root of this times the length that the ratio gives. More hides
# creases better, and changes more of the fill.
_STIFFENING = 16
# A smooth curvature is joined too, over at most the square root of this many pixels.
_MAX_EASING = 9.0
# The number of rings of known pixels whose Laplacian counts.
_RIM = 2
# The hole is solved in overlapping tiles. Larger ones agree better, and are slower to factorise.
_TILE, _OVERLAP = 128, 24


def stiffness(values: Array, known: Array) -> tuple[float, float] | None:
    """From the known pixels, the weights that `fair` takes; None for rough data."""
    inside = patch_corners(known, 4)[:-3, :-3]

    def energy(field: Array) -> float:
        return float((field[: len(inside), : inside.shape[1]][inside] ** 2).sum(dtype=float))

    def slope(field: Array) -> float:
        return energy(np.diff(field, axis=0)) + energy(np.diff(field, axis=1))

    curvatures = laplacian(values)
    first, second = slope(values), energy(curvatures)
    if first <= _SMOOTH * second:
        return None
    weight = _STIFFENING * first / max(second, first / _TILE**2)
    return weight, min(second / (slope(curvatures) + 1e-30), _MAX_EASING)


def laplacian(values: Array) -> Array:
    """Of (..., H, W, C) values, but for a margin of one pixel."""
    rows, columns = values[..., 1:-1, :], values[..., 1:-1, :, :]
    around = rows[..., 2:, :, :] + rows[..., :-2, :, :] + columns[..., 2:, :] + columns[..., :-2, :]
    return around - 4 * columns[..., 1:-1, :]


def fair(values: Array, unknown: Array, wanted: Array, weight: float, easing: float) -> None:
    """Add to the unknown pixels of (H, W, C) values the d that brings their Laplacian to `wanted`.

    With e = lap(u + d) - wanted, it minimises weight (|e|^2 + easing |grad e|^2) + |grad d|^2.
    `wanted` lacks a margin of one pixel.
    """
    for tile in bounding_window(unknown).tiles(_TILE):
        window = tile.grow(_OVERLAP + _RIM + 1).inside(unknown.shape)
        part, free = values[window.slices], np.zeros(window.shape, bool)
        loose = tile.grow(_OVERLAP).inside(unknown.shape)
        free[loose.within(window)] = unknown[loose.slices]
        if not free.any():
            continue
        inner = rim(free)
        gaps = wanted[window.grow(-1).moved(-1, -1).slices] - laplacian(part)
        pixels, rows = np.flatnonzero(free), np.flatnonzero(inner)
        whole = graph_laplacian(inner | free, np.ones_like(free))
        curvature, among = -whole[rows][:, pixels], whole[rows][:, rows]
        metric = easing * among + sparse.diags_array(1 - easing * among.sum(axis=1))
        solve = factorize(curvature.T @ metric @ curvature + whole[pixels][:, pixels] / weight)
        part[free] += solve(curvature.T @ (metric @ gaps[inner[1:-1, 1:-1]]))


def rim(unknown: Array) -> Array:
    """The pixels, unknown or near those, whose Laplacian counts."""
    return np.pad(dilate(unknown, _RIM)[1:-1, 1:-1], 1)
