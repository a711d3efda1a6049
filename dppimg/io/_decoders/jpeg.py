"""JPEG, through Pillow; its segments and tables are kept for the next file."""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.typing import Array
from .._containers import xmp
from .._containers.directories import Entry
from .._formats import JPEG_PHOTOSHOP, JPEG_XMP
from .._metadata import Storage
from .._records import COMMENT, PHOTOSHOP, Record, portable
from . import pillow
from .header import Header

_HUFFMAN, _SCAN, _APPLICATION, _COMMENT = 0xC4, 0xDA, 0xE0, 0xFE  # markers
_FULL_SEGMENT = 65_000  # bytes, about
_MP_ENTRIES = 0xB002
_MORE_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_MORE_XMP_START = len(_MORE_XMP) + 40  # after a digest, a length and an offset
#: How the segments start that Pillow reads, or that hold only a thumbnail.
_USED = (b"JFIF\0", b"JFXX\0", b"Exif\0", b"ICC_PROFILE\0", b"Adobe\0", JPEG_XMP)
_APPENDED = "the previews, maps or video that came with the picture"
_THERMAL = "the thermal camera's raw image"
#: How those start that are true only of the old pixels.
_OUTDATED = {
    b"MPF\0": _APPENDED,
    b"FPXR\0": _APPENDED,
    b"urn:iso:std:iso:ts:21496": _APPENDED,
    b"JP": "the content credentials",
    b"FLIR\0": _THERMAL,
}
#: The cameras that store a raw thermal image in APP3 segments with no label: by how their EXIF
#: data names their maker, and by how another of their segments starts.
_RAW_MARKER, _RAW_MAKERS, _RAW_SIGN = _APPLICATION + 3, (b"DJI", b"Autel"), b"IJPEG\0"
_MAKE = 271  # the EXIF tag
_USUAL_CODES = bytes([0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125])  # ITU-T T.81, table K.5


def decode(path: Path) -> Header:
    content = path.read_bytes()
    image: Any = pillow.open_content(content)
    header = pillow.header_of(path, content, image)
    if not image.info.get("jfif_unit"):  # Pillow has made up a density
        header.dpi = None
    if image.format == "MPO":  # a phone's previews, depth maps and gain maps are no frames
        kinds = [entry["Attribute"]["MPType"] for entry in image.mpinfo[_MP_ENTRIES][1:]]
        header.n_frames = 1 + sum(kind.startswith("Multi-Frame") for kind in kinds)
        image.seek(0)
    if image.mode != "CMYK":
        header.load_reduced = lambda side: _reduced(content, side)
    segments = list(_segments(content))
    _carry(header, segments)
    if segments[-1][1].partition(b"\xff\xd9")[2].strip(b"\0\xff \r\n"):
        header.lost.append(_APPENDED)
    tables = b"".join(body for marker, body in segments if marker == _HUFFMAN)
    options = _coding(image, header.is_transposed) | {"optimize": _USUAL_CODES not in tables}
    header.storage = Storage("JPEG", options)
    return header


def _reduced(content: bytes, side: int) -> Array:
    """libjpeg decodes at a half, a quarter or an eighth of the size for a part of the cost."""
    image = pillow.open_content(content)
    image.draft(None, (side, side))
    return np.asarray(image)


def _segments(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each marker with its body. The last is the first scan's, with all the rest of the file."""
    pattern, start = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL), 2
    while found := pattern.search(content, start):
        marker, (length,) = found[1][0], struct.unpack(">H", found[2])
        start = found.end() + max(length - 2, 0)
        yield marker, content[found.end() : None if marker == _SCAN else start]
        if marker == _SCAN:
            return


def _carry(header: Header, segments: list[tuple[int, bytes]]) -> None:
    """Add the comments and the application segments to the header."""
    resources = (
        body.removeprefix(JPEG_PHOTOSHOP) for _, body in _starting(segments, JPEG_PHOTOSHOP)
    )
    header.records += portable(PHOTOSHOP, b"".join(resources))
    outdated = dict(_OUTDATED)
    more_xmp = b"".join(body[_MORE_XMP_START:] for _, body in _starting(segments, _MORE_XMP))
    # Its digest forbids an edit.
    if xmp.without_pictures(xmp.without_previews(more_xmp)) != more_xmp:
        outdated[_MORE_XMP] = "the extended XMP data, which held the old picture"
    raw = _raw_image_markers(header, segments)
    for marker, body in segments:
        is_application = _APPLICATION <= marker < _APPLICATION + 16
        if marker == _COMMENT:
            header.records += portable(COMMENT, body)
        elif not is_application or body.startswith((*_USED, JPEG_PHOTOSHOP)):
            continue
        elif titles := [title for start, title in outdated.items() if body.startswith(start)]:
            header.lost += titles
        elif marker in raw:
            header.lost.append(raw[marker])
        else:
            header.records.append(Record("JPEG", f"APP{marker - _APPLICATION}", body))


def _raw_image_markers(header: Header, segments: list[tuple[int, bytes]]) -> dict[int, str]:
    """The markers of the segments that hold bare samples, each with what a note calls them.

    Bare samples have no signature. They are known by their camera, or by being as many as the
    picture's pixels.
    """
    sizes: Counter[int] = Counter()
    for marker, body in segments:
        sizes[marker] += len(body)
    n_pixels = header.shape[0] * header.shape[1]
    found = {
        marker: f"the JPEG segment APP{marker - _APPLICATION}, which held a picture"
        for marker, size in sizes.items()
        if size > _FULL_SEGMENT and size in (n_pixels, 2 * n_pixels, 3 * n_pixels, 4 * n_pixels)
    }
    make = header.exif.tags.get(_MAKE)
    is_thermal = isinstance(make, Entry) and make.text.startswith(_RAW_MAKERS)
    if is_thermal or any(_RAW_SIGN in body[:16] for _, body in segments):
        found[_RAW_MARKER] = _THERMAL
    return found


def _starting(segments: list[tuple[int, bytes]], start: bytes) -> list[tuple[int, bytes]]:
    return [segment for segment in segments if segment[1].startswith(start)]


def _coding(image: Any, is_transposed: bool) -> dict[str, Any]:
    """Each component's table, and the pixels across and down that share one colour, upright."""
    numbers = [number for *_, number in image.layer[:3]]
    if not set(numbers) <= set(image.quantization):
        return {}
    while len(numbers) > 1 and numbers[-1] == numbers[-2]:  # the last table serves the rest
        numbers.pop()
    tables = [np.reshape(image.quantization[number], (8, 8)) for number in numbers]
    luma, chroma = image.layer[0], image.layer[:3][-1]
    steps = luma[1] // (chroma[1] or 1), luma[2] // (chroma[2] or 1)
    return {
        "qtables": [(table.T if is_transposed else table).ravel().tolist() for table in tables],
        "steps": steps[::-1] if is_transposed else steps,
        "progressive": "progressive" in image.info,
        "keep_rgb": image.mode == "RGB" and image.info.get("adobe_transform") == 0,
    }
