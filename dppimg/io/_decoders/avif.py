"""AVIF, through Pillow; a deep one through imagecodecs."""

import struct
from pathlib import Path

import imagecodecs

from ..._core.images import warn
from ..._core.typing import Array
from .._color import stretch
from . import pillow
from .header import Header

_HDR_CURVES = {16: "PQ", 18: "HLG"}  # ITU-T H.273


def decode(path: Path) -> Header:
    content = path.read_bytes()
    header = pillow.header_of(path, content, pillow.open_content(content))
    boxes, shallow = content[: 2**20].partition(b"mdat")[0], header.load
    flags = boxes[boxes.index(b"av1C") + 6]
    depth = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10

    def load() -> Array:
        warn_of_color_codes(path, boxes)
        if depth == 8:
            return shallow()
        return stretch(imagecodecs.avif_decode(content, 0), 2**depth - 1)

    header.load = load
    return header


def warn_of_color_codes(path: Path, boxes: bytes) -> None:
    """AVIF and HEIC may name their colours by codes, which are not carried to the next file."""
    codes = boxes.partition(b"colrnclx")[2][:4]
    if len(codes) == 4 and b"colrprof" not in boxes:
        primaries, curve = struct.unpack(">HH", codes)
        if curve in _HDR_CURVES or primaries in (9, 11, 12):
            kind = _HDR_CURVES.get(curve, "wide-gamut")
            warn(f"{path} has {kind} colours; its values were read as they are, with no profile.")
