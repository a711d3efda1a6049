"""Image files in and out, with their depth, transparency, orientation and colour profile."""

from .._core.images import ImageWarning
from ._display import side_by_side, to_rgb
from ._formats import MAX_PIXELS
from ._read import read_color_profile, read_image
from ._write import check_output, write_image

__all__ = [
    "MAX_PIXELS",
    "ImageWarning",
    "check_output",
    "read_color_profile",
    "read_image",
    "side_by_side",
    "to_rgb",
    "write_image",
]
