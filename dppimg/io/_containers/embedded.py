"""Finding a picture inside a record of unknown layout, by the way that image files start."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from . import directories

#: Some cameras spoil the first byte of a preview, so the search starts at the second.
_JPEG_START = re.compile(rb".\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]", re.DOTALL)
_SCAN, _JPEG_END = b"\xff\xda", b"\xff\xd9"
_SEGMENTS = 3  # so many sound segments in a row are no accident
_PNG_START, _PNG_END = b"\x89PNG\r\n\x1a\n", b"IEND"
_OTHER_STARTS = re.compile(
    rb"GIF8[79]a|RIFF....WEBPVP8|\0\0\0\x0c(jP  |JXL )|ftyp(avi[fs]|he[iv][cx]|mif1)|8BPS\0[\1\2]"
    rb"|BM....\0{4}...\0[\x0c\x28\x6c\x7c]\0\0\0|\xff\x4f\xff\x51\0",
    re.DOTALL,
)
_TIFF_START = re.compile(rb"II\*\0|MM\0\*")
_PIXEL_OFFSETS = {273, 324}  # the tags of a TIFF file's strips and tiles
#: How JPEG, PNG, GIF and WebP files start in Base64, and the first two in hexadecimal digits.
AS_TEXT = (
    rb"(?:/9j/[24][\w+/]{12}|iVBORw0KGgo|R0lGOD[dl]h|UklGR[\w+/]{6}XRUJQ"
    rb"|(?i:ffd8ff(?:db|e[0-9a-f])00|89504e470d0a1a0a))"
)
#: What may stand before a JPEG file in a record that is nothing but a preview.
_PREVIEW_LABEL = re.compile(rb"|QVGA\0|BGTH|[\w ]*(?i:preview|thumb)[\w ]*\0.{0,16}", re.DOTALL)
_MOST_UNPACKED = 2**26  # bytes of compressed data that are looked at


def holds_picture(data: bytes) -> bool:
    """Whether an image file starts in the data: as it is, as text, or compressed by zlib."""
    return any(
        _PNG_START in each
        or _OTHER_STARTS.search(each)
        or re.search(AS_TEXT, each)
        or any(jpeg_spans(each))
        or _holds_tiff(each)
        for each in (data, inflate(data))
    )


def is_cut_short(data: bytes) -> bool:
    """Whether a JPEG or PNG file starts in the data and does not end there."""
    is_open = _PNG_START in data and _PNG_END not in data.rpartition(_PNG_START)[2]
    return is_open or any(end is None for _, end in jpeg_spans(data))


def is_plain_preview(data: bytes) -> bool:
    """Whether the data is one JPEG file, with at most a label that says so."""
    start, end = next(jpeg_spans(data), (0, None))
    is_last = end is not None and not data[end:].strip(b"\0\xff")
    return is_last and bool(_PREVIEW_LABEL.fullmatch(data[:start]))


def jpeg_spans(data: bytes) -> Iterator[tuple[int, int | None]]:
    """Where each JPEG file in the data starts and ends. The end is None if it is not there."""
    position = 0
    while found := _JPEG_START.search(data, position):
        place, n_segments = found.start() + 2, 0
        while data[place : place + 1] == b"\xff" and data[place : place + 2] != _SCAN:
            place += 2 + int.from_bytes(data[place + 2 : place + 4], "big")
            n_segments += 1
        is_sound = n_segments >= _SEGMENTS or place >= len(data)
        end = data.find(_JPEG_END, place if is_sound else found.end())
        if n_segments < _SEGMENTS and not (found[0][0] == 0xFF and (is_sound or end >= 0)):
            position = found.start() + 1  # other numbers that happen to start so
            continue
        if end < 0 and n_segments < _SEGMENTS:
            end = data.find(_JPEG_END, found.end())
        position = len(data) if end < 0 else end + 2
        yield found.start(), None if end < 0 else position


def inflate(data: bytes) -> bytes:
    """The data as zlib unpacks it, or no bytes if it is not zlib's."""
    with suppress(zlib.error):
        return zlib.decompressobj().decompress(data, _MOST_UNPACKED)
    return b""


def _holds_tiff(data: bytes) -> bool:
    """Many vendors keep plain settings in TIFF's directories, so the start alone says nothing."""
    found = _TIFF_START.search(data)
    if not found or len(data) < found.start() + 8:
        return False
    order: directories.ByteOrder = "<" if found[0][0] == ord("I") else ">"
    (first,) = struct.unpack_from(order + "I", data, found.end())
    tags = directories.read_directory(io.BytesIO(data[found.start() :]), first, order)
    return bool(_PIXEL_OFFSETS & set(tags))
