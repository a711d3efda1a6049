"""PNG, through libpng: Pillow cuts 16-bit colour to 8 bits, and refuses long texts."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs

from ..._core.typing import Array
from .._metadata import Tag, parse_exif, plausible_dpi
from .header import Header

_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_MOST_UNPACKED = 2**24  # bytes of a profile or a text that are looked at


def decode(path: Path) -> Header:
    content = memoryview(path.read_bytes())
    chunks = list(_chunks(content))
    found = {name: chunk[8:-4] for name, chunk in reversed(chunks)}
    width, height, depth, color_type = struct.unpack_from(">IIBB", found[b"IHDR"])

    def load() -> Array:
        if b"IEND" not in found and not _ends_whole(chunks[-1][1]):
            raise EOFError("it ends early")
        pixels = imagecodecs.png_decode(
            b"".join([content[:8], *(chunk for name, chunk in chunks if name not in _TEXTS)])
        )
        return pixels != 0 if (depth, color_type, pixels.ndim) == (1, 0, 2) else pixels

    header = Header((height, width), 8, load)
    if b"acTL" in found:
        header.n_frames = struct.unpack_from(">I", found[b"acTL"])[0]
    if b"iCCP" in found:
        header.color_profile = _inflate(bytes(found[b"iCCP"]).partition(b"\0")[2][1:])
    if len(density := found.get(b"pHYs", b"")) == 9 and density[8] == 1:  # by the metre
        header.dpi = plausible_dpi(struct.unpack_from(">II", density), 0.0254)
    texts = [(name, bytes(chunk[8:-4])) for name, chunk in chunks if name in _TEXTS]
    header.exif = parse_exif(bytes(found.get(b"eXIf", b"")) or _exif_in_text(texts))
    turn = re.search(rb'tiff:Orientation(?:="|>)(\d)', _text(texts, b"XML:com.adobe.xmp"))
    if turn and Tag.Orientation not in header.exif:
        header.orientation = int(turn[1])
    return header


def _chunks(content: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    start, name = 8, b""
    while start + 12 <= len(content) and name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, start)
        yield name, content[start : start + length + 12]
        start += length + 12


def _ends_whole(chunk: memoryview) -> bool:
    return len(chunk) == struct.unpack_from(">I", chunk)[0] + 12


def _inflate(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, _MOST_UNPACKED)
    except zlib.error:
        return b""


def _text(texts: list[tuple[bytes, bytes]], keyword: bytes) -> bytes:
    for name, body in texts:
        key, _, value = body.partition(b"\0")
        if key == keyword and name == b"iTXt":
            text = value[2:].split(b"\0", 2)[-1]
            return _inflate(text) if value[:1] == b"\1" else text
        if key == keyword:
            return _inflate(value[1:]) if name == b"zTXt" else value
    return b""


def _exif_in_text(texts: list[tuple[bytes, bytes]]) -> bytes:
    """Where ImageMagick and GIMP put it: a name, a length, then hexadecimal digits."""
    try:
        return bytes.fromhex(b"".join(_text(texts, b"Raw profile type exif").split()[2:]).decode())
    except ValueError:
        return b""
