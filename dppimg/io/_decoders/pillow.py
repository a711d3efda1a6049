"""JPEG, WebP, BMP, GIF, TGA, DDS and AVIF, through Pillow; deep ones through imagecodecs."""

import contextlib
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from ..._core.images import from_pil, warn
from ..._core.typing import Array
from .._color import cmyk_to_rgb, stretch
from .._metadata import plausible_dpi
from .header import Header

#: Pillow is never asked to guess beyond these: some of its other readers run outside programs.
FORMATS = ("JPEG", "WEBP", "BMP", "GIF", "TGA", "DDS", "AVIF", "PPM", "PSD")

_MP_ENTRIES = 0xB002
_HDR_CURVES = {16: "PQ", 18: "HLG"}  # ITU-T H.273


def decode(path: Path) -> Header:
    with Image.open(path, formats=FORMATS) as image:
        info, mode = image.info, image.mode

        def load() -> Array:
            with Image.open(path, formats=FORMATS) as again:
                if mode == "CMYK":
                    return cmyk_to_rgb(path, np.asarray(again), info.get("icc_profile"))
                return from_pil(again)

        header = Header((image.height, image.width), 8, load, _count_frames(image))
        header.color_profile = info.get("icc_profile")
        with contextlib.suppress(SyntaxError, ValueError, struct.error):  # broken EXIF data
            header.exif = image.getexif()
        # Of a JPEG with no density, Pillow makes one up.
        if image.format not in ("JPEG", "MPO") or info.get("jfif_unit"):
            header.dpi = plausible_dpi(info.get("dpi"))
        if mend := _MENDS.get(image.format or ""):
            mend(path, image, header)
    return header


def _count_frames(image: Any) -> int:
    """Layers are no frames, nor are the previews, depth maps and gain maps of a phone's JPEG."""
    if image.format == "MPO":
        kinds = [entry["Attribute"]["MPType"] for entry in image.mpinfo[_MP_ENTRIES][1:]]
        return 1 + sum(kind.startswith("Multi-Frame") for kind in kinds)
    return 1 if image.format == "PSD" else getattr(image, "n_frames", 1)


def _start(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _mend_avif(path: Path, image: Any, header: Header) -> None:
    boxes = _start(path, 2**20).partition(b"mdat")[0]
    flags = boxes[boxes.index(b"av1C") + 6]
    depth = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
    shallow = header.load

    def load() -> Array:
        warn_of_color_codes(path, boxes)
        if depth == 8:
            return shallow()
        return stretch(imagecodecs.avif_decode(path.read_bytes(), 0), 2**depth - 1)

    header.load = load


def warn_of_color_codes(path: Path, boxes: bytes) -> None:
    """AVIF and HEIC may name their colours by codes, which no other format here can carry."""
    codes = boxes.partition(b"colrnclx")[2][:4]
    if len(codes) == 4 and b"colrprof" not in boxes:
        primaries, curve = struct.unpack(">HH", codes)
        if curve in _HDR_CURVES or primaries in (9, 11, 12):
            kind = _HDR_CURVES.get(curve, "wide-gamut")
            warn(f"{path} has {kind} colours; its values were read as they are, with no profile.")


def _mend_dds(path: Path, image: Any, header: Header) -> None:
    start = _start(path, 148)
    is_cube, is_extended = start[113] & 0x02, start[84:88] == b"DX10"
    depth = struct.unpack_from("<I", start, 24)[0] if start[114] & 0x20 else 1
    count = struct.unpack_from("<I", start, 140)[0] if is_extended else 1
    header.n_frames = max(depth, 1) * max(count, 1) * (6 if is_cube else 1)
    if (kind := getattr(image, "pixel_format", "")).startswith("BC6H"):  # Pillow clips it at 1
        rows, columns = (-(-n // 4) * 4 for n in header.shape)

        def load() -> Array:
            blocks = path.read_bytes()[148 : 148 + rows * columns]
            code = -6 if kind == "BC6HS" else 6
            pixels = np.asarray(imagecodecs.bcn_decode(blocks, code, shape=(rows, columns, 3)))
            return pixels[: header.shape[0], : header.shape[1]].astype(np.float32)

        header.load, header.is_hdr = load, True


def _mend_tga(path: Path, image: Any, header: Header) -> None:
    """A fourth byte that the header does not declare as alpha, and that is all zero, is padding."""
    if image.mode == "RGBA" and not _start(path, 18)[17] & 0x0F:
        padded = header.load
        header.load = lambda: pixels if (pixels := padded())[..., 3].any() else pixels[..., :3]


_MENDS: dict[str, Callable[[Path, Any, Header], None]] = {
    "AVIF": _mend_avif,
    "DDS": _mend_dds,
    "TGA": _mend_tga,
}
