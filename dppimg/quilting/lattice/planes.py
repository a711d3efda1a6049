"""The small images in which a lattice is sought: the colours, and the edges by their direction.

Tiles differ in colour, so often only their outlines repeat. And without the direction of an edge,
the long joints of planks would drown the short ones, and the two kinds of block in a parquet
would look the same.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.grids import block_sums, box_blur, patch_corners
from ..._core.progress import check_cancelled
from ..._core.typing import Array

# The search runs on a copy with about this many pixels a side. A larger one finds finer patterns,
# and takes longer.
_SIDE = 200
# A narrow strip is reduced to this many pixels along its length, unless it would become too thin.
_LONGEST = 1024
# Changes that are slower than this share of the side count as lighting, and are removed.
_LIGHT = 1 / 6
# Edges are blurred by this many pixels, so that a thin joint matches its repeat even when that lies
# between two pixels. More blur merges joints that are close together.
_EDGE_BLUR = 0.8
# A change under this share of the largest value counts as a rounding error.
_FAINTEST = 1e-5


class SearchPlanes(NamedTuple):
    #: Each is (k, h, w), and zero outside the mask.
    colors: Array
    edges: Array
    mask: Array
    #: The pixels of the image, each way, in one of these.
    zoom: int


def search_planes(planes: Array, mask: Array) -> SearchPlanes | None:
    """From (C, H, W) values, all of which count; None if too few of them are in the mask."""
    side = max(float(mask.sum()) ** 0.5 / _SIDE, mask.size**0.5 / (2 * _SIDE))
    side = max(side, min(max(mask.shape) / _LONGEST, min(mask.shape) / 16))
    # Edges are measured before the last halving, which would wash out a thin joint.
    last = 2 if side > 1.5 else 1
    first = max(round(side / last), 1)
    usable = block_sums(mask, (first, first)) == first**2
    if min(usable.shape) < 8:
        return None
    sums = block_sums(planes, (first, first))
    usable &= np.isfinite(sums).all(axis=0)
    if not usable.any():
        return None
    values = np.where(usable, sums - sums[:, usable].mean(axis=1)[:, None, None], 0)
    values = values.astype(np.float32)
    inner = patch_corners(usable, 3)[:-2, :-2]
    small = block_sums(inner, (last, last)) == last**2
    if small.sum() < 16:
        return None
    floor = _FAINTEST * float(np.abs(values).max())
    colors = block_sums(_principal(values[:, 1:-1, 1:-1], inner), (last, last))
    edges = block_sums(_directed_edges(values, inner, floor), (last, last))
    edges = _masked_mean(
        edges, small, partial(ndimage.gaussian_filter, sigma=_EDGE_BLUR, axes=(1, 2))
    )
    colors, edges = (_without_light(each, small) for each in (colors, edges))
    return SearchPlanes(colors, edges, small, first * last)


def _principal(values: Array, mask: Array) -> Array:
    """At most three planes that hold most of the variance of (C, h, w) values."""
    if len(values) <= 3:
        return values
    axes = np.linalg.eigh(np.cov(values[:, mask]))[1][:, -3:]
    return np.tensordot(axes.T.astype(np.float32), values, 1)


def _directed_edges(values: Array, mask: Array, floor: float) -> Array:
    """(3, h - 2, w - 2): edges down less those across, one diagonal less the other, and all.

    Each channel has an equal say, so that a joint that one map of a material shows is not lost.
    Square roots keep a few strong marks, such as knots, from ruling.
    """
    total = np.zeros((4, *mask.shape), np.float32)
    for plane in values:
        check_cancelled()
        steps = np.abs(
            [
                plane[2:, 1:-1] - plane[:-2, 1:-1],
                plane[1:-1, 2:] - plane[1:-1, :-2],
                plane[2:, 2:] - plane[:-2, :-2],
                plane[2:, :-2] - plane[:-2, 2:],
            ]
        )
        roots = np.sqrt(steps * (mask & (steps > floor)))
        total += roots / (np.sqrt(np.square(roots).mean()) or 1)
    down, across, falling, rising = total
    return np.array([down - across, falling - rising, total.mean(axis=0)])


def _masked_mean(planes: Array, mask: Array, blur: Callable[[Array], Array]) -> Array:
    """The (k, h, w) planes, blurred without the pixels outside the mask."""
    stack = blur(np.concatenate([planes * mask, mask[None]], dtype=np.float32))
    return stack[:-1] / np.maximum(stack[-1], 1e-6)


def _without_light(planes: Array, mask: Array) -> Array:
    """The planes less their slow changes, scaled to a largest value of 1, or all zero."""
    light = _masked_mean(planes, mask, partial(box_blur, sigma=_LIGHT * float(mask.sum()) ** 0.5))
    detail = (planes - light) * mask
    largest = np.abs(detail).max()
    is_flat = largest <= 10 * _FAINTEST * np.abs(planes * mask).max()
    return np.asarray(0 * detail if is_flat else detail / largest, np.float32)
