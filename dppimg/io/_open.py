"""Arguments that may be arrays, PIL images or paths."""

import os
from typing import Any

import numpy as np
from PIL import Image

from .._core.images import ChannelAxis, ImageFormat, check_image, has_alpha
from .._core.typing import Array
from ._metadata import Metadata, plausible_dpi
from ._read import read_image_and_metadata


def open_images(images: Any) -> tuple[Any, Metadata]:
    """Read whatever is a path. Also returns the first metadata that comes along."""
    if isinstance(images, str | os.PathLike):
        return read_image_and_metadata(images)
    if isinstance(images, Image.Image):
        profile = None if images.mode in ("CMYK", "LAB") else images.info.get("icc_profile")
        return images, Metadata(profile, plausible_dpi(images.info.get("dpi")))
    if is_image_list(images):
        opened = [open_images(each) for each in images]
        found = sorted((m for _, m in opened if m != Metadata()), key=lambda m: not m.color_profile)
        return [each for each, _ in opened], found[0] if found else Metadata()
    return images, Metadata()


def open_image(
    image: Any, channel_axis: ChannelAxis, alpha: bool | str = "auto", *, finite: bool = True
) -> tuple[Array, ImageFormat, bool]:
    """One image as (H, W, C) pixels, with its format and whether its last channel is opacity."""
    image, metadata = open_images(image)
    pixels, form = check_image(image, channel_axis, finite=finite)
    return pixels, form, has_alpha(pixels, metadata.alpha if alpha == "auto" else alpha)


def is_image_list(images: Any) -> bool:
    """Whether this is a list of images (or of None), and not one image written as a list."""
    return isinstance(images, list | tuple) and all(
        each is None or isinstance(each, Image.Image | str | os.PathLike) or np.ndim(each) >= 2
        for each in images
    )
