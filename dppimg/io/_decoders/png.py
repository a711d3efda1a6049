"""PNG, through libpng: Pillow cuts 16-bit colour to 8 bits, and refuses long texts."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from ..._core.typing import Array
from .._containers.embedded import inflate
from .._containers.exif import Exif
from .._formats import PNG_XMP
from .._metadata import Storage, plausible_dpi
from .._palette import Palette
from .._records import COMMENT, IPTC, PHOTOSHOP, XMP, Record, png_text, portable
from .header import Header

_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_INDEXED = 3  # the colour type
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"IDAT", b"IEND")
#: The other chunks that are read here, or that only say how this file is laid out.
_USED = (b"tRNS", b"iCCP", b"eXIf", b"acTL", b"fcTL", b"fdAT", b"iDOT", b"hIST")
#: A chunk whose last letter is a capital must not be copied to changed pixels, unless it is known.
_KNOWN = {b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"pCAL", b"sCAL", b"sBIT", b"bKGD"}
_KNOWN |= {b"sPLT", b"tIME"}
#: ImageMagick repeats the EXIF data as text. These parts are true only of the old pixels.
_OUTDATED_TEXT = re.compile(rb"exif:(thumbnail:|Pixel[XY]Dimension|(Exif)?Image(Width|Length))")
_RAW = b"Raw profile type "  # ImageMagick's keywords for blocks of other formats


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
        header.color_profile = inflate(bytes(found[b"iCCP"]).partition(b"\0")[2][1:])
    if len(density := found.get(b"pHYs", b"")) == 9 and density[8] == 1:  # by the metre
        header.dpi = plausible_dpi(struct.unpack_from(">II", density), 0.0254)
    header.exif = Exif.parse(bytes(found.get(b"eXIf", b"")))
    palette = None
    if color_type == _INDEXED:
        colors = np.frombuffer(found[b"PLTE"], np.uint8).reshape(-1, 3)
        palette = Palette.of(colors, bytes(found.get(b"tRNS", b"")))
        header.load_indices = lambda: _indices(content, chunks)
    elif b"tRNS" in found:
        header.lost.append("the transparent colour, which is now an alpha channel")
    elif depth in (2, 4):
        header.lost.append(f"the packing in {depth} bits")
    if found[b"IHDR"][12:] == b"\1":
        header.lost.append("the interlacing")
    header.storage = Storage("PNG", {"layout": (depth, color_type)}, palette)
    for name, chunk in chunks:
        if name not in (*_PIXEL_CHUNKS, *_USED):
            _carry(header, name, bytes(chunk[8:-4]))
    return header


def _indices(content: memoryview, chunks: list[tuple[bytes, memoryview]]) -> Array:
    plain = b"".join([content[:8], *(chunk for name, chunk in chunks if name in _PIXEL_CHUNKS)])
    return np.asarray(Image.open(io.BytesIO(plain), formats=["PNG"]))


def _carry(header: Header, name: bytes, body: bytes) -> None:
    """Add a chunk to the header's records, or to what is lost."""
    record = Record("PNG", name.decode("latin-1"), body)
    if name in _TEXTS:
        _carry_text(header, record)
    elif name == b"pHYs":
        if not header.dpi and (body[:4] != body[4:8] or body[8:] == b"\1"):
            across, down = (body[4:8], body[:4]) if header.is_transposed else (body[:4], body[4:8])
            header.records.append(Record("PNG", "pHYs", across + down + body[8:]))
    elif name[3:].islower() or name in _KNOWN:
        header.records.append(record)
    else:
        header.lost.append("the content credentials" if name == b"caBX" else record.title)


def _carry_text(header: Header, record: Record) -> None:
    keyword = record.data.partition(b"\0")[0]
    raw = keyword.removeprefix(_RAW).lower() if keyword.startswith(_RAW) else None
    if keyword == PNG_XMP:
        header.records += portable(XMP, png_text(record))
    elif keyword == b"Comment" and (record.name == "tEXt" or record.data[8:12] == bytes(4)):
        header.records += portable(COMMENT, png_text(record))
    elif raw in (b"exif", b"app1"):
        header.exif = header.exif if header.exif.tags else Exif.parse(_from_hexadecimal(record))
    elif raw in (b"xmp", b"iptc", b"8bim"):
        block = _from_hexadecimal(record)
        name = XMP if raw == b"xmp" else PHOTOSHOP if block.startswith(b"8BIM") else IPTC
        header.records += portable(name, block)
    elif keyword == b"exif:Orientation":
        header.records.append(Record("PNG", "tEXt", keyword + b"\0" + b"1"))
    elif not _OUTDATED_TEXT.match(keyword):
        header.records.append(record)


def _chunks(content: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    start, name = 8, b""
    while start + 12 <= len(content) and name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, start)
        yield name, content[start : start + length + 12]
        start += length + 12


def _ends_whole(chunk: memoryview) -> bool:
    return len(chunk) == struct.unpack_from(">I", chunk)[0] + 12


def _from_hexadecimal(record: Record) -> bytes:
    """The block in a raw profile, which has a name, a length, and then hexadecimal digits."""
    try:
        return bytes.fromhex(b"".join(png_text(record).strip().split(b"\n")[2:]).decode())
    except ValueError:
        return b""
