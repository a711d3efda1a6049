"""`make_tileable`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from .._core.checks import check_int, is_int, unless_auto
from .._core.grids import Wrap
from .._core.images import ChannelAxis
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from ..quilting import holes
from ..quilting.grid import SMALLEST_STEP
from ..quilting.lattice import frequencies_of
from ..quilting.paths import cheapest_paths
from .budget import check_tiling
from .drafting import Drafter
from .filling import Job
from .ground import RIM
from .pieces import BLOCK
from .sources import read_allowed
from .subject import Subject
from .surface import Surface

_BORDER_SHARE, _WIDEST_BORDER = 1 / 8, 128  # "auto": of the side, and in pixels
_NEW = 1 / 6  # of a border: the part beside the edge that is always redrawn
_SHORTEST_CROP = 0.5  # of the side
_SLIP = 0.04  # cycles of a pattern: a crop that is out of phase by this much has a cost of one half
_WORST_SLIP = 0.2
_QUIET_STEP, _TRUE_EDGE = 1.1, 1.6  # in mean steps; a stronger one belongs to the pattern


def make_tileable(
    image: Any,
    *,
    axis: int | None = None,
    border: int | str = "auto",
    crop: bool = False,
    source_mask: Any = None,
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
        bricks. Its middle is kept. An irregular one keeps its size.
    source_mask : mask, optional
        True or painted where copying is allowed.
    blend, alpha, channel_axis, n_jobs, verbose, random_state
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
    if not (axis is None or (is_int(axis) and -2 <= axis <= 1)):
        raise ValueError(f"axis must be None, 0 (rows) or 1 (columns), got {axis!r}.")
    wrap = (True, True) if axis is None else (axis % 2 == 0, axis % 2 == 1)
    width = unless_auto(check_int, border, "border")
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
    place = _whole_repeats(surface, wrap, shortest) if crop else np.s_[:, :]
    surface = replace(surface, pixels=surface.pixels[place].copy())
    allowed = (~nothing if source_mask is None else read_allowed(source_mask, nothing))[place]
    reaches = [
        (width or min(int(_BORDER_SHARE * n), _WIDEST_BORDER)) * wraps
        for n, wraps in zip(allowed.shape, wrap, strict=True)
    ]

    seed = int(as_generator(random_state).integers(2**63))
    with open_workers(n_jobs) as workers, progress(1, "Quilting", "band", verbose):
        is_new, left = _quilt_band(surface, allowed, reaches, seed, workers)
    # What is left lies around the seams, so they are rolled into the middle.
    shift = [n // 2 * wraps for n, wraps in zip(allowed.shape, wrap, strict=True)]
    pixels, left, allowed = (np.roll(a, shift, (0, 1)) for a in (surface.pixels, left, allowed))
    Job(replace(surface, pixels=pixels), left, wrap, allowed=allowed & ~left).run(
        seed, n_jobs, verbose
    )
    for each in np.flatnonzero(wrap):
        _quieten(surface, pixels.swapaxes(0, each), shift[each])
    is_new = np.roll(is_new, shift, (0, 1))
    return prepared.finish(pixels, is_new, wrap, np.negative(shift))


def _quilt_band(
    surface: Surface, allowed: Array, reaches: list[int], seed: int, workers: Workers
) -> tuple[Array, Array]:
    """Lay a quilt over the seams. Returns the pixels that change, and those left for patches.

    What those patches should not copy is taken out of `allowed`.
    """
    shape, wrap = allowed.shape, (reaches[0] > 0, reaches[1] > 0)
    drafter = Drafter.of(surface, np.ones(shape, bool), None, allowed)
    # Pieces would bring marks into a page's margins, where the ground alone must be joined.
    marks = drafter.marks_beside(_frame(shape, [RIM * wraps for wraps in wrap]))
    stock = drafter.stock(SMALLEST_STEP) if marks is None else None
    if stock is None:
        band = _frame(shape, [-(-reach // 2) for reach in reaches])
        if marks is not None:
            band = (band & ~marks) | _frame(shape, [min(reach, 1) for reach in reaches])
            allowed &= ~marks
        return band, band
    least = [int(np.ceil(_NEW * reach)) for reach in reaches]
    core = _frame(shape, least)
    draft = holes.lay(stock, drafter.planes, ~core, core, wrap, seed, workers)
    hole = _cut_frame(draft.values, drafter.planes, least, reaches)
    return hole, drafter.write(draft, hole, wrap)


def _frame(shape: tuple[int, ...], widths: list[int]) -> Array:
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


def _whole_repeats(surface: Surface, wrap: Wrap, shortest: int) -> tuple[slice, ...]:
    """The middle part of a regular picture that holds whole repeats along the joined axes."""
    known = np.ones(surface.pixels.shape[:2], bool)
    planes = Drafter.of(surface, known, None, known).planes
    frequencies, place = frequencies_of(planes, known), [np.s_[:], np.s_[:]]
    for axis in range(2):
        n = surface.pixels.shape[axis]
        if frequencies is None or not wrap[axis]:
            continue
        lengths = np.arange(max(int(_SHORTEST_CROP * n), shortest), n + 1)
        cycles = np.outer(frequencies[:, axis], lengths)
        slips = np.abs(cycles - np.rint(cycles)).max(axis=0)
        # A slip of under half a pixel cannot be helped.
        slips = (slips - np.abs(frequencies[:, axis]).max() / 2).clip(0)
        best = np.argmin(slips / _SLIP / 2 - lengths / n)
        if slips[best] < _WORST_SLIP:
            place[axis] = np.s_[(n - lengths[best]) // 2 : (n + lengths[best]) // 2]
    return tuple(place)
