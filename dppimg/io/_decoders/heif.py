"""HEIC, through the `heic` extra: pi-heif, which unlike pillow-heif bundles no GPL encoder."""

from pathlib import Path

import numpy as np

from ..._core.checks import import_extra
from ..._core.typing import Array
from .._color import stretch, unpremultiply
from .._containers.exif import Exif
from .._records import XMP, portable
from .avif import warn_of_color_codes
from .header import Header


def decode(path: Path) -> Header:
    library, content = import_extra("pi_heif", "heic"), path.read_bytes()
    file = library.open_heif(content, convert_hdr_to_8bit=False, hdr_to_16bit=False)

    def load() -> Array:
        warn_of_color_codes(path, content.partition(b"mdat")[0])
        pixels = stretch(np.array(file), 2 ** file.info["bit_depth"] - 1)
        if file.premultiplied_alpha:
            pixels[..., :-1] = unpremultiply(pixels[..., :-1], pixels[..., -1])
        return pixels

    # libheif turns the pixels upright, and the EXIF orientation only repeats what it did.
    header = Header(file.size[::-1], 8, load, len(file), Exif.parse(file.info.get("exif")), 1)
    header.color_profile = file.info.get("icc_profile")
    header.records += portable(XMP, file.info.get("xmp"))
    if file.info.get("depth_images") or file.info.get("aux"):
        header.lost.append("the depth and gain maps")
    return header
