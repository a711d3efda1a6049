"""Which shifts a scene allows: a sea matches itself along the horizon, a fence along its pickets.

For each shift, the known pixels near a part of the hole are compared with the known pixels that
far away. A patch then costs more the worse its shift does. This is a soft form of He and Sun
(2012), "Statistics of patch offsets for image completion".
"""

import numpy as np
import scipy.fft

from ..._core.grids import Window, bounding_window
from ..._core.images import fill_from_nearest
from ..._core.progress import check_cancelled
from ..._core.typing import Array
from ..inputs.scale import GREY_LEVEL
from .pyramid import ROUGHNESS, PyramidLevel

# A patch's cost is multiplied by this power of its shift's error. More follows the scene more
# strictly, and leaves fewer patches to choose from.
_POWER = 1.7
# An extra weight on the roughness, which tells a sea from a sky of the same tone.
_ROUGHNESS_WEIGHT = 1.3
_PRIOR = 0.1  # a shift that overlaps this share of the pixels is trusted by half
# Limits on a shift's error, as multiples of the median. With a lower floor, the nearest patch
# repeats in a row.
_LEAST, _MOST = 0.25, 10.0
# A large hole is scored in parts, each with its own table. More parts follow the scene more
# locally, and take longer.
_MOST_PARTS = 12


class ShiftCosts:
    """Tables of factors, one for each part of a hole, by the shift from a site to its patch.

    `target` and `donor` are one level of the same picture, `zoom` times reduced. `radius` is the
    hole's, at full size.
    """

    def __init__(self, target: PyramidLevel, donor: PyramidLevel, radius: float, zoom: int) -> None:
        self._zoom, reach = zoom, max(radius / zoom, 2.0)
        unknown = target.shares < 1
        box = bounding_window(unknown)
        self._side = max(
            reach, (np.count_nonzero(unknown) / _MOST_PARTS) ** 0.5, max(box.shape) / _MOST_PARTS
        )
        cells = (np.argwhere(unknown) // self._side).astype(int)
        self._parts = np.zeros((np.array(unknown.shape) // self._side).astype(int) + 1, int)
        used, numbers = np.unique(cells @ (self._parts.shape[1], 1), return_inverse=True)
        self._parts.ravel()[used] = np.arange(len(used))
        self._parts = fill_from_nearest(
            self._parts, np.isin(np.arange(self._parts.size), used).reshape(self._parts.shape)
        )
        middles = np.array(
            [np.bincount(numbers, each) for each in np.nonzero(unknown)]
        ) / np.bincount(numbers)
        self._corner = np.array(unknown.shape) - 1  # the index of the shift from corner to corner
        self._tables = _tables(target, donor, middles.T, reach)

    def parts(self, y: Array, x: Array) -> Array:
        """The part of the hole that each of some places of the full-size target lies in."""
        rows, columns = (
            (each / (self._zoom * self._side)).astype(int).clip(0, n - 1)
            for each, n in zip((y, x), self._parts.shape, strict=True)
        )
        return self._parts[rows, columns]

    def factors(self, parts: Array, down: Array, right: Array) -> Array:
        """For full-size shifts from places of the target to places of the donor."""
        _, height, width = self._tables.shape
        rows, columns = (
            (each * np.float32(1 / self._zoom) + np.float32(start + 0.5)).astype(np.int32)
            for each, start in zip((down, right), self._corner, strict=True)
        )
        return self._tables.take((parts * height + rows) * width + columns, mode="clip")


def _tables(target: PyramidLevel, donor: PyramidLevel, middles: Array, reach: float) -> Array:
    """(parts, h, w): the factor of each shift, from the weighted mean squared difference."""
    shape = [
        scipy.fft.next_fast_len(n + m, real=True)
        for n, m in zip(target.shares.shape, donor.shares.shape, strict=True)
    ]
    own, theirs = _terms(target), _terms(donor)
    own[:-2] *= -2  # all but the squares and the ones
    # (a - b)^2 = -2 a b + a^2 1 + 1 b^2, so the last two planes change places.
    spectra = scipy.fft.rfft2(theirs[[*range(len(theirs) - 2), -1, -2]], shape)
    y, x = Window(0, 0, *target.shares.shape).axes()
    floor, tables = GREY_LEVEL**2 * len(own), []
    for row, column in middles:
        check_cancelled()
        weights = np.exp(-np.hypot(y - row, x - column) / reach).astype(np.float32)
        weighted = scipy.fft.rfft2((own * weights)[:, ::-1, ::-1], shape)
        sums, overlaps = scipy.fft.irfft2(
            [(weighted * spectra).sum(axis=0), weighted[-1] * spectra[-2]], shape
        )
        prior = _PRIOR * float((own[-1] * weights).sum()) + 1e-12
        is_seen = overlaps > prior
        median = np.median(sums[is_seen] / overlaps[is_seen]) + floor if is_seen.any() else floor
        errors = (sums + floor * overlaps + prior * median) / ((overlaps + prior) * median)
        tables.append(errors.clip(_LEAST, _MOST) ** _POWER)
    return np.array(tables, np.float32)


def _terms(level: PyramidLevel) -> Array:
    """(C + 4, h, w), zero where unknown: the values, the sum of their squares, and ones."""
    known = level.shares == 1
    planes = np.moveaxis(level.image, -1, 0) * known
    planes[ROUGHNESS] *= _ROUGHNESS_WEIGHT
    return np.concatenate([planes, [np.square(planes).sum(axis=0), known]], dtype=np.float32)
