"""The steps around a library call that the commands and the web page share, to agree by pixel."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.choices import ANCHORS
from .._core.masks import read_usable
from .._core.typing import Array
from ..io._open import Picture
from .budget import check_tiling
from .light import even_light
from .perspective import rectify
from .subject import Subject


def prepare_exemplars(
    pictures: list[Picture],
    mask: Any,
    guides: list[Any] | None,
    *,
    corners: Any,
    evens_light: bool,
    blend: bool,
) -> tuple[list[Picture], list[Any], list[Any] | None]:
    """The pictures, their masks and their guides, rectified and evenly lit if that is asked.

    `corners` is None, or the x and y of four corners of the only picture.
    """
    masks = [None if mask is None else read_usable(mask, each.pixels.shape) for each in pictures]
    if corners is not None:
        corners = np.reshape(corners, (4, 2))[:, ::-1]
        pictures = [replace(pictures[0], pixels=rectify(pictures[0], corners, interpolate=blend))]
        masks = [
            None if each is None else rectify(each, corners, interpolate=False) for each in masks
        ]
        guides = guides and [rectify(each, corners, interpolate=False) for each in guides]
    if evens_light:
        pairs = zip(pictures, masks, strict=True)
        pictures = [replace(each, pixels=even_light(each, usable)) for each, usable in pairs]
    return pictures, masks, guides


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
