"""Stretching the borders of a regular picture, so that whole units meet across a tile's edges."""

import numpy as np
from scipy.ndimage import map_coordinates

from ..._core.typing import Array
from ...quilting.lattice import Lattice
from ..inputs.surface import Surface

# A crop keeps at least this share of the side.
_SHORTEST_CROP = 0.5
# Two errors of phase, in cycles of the pattern. The first costs as much as cropping half of the
# picture, so a lower value crops more for a better fit. From the second on, the length is refused.
_SLIP, _WORST_SLIP = 0.04, 0.15
# The borders are stretched by at most this share. More would make their units as odd as a sliver
# is.
_MOST_STRETCH = 0.4


def slips(lattice: Lattice, axis: int, lengths: Array | int) -> Array:
    """By how many cycles the pattern is out of phase after each of some lengths along an axis."""
    cycles = np.outer(lattice.frequencies[:, axis], lengths)
    # A slip of under half a pixel cannot be helped.
    unavoidable = np.abs(lattice.frequencies[:, axis]).max() / 2
    return (np.abs(cycles - np.rint(cycles)).max(axis=0) - unavoidable).clip(0)


def cropped_length(lattice: Lattice, axis: int, length: int, shortest: int) -> int:
    """The best length, of at least half of this one, that holds whole repeats; else this one."""
    lengths = np.arange(max(int(_SHORTEST_CROP * length), shortest), length + 1)
    found = slips(lattice, axis, lengths)
    best = np.argmin(found / _SLIP / 2 - lengths / length)
    return int(lengths[best]) if found[best] < _WORST_SLIP else length


def whole_length(lattice: Lattice, axis: int, length: int, border: int) -> int | None:
    """The nearest length that holds whole repeats, if stretched borders can make it up."""
    most = int(2 * border * _MOST_STRETCH)
    lengths = length + np.arange(-most, most + 1)
    found = slips(lattice, axis, lengths)
    best = np.argmin(found / _SLIP + np.abs(lengths - length) / max(most, 1))
    if found[most] < found[best] + _SLIP:
        best = np.intp(most)
    return int(lengths[best]) if found[best] < _WORST_SLIP else None


def stretched(surface: Surface, axis: int, length: int, border: int) -> Array:
    """The pixels of a tile, brought to `length` along an axis by resampling its two borders.

    `border` is their width in the result. All that lies between them keeps its bits.
    """
    lines = surface.pixels.swapaxes(0, axis)
    extra = len(lines) - length
    first, last = border + extra // 2, border + extra - extra // 2
    places = np.interp(
        np.arange(length) + 0.5,
        [0, border, length - border, length],
        [0, first, len(lines) - last, len(lines)],
    )
    result = lines[places.astype(int)]
    changed = np.r_[:border, length - border : length]
    # Each column holds the weights by which one old line enters the new ones.
    near = np.r_[: first + 4, len(lines) - last - 4 : len(lines)]
    near = np.unique(near.clip(0, len(lines) - 1))
    spots = [np.searchsorted(near, places[changed].astype(int)) + places[changed] % 1 - 0.5]
    weights = np.transpose([map_coordinates(e, spots, mode="grid-wrap") for e in np.eye(len(near))])
    known = surface.readable(lines[near], np.ones(lines[near].shape[:2], bool))[0]
    blended = np.tensordot(weights, known, 1).clip(known.min(axis=(0, 1)), known.max(axis=(0, 1)))
    shape = blended.shape
    copies = result[changed].reshape(-1, shape[2])
    result[changed] = surface.compose(blended.reshape(-1, shape[2]), copies).reshape(shape)
    return np.ascontiguousarray(result.swapaxes(0, axis))
