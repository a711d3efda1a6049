"""Masks and guides, from the page's strokes.

The page sends strokes and not pixels, so that a layer is exact at any size, whatever a browser's
canvas would do to it. A stroke has a `value`, which is 0 to erase, and one of three shapes: a line
has `points` and a `radius`, a `polygon` has corners, and a `mask` has the key of an opened file.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._core.grids import Window
from .._core.masks import read_hole, read_usable
from .._core.memory import check_memory
from .._core.progress import check_cancelled
from .._core.typing import Array
from .fields import Fields

#: The colours of a guide. The first is that of what is not painted, which is a label too.
LABELS = np.array(
    [(0, 0, 0), (230, 159, 0), (86, 180, 233), (0, 158, 115), (240, 228, 66)], np.uint8
)

Shape = tuple[int, ...]


def hole(shape: Shape, fields: Fields) -> Array | None:
    """True where to fill; None if nothing is painted."""
    painted = _draw(fields.each("hole"), shape, 1).view(bool)
    return painted if painted.any() else None


def usable(shape: Shape, fields: Fields) -> Array | None:
    """True where pixels may be copied; None if all may."""
    painted = _draw(fields.each("avoid"), shape, 1).view(bool)
    return ~painted if painted.any() else None


def sources(shape: Shape, fields: Fields) -> Array | None:
    """True where a fill may copy from; None if it may from anywhere."""
    painted = _draw(fields.each("sources"), shape, 1).view(bool)
    return painted if painted.any() else None


def guide(shape: Shape, fields: Fields) -> Array:
    """The exemplar's labels, in RGB."""
    return LABELS[_draw(fields.each("guide"), shape, len(LABELS) - 1)]


def target(shape: Shape, fields: Fields) -> Array:
    """The texture's labels, in RGB. They have the texture's size, and not the picture's."""
    return LABELS[_draw(fields.each("target"), fields.size(), len(LABELS) - 1)]


#: By the name that ends the layer's file.
LAYERS: dict[str, Callable[[Shape, Fields], Array | None]] = {
    "mask": hole,
    "usable": usable,
    "sources": sources,
    "guide": guide,
    "target": target,
}


def _draw(strokes: list[Fields], shape: Shape, highest: int) -> Array:
    """(H, W): for each pixel, the value of the last stroke that covers its centre, or 0."""
    check_memory(16.0 * shape[0] * shape[1], "This painting", "make it smaller")
    canvas = np.zeros(shape[:2], np.uint8)
    for stroke in strokes:
        value = stroke.whole("value", 0, highest)
        if stroke.raw("mask") is not None:
            canvas[_marked(stroke.held("mask").picture.pixels, shape, stroke.flag("keeps"))] = value
        elif stroke.raw("polygon") is not None:
            _draw_polygon(canvas, stroke.points("polygon")[:, ::-1] - 0.5, value)
        else:
            radius, points = stroke.length("radius"), stroke.points("points")[:, ::-1] - 0.5
            for start, end in pairwise([points[0], *points]):  # as rows and columns
                check_cancelled()
                _draw_segment(canvas, start, end, radius, value)
    return canvas


def _marked(mask: Array, shape: Shape, keeps: bool) -> Array:
    """The pixels that a mask file marks or, if it `keeps` those, all the others."""
    return ~read_usable(mask, shape) if keeps else read_hole(mask, shape)


def _draw_polygon(canvas: Array, corners: Array, value: int) -> None:
    """Fill all that the outline winds around, as the browser's canvas does."""
    low, high = (
        np.ceil(each).clip(0, canvas.shape).astype(int) for each in (corners.min(0), corners.max(0))
    )
    height, width = high - low
    turns = np.zeros((height, width + 1), np.int32)
    for (y0, x0), (y1, x1) in pairwise([*(corners - low), corners[0] - low]):
        check_cancelled()
        rows = np.arange(*np.ceil(sorted([y0, y1])).clip(0, height).astype(int))
        crossings = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0 or 1)).clip(0, width)
        turns[rows, crossings.astype(int)] += 1 if y1 > y0 else -1
    is_inside = turns.cumsum(axis=1, dtype=np.int32)[:, :-1] != 0
    canvas[low[0] : high[0], low[1] : high[1]][is_inside] = value


def _draw_segment(canvas: Array, start: Array, end: Array, radius: float, value: int) -> None:
    low = np.ceil(np.minimum(start, end) - radius).clip(0, canvas.shape).astype(int)
    high = np.floor(np.maximum(start, end) + radius + 1).clip(0, canvas.shape).astype(int)
    window = Window(*low, *(high - low))
    y, x = (
        (axis - first).astype(np.float32) for axis, first in zip(window.axes(), start, strict=True)
    )
    down, across = (end - start).astype(np.float32)
    along = ((y * down + x * across) / (down**2 + across**2 or 1)).clip(0, 1)
    is_near = (y - along * down) ** 2 + (x - along * across) ** 2 <= radius**2
    canvas[window.slices][is_near] = value
