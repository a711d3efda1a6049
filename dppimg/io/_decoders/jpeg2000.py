"""JPEG 2000, through OpenJPEG in imagecodecs: Pillow cuts deep colour to 8 bits."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from ..._core.images import from_pil
from ..._core.typing import Array
from .._color import cmyk_to_rgb, stretch
from .._containers.exif import Exif
from .._metadata import plausible_dpi
from .._records import XMP, portable
from .boxes import read_boxes
from .header import Header

_START = b"\xff\x4f\xff\x51"  # of the codestream, and of its SIZ segment
_CMYK = b"\1\0\0\0\0\0\x0c"  # a colr box that names colour space 12
_XMP = b"uuid" + bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_EXIF = b"uuidJpgTiffExif->JP2"


def decode(path: Path) -> Header:
    content = path.read_bytes()
    outer = {b"jp2c": content} if content.startswith(_START) else read_boxes(content)
    boxes, stream = read_boxes(outer.get(b"jp2h", b"")), outer[b"jp2c"]
    right, bottom, left, top, n_channels = struct.unpack_from(">8x4I16xH", stream)
    components = np.frombuffer(stream, np.uint8, 3 * n_channels, 42).reshape(-1, 3)
    color = boxes.get(b"colr", b"")
    profile = color[3:] if color[:1] in (b"\2", b"\3") else None

    def load() -> Array:
        if (components[:, 1:] > 1).any():  # subsampled, which Pillow alone can undo
            with Image.open(path, formats=["JPEG2000"]) as image:
                return from_pil(image)
        pixels = np.atleast_3d(imagecodecs.jpeg2k_decode(content, planar=False))
        if b"pclr" not in boxes:
            pixels = stretch(pixels, 2.0 ** (components[:, 0] % 128 + 1) - 1)
        if color == _CMYK or (profile and profile[16:20] == b"CMYK"):
            return np.dstack([cmyk_to_rgb(path, pixels[..., :4], profile), pixels[..., 4:]])
        return pixels

    header = Header((bottom - top, right - left), 6 * n_channels, load, color_profile=profile)
    for body in read_boxes(boxes.get(b"res ", b"")).values():
        a, b, c, d, down, across = struct.unpack(">4H2b", body)  # fractions, and powers of ten
        header.dpi = plausible_dpi((c / (d or 1) * 10**across, a / (b or 1) * 10**down), 0.0254)
    header.exif, header.orientation = Exif.parse(outer.get(_EXIF)), 1
    header.records += portable(XMP, outer.get(_XMP))
    if any(name[:4] in (b"uuid", b"xml ", b"asoc") for name in set(outer) - {_XMP, _EXIF}):
        header.lost.append("the other JPEG 2000 boxes, such as georeferencing")
    return header
