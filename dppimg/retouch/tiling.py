"""`make_tileable`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from .._core.checks import check_int, is_int, unless_auto
from .._core.grids import Window, Wrap, bounding_window, read_padded
from .._core.images import ChannelAxis, warn
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from ..quilting.grid import SMALLEST_STEP
from ..quilting.lattice.basis import DRIFTING, Lattice
from ..quilting.paths import cheapest_paths
from .budget import check_tiling
from .drafting import Drafter
from .filling import Job
from .ground import RIM
from .pieces import BLOCK, read
from .regularity import Regularity
from .sources import read_allowed
from .stretching import cropped_length, slips, stretched, whole_length
from .subject import Subject
from .surface import Surface

_BORDER_SHARE, _WIDEST_BORDER = 1 / 8, 128  # "auto": of the side, and in pixels
_NEW = 1 / 6  # of a border: the part beside the edge that is always redrawn
_NARROW_COURSE = 0.25  # cycles: a course at the seam may be narrower or wider by this much
_JOINED = 3  # rows on each side of a seam along the courses, which patches redraw
_QUIET_STEP, _TRUE_EDGE = 1.1, 1.6  # in mean steps; a stronger one belongs to the pattern


def make_tileable(
    image: Any,
    *,
    axis: int | None = None,
    border: int | str = "auto",
    crop: bool = False,
    source_mask: Any = None,
    lattice: Any = "auto",
    blend: bool | str = "auto",
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Any:
    """Redraw the edges of a picture so that it repeats without a seam.

    Parameters
    ----------
    image : array, PIL image or path, or a dict of them
        As for `inpaint`.
    axis : {None, 0, 1}, default=None
        0 joins the bottom to the top, 1 the right to the left, and None does both.
    border : int or "auto", default="auto"
        Only this many pixels along each joined edge change. `"auto"` is an eighth of the side, and
        at most 128.
    crop : bool, default=False
        First trim a regular picture, by at most half, to a whole number of repeats, such as
        bricks. Its middle is kept. An irregular one keeps its size. Without it, the borders of a
        regular picture are stretched to whole repeats, with a warning.
    source_mask : mask, optional
        True or painted where copying is allowed.
    lattice, blend, alpha, channel_axis, n_jobs, verbose, random_state
        As for `inpaint`.

    Returns
    -------
    ndarray, or a dict of them
        With the dtype and the channels of `image`.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> tile = make_tileable(gravel()[:96, :96], random_state=0)
    >>> bool((tile == gravel()[:96, :96])[12:-12, 12:-12].all())
    True
    """
    subject = Subject.open(image, channel_axis, alpha, blend, finite=True)
    wrap, width = check_wrap(axis), unless_auto(check_int, border, "border")
    shortest = max(2 * BLOCK, 2 * (width or 0) + 1)
    if np.compress(wrap, subject.shape).min() < shortest:
        raise ValueError(
            f"An image of {subject.shape[0]} x {subject.shape[1]} pixels is too small to tile; it "
            f"needs {2 * BLOCK} a side, and more than twice the border."
        )
    check_tiling(subject)
    nothing = np.zeros(subject.shape, bool)
    prepared = subject.prepare(nothing)
    surface = prepared.surface
    allowed = ~nothing if source_mask is None else read_allowed(source_mask, nothing)
    seed = int(as_generator(random_state).integers(2**63))
    regularity = Regularity(lattice, surface.pixels, ~nothing)
    shape = list(subject.shape)
    if crop and (found := regularity.lattice) is not None:
        shape = [
            cropped_length(found, a, n, shortest) if wrap[a] else n for a, n in enumerate(shape)
        ]
    reaches = [
        (width or min(int(_BORDER_SHARE * n), _WIDEST_BORDER)) * wraps
        for n, wraps in zip(shape, wrap, strict=True)
    ]

    def drafter_of(size: list[int]) -> Drafter:
        """For a canvas of this size, around the middle of what is kept of the picture."""
        sides = zip(subject.shape, shape, size, strict=True)
        top, left = ((n - m) // 2 - (w - m) // 2 for n, m, w in sides)
        window = Window(top, left, size[0], size[1])
        known, usable = (read_padded(each, window) for each in (~nothing, allowed))
        canvas = replace(prepared.surface, pixels=np.array(read(prepared.surface.pixels, window)))
        return replace(Drafter.of(canvas, known, None, usable, regularity), corner=window[:2])

    with open_workers(n_jobs) as workers, progress(1, "Quilting", "band", verbose):
        drafter, whole = drafter_of(shape), shape
        # Pieces would bring marks into a page's margins, where the ground alone must be joined.
        marks = drafter.marks_beside(_frame(shape, [RIM * wraps for wraps in wrap]))
        if (
            marks is None
            and (whole := _whole_shape(regularity.lattice, shape, reaches, shortest)) != shape
        ):
            drafter = drafter_of(whole)
        widths = [r + (w - n) // 2 for r, w, n in zip(reaches, whole, shape, strict=True)]
        is_new, left_over = _quilt_band(drafter, marks, widths, seed, workers)
        surface, allowed = drafter.surface, drafter.allowed
        allowed = allowed if marks is None else allowed & ~marks
        del drafter  # its planes are as large as the picture
    _patch_seams(surface, left_over, allowed, wrap, seed, n_jobs, verbose)
    for each in np.flatnonzero(np.not_equal(whole, shape)).tolist():
        surface = replace(surface, pixels=stretched(surface, each, shape[each], reaches[each]))
        is_new = _frame(shape, reaches)
    return prepared.finish(surface.pixels, is_new, wrap)


def check_wrap(axis: Any) -> Wrap:
    """The axes along which an `axis` argument joins a tile's edges."""
    if not (axis is None or (is_int(axis) and -2 <= axis <= 1)):
        raise ValueError(f"axis must be None, 0 (rows) or 1 (columns), got {axis!r}.")
    return (True, True) if axis is None else (axis % 2 == 0, axis % 2 == 1)


def _whole_shape(
    lattice: Lattice | None, shape: list[int], reaches: list[int], shortest: int
) -> list[int]:
    """The nearest shape that holds whole repeats, where the borders can make up the difference."""
    whole, is_broken = list(shape), False
    if lattice is None or lattice.rigidity < DRIFTING:
        return whole
    for axis in np.flatnonzero(reaches).tolist():
        if len(lattice.vectors) == 2 or slips(lattice, axis, shape[axis]) > _NARROW_COURSE:
            length = whole_length(lattice, axis, shape[axis], reaches[axis])
            whole[axis], is_broken = length or shape[axis], is_broken or not length
    if is_broken or whole != shape:
        can_crop = any(
            reaches[a] and cropped_length(lattice, a, n, shortest) < n for a, n in enumerate(shape)
        )
        warn(
            "The pattern does not repeat a whole number of times in the picture, so its units are "
            f"{'broken' if is_broken else 'stretched'} near the edges. "
            + (
                "To keep them all alike, trim it to whole repeats with crop=True (--crop)."
                if can_crop
                else "To keep them all alike, synthesise a tileable texture from it."
            )
        )
    return whole


def _patch_seams(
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
    job.run(seed, n_jobs, verbose)
    for each in np.flatnonzero(wrap):
        _quieten(surface, pixels.swapaxes(0, each), shift[each])
    surface.pixels[:] = np.roll(pixels, np.negative(shift), (0, 1))


def _quilt_band(
    drafter: Drafter, marks: Array | None, reaches: list[int], seed: int, workers: Workers
) -> tuple[Array, Array]:
    """Lay a quilt over the seams. Returns the pixels that change, and those left for patches.

    `marks` are those of a page with blank margins, which is left to patches alone.
    """
    shape, wrap = drafter.known.shape, (reaches[0] > 0, reaches[1] > 0)
    inner = bounding_window(drafter.known)
    gaps = [n - m - start for n, m, start in zip(shape, inner.shape, inner[:2], strict=True)]
    stock = drafter.stock(SMALLEST_STEP) if marks is None else None
    if stock is None:
        band = _frame(shape, [-(-reach // 2) for reach in reaches])
        if marks is not None:
            band = (band & ~marks) | _frame(shape, [min(reach, 1) for reach in reaches])
        return band | ~drafter.known, band | ~drafter.known
    band = np.zeros(shape, bool)
    if (across := stock.course_axis) is not None and wrap[across]:
        # Other pieces would bring other courses. So the first and the last are simply joined.
        band = _frame(
            shape, np.eye(2, dtype=int)[across] * min(gaps[across] + _JOINED, reaches[across])
        )
        reaches = [0 if axis == across else reach for axis, reach in enumerate(reaches)]
        wrap = reaches[0] > 0, reaches[1] > 0
    if not any(wrap):
        return band, band
    least = [
        max(math.ceil(_NEW * r), gap) if r else 0 for r, gap in zip(reaches, gaps, strict=True)
    ]
    draft = drafter.lay(stock, _frame(shape, least), wrap, seed, workers)
    hole = _cut_frame(draft.values, drafter.planes, least, reaches)
    return hole | band, drafter.write(draft, hole, wrap) | band


def _frame(shape: Sequence[int], widths: list[int]) -> Array:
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
