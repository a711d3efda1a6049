"""Telling a plain ground from the marks on it, so that erasing a word does not write a new one.

A fill is made as rough as its surroundings, which on a page means letters. The rim knows better:
if it is much plainer than what lies around it, the fill is shown that with the marks wiped off.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.grids import dilate
from ..._core.typing import Array
from ..inputs.scale import GREY_LEVEL

#: The pixels around a hole that make its rim.
RIM = 2

# A pixel is a mark if its local range is over this many times the rim's median, plus two grey
# levels. Less wipes fainter writing, and more of the paper's grain.
_ROUGHEST = 3
# A mark is ink from this many times that limit. Nothing is wiped unless this share of the
# surroundings is ink.
_INK, _LEAST_INK = 2.5, 0.01
#: The rim must have under this share of the surroundings' density of ink, or the ink is a pattern.
RARER = 0.6
# A colour is not the ground's if it differs from it by this many times the limit for marks.
_OTHER = 2
# A mark that covers more than this share of the surroundings is an object, and is kept.
_LARGEST = 0.04
# A line is this many times as long as it is wide, or covers under one part in this many of its box.
_SLENDER = 10
# A grid of joints covers at most this share of its box.
_OPEN = 0.35
# A line is continued if it heads into the hole. This is the secant of the widest such angle.
_SLANT = 1.5
# Letters may touch the rim, but on no more than this share of it.
_MOST_MARKED = 0.3


class Marks(NamedTuple):
    #: The pixels to wipe off, and those of the bare ground. Lines and objects may be neither.
    marks: Array
    ground: Array


def marks_to_avoid(
    values: Array, known: Array, rim: Array, joints: Callable[[], Array], rarer: float = RARER
) -> Marks | None:
    """The marks in (H, W, C) working values, or None unless the rim lies on a plain ground.

    A line does not count against the rim, and where it enters the hole it is kept, to be continued.
    So is one that repeats with a lattice, as grout does; `joints` gives where those lie.
    """
    if not rim.any():
        return None
    ranges = _ranges(values, known)
    limit = _ROUGHEST * np.median(ranges[rim]) + 2 * GREY_LEVEL
    is_mark, is_ink = ranges > limit, ranges > _INK * limit
    if is_ink[known].mean() < _LEAST_INK:
        return None
    is_other = known & (_off_plane(values, rim & ~is_mark) > _OTHER * limit)
    lines, objects, has_grid = _large_things(is_other)
    regular = known & joints() if has_grid else np.zeros_like(known)
    objects &= ~regular
    rest = known & ~dilate(lines | objects, 2) & ~regular
    crossings = lines & rim & dilate(~known, 1)
    if (
        (objects & rim).any()
        or (is_ink & ~objects & ~regular)[known].mean() < _LEAST_INK
        or not (rim & rest).any()
    ):
        return None
    if (
        is_mark[rim & rest].mean() > _MOST_MARKED
        or is_ink[rim & rest].mean() >= rarer * is_ink[rest].mean()
    ):
        return None
    # A mark is ink, with its soft edge and its flat inside. Fainter ones are the ground's own.
    is_inked = dilate(ndimage.binary_propagation(is_ink, mask=is_mark | (is_other & ~objects)), 1)
    kept = objects | regular
    if crossings.any():  # the parts of lines that head into the hole, and not those along it
        to_crossing, to_hole = map(ndimage.distance_transform_edt, (~crossings, known))
        kept |= lines & (to_crossing <= _SLANT * to_hole)
    marks = is_inked & known & ~(dilate(kept, 1) & (kept | ~is_other))
    return Marks(marks, known & ~is_inked & ~lines & ~kept)


def _large_things(is_other: Array) -> tuple[Array, Array, bool]:
    """Of what is not ground: the long thin lines, and the objects that are too large for marks.

    Last comes whether any is long and open enough to be a pattern's joints.
    """
    labels, count = ndimage.label(is_other, np.ones((3, 3)))
    boxes = [
        (rows.stop - rows.start, columns.stop - columns.start)
        for rows, columns in ndimage.find_objects(labels)
    ]
    sides = np.sort(np.reshape([(1, 1), *boxes], (-1, 2)))
    areas = np.bincount(labels[is_other], minlength=count + 1)
    is_thin = (sides[:, 1] >= _SLENDER * sides[:, 0]) | (_SLENDER * areas <= sides.prod(axis=1))
    is_thin &= areas > 0
    is_open = is_thin | (areas < _OPEN * sides.prod(axis=1))
    has_grid = bool((is_open & (2 * sides[:, 1] > min(labels.shape))).any())
    return is_thin[labels], (~is_thin & (areas > _LARGEST * labels.size))[labels], has_grid


def wiped(pixels: Array, marks: Array, ground: Array) -> Array:
    """A copy in which the ground beside each mark is mirrored onto it, and so keeps its grain."""
    nearest = ndimage.distance_transform_edt(~ground, return_distances=False, return_indices=True)
    places, nearest = np.array(np.nonzero(marks)), nearest[:, marks]
    mirrored = (2 * nearest - places).clip(0, np.array(marks.shape)[:, None] - 1)
    result = pixels.copy()
    result[marks] = pixels[tuple(np.where(ground[tuple(mirrored)], mirrored, nearest))]
    return result


def _off_plane(values: Array, ground: Array) -> Array:
    """How far each pixel is, in any channel, from the plane through the `ground` pixels."""
    places = np.argwhere(ground)
    middle = places.mean(axis=0)
    # The ridge keeps the plane level across a rim that is only a line.
    design = np.column_stack([np.ones(len(places)), places - middle])
    normal = design.T @ design + np.diag([0, 1, 1]) * len(places) * RIM**2
    y, x = np.ogrid[: ground.shape[0], : ground.shape[1]]
    gaps = np.zeros(ground.shape, np.float32)
    for c, (level, down, across) in enumerate(np.linalg.solve(normal, design.T @ values[ground]).T):
        plane = np.float32(level + down * (y - middle[0])) + np.float32(across * (x - middle[1]))
        np.maximum(gaps, np.abs(values[..., c] - plane), out=gaps)
    return gaps


def _ranges(values: Array, known: Array) -> Array:
    """Each known pixel's largest range, of any channel, over the known ones of its 3 x 3."""
    ranges = np.zeros(known.shape, np.float32)
    for plane in np.moveaxis(values, -1, 0):
        high = _largest_near(np.where(known, plane, -np.inf))
        np.maximum(ranges, high + _largest_near(np.where(known, -plane, -np.inf)), out=ranges)
    return np.where(known, ranges, 0)


def _largest_near(plane: Array) -> Array:
    for _ in range(2):
        padded = np.pad(plane, [(1, 1), (0, 0)], "edge")
        plane = np.maximum(np.maximum(padded[2:], padded[:-2]), plane).T
    return plane
