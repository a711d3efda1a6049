"""A small sRGB picture of a file, a PIL image or an array, for looking at or describing."""

import io
import os
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image, ImageCms, ImageOps

from .._core.images import check_image
from .._core.typing import PathLike
from ._display import to_rgb
from ._metadata import Metadata
from ._open import Picture, open_images
from ._preview import eight_bit
from ._read import read_at_least

_OVERSAMPLING = 4  # pixels each way that are averaged into one, if there are so many
_LONGEST = 16  # times the shorter side: a longer strip is squeezed


def open_reduced(image: Any, side: int) -> Image.Image:
    """An upright 8-bit sRGB picture, with a few times `side` on its shorter side at most.

    Transparent and missing pixels are white.
    """
    if isinstance(image, str | os.PathLike):
        pixels, metadata = read_at_least(image, side)
    else:
        upright = ImageOps.exif_transpose(image) if isinstance(image, Image.Image) else image
        pixels, metadata = open_images(upright)
    whole = Picture(check_image(pixels, finite=False)[0], metadata)
    shown = eight_bit(whole.thinned(max(min(whole.pixels.shape[:2]) // (_OVERSAMPLING * side), 1)))
    if shown.shape[2] != 3:
        shown = to_rgb(shown)
    return _in_srgb(Image.fromarray(np.ascontiguousarray(shown)), metadata)


def with_shorter_side(picture: Image.Image, side: int) -> Image.Image:
    """The picture, resampled to have `side` pixels on its shorter side."""
    size = (min(round(n * side / min(picture.size)), _LONGEST * side) for n in picture.size)
    return picture.resize((next(size), next(size)), Image.Resampling.BICUBIC)


def read_reduced(path: PathLike, side: int) -> Image.Image:
    """As `open_reduced`, within a square of this side."""
    picture = open_reduced(path, side)
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    return picture


def _in_srgb(picture: Image.Image, metadata: Metadata) -> Image.Image:
    """As in a browser, a profile that cannot be used is taken for sRGB."""
    profile = metadata.color_profile
    if profile and profile[16:20] == b"RGB " and not metadata.is_hdr:
        with suppress(ImageCms.PyCMSError):
            target = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(picture, io.BytesIO(profile), target) or picture
    return picture
