"""Quilting into a hole, so as to continue the picture around it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .._core.grids import Window, bounding_window, dilate
from .._core.threads import Workers
from .._core.typing import Array
from .catalog import Catalog
from .features import UNIT
from .levelling import broad_gaps
from .quilt import Quilt
from .targets import PatternTarget, RimTarget, Target

_RIM = 3  # pixels around a hole, on which the quilt is compared with the picture
_KNOTS_A_STEP = 4  # along the rim, at which the gap in light is judged
_N_SAMPLES = 200  # for each
_N_NEAREST = 48  # knots from which the light at a place is interpolated
_FADE = 2.0  # pixels over which a small remaining gap is spread
_MISMATCH = 0.55  # in deviations of the colours: a larger gap on the rim is between two shapes
_JOINT, _NARROWEST_JOINT = 0.14, 5  # of a step, and in pixels: how deep such a gap is mended


@dataclass(frozen=True)
class Draft:
    window: Window
    #: (C, h, w): the quilt in the hole, and the picture around it.
    values: Array
    #: The (h, w) flat positions, in the stock, of the pixels that the pieces show.
    sources: Array
    #: Where the hole lies beside a shape that the quilt does not continue. Rigid pieces cannot
    #: meet a whole rim, so this joint is left for small patches to fill.
    joint: Array


def draft(
    catalog: Catalog, planes: Array, given: Array, hole: Array, seed: int, workers: Workers
) -> Draft:
    """A quilt for the hole of (C, H, W) values, of which the `given` ones may be read."""
    stock, window = catalog.stock, bounding_window(hole).grow(_RIM).inside(hole.shape)
    # The grid is centred on the hole, so that a small one takes a single piece.
    down, right = -window.top - window.height // 2, -window.left - window.width // 2
    targets = _targets(
        catalog, planes, given, window.grow(stock.step).inside(hole.shape), (down, right)
    )
    place = window.moved(down, right)
    quilt = Quilt(catalog, place, targets, seed, workers, has_tones=False)
    values, hole = quilt.render(place), hole[window.slices]
    picture, rim = planes[(..., *window.slices)], given[window.slices] & dilate(hole, _RIM)
    joint = np.zeros_like(hole)
    if rim.any():
        values += _light(picture[:, rim] - values[:, rim], rim, stock.step)
        is_odd = _join(values, picture, rim, _MISMATCH * UNIT / stock.describer.gain)
        if is_odd.any():
            depth = max(_JOINT * stock.step, _NARROWEST_JOINT)
            joint = hole & (ndimage.distance_transform_edt(~is_odd) <= depth)
    return Draft(window, np.where(hole, values, picture), quilt.sources(place), joint)


def _targets(
    catalog: Catalog, planes: Array, given: Array, around: Window, shift: tuple[int, int]
) -> list[Target]:
    """The picture around the hole and, in its phase, the stock's pattern."""
    stock, given = catalog.stock, given[around.slices]
    features = stock.describer.describe(planes[(..., *around.slices)], given)
    top, left, *_ = around.moved(*shift)
    targets: list[Target] = [RimTarget(catalog, features, given, (top, left))]
    if stock.pattern is not None:
        pattern = stock.pattern.matched(features, given)
        targets.append(PatternTarget(catalog, pattern.moved(-top, -left)))
    return targets


def _light(gaps: Array, rim: Array, step: int) -> Array:
    """A smooth (C, h, w) field that has the broad part of the rim's (C, n) gaps."""
    spacing, places = max(step // _KNOTS_A_STEP, 1), np.argwhere(rim)
    knots = places[np.unique(places // spacing @ (rim.shape[1], 1), return_index=True)[1]]
    every = max(_RIM * step // _N_SAMPLES, 1)  # so that a knot's samples span about a step
    places, gaps = places[::every], gaps[:, ::every]
    near = KDTree(places).query(knots, np.arange(min(_N_SAMPLES, len(places))) + 1)[1]
    levels = broad_gaps(gaps[:, near])
    # Inverse cubes of the distances are close to the harmonic weights.
    nodes = np.mgrid[: len(rim) + spacing : spacing, : rim.shape[1] + spacing : spacing]
    distances, near = KDTree(knots).query(
        np.moveaxis(nodes, 0, -1), np.arange(min(_N_NEAREST, len(knots))) + 1
    )
    weights = (distances + spacing / 2) ** -3.0
    field = ((levels[:, near] * weights).sum(axis=-1) / weights.sum(axis=-1)).astype(np.float32)
    for axis, length in zip((1, 2), rim.shape, strict=True):
        index, rest = np.divmod(np.arange(length), spacing)
        share = np.expand_dims(rest.astype(np.float32) / spacing, 2 - axis)
        field = (
            field.take(index, axis) * (1 - share) + field.take(index + 1, axis, mode="clip") * share
        )
    return field


def _join(values: Array, picture: Array, rim: Array, largest: float) -> Array:
    """Spread the rim's small gaps a little way into the values, and return where it has large."""
    gaps = picture[:, rim] - values[:, rim]
    is_odd = np.zeros_like(rim)
    is_odd[rim] = np.square(gaps).sum(axis=0) > largest**2
    weights = ndimage.gaussian_filter(rim.astype(np.float32), _FADE) + np.float32(0.05)
    for plane, gap in zip(values, gaps, strict=True):
        spread = np.zeros(rim.shape, np.float32)
        spread[rim] = gap * ~is_odd[rim]
        plane += ndimage.gaussian_filter(spread, _FADE) / weights
    return is_odd
