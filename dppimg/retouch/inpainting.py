"""`inpaint` and `extend`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.images import ChannelAxis, ImageFormat, warn
from .._core.masks import doubt_hole, read_hole
from .._core.typing import Seed
from ..io._open import open_images
from .filling import fill_holes
from .inputs.subject import Subject
from .planning.budget import check_extending, check_filling
from .planning.job import Job
from .planning.sources import gather, read_allowed
from .tiling import check_wrap


def inpaint(
    image: Any,
    mask: Any = None,
    *,
    source: Any = None,
    source_mask: Any = None,
    grow: int | str = "auto",
    tileable: bool = False,
    axis: int | None = None,
    lattice: Any = "auto",
    blend: bool | str = "auto",
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Any:
    """Fill holes in a photograph with what lies around them.

    Pixels outside the hole keep their bits, and those inside are never read.

    Parameters
    ----------
    image : array, PIL image or path, or a dict of them
        Of any dtype, with any number of channels. A dict holds the maps of a material, which have
        one size and all get the same pieces.
    mask : array, PIL image or path, optional
        True or painted where to fill. By default, the hole is what is transparent or NaN.
    source : image or list of images, optional
        Other images to copy from, in place of the hole's surroundings. They have the dtype and the
        colour channels of `image`, or are dicts with its maps.
    source_mask : mask, or a list with one (or None) for each source, optional
        True or painted where copying is allowed: in `source`, or else in `image`.
    grow : int or "auto", default="auto"
        Widen the hole by this many pixels. `"auto"` is 0 for a mask with two values, and 1
        beyond the soft edge of any other.
    tileable : bool, default=False
        The image is a tile: a hole on one edge is joined to the opposite edge.
    axis : {None, 0, 1}, default=None
        With `tileable`: 0 joins only the bottom to the top, and 1 only the right to the left, as a
        panorama needs.
    lattice : "auto", None, or array-like of shape (1, 2) or (2, 2), default="auto"
        How a regular picture repeats, as for `TextureSynthesizer`. `"auto"` searches where that
        matters, and `None` never does. With a stated one, every hole is filled in phase with it.
    blend : bool or "auto", default="auto"
        `False` copies pixels and mixes none. `"auto"` does so for flat artwork: images of few
        colours, palette and 1-bit images, and labels.
    alpha : bool or "auto", default="auto"
        Whether the last channel is opacity. `"auto"` says yes for 2 and 4 channels.
    channel_axis : int, None or "auto", default="auto"
        With `"auto"`, the last axis of a 3-D array.
    n_jobs : int or None, default=-1
        Threads; -1 is one a core. The result does not depend on it.
    verbose : bool, default=False
        Show a progress bar.
    random_state : None, int, Generator or RandomState, default=None
        Each seed gives another fill.

    Returns
    -------
    ndarray, or a dict of them
        With the shape and dtype of `image`.

    References
    ----------
    Wexler, Shechtman and Irani (2007), "Space-time completion of video"; Newson, Almansa, Gousseau
    and Pérez (2017), "Non-local patch-based image inpainting"; Darabi et al. (2012), "Image
    melding".

    Examples
    --------
    >>> from skimage.data import gravel
    >>> hole = np.zeros((512, 512), bool)
    >>> hole[100:130, 200:240] = True
    >>> filled = inpaint(gravel(), hole, random_state=0)
    >>> bool((filled == gravel())[~hole].all())
    True
    """
    subject = Subject.open(image, channel_axis, alpha, blend, finite=False)
    if mask is not None:
        hole = read_hole(open_images(mask)[0], subject.shape, grow)
        doubt_hole(hole)
    elif not (hole := subject.missing(grow)).any():
        warn("The image has no transparent or NaN pixel, so nothing was filled; give a mask.")
    if hole.all():
        raise ValueError("The hole covers the whole image; mark only what is to be filled.")
    check_filling(
        subject,
        hole,
        n_jobs,
        source is not None or source_mask is not None or not isinstance(lattice, str | None),
    )
    if axis is not None and not tileable:
        raise ValueError("axis says which edges of a tile are joined; pass tileable=True too.")
    prepared, wrap = subject.prepare(hole), check_wrap(axis) if tileable else (False, False)
    surface = prepared.surface
    # Roll a tile so that its border runs where there is least to fill.
    shift = [-int(hole.sum(axis=1 - each).argmin()) * wrap[each] for each in range(2)]
    atlas = allowed = None
    if source is not None:
        atlas, allowed = gather(source, source_mask, (image, hole), prepared, channel_axis)
    elif source_mask is not None:
        allowed = np.roll(read_allowed(source_mask, hole), shift, (0, 1))
    pixels, hole = np.roll(surface.pixels, shift, (0, 1)), np.roll(hole, shift, (0, 1))
    job = Job(replace(surface, pixels=pixels), hole, wrap, atlas, allowed, lattice)
    fill_holes(job, random_state, n_jobs, verbose)
    if mask is None and subject.alpha:
        pixels[hole, -1] = surface.opaque
    return prepared.finish(pixels, hole, wrap, np.negative(shift))


def extend(
    image: Any,
    pad_width: Any,
    *,
    source_mask: Any = None,
    lattice: Any = "auto",
    blend: bool | str = "auto",
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Any:
    """Enlarge the canvas of a photograph, and continue the picture onto it.

    Parameters
    ----------
    image : array, PIL image or path, or a dict of them
        As for `inpaint`.
    pad_width : int, (before, after) or ((top, bottom), (left, right))
        As for `numpy.pad`, for the rows and the columns.
    source_mask : mask, optional
        True or painted where copying is allowed. It has the shape of `image`.
    lattice, blend, alpha, channel_axis, n_jobs, verbose, random_state
        As for `inpaint`.

    Returns
    -------
    ndarray, or a dict of them
        With the dtype and the channels of `image`.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> extend(gravel()[:64, :64], ((0, 0), (10, 20)), random_state=0).shape
    (64, 94)
    """
    subject = Subject.open(image, channel_axis, alpha, blend, finite=False)
    widths = _check_pad_width(pad_width, max(subject.maps, key=lambda each: each[1].n_channels)[1])
    check_extending(subject, widths, n_jobs)
    nothing = np.zeros(subject.shape, bool)
    prepared = subject.prepare(nothing)
    surface = prepared.surface
    pixels = np.pad(surface.pixels, [*widths, (0, 0)])
    hole = np.pad(nothing, widths, constant_values=True)
    allowed = None if source_mask is None else np.pad(read_allowed(source_mask, nothing), widths)
    job = Job(replace(surface, pixels=pixels), hole, allowed=allowed, lattice=lattice)
    fill_holes(job, random_state, n_jobs, verbose)
    return prepared.finish(pixels, hole)


def _check_pad_width(pad_width: Any, form: ImageFormat) -> list[tuple[int, int]]:
    try:
        widths = np.asarray(pad_width)
        axis = form.channel_axis
        if widths.shape == (3, 2) and axis is not None and not widths[axis].any():
            widths = np.delete(widths, axis, 0)
        widths = np.broadcast_to(widths, (2, 2))
        if widths.dtype.kind in "iu" and widths.min() >= 0:
            return [(before, after) for before, after in widths.tolist()]
    except ValueError:
        pass
    raise ValueError(
        "pad_width must be whole numbers of 0 or more: one, (before, after) or ((top, bottom), "
        f"(left, right)); got {pad_width!r}."
    )
