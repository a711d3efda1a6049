"""Image files in and out, with their depth, transparency, orientation and metadata."""

from .._core.images import ImageWarning
from ._display import side_by_side, to_rgb
from ._formats import MAX_PIXELS
from ._metadata import Metadata
from ._read import read_color_profile, read_image, read_image_and_metadata, read_metadata
from ._records import Record
from ._write import check_output, write_image, write_images

__all__ = [
    "MAX_PIXELS",
    "ImageWarning",
    "Metadata",
    "Record",
    "check_output",
    "read_color_profile",
    "read_image",
    "read_image_and_metadata",
    "read_metadata",
    "side_by_side",
    "to_rgb",
    "write_image",
    "write_images",
]
