"""What Pillow tells of any format that it reads. BMP and PBM need no more."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from ..._core.images import from_pil
from ..._core.typing import Array
from .._color import cmyk_to_rgb
from .._containers.exif import Exif
from .._metadata import Storage, plausible_dpi
from .._palette import Palette
from .._records import XMP, portable
from .header import Header

#: Pillow is never asked to guess beyond these: some of its other readers run outside programs.
_FORMATS = ("JPEG", "WEBP", "BMP", "GIF", "TGA", "DDS", "AVIF", "PPM")


def decode(path: Path) -> Header:
    content = path.read_bytes()
    return header_of(path, content, open_content(content))


def open_content(content: bytes) -> Image.Image:
    return Image.open(io.BytesIO(content), formats=_FORMATS)


def header_of(path: Path, content: bytes, image: Image.Image) -> Header:
    """The header of a file with this content, which Pillow has opened as `image`."""
    info = image.info

    def load() -> Array:
        if image.mode == "CMYK":
            return cmyk_to_rgb(path, np.asarray(open_content(content)), info.get("icc_profile"))
        return from_pil(open_content(content))

    header = Header((image.height, image.width), 8, load, exif=Exif.parse(info.get("exif")))
    header.color_profile, header.dpi = info.get("icc_profile"), plausible_dpi(info.get("dpi"))
    header.records += portable(XMP, info.get("xmp"))
    header.storage = Storage(image.format or "", palette=_palette(image))
    header.load_indices = lambda: np.asarray(open_content(content))
    header.n_frames = getattr(image, "n_frames", 1)
    return header


def _palette(image: Image.Image) -> Palette | None:
    if image.mode != "P" or image.palette is None:
        return None
    # Asking the image itself for its colours would decode all of its pixels.
    swatch = Image.new("P", (1, 1))
    swatch.putpalette(image.palette)
    colors = np.array(swatch.getpalette("RGBA"), np.uint8).reshape(-1, 4)
    if image.info.get("transparency") in range(len(colors)):
        colors[image.info["transparency"], 3] = 0
    return Palette(colors)
