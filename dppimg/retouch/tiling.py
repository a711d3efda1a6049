"""`make_tileable`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.checks import check_int, is_int, unless_auto
from .._core.grids import Window, Wrap, read_padded
from .._core.images import ChannelAxis, warn
from .._core.progress import progress
from .._core.random import as_generator
from .._core.threads import Workers, open_workers
from .._core.typing import Array, Seed
from ..quilting.lattice.basis import DRIFTING, Lattice
from .inputs.subject import Subject
from .inputs.surface import Surface
from .planning.budget import check_tiling
from .planning.drafting import Drafter, may_be_built
from .planning.ground import RIM
from .planning.pieces import BLOCK, read
from .planning.regularity import Regularity
from .planning.sources import read_allowed
from .tiles.band import (
    band_for_patches,
    frame,
    may_have_margins,
    meets_already,
    patch_seams,
    quilt_band,
)
from .tiles.stretching import cropped_length, slips, stretched, whole_length

# The automatic border is this share of the side, up to this many pixels.
_BORDER_SHARE, _WIDEST_BORDER = 1 / 8, 128
# The steps of the progress bar in `_draft`.
_N_STEPS = 7
# The course at the seam may be narrower or wider than the others by this share.
_NARROW_COURSE = 0.25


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
    wrap, band = check_wrap(axis), unless_auto(check_int, border, "border")
    shortest = max(2 * BLOCK, 2 * (band or 0) + 1)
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
    if crop and (found := regularity.lattice) is not None:
        sides = zip(subject.shape, wrap, strict=True)
        height, width = (
            cropped_length(found, a, n, shortest) if w else n for a, (n, w) in enumerate(sides)
        )
        kept = Window(
            (subject.shape[0] - height) // 2, (subject.shape[1] - width) // 2, height, width
        )
    else:
        kept = Window(0, 0, *subject.shape)
    reaches = [
        (band or min(int(_BORDER_SHARE * n), _WIDEST_BORDER))
        * (wrap[each] and not meets_already(surface.part(kept), each))
        for each, n in enumerate(kept.shape)
    ]
    if not any(reaches):
        return prepared.finish(surface.pixels[kept.slices].copy(), nothing[kept.slices], wrap)

    with open_workers(n_jobs) as workers, progress(_N_STEPS, "Quilting", "step", verbose) as bar:
        canvas, allowed, is_new, left = _draft(
            surface, allowed, regularity, kept, reaches, shortest, seed, workers, bar.update
        )
    patch_seams(canvas, left, allowed, (reaches[0] > 0, reaches[1] > 0), seed, n_jobs, verbose)
    for each in np.flatnonzero(np.not_equal(left.shape, kept.shape)).tolist():
        canvas = replace(canvas, pixels=stretched(canvas, each, kept.shape[each], reaches[each]))
        is_new = frame(kept.shape, reaches)
    return prepared.finish(canvas.pixels, is_new, wrap)


def _draft(
    surface: Surface,
    allowed: Array,
    regularity: Regularity,
    kept: Window,
    reaches: list[int],
    shortest: int,
    seed: int,
    workers: Workers,
    advance: Callable[[], object],
) -> tuple[Surface, Array, Array, Array]:
    """A copy of the `kept` part of a surface, at a size of whole repeats, with its band quilted.

    With it come three masks: what may be copied, what changes, and what is left for patches.
    """

    def drafter_of(window: Window) -> Drafter:
        known, usable = (read_padded(each, window) for each in (np.ones_like(allowed), allowed))
        canvas = replace(surface, pixels=np.array(read(surface.pixels, window)))
        return replace(Drafter.of(canvas, known, None, usable, regularity), corner=window[:2])

    part, wrap, marks = surface.part(kept), (reaches[0] > 0, reaches[1] > 0), None
    if may_have_margins(part, wrap):
        marks = drafter_of(kept).marks_beside(frame(kept.shape, [RIM * wraps for wraps in wrap]))
    advance()
    # Pieces would bring marks into a page's margins, and raise the sea of a scene into its sky.
    is_built = regularity.is_stated or may_be_built(part, np.ones(kept.shape, bool))
    if marks is not None or not (is_built or regularity.is_rigid_grid):
        band, usable = band_for_patches(kept.shape, reaches, marks), allowed[kept.slices]
        usable = usable if marks is None else usable & ~marks
        return replace(part, pixels=part.pixels.copy()), usable, band, band
    height, width = whole = _whole_shape(regularity.lattice, list(kept.shape), reaches, shortest)
    down, right = ((new - old) // 2 for new, old in zip(whole, kept.shape, strict=True))
    advance()
    drafter = drafter_of(Window(kept.top - down, kept.left - right, height, width))
    advance()
    changes = quilt_band(drafter, [reaches[0] + down, reaches[1] + right], seed, workers, advance)
    return drafter.surface, drafter.allowed, *changes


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
