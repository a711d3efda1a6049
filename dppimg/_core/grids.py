"""Windows of a grid of pixels, its halvings, and the patches that fit in a mask."""

import itertools
from typing import NamedTuple

import numpy as np

from .progress import check_cancelled
from .typing import Array

#: Whether a picture repeats downward, and whether it does sideways.
Wrap = tuple[bool, bool]


class Window(NamedTuple):
    top: int
    left: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def area(self) -> int:
        return self.height * self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        """Where this window lies in an array that starts at the origin."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def moved(self, down: int, right: int) -> "Window":
        return Window(self.top + down, self.left + right, *self.shape)

    def inside(self, shape: tuple[int, ...]) -> "Window":
        """Its part that lies in an array of this shape."""
        top, left = max(self.top, 0), max(self.left, 0)
        bottom, right = min(self.top + self.height, shape[0]), min(self.left + self.width, shape[1])
        return Window(top, left, bottom - top, right - left)

    def grow(self, by: int) -> "Window":
        return Window(self.top - by, self.left - by, self.height + 2 * by, self.width + 2 * by)

    def doubled(self) -> "Window":
        return Window(*(2 * value for value in self))

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that covers `outer`."""
        top, left = self.top - outer.top, self.left - outer.left
        return slice(top, top + self.height), slice(left, left + self.width)

    def axes(self) -> tuple[Array, Array]:
        """A column of its row numbers and a row of its column numbers."""
        return self.top + np.arange(self.height)[:, None], self.left + np.arange(self.width)[None]

    def tiles(self, side: int) -> list["Window"]:
        """Cut it into tiles of about `side` x `side` pixels, none much smaller than the others."""
        edges = [np.linspace(0, n, max(round(n / side), 1) + 1).astype(int) for n in self.shape]
        rows, columns = ([(a, b - a) for a, b in itertools.pairwise(e.tolist())] for e in edges)
        return [Window(self.top + y, self.left + x, h, w) for y, h in rows for x, w in columns]


def bounding_window(mask: Array) -> Window:
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    top, left = int(rows[0]), int(columns[0])
    return Window(top, left, int(rows[-1]) - top + 1, int(columns[-1]) - left + 1)


def read_padded(array: Array, window: Window) -> Array:
    """A window of the last two axes, with zeros outside the array. It may be a view."""
    common = window.inside(array.shape[-2:])
    if common == window:
        return array[(..., *window.slices)]
    result = np.zeros((*array.shape[:-2], *window.shape), array.dtype)
    if min(common.shape) > 0:
        result[(..., *common.within(window))] = array[(..., *common.slices)]
    return result


def halve(image: Array) -> Array:
    """2 x 2 means of an (H, W, ...) array; an odd last row or column is dropped."""
    even = image[: image.shape[0] // 2 * 2, : image.shape[1] // 2 * 2]
    rows = even[::2] + even[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * 0.25


def halve_mask(mask: Array) -> Array:
    even = mask[: mask.shape[0] // 2 * 2, : mask.shape[1] // 2 * 2]
    rows = even[::2] & even[1::2]
    return rows[:, ::2] & rows[:, 1::2]


def patch_corners(mask: Array, size: int | tuple[int, int]) -> Array:
    """Whether the patch whose top-left pixel is here lies wholly in the mask."""
    corners = mask.copy()
    for lines, side in zip((corners, corners.T), np.broadcast_to(size, 2), strict=True):
        length = 1
        while length < side:  # runs of `length` pixels become runs up to twice as long
            step = min(length, side - length)
            lines[:-step] &= lines[step:]
            lines[-step:] = False
            length += step
    return corners


def dilate(mask: Array, reach: int) -> Array:
    """Whether a True pixel lies within `reach` rows and columns."""
    clear = patch_corners(np.pad(~mask, reach, constant_values=True), 2 * reach + 1)
    return ~clear[: mask.shape[0], : mask.shape[1]]


def box_sums(planes: Array, radius: int) -> Array:
    """Over the last two axes, the sum of the whole numbers within `radius` rows and columns."""
    sums = planes.astype(np.result_type(planes.dtype, np.int32))
    for axis in (-2, -1) if radius else ():
        check_cancelled()
        widths = [(0, 0)] * sums.ndim
        widths[axis] = radius + 1, radius
        running = np.pad(sums, widths).swapaxes(axis, 0)
        running.cumsum(axis=0, out=running)
        sums = (running[2 * radius + 1 :] - running[: -2 * radius - 1]).swapaxes(axis, 0)
    return sums


def box_blur(planes: Array, sigma: float) -> Array:
    """A blur of the last two axes, with zeros beyond them, that costs the same at any size.

    It is two boxes of side sqrt(6) sigma, which together have that deviation.
    """
    from scipy.ndimage import uniform_filter

    for _ in range(2):
        planes = uniform_filter(planes, int(6**0.5 * sigma) | 1, mode="constant", axes=(-2, -1))
    return planes


def block_sums(planes: Array, zoom: tuple[int, int]) -> Array:
    """Over the last two axes, the sums of blocks of `zoom` pixels. A part block is dropped."""
    *others, height, width = planes.shape
    rows, columns = height // zoom[0], width // zoom[1]
    whole = planes[..., : rows * zoom[0], : columns * zoom[1]]
    dtype = float if planes.dtype.kind == "f" else np.int64
    strips = whole.reshape(*others, rows, zoom[0], columns * zoom[1]).sum(axis=-2, dtype=dtype)
    return strips.reshape(*others, rows, columns, zoom[1]).sum(axis=-1)
