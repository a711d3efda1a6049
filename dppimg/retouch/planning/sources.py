"""What a fill may copy from: a part of the picture, or other pictures."""

from typing import Any

import numpy as np

from ..._core.grids import bounding_window, patch_corners
from ..._core.images import ChannelAxis, ImageFormat, has_alpha, white_level
from ..._core.masks import missing_pixels, read_usable
from ..._core.typing import Array
from ...io._open import is_image_list, open_image, open_images
from ..inputs.maps import Map, open_maps
from ..inputs.scale import PATCH
from ..inputs.subject import Prepared
from .budget import check_source


def read_allowed(source_mask: Any, hole: Array) -> Array:
    """The pixels of the picture itself that a source mask allows."""
    return _checked(read_usable(open_images(source_mask)[0], hole.shape) & ~hole)


def gather(
    source: Any,
    source_mask: Any,
    itself: tuple[Any, Array],
    prepared: Prepared,
    channel_axis: ChannelAxis,
) -> tuple[Array, Array]:
    """The sources one under the other in a single image, and where copying is allowed.

    `itself` is the caller's picture and its hole, which is not copied from.
    """
    is_list = is_image_list(source) or (prepared.subject.names and isinstance(source, list | tuple))
    sources = list(source) if is_list else [source]
    masks = list(source_mask) if is_image_list(source_mask) else [source_mask] * len(sources)
    if len(masks) != len(sources) or not sources:
        raise ValueError(
            f"There are {len(sources)} sources and {len(masks)} source masks; give at least one "
            "source, and a mask or None for each."
        )
    parts = []
    for each, mask in zip(sources, masks, strict=True):
        pixels, allowed = _open_source(each, prepared, channel_axis)
        if mask is not None:
            allowed &= read_usable(open_images(mask)[0], pixels.shape)
        if each is itself[0]:
            allowed &= ~itself[1]
        place = bounding_window(allowed).slices if allowed.any() else np.s_[:1, :1]
        parts.append((pixels[place], allowed[place]))
    width = max(allowed.shape[1] for _, allowed in parts)
    check_source(prepared.subject, width * sum(len(allowed) for _, allowed in parts))
    gaps = [[(0, 1), (0, width - allowed.shape[1])] for _, allowed in parts]  # no patch crosses
    return (
        np.vstack([np.pad(p, [*gap, (0, 0)]) for (p, _), gap in zip(parts, gaps, strict=True)]),
        _checked(np.vstack([np.pad(a, gap) for (_, a), gap in zip(parts, gaps, strict=True)])),
    )


def _checked(allowed: Array) -> Array:
    if not patch_corners(allowed, PATCH).any():
        raise ValueError(
            f"The source leaves no {PATCH} x {PATCH} patch to copy; use a larger one, or a "
            "source_mask that is True on more of it."
        )
    return allowed


def _open_source(source: Any, prepared: Prepared, channel_axis: ChannelAxis) -> tuple[Array, Array]:
    """A source with the surface's channels, and its pixels that are there."""
    subject = prepared.subject
    if subject.names is None:
        found = [open_image(source, channel_axis, finite=False)[:2]]
    else:
        opened = open_maps(source, channel_axis, finite=False)
        if set(opened) != set(subject.names):
            raise ValueError(f"A source must have the maps {subject.names}; got {list(opened)}.")
        found = [opened[name] for name in subject.names]
    pairs = zip(found, subject.maps, strict=True)
    maps, masks = zip(
        *(_like_the_image(each, form, subject.alpha) for each, (_, form) in pairs), strict=True
    )
    allowed = np.logical_and.reduce(masks)
    return maps[0] if prepared.stack is None else prepared.stack.encode(
        list(maps), allowed
    ), allowed


def _like_the_image(source: Map, form: ImageFormat, alpha: bool) -> tuple[Array, Array]:
    """A source with an alpha channel if the image has one, and its pixels that are there."""
    (pixels, own), n_colors = source, form.n_channels - alpha
    is_layer = pixels.shape[2] == n_colors + 1 and (alpha or has_alpha(pixels))
    if own.stored_dtype != form.stored_dtype or pixels.shape[2] - is_layer != n_colors:
        raise ValueError(
            f"The image is {form.n_channels} x {form.stored_dtype} and a source is "
            f"{pixels.shape[2]} x {own.stored_dtype}; convert one to the other."
        )
    allowed = ~missing_pixels(pixels, is_layer, 0)
    if pixels.dtype != form.dtype:  # one of the two has a no-data value, and so became floats
        pixels = np.where(allowed[..., None], pixels, 0).astype(form.dtype)
    if alpha and not is_layer:
        pixels = np.dstack([pixels, np.full(pixels.shape[:2], white_level(pixels), pixels.dtype)])
    return pixels[..., : form.n_channels], allowed
