"""Arguments that may be arrays, PIL images or paths."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from .._core.images import ChannelAxis, ImageFormat, check_image, has_alpha
from .._core.typing import Array, PathLike
from ._metadata import Metadata, plausible_dpi
from ._no_data import blank, no_data_samples
from ._placed import Placed
from ._read import read_image_and_metadata


@dataclass(frozen=True, eq=False)
class Picture:
    """A file that has been read. Wherever a path is taken it is too, with the same result."""

    pixels: Array
    metadata: Metadata

    @classmethod
    def read(cls, path: PathLike) -> "Picture":
        return cls(*read_image_and_metadata(path))

    def part(self, *index: slice) -> "Picture":
        """Some rows and columns of the picture, with the same part of its mask."""
        masked = self.metadata.masked
        masked = masked and Placed(masked.as_mask(self.pixels.shape)[index])
        return Picture(self.pixels[index], replace(self.metadata, masked=masked))

    def thinned(self, step: int) -> "Picture":
        """One row and one column in every `step`."""
        return self.part(*[slice(None, None, step)] * 2)


def read_paths(images: Any) -> Any:
    """The argument, with a `Picture` in the place of a path, or of each path in a list."""
    if is_image_list(images):
        return [read_paths(each) for each in images]
    return Picture.read(images) if isinstance(images, str | os.PathLike) else images


def open_images(images: Any) -> tuple[Any, Metadata]:
    """Read whatever is a path. Also returns the first metadata that comes along."""
    images = read_paths(images)
    if isinstance(images, Picture):
        return images.pixels, images.metadata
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
    """One image as (H, W, C) pixels, with its format and whether its last channel is opacity.

    What a file marks as no data is not finite, until the format's `arrange` gives it back.
    """
    image = read_paths(image)
    if finite:
        refuse_no_data(image)
    image, metadata = open_images(image)
    pixels, form = blank(*check_image(image, channel_axis, finite=finite), metadata)
    return pixels, form, has_alpha(pixels, metadata.alpha if alpha == "auto" else alpha)


def no_data_pixels(image: Any) -> Array | None:
    """The (H, W) pixels that a `Picture` marks as no data; None if there are none."""
    if not isinstance(image, Picture):
        return None
    samples = no_data_samples(np.atleast_3d(image.pixels), image.metadata)
    return None if samples is None else np.asarray(samples.any(axis=2))


def refuse_no_data(image: Any, used: Array | bool = True) -> None:
    """Raise if a `Picture` has no data in one of the `used` pixels."""
    if (missing := no_data_pixels(image)) is not None and (missing & used).any():
        value = image.metadata.no_data
        kind = "that its mask hides" if value is None else f"of its no-data value, {value:g}"
        raise ValueError(f"The image has pixels {kind}; fill those first with inpaint.")


def has_palette(image: Any) -> bool:
    """Whether a `Picture` or a PIL image stored its pixels as indices of colours."""
    if isinstance(image, Picture):
        return image.metadata.has_palette
    return isinstance(image, Image.Image) and image.mode in ("P", "PA")


def is_image_list(images: Any) -> bool:
    """Whether this is a list of images (or of None), and not one image written as a list."""
    kinds = Image.Image | Picture | str | os.PathLike
    return isinstance(images, list | tuple) and all(
        each is None or isinstance(each, kinds) or np.ndim(each) >= 2 for each in images
    )
