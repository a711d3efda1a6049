"""`inpaint` and `extend`."""

from typing import Any

import numpy as np

from .._core.grids import bounding_window, patch_corners
from .._core.images import ChannelAxis, ImageFormat, has_alpha, warn, white_level
from .._core.masks import doubt_hole, missing_pixels, read_hole, read_usable
from .._core.memory import check_memory
from .._core.typing import Array, Seed
from ..io._open import is_image_list, open_image, open_images
from .filling import Job
from .pyramid import PATCH


def inpaint(
    image: Any,
    mask: Any = None,
    *,
    source: Any = None,
    source_mask: Any = None,
    grow: int | str = "auto",
    tileable: bool = False,
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Array:
    """Fill holes in a photograph with what lies around them.

    Pixels outside the hole keep their bits, and those inside are never read.

    Parameters
    ----------
    image : array, PIL image or path
        Of any dtype, with any number of channels.
    mask : array, PIL image or path, optional
        True or painted where to fill. By default, the hole is what is transparent or NaN.
    source : image or list of images, optional
        Other images to copy from, in place of the hole's surroundings. They have the dtype and the
        colour channels of `image`.
    source_mask : mask, or a list with one (or None) for each source, optional
        True or painted where copying is allowed: in `source`, or else in `image`.
    grow : int or "auto", default="auto"
        Widen the hole by this many pixels. `"auto"` is 0 for a mask with two values, and 1
        beyond the soft edge of any other.
    tileable : bool, default=False
        The image is a tile: a hole on one edge is joined to the opposite edge.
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
    ndarray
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
    pixels, form, alpha = open_image(image, channel_axis, alpha, finite=False)
    if mask is not None:
        hole = read_hole(open_images(mask)[0], pixels.shape, grow)
        doubt_hole(hole)
    elif not (hole := missing_pixels(pixels, alpha, grow)).any():
        warn("The image has no transparent or NaN pixel, so nothing was filled; give a mask.")
    if hole.all():
        raise ValueError("The hole covers the whole image; mark only what is to be filled.")
    atlas = allowed = None
    if source is not None:
        atlas, allowed = _gather(source, source_mask, (image, hole), form, alpha, channel_axis)
    elif source_mask is not None:
        allowed = read_usable(open_images(source_mask)[0], pixels.shape) & ~hole
    if allowed is not None and not patch_corners(allowed, PATCH).any():
        raise ValueError(
            f"The source leaves no {PATCH} x {PATCH} patch to copy; use a larger one, or a "
            "source_mask that is True on more of it."
        )
    # Roll a tile so that its border runs where there is least to fill.
    shift = tuple(-int(hole.sum(axis=1 - axis).argmin()) for axis in range(2)) if tileable else None

    def rolled(array: Any) -> Any:
        return array if shift is None or array is None else np.roll(array, shift, (0, 1))

    result = rolled(pixels) if tileable else pixels.copy()
    allowed = rolled(allowed) if atlas is None else allowed
    job = Job(result, rolled(hole), form, alpha, (tileable,) * 2, atlas, allowed)
    job.run(random_state, n_jobs, verbose)
    if shift is not None:
        result = np.roll(result, np.negative(shift), (0, 1))
    if mask is None and alpha:
        result[hole, -1] = pixels[np.unravel_index(hole.argmin(), hole.shape)][-1]
    return form.arrange(result)


def extend(
    image: Any,
    pad_width: Any,
    *,
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Array:
    """Enlarge the canvas of a photograph, and continue the picture onto it.

    Parameters
    ----------
    image : array, PIL image or path
    pad_width : int, (before, after) or ((top, bottom), (left, right))
        As for `numpy.pad`, for the rows and the columns.
    alpha, channel_axis, n_jobs, verbose, random_state
        As for `inpaint`.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> extend(gravel()[:64, :64], ((0, 0), (10, 20)), random_state=0).shape
    (64, 94)
    """
    pixels, form, alpha = open_image(image, channel_axis, alpha, finite=False)
    widths = _check_pad_width(pad_width, form)
    height, width = (n + sum(pair) for n, pair in zip(pixels.shape, widths, strict=False))
    n_bytes = float(height) * width * (form.n_channels * form.dtype.itemsize + 4)
    check_memory(n_bytes, f"A canvas of {height:,} x {width:,} pixels", "extend it less")
    result = np.pad(pixels, [*widths, (0, 0)])
    hole = np.pad(np.zeros(pixels.shape[:2], bool), widths, constant_values=True)
    Job(result, hole, form, alpha).run(random_state, n_jobs, verbose)
    return form.arrange(result)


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


def _gather(
    source: Any,
    source_mask: Any,
    itself: tuple[Any, Array],
    form: ImageFormat,
    alpha: bool,
    channel_axis: ChannelAxis,
) -> tuple[Array, Array]:
    """The sources one under the other in a single image, and where copying is allowed."""
    sources = list(source) if is_image_list(source) else [source]
    masks = list(source_mask) if is_image_list(source_mask) else [source_mask] * len(sources)
    if len(masks) != len(sources) or not sources:
        raise ValueError(
            f"There are {len(sources)} sources and {len(masks)} source masks; give at least one "
            "source, and a mask or None for each."
        )
    parts = []
    for each, mask in zip(sources, masks, strict=True):
        pixels = open_image(each, channel_axis, finite=False)[0]
        pixels, allowed = _like_the_image(pixels, form, alpha)
        if mask is not None:
            allowed &= read_usable(open_images(mask)[0], pixels.shape)
        if each is itself[0]:
            allowed &= ~itself[1]
        place = bounding_window(allowed).slices if allowed.any() else np.s_[:1, :1]
        parts.append((pixels[place], allowed[place]))
    width = max(allowed.shape[1] for _, allowed in parts)
    gaps = [[(0, 1), (0, width - allowed.shape[1])] for _, allowed in parts]  # no patch crosses
    return (
        np.vstack([np.pad(p, [*gap, (0, 0)]) for (p, _), gap in zip(parts, gaps, strict=True)]),
        np.vstack([np.pad(a, gap) for (_, a), gap in zip(parts, gaps, strict=True)]),
    )


def _like_the_image(pixels: Array, form: ImageFormat, alpha: bool) -> tuple[Array, Array]:
    """A source with an alpha channel if the image has one, and its pixels that are there."""
    n_colors = form.n_channels - alpha
    is_layer = pixels.shape[2] == n_colors + 1 and (alpha or has_alpha(pixels))
    if pixels.dtype != form.dtype or pixels.shape[2] - is_layer != n_colors:
        raise ValueError(
            f"The image is {form.n_channels} x {form.dtype} and a source is {pixels.shape[2]} x "
            f"{pixels.dtype}; convert one to the other."
        )
    allowed = ~missing_pixels(pixels, is_layer, 0)
    if alpha and not is_layer:
        pixels = np.dstack([pixels, np.full(pixels.shape[:2], white_level(pixels), pixels.dtype)])
    return pixels[..., : form.n_channels], allowed
