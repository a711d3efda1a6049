"""Redrawing the band along the edges of a tile: by a quilt, by patches, or not at all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from ..._core.grids import Wrap, bounding_window
from ..._core.images import some_pixels
from ..._core.threads import Workers
from ..._core.typing import Array
from ...quilting.pieces.grid import SMALLEST_STEP
from ...quilting.pieces.paths import cheapest_paths
from ..filling import fill_holes
from ..inputs.surface import Surface
from ..planning.drafting import Drafter
from ..planning.ground import RIM
from ..planning.job import Job

# The edges are a blank margin if they vary by under this share of the picture's standard deviation.
_PLAIN = 0.5
# This share of the border, beside the edge, is always redrawn. More hides the seam better, and
# keeps less of the picture.
_NEW = 1 / 6
# Where a seam runs along the courses, patches redraw this many rows on each side of it.
_JOINED = 3
# A step across the wrap is lowered to the first, as a multiple of the mean step between neighbours.
# One over the second is an edge of the pattern, and is kept.
_QUIET_STEP, _TRUE_EDGE = 1.1, 1.6


def meets_already(surface: Surface, axis: int) -> bool:
    """Whether the two edges along an axis are all of one colour, or all clear."""
    edges = _edges(surface, axis)
    is_clear = surface.opaque is not None and not edges[:, -1].any()
    return is_clear or bool((edges == edges[0]).all())


def may_have_margins(surface: Surface, wrap: Wrap) -> bool:
    """Whether the edges that are to be joined are plainer than the picture."""
    edges = np.vstack([_edges(surface, axis) for axis in range(2) if wrap[axis]])
    sample = some_pixels(surface.pixels, np.ones(surface.pixels.shape[:2], bool))
    return bool(edges.var(0, dtype=float).sum() < _PLAIN**2 * sample.var(0, dtype=float).sum())


def _edges(surface: Surface, axis: int) -> Array:
    lines = surface.pixels.take(np.arange(-RIM, RIM), axis)
    return lines.reshape(-1, lines.shape[2])


def band_for_patches(shape: Sequence[int], reaches: list[int], marks: Array | None) -> Array:
    """The pixels along the edges that patches redraw. They spare the `marks` of a page."""
    band = frame(shape, [-(-reach // 2) for reach in reaches])
    return band if marks is None else (band & ~marks) | frame(shape, [min(r, 1) for r in reaches])


def patch_seams(
    surface: Surface,
    hole: Array,
    allowed: Array,
    wrap: Wrap,
    seed: int,
    n_jobs: int | None,
    verbose: bool,
) -> None:
    """Fill in place a hole that lies around the seams, which are rolled into the middle for it."""
    shift = [n // 2 * wraps for n, wraps in zip(allowed.shape, wrap, strict=True)]
    pixels, hole, allowed = (np.roll(a, shift, (0, 1)) for a in (surface.pixels, hole, allowed))
    job = Job(replace(surface, pixels=pixels), hole, wrap, allowed=allowed & ~hole, lattice=None)
    fill_holes(job, seed, n_jobs, verbose)
    for each in np.flatnonzero(wrap):
        _quieten(surface, pixels.swapaxes(0, each), shift[each])
    surface.pixels[:] = np.roll(pixels, np.negative(shift), (0, 1))


def quilt_band(
    drafter: Drafter, reaches: list[int], seed: int, workers: Workers, advance: Callable[[], object]
) -> tuple[Array, Array]:
    """Lay a quilt over the seams. Returns the pixels that change, and those left for patches.

    `advance` is called after each of its four steps.
    """
    shape, wrap = drafter.known.shape, (reaches[0] > 0, reaches[1] > 0)
    inner = bounding_window(drafter.known)
    gaps = [n - m - start for n, m, start in zip(shape, inner.shape, inner[:2], strict=True)]
    exemplar = drafter.exemplar(SMALLEST_STEP)
    advance()
    if exemplar is None:
        band = band_for_patches(shape, reaches, None) | ~drafter.known
        return band, band
    band = np.zeros(shape, bool)
    if (across := exemplar.course_axis) is not None and wrap[across]:
        # New pieces would not match the courses, so the first and last rows are joined as they are.
        band = frame(
            shape, np.eye(2, dtype=int)[across] * min(gaps[across] + _JOINED, reaches[across])
        )
        reaches = [0 if axis == across else reach for axis, reach in enumerate(reaches)]
        wrap = reaches[0] > 0, reaches[1] > 0
    if not any(wrap):
        return band, band
    least = [
        max(math.ceil(_NEW * r), gap) if r else 0 for r, gap in zip(reaches, gaps, strict=True)
    ]
    draft = drafter.lay(exemplar, frame(shape, least), wrap, seed, workers)
    advance()
    hole = _cut_frame(draft.values, drafter.planes, least, reaches)
    advance()
    left = drafter.write(draft, hole, wrap)
    advance()
    return hole | band, left | band


def frame(shape: Sequence[int], widths: list[int]) -> Array:
    """The pixels within these many rows and columns of the border."""
    frame = np.ones(shape, bool)
    frame[widths[0] : shape[0] - widths[0], widths[1] : shape[1] - widths[1]] = False
    return frame


def _cut_frame(quilt: Array, picture: Array, least: list[int], reaches: list[int]) -> Array:
    """The pixels that show the quilt: along each edge, those outside the cheapest cut."""
    frame = np.zeros(picture.shape[1:], bool)
    for turns in range(4):
        low, high = least[turns % 2], reaches[turns % 2]
        if not high:
            continue
        new, old = (np.rot90(each, turns, (1, 2))[:, :high] for each in (quilt, picture))
        gaps = new - old
        gaps -= uniform_filter(gaps, 2 * high + 1, axes=(1, 2)) / 2  # light will be levelled
        squares = uniform_filter(np.square(gaps).sum(axis=0), 3)[low - 1 :]
        costs = (2**10 * squares / (squares.mean() or 1)).astype(np.int64) + 2**5
        cut = low + cheapest_paths(costs.T[..., None], along_rows=True)[:, 0]
        np.rot90(frame, turns)[:high] |= np.arange(high)[:, None] < cut
    return frame


def _quieten(surface: Surface, lines: Array, seam: int) -> None:
    """Bring the two rows at a seam closer, if chance left a larger step there than elsewhere.

    A seam repeats along straight lines, so the eye finds there a step that it would miss inside.
    """
    usual = np.abs(np.diff(lines[:, :: lines.shape[1] // 256 + 1].astype(float), axis=0)).mean()
    gap = lines[seam].astype(float) - lines[seam - 1]
    if _QUIET_STEP * usual < (step := np.abs(gap).mean()) < _TRUE_EDGE * usual:
        gap *= (1 - _QUIET_STEP * usual / step) / 2
        for row, move in ((seam - 1, gap), (seam, -gap)):
            lines[row] = surface.compose(lines[row] + move, lines[row])
