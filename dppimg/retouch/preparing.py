"""The steps around a library call that the commands and the web page share, to agree by pixel."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.choices import ANCHORS
from .._core.images import check_image, warn
from .._core.masks import read_usable
from .._core.typing import Array
from ..io._open import Picture, no_data_pixels, open_images
from .inputs.maps import has_normals, open_maps
from .inputs.subject import Subject
from .light import even_light
from .perspective import rectify
from .planning.budget import check_tiling
from .resampling import nearest, zoomed, zoomed_mask, zoomed_shape

_COLOR_NAMES = r"colou?r|albedo|diffuse|(?<![a-z])(col|alb|diff)(?![a-z])"


def prepare_exemplars(
    pictures: list[Picture],
    mask: Any,
    guides: list[Any] | None,
    *,
    corners: Any,
    evens_light: bool,
    blend: bool,
    zoom: float = 1.0,
) -> tuple[list[Picture], list[Any], list[Any] | None]:
    """The pictures, their masks and their guides: rectified, zoomed and evenly lit, as asked.

    `corners` is None, or the x and y of four corners that all the pictures share.
    """
    masks = [None if mask is None else read_usable(mask, each.pixels.shape) for each in pictures]
    if corners is not None:
        corners = np.reshape(corners, (4, 2))[:, ::-1]
        pictures = [_with_pixels(p, rectify(p, corners, interpolate=blend)) for p in pictures]
        masks = [
            None if each is None else rectify(each, corners, interpolate=False) for each in masks
        ]
        guides = guides and [rectify(each, corners, interpolate=False) for each in guides]
    if zoom != 1:
        pairs = [_zoomed_exemplar(*pair, zoom, blend) for pair in zip(pictures, masks, strict=True)]
        pictures, masks = [picture for picture, _ in pairs], [usable for _, usable in pairs]
        guides = guides and [nearest(each, zoomed_shape(each.shape, zoom)) for each in guides]
    if evens_light:
        pictures = [
            replace(each, pixels=even_light(each, usable))
            for each, usable in zip(pictures, masks, strict=True)
        ]
    return pictures, masks, guides


def prepare_material(
    maps: dict[str, Picture], mask: Any, *, corners: Any, evens_light: bool, zoom: float
) -> tuple[dict[str, Picture], Array | None]:
    """The maps and their mask, prepared alike. Only the colour map has light to even out."""
    open_maps(maps, "auto", finite=mask is None)  # they must have one size
    # A last channel is data, so nothing under its zeros may be replaced.
    pictures = [
        Picture(
            each.pixels,
            replace(each.metadata, channels=("data",) * math.prod(each.pixels.shape[2:])),
        )
        for each in maps.values()
    ]
    pictures, masks, _ = prepare_exemplars(
        pictures,
        open_images(mask)[0],
        None,
        corners=corners,
        evens_light=False,
        blend=True,
        zoom=zoom,
    )
    usable = None if masks[0] is None else np.logical_and.reduce(masks)
    prepared = dict(zip(maps, pictures, strict=True))
    if evens_light:
        name = _color_map(prepared)
        prepared[name] = replace(prepared[name], pixels=even_light(prepared[name], usable))
        warn(f"The light was evened out in {name} alone, which was taken for the colour map.")
    return prepared, usable


def _color_map(maps: dict[str, Picture]) -> str:
    """The one that its name says so of, or else the first with colours that are not normals."""
    named = [name for name in maps if re.search(_COLOR_NAMES, name, re.IGNORECASE)]
    colored = [
        name
        for name, each in maps.items()
        if each.pixels.shape[2:] >= (3,)
        and not has_normals([check_image(each.pixels, finite=False)])
    ]
    return next(iter([*named, *colored, *maps]))


def _zoomed_exemplar(
    picture: Picture, usable: Array | None, zoom: float, blend: bool
) -> tuple[Picture, Array | None]:
    """The picture and its mask, which loses every pixel that a masked or missing one went into."""
    if (missing := no_data_pixels(picture)) is not None:
        usable = ~missing if usable is None else usable & ~missing
    pixels = zoomed(picture, zoom, interpolate=blend)
    if usable is not None:
        usable = zoomed_mask(usable, zoom) if blend else nearest(usable, pixels.shape)
    return _with_pixels(picture, pixels), usable


def _with_pixels(picture: Picture, pixels: Array) -> Picture:
    """A resampled picture, whose pixels no longer lie where a file's mask or map had them."""
    return Picture(pixels, picture.metadata.for_new_picture())


def lattice_from_repeats(repeats: Any, shape: tuple[int, ...]) -> Any:
    """The `lattice` of a picture that repeats (down, across) times; 0 is not that way.

    "auto", None and a list of vectors stand for themselves.
    """
    if not isinstance(repeats, tuple):
        return repeats
    steps = [length / (count or 1) for length, count in zip(shape, repeats, strict=False)]
    return np.diag(steps)[np.nonzero(repeats)]


def missing_in(image: Any, grow: int | str) -> Array:
    """The hole that `inpaint` fills when it has no mask."""
    return Subject.open(image, "auto", "auto", True, finite=False).missing(grow)


def evenly_lit_for_tiling(picture: Picture) -> Picture:
    """The picture in even light, once it is known that there is memory to tile it."""
    check_tiling(Subject.open(picture, "auto", "auto", "auto", finite=True))
    return replace(picture, pixels=even_light(picture))


def place_of_crop(shape: tuple[int, ...], tile: Array) -> tuple[int, int]:
    """Where the first pixel of a picture lies in its tile. A crop keeps the middle."""
    return -((shape[0] - tile.shape[0]) // 2), -((shape[1] - tile.shape[1]) // 2)


def pad_widths(
    name: str, shape: tuple[int, ...], size: tuple[int, int], anchor: str
) -> list[tuple[int, int]]:
    """The `pad_width` with which `extend` brings a picture to a size."""
    extra = size[0] - shape[0], size[1] - shape[1]
    if min(extra) < 0:
        raise ValueError(
            f"{name} is {shape[1]}x{shape[0]}; the size must be at least that, since extend "
            "never crops."
        )
    before = [n * halves // 2 for n, halves in zip(extra, ANCHORS[anchor], strict=True)]
    return [(first, n - first) for first, n in zip(before, extra, strict=True)]
