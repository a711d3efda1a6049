"""JPEG, through Pillow, with the old file's tables and subsampling if it had them."""

import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from PIL import Image, ImageFile

from .._containers import photoshop
from .._formats import JPEG_PHOTOSHOP, JPEG_XMP
from .._records import COMMENT, IPTC, PHOTOSHOP, XMP
from .output import Output

_QUALITY = 95
_SEGMENT = 65_533  # the most bytes in one
_APPLICATION, _COMMENT = 0xE0, 0xFE  # markers
#: By the pixels across and down that share one colour. Pillow writes no others.
_SUBSAMPLINGS = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0"}
_BUFFER_LOCK = threading.Lock()


def encode(output: Output) -> None:
    output.is_lossy = True
    options: dict[str, Any] = _coding(output) | {
        "icc_profile": output.metadata.color_profile,
        "dpi": output.metadata.dpi or (0, 0),
        "exif": _exif(output),
        "extra": _segments(output),
    }
    is_buffered = options.get("optimize") or options.get("progressive")
    with _room_for(2 * output.pixels.size + 2**20) if is_buffered else nullcontext():
        Image.fromarray(output.squeezed).save(output.file, "JPEG", **options)


@contextmanager
def _room_for(n_bytes: int) -> Iterator[None]:
    """Widen Pillow's buffer. An optimised file must fit it whole, and fine grain does not."""
    with _BUFFER_LOCK:
        usual = ImageFile.MAXBLOCK
        try:
            ImageFile.MAXBLOCK = max(usual, n_bytes)
            yield
        finally:
            ImageFile.MAXBLOCK = usual


def _coding(output: Output) -> dict[str, Any]:
    options = dict(output.options)
    steps = options.pop("steps", (1, 1))
    if steps not in _SUBSAMPLINGS:
        output.left_out.append("the subsampling of the colours, which now have full resolution")
    options["subsampling"] = _SUBSAMPLINGS.get(steps, "4:4:4")
    if output.pixels.shape[2] == 1 or steps != (1, 1):
        options.pop("keep_rgb", None)
    if output.quality or "qtables" not in options:
        options |= {"qtables": None, "quality": output.quality or _QUALITY}
    return options


def _exif(output: Output) -> bytes:
    exif = output.exif()
    if len(exif.pack()) > _SEGMENT and exif.maker_note:
        output.notes.append("the camera maker's private EXIF note was left out")
        exif = exif.with_maker_note(b"")
    if len(exif.pack()) > _SEGMENT:
        output.notes.append("the EXIF data was left out")
        return b""
    return exif.pack()


def _segments(output: Output) -> bytes:
    """All the records, with their markers."""
    bodies = []
    for packet in output.blocks(XMP):
        if len(JPEG_XMP + packet) > _SEGMENT:
            output.notes.append("the XMP data, of over 64 kB, was left out")
        else:
            bodies.append((_APPLICATION + 1, JPEG_XMP + packet))
    bodies += [(_APPLICATION + int(each.name[3:]), each.data) for each in output.own_records]
    resources = photoshop.join(output.block(IPTC), output.block(PHOTOSHOP))
    for part in _parts(resources, _SEGMENT - len(JPEG_PHOTOSHOP)):
        bodies.append((_APPLICATION + 13, JPEG_PHOTOSHOP + part))
    for comment in output.blocks(COMMENT):
        bodies += [(_COMMENT, part) for part in _parts(comment, _SEGMENT)]
    return b"".join(struct.pack(">BBH", 0xFF, mark, len(body) + 2) + body for mark, body in bodies)


def _parts(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
