"""Which holes are large enough to be filled on a reduced picture, and filling those."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.grids import Window, bounding_window, dilate
from .._core.images import fill_from_nearest
from .._core.threads import Workers
from .._core.typing import Array
from ..quilting.lattice import Lattice
from .pieces import BLOCK
from .pyramid import Scale
from .reduction import Enlarger, all_in_blocks, reduced
from .regularity import LatticeRequest
from .scene import Scene, usual_margin
from .surface import Surface

#: A hole is reduced until its deepest pixel is this near to its rim. Less is quicker, and blurs the
#: places where two sources meet.
LARGEST_RADIUS = 128
#: A long band is also reduced, until it has this many pixels or the radius of the second.
_MOST_PIXELS, _SMALLEST_RADIUS = 400_000, 24
_FEWEST_SOURCES = 48**2  # pixels that must be left to copy from
_SHARES = 0.05, 0.7, 0.25  # of the time: for reducing, for the fill, and for enlarging


class ReducedJob(NamedTuple):
    """What is to be filled in place, with the source of each pixel, on a reduced picture."""

    surface: Surface
    hole: Array
    #: Another picture to copy from, if any, and where copying is allowed.
    source: Array | None
    allowed: Array
    lattice: LatticeRequest


#: Does such a job, and tells a function each share of the work as it is done.
Fill = Callable[[ReducedJob, Callable[[float], object]], None]


def zoom_for(radius: float, n_pixels: float, n_sources: float) -> int:
    """How many times a hole is reduced, for so many pixels to copy from."""
    by_area = min(math.ceil((n_pixels / _MOST_PIXELS) ** 0.5), int(radius / _SMALLEST_RADIUS))
    wanted = max(math.ceil(radius / LARGEST_RADIUS), by_area)
    return max(min(wanted, int((n_sources / _FEWEST_SOURCES) ** 0.5)), 1)


def large_holes(scene: Scene, n_sources: int) -> Iterator[tuple[Window, Array, int]]:
    """Each large hole: the window that it copies from, its pixels there, and its zoom."""
    pending = scene.pending
    if np.count_nonzero(pending) < min(np.pi / 4 * LARGEST_RADIUS**2, _MOST_PIXELS):
        return
    is_inside = all_in_blocks(pending, BLOCK)
    if is_inside.all():
        return
    depths = BLOCK * ndimage.distance_transform_edt(is_inside)
    labels, count = ndimage.label(is_inside)
    radii = np.zeros(count + 1)
    np.maximum.at(radii, labels[is_inside], depths[is_inside])
    areas = BLOCK**2 * np.bincount(labels.ravel())
    for label in range(1, count + 1):
        if (zoom := zoom_for(radii[label] - BLOCK / 2, areas[label], n_sources)) == 1:
            continue
        blocks = dilate(labels == label, 2)  # with its corners and its fringe
        core = Window(*(BLOCK * value for value in bounding_window(blocks)))
        window = core.grow(usual_margin(radii[label])).inside(pending.shape)
        if any(scene.wrap) or 2 * np.count_nonzero(scene.allowed[window.slices]) < min(
            n_sources, window.area
        ):
            window = Window(0, 0, *pending.shape)
        own = blocks.repeat(BLOCK, 0).repeat(BLOCK, 1)[window.slices] & pending[window.slices]
        if own.any():
            yield window, own, zoom


def fill_reduced(
    scene: Scene,
    large: tuple[Window, Array, int],
    foreign: Array | None,
    fill: Fill,
    workers: Workers,
    advance: Callable[[float], object],
) -> bool:
    """Fill a large hole in place, unless too little is left of its sources once they are reduced.

    `foreign` is another picture to copy from. Returns whether it was filled.
    """
    (window, hole, zoom), place = large, large[0].slices
    surface = scene.surface.part(window)
    if scene.is_in_the_clear(window, hole):
        return False
    shown, known = surface.readable(surface.pixels, ~scene.pending[place])
    source, allowed = shown, scene.allowed[place] & known if foreign is None else scene.allowed
    if foreign is not None:
        source, allowed = surface.readable(foreign, allowed)
    small_allowed = all_in_blocks(allowed, zoom)
    if 4 * np.count_nonzero(small_allowed) < _FEWEST_SOURCES or not known.any():
        return False
    scale = Scale.of([(shown, known)] if foreign is None else [(shown, known), (source, allowed)])
    values, is_known = reduced(shown, known, scale, zoom)
    small_hole = ~all_in_blocks(~hole, zoom)
    small_source = values if foreign is None else reduced(source, allowed, scale, zoom)[0]
    is_absent = ~is_known & ~small_hole  # NaN, and other holes
    values[is_absent] = np.nan
    advance(_SHARES[0])

    # A channel that is copied keeps its exact values by the sources; here all are blended.
    sources = np.full((*small_hole.shape, 2), -1, np.int32)
    small, choice = replace(Surface.blended(values), sources=sources), scene.regularity.choice
    request = LatticeRequest(choice.scaled(1 / zoom) if isinstance(choice, Lattice) else choice)
    job = ReducedJob(
        small, small_hole, None if foreign is None else small_source, small_allowed, request
    )
    fill(job, lambda share: advance(_SHARES[1] * share))
    if (sources[..., 0] < 0).all():
        return False
    lattice = request.used and request.used.scaled(zoom)
    scene.regularity.report(lattice)
    if is_absent.any():
        values[:] = fill_from_nearest(values, ~is_absent)
    if foreign is not None:
        small_source = fill_from_nearest(small_source, small_allowed)
    is_exact = lattice is not None and lattice.is_rigid and len(lattice.vectors) == 2
    Enlarger(
        surface,
        shown,
        known,
        hole,
        scale,
        zoom,
        values,
        sources,
        surface.pixels if foreign is None else foreign,
        allowed,
        small_source,
        small_allowed,
        lattice if is_exact and foreign is None else None,
    ).run(workers, lambda share: advance(_SHARES[2] * share))
    return True
