"""Which holes are large enough to be filled on a reduced picture, and filling those."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._core.grids import Window, bounding_window, dilate
from ..._core.images import fill_from_nearest
from ..._core.threads import Workers
from ..._core.typing import Array
from ...quilting.lattice import Lattice
from ..inputs.scale import GREY_LEVEL, Scale
from ..inputs.surface import Surface
from .job import Job
from .pieces import BLOCK
from .reduction import Enlarger, Pixels, all_in_blocks, reduced
from .regularity import LatticeRequest
from .scene import Scene, usual_margin

#: A hole whose radius is over the first, in pixels, is filled on a reduced picture where it is
#: within the second. Lower values are quicker, and leave more detail to be joined by plain mixing.
LARGEST_RADIUS, _REDUCED_RADIUS = 128, 96
# A long band is also reduced, until it has this many pixels or its radius is down to the second.
_MOST_PIXELS, _SMALLEST_RADIUS = 400_000, 24
# The reduced picture must keep this many pixels to copy from.
_FEWEST_SOURCES = 48**2
# Pixels within this many grey levels of the median colour count as a plain ground.
_GROUND_RANGE = 16
# The shares of the progress bar for reducing, filling and enlarging.
_SHARES = 0.05, 0.7, 0.25


#: Does a job, and tells a function each share of the work as it is done.
Fill = Callable[[Job, Callable[[float], object]], None]


def zoom_for(radius: float, n_pixels: float, n_sources: float) -> int:
    """How many times a hole is reduced, for so many pixels to copy from."""
    by_area = min(math.ceil((n_pixels / _MOST_PIXELS) ** 0.5), int(radius / _SMALLEST_RADIUS))
    wanted = max(math.ceil(radius / _REDUCED_RADIUS) * (radius > LARGEST_RADIUS), by_area)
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
    pixels = surface.pixels
    shown, known = surface.readable(pixels, ~scene.pending[place])
    if foreign is None and _is_mostly_ground(shown, known):
        # Once reduced, a rim that only comes close to some writing would touch it.
        pixels = scene.view(window, hole, 0).pixels(window)
        shown, known = surface.readable(pixels, known)
    given = Pixels(shown, known)
    if foreign is None:
        source = Pixels(shown, scene.allowed[place] & known)
    else:
        source = Pixels(*surface.readable(foreign, scene.allowed))
    small_allowed = all_in_blocks(source.mask, zoom)
    if 4 * np.count_nonzero(small_allowed) < _FEWEST_SOURCES or not known.any():
        return False
    scale = Scale.of([given] if foreign is None else [given, source])
    values, is_known = reduced(*given, zoom)
    small_hole = ~all_in_blocks(~hole, zoom)
    small_foreign = None if foreign is None else reduced(*source, zoom)[0]
    is_absent = ~is_known & ~small_hole  # NaN, and other holes
    values[is_absent] = np.nan
    advance(_SHARES[0])

    # All channels are blended here. Exact values are copied later, from the recorded sources.
    sources = np.full((*small_hole.shape, 2), -1, np.int32)
    small, choice = replace(Surface.blended(values), sources=sources), scene.regularity.choice
    request = LatticeRequest(choice.scaled(1 / zoom) if isinstance(choice, Lattice) else choice)
    job = Job(small, small_hole, scene.wrap, small_foreign, small_allowed, request)
    fill(job, lambda share: advance(_SHARES[1] * share))
    if (sources[..., 0] < 0).all():
        return False
    lattice = request.used and request.used.scaled(zoom)
    scene.regularity.report(lattice)
    values = _working(values, ~is_absent, scale)
    small_source = (
        values if small_foreign is None else _working(small_foreign, small_allowed, scale)
    )
    Enlarger(
        surface=surface,
        given=given,
        hole=hole,
        scale=scale,
        zoom=zoom,
        fill=values,
        sources=sources,
        source=Pixels(pixels if foreign is None else foreign, source.mask),
        reduced_source=Pixels(small_source, small_allowed),
        lattice=lattice if foreign is None and lattice and lattice.is_rigid_grid else None,
    ).run(workers, lambda share: advance(_SHARES[2] * share))
    return True


def _is_mostly_ground(pixels: Array, known: Array) -> bool:
    """Whether most of a picture has about one colour, as a page has; judged on a sparse grid."""
    pixels, known = pixels[::BLOCK, ::BLOCK], known[::BLOCK, ::BLOCK]
    if not known.any():
        return False
    values = Scale.of([(pixels, known)]).working(pixels, known)[known]
    gaps = np.abs(values - np.median(values, axis=0)).max(axis=1)
    return bool(np.median(gaps) < _GROUND_RANGE * GREY_LEVEL)


def _working(pixels: Array, known: Array, scale: Scale) -> Array:
    """Working values in which an unknown pixel has the nearest known one's, to be enlarged."""
    values = scale.working(pixels, known)
    return values if known.all() else fill_from_nearest(values, known)
