"""Straining an exemplar a little, so that its lattice fits a tile. Seams could not absorb that."""

from dataclasses import replace

import numpy as np

from ..._core.threads import slices
from ..._core.typing import Array
from ..lattice.pattern import Pattern
from .prepared import PreparedExemplar
from .sizes import largest_step

_BAND = 2**16  # pixels that stay in the cache


def warped(
    exemplar: PreparedExemplar, pattern: Pattern, warp: Array
) -> tuple[PreparedExemplar, Array]:
    """The exemplar whose place p shows `warp @ p` of another, both from their middles.

    With it comes, for each of its pixels, the flat position of the other's nearest.
    """
    (height, width), ((a, b), (c, d)) = exemplar.mask.shape, warp.tolist()
    rows = int((abs(d) * height + abs(b) * width) / (a * d - b * c)) + 2
    columns = int((abs(c) * height + abs(a) * width) / (a * d - b * c)) + 2
    y, x = np.arange(rows)[:, None] - rows // 2, np.arange(columns) - columns // 2
    planes = np.empty((len(exemplar.planes), rows, columns), np.float32)
    mask, origins = np.empty((rows, columns), bool), np.empty((rows, columns), np.intp)
    for band in slices(rows, _BAND // columns):
        places = a * y[band] + b * x + height // 2, c * y[band] + d * x + width // 2
        planes[:, band], mask[band], origins[band] = _resample(
            exemplar.planes, exemplar.mask, *places
        )
    spacing = max(exemplar.step // 32, 1)
    places = np.divmod(origins[::spacing, ::spacing], width)
    cost_factors, progression = (
        exemplar.look_up(exemplar.cost_factors, *places),
        exemplar.look_up(exemplar.progression, *places),
    )
    middle = (exemplar.pattern or pattern).moved(height // 2, width // 2)
    pattern = replace(middle, frequencies=pattern.frequencies).moved(-(rows // 2), -(columns // 2))
    step, features = (
        min(exemplar.step, largest_step(mask)),
        exemplar.describer.describe(planes, mask),
    )
    strained = replace(exemplar, planes=planes, mask=mask, features=features, step=step)
    return replace(
        strained, pattern=pattern, cost_factors=cost_factors, progression=progression
    ), origins


def _resample(planes: Array, mask: Array, y: Array, x: Array) -> tuple[Array, Array, Array]:
    """At real places: the interpolated values, whether they are usable, and the nearest pixels."""
    height, width = mask.shape
    nearest_y, nearest_x = np.rint(y).astype(np.intp), np.rint(x).astype(np.intp)
    nearest = nearest_y.clip(0, height - 1) * width + nearest_x.clip(0, width - 1)
    usable = mask.take(nearest) & (nearest_x == nearest % width) & (nearest_y == nearest // width)
    flat = planes.reshape(len(planes), -1)
    values, across = np.zeros((len(planes), *y.shape), np.float32), _taps(x, width)
    for rows, row_weights in _taps(y, height):
        for columns, weights in across:
            places = rows * width + columns
            values += flat.take(np.where(mask.take(places), places, nearest), 1) * (
                row_weights * weights
            )
    return values * usable, usable, nearest


def _taps(places: Array, length: int) -> list[tuple[Array, Array]]:
    """Four pixels and their weights, by cubic convolution with a = -0.75, which stays sharp."""
    first, taps = np.floor(places), []
    for offset in (-1, 0, 1, 2):
        d = np.abs(places - first - offset).astype(np.float32)
        weights = (
            (1.25 * d - 2.25) * d * d + 1
            if offset in (0, 1)
            else -0.75 * (d - 1) * (d - 2) * (d - 2)
        )
        taps.append(((first.astype(np.intp) + offset).clip(0, length - 1), weights))
    return taps
