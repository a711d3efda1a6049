"""Arguments that may be arrays, PIL images or paths."""

import os
from typing import Any

import numpy as np
from PIL import Image

from ._read import read_color_profile, read_image


def open_images(images: Any) -> tuple[Any, bytes | None]:
    """Read whatever is a path. Also returns the first colour profile that comes along."""
    if isinstance(images, str | os.PathLike):
        return read_image(images), read_color_profile(images)
    if isinstance(images, Image.Image):
        return images, None if images.mode == "CMYK" else images.info.get("icc_profile")
    if isinstance(images, list | tuple):
        opened = [(each, None) if isinstance(each, list) else open_images(each) for each in images]
        return [each for each, _ in opened], next((p for _, p in opened if p), None)
    return images, None


def is_image_list(images: Any) -> bool:
    """Whether this is a list of images (or of None), and not one image written as a list."""
    return isinstance(images, list | tuple) and all(
        each is None or isinstance(each, Image.Image | str | os.PathLike) or np.ndim(each) >= 2
        for each in images
    )
