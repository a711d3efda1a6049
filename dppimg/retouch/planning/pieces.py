"""Cutting a mask into pieces that are filled separately, so that cost follows the holes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._core.grids import Window, Wrap, bounding_window, dilate
from ..._core.typing import Array

#: Holes are told apart on a grid of blocks this many pixels wide.
BLOCK = 8

# A piece of a hole may always be this many blocks long. Shorter ones would spend their time on
# overheads.
_SHORTEST = 20
# A hole that is deeper than the first is filled in layers as deep as the second. Both are shares of
# the side of a square with the area of its sources.
_DEEP, _LAYER = 0.38, 0.25
# A longer piece than this many of its radii is split, so that each part copies from nearby.
_ASPECT = 10


@dataclass(frozen=True, eq=False)
class Piece:
    #: In blocks.
    box: Window
    #: Which blocks of the box are its own.
    blocks: Array
    #: Whether it may continue in another piece.
    is_cut: bool

    def pixels(self, hole: Array) -> tuple[Window, Array]:
        """The smallest window that holds it, and its pixels there."""
        whole = Window(*(BLOCK * value for value in self.box))
        part = hole[whole.slices]
        own = part & self.blocks.repeat(BLOCK, 0).repeat(BLOCK, 1)[: len(part), : part.shape[1]]
        tight = bounding_window(own)
        return tight.moved(whole.top, whole.left), own[tight.slices]


def layers(hole: Array, n_sources: int) -> Iterator[Array]:
    """The hole, or if it is deep for `n_sources` pixels to copy from, its layers from outside in.

    In one go such a hole would need a level too coarse to hold patches, and come out flat.
    """
    side = max(n_sources**0.5, 8 * BLOCK)
    if np.count_nonzero(hole) > np.pi / 4 * (_DEEP * side) ** 2:  # as in a corner's quarter disc
        step = int(side // 32)
        sample = hole[::step, ::step]
        if sample.all():
            sample = sample.copy()
            sample[tuple(n // step for n in np.unravel_index(hole.argmin(), hole.shape))] = False
        depth = step * ndimage.distance_transform_edt(sample)
        if depth.max() > _DEEP * side:
            count = int(np.ceil(depth.max() / (_LAYER * side)))
            ranks = np.ceil(depth / depth.max() * count).clip(1, count).astype(np.uint16)
            ranks = ranks.repeat(step, 0).repeat(step, 1)[: len(hole), : hole.shape[1]]
            yield from (hole & (ranks == rank) for rank in range(1, count + 1))
            return
    yield hole


def plan(hole: Array, wrap: Wrap, is_layer: bool) -> list[list[Piece]]:
    """The pieces, in turns. Those of one turn do not touch, and can be filled at the same time."""
    n_blocks = [-(-n // BLOCK) for n in hole.shape]
    counts, top, left = _block_counts(hole)
    # Around a wrapping axis, a piece must not meet itself.
    longest = [max(n - 1, 1) if wraps else n for n, wraps in zip(n_blocks, wrap, strict=True)]
    pieces = list(_cut(counts, top, left, longest, is_layer or any(wrap)))
    return _in_turns(sorted(pieces, key=lambda piece: -piece.blocks.sum()), n_blocks, wrap)


def separate_holes(hole: Array) -> list[Window]:
    """The window of each connected part of a hole, in whole blocks."""
    counts, top, left = _block_counts(hole)
    boxes = [
        Window(top + rows.start, left + columns.start, *counts[rows, columns].shape)
        for rows, columns in ndimage.find_objects(ndimage.label(counts, np.ones((3, 3)))[0])
    ]
    return [Window(*(BLOCK * value for value in box)).inside(hole.shape) for box in boxes]


def _block_counts(hole: Array) -> tuple[Array, int, int]:
    """The hole's pixels in each block of its bounding box, and that box's first row and column."""
    bounds = bounding_window(hole)
    top, left = bounds.top // BLOCK, bounds.left // BLOCK
    part = hole[BLOCK * top : bounds.top + bounds.height, BLOCK * left : bounds.left + bounds.width]
    part = np.pad(part, [(0, -n % BLOCK) for n in part.shape])
    counts = part.reshape(-1, BLOCK, part.shape[1]).sum(axis=1, dtype=np.uint8)
    return counts.reshape(len(counts), -1, BLOCK).sum(axis=2, dtype=np.uint8), top, left


def _cut(counts: Array, top: int, left: int, longest: list[int], is_cut: bool) -> Iterator[Piece]:
    """Halve each connected part, across its narrowest place, until it is stout."""
    labels, _ = ndimage.label(counts, np.ones((3, 3)))
    for label, place in enumerate(ndimage.find_objects(labels), 1):
        own = np.where(labels[place] == label, counts[place], 0)
        box = Window(top + place[0].start, left + place[1].start, *own.shape)
        limit = _SHORTEST
        if max(own.shape) > limit:
            radius = ndimage.distance_transform_edt(np.pad(own == BLOCK**2, 1)).max()
            limit = max(limit, int(_ASPECT * radius))
        excess = np.subtract(own.shape, np.minimum(limit, longest))
        if excess.max() <= 0:
            yield Piece(box, own > 0, is_cut)
            continue
        axis = int(excess.argmax())
        widths = own.sum(axis=1 - axis)
        middle = np.arange(max(len(widths) // 3, 1), 2 * len(widths) // 3 + 1)
        at = int(middle[(widths[middle] + 4 * abs(middle - len(widths) / 2)).argmin()])
        first, second = np.split(own, [at], axis)
        yield from _cut(first, box.top, box.left, longest, True)
        yield from _cut(second, box.top + at * (1 - axis), box.left + at * axis, longest, True)


def _in_turns(pieces: list[Piece], n_blocks: list[int], wrap: Wrap) -> list[list[Piece]]:
    turns: list[list[Piece]] = []
    taken: list[Array] = []
    for piece in pieces:
        turn = 0
        if piece.is_cut:
            around = confine(piece.box.grow(1), n_blocks, wrap)
            near = dilate(np.pad(piece.blocks, 1), 1)[around.within(piece.box.grow(1))]
            while turn < len(turns) and (read(taken[turn], around) & near).any():
                turn += 1
        if turn == len(turns):
            turns.append([])
            taken.append(np.zeros(n_blocks, bool))
        turns[turn].append(piece)
        taken[turn][piece.box.slices] |= piece.blocks
    return turns


def confine(window: Window, shape: Sequence[int], wrap: Wrap) -> Window:
    """The part of a window inside an array; along a wrapping axis, up to two periods of it."""
    spans = []
    for start, length, n, wraps in zip(window[:2], window.shape, shape, wrap, strict=False):
        low = start + (length - 2 * n) // 2 if wraps else 0
        high = low + 2 * n if wraps else n
        spans.append((max(start, low), min(start + length, high)))
    (top, bottom), (left, right) = spans
    return Window(top, left, bottom - top, right - left)


def read(array: Array, window: Window) -> Array:
    """A window of an array that repeats beyond its borders. It may be a view."""
    if window.inside(array.shape) == window:
        return array[window.slices]
    y, x = window.axes()
    return array[y % array.shape[0], x % array.shape[1]]
