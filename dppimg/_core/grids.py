"""Windows of a grid of pixels, its halvings, and the patches that fit in a mask."""

import itertools
from typing import NamedTuple

import numpy as np

from .typing import Array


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


def halve(image: Array) -> Array:
    """2 x 2 means of an (H, W, ...) array; an odd last row or column is dropped."""
    even = image[: image.shape[0] // 2 * 2, : image.shape[1] // 2 * 2]
    rows = even[::2] + even[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * 0.25


def halve_mask(mask: Array) -> Array:
    even = mask[: mask.shape[0] // 2 * 2, : mask.shape[1] // 2 * 2]
    rows = even[::2] & even[1::2]
    return rows[:, ::2] & rows[:, 1::2]


def patch_corners(mask: Array, size: int) -> Array:
    """Whether the patch whose top-left pixel is here lies wholly in the mask."""
    corners = mask.copy()
    for lines in (corners, corners.T):
        length = 1
        while length < size:  # runs of `length` pixels become runs up to twice as long
            step = min(length, size - length)
            lines[:-step] &= lines[step:]
            lines[-step:] = False
            length += step
    return corners


def dilate(mask: Array, reach: int) -> Array:
    """Whether a True pixel lies within `reach` rows and columns."""
    clear = patch_corners(np.pad(~mask, reach, constant_values=True), 2 * reach + 1)
    return ~clear[: mask.shape[0], : mask.shape[1]]
