"""PNG: the chunks are written here, since Pillow cannot write 16-bit colour."""

import struct
import zlib

import imagecodecs
import numpy as np

from ..._core.typing import Array
from .._containers import exif, photoshop
from .._formats import PNG_XMP
from .._records import COMMENT, IPTC, PHOTOSHOP, XMP
from .output import Output
from .png_bands import compressed_bands

_LEVEL = 2  # of zlib: on photographs, higher ones take three times as long to gain a twentieth
_QUICK_BYTES = 2**19  # of indices: so few can have the highest level in a fraction of a second
_SIGNATURE, _PIXELS_START = b"\x89PNG\r\n\x1a\n", 33
_GREY, _INDEXED = 0, 3  # colour types
_DIRECT_TYPES = {1: _GREY, 2: 4, 3: 2, 4: 6}  # by the number of channels
_BOUND_TO_LAYOUT = ("bKGD", "sBIT")  # they count in the file's own depth and channels


def encode(output: Output) -> None:
    palette_chunks = []
    if output.pixels.dtype == bool:
        content = _packed(output.squeezed, 1, _GREY)
    elif indexed := output.indexed(has_alpha=True):
        colors, indices = indexed
        least = output.options.get("layout", (8,))[0]
        depth = next(n for n in (1, 2, 4, 8) if n >= least and len(colors) <= 2**n)
        content = _packed(indices, depth, _INDEXED)
        palette_chunks.append(b"PLTE" + colors[:, :3].tobytes())
        if (colors[:, 3] < 255).any():
            palette_chunks.append(b"tRNS" + colors[:, 3].tobytes().rstrip(b"\xff"))
    else:
        content = _direct(output.squeezed)
    chunks = _metadata_chunks(output, layout=(content[24], content[25]))
    # The background colour follows the palette, and what describes the colours precedes it.
    chunks = sorted(chunks + palette_chunks, key=lambda chunk: chunk.startswith(b"bKGD"))
    output.file.write(content[:_PIXELS_START])
    output.file.writelines(map(_framed, chunks))
    output.file.write(memoryview(content)[_PIXELS_START:])


def uncompressed(pixels: Array, profile: bytes | None) -> bytes:
    """A file of (H, W, C) 8-bit pixels that takes no time to write or to read."""
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    content = memoryview(
        imagecodecs.png_encode(pixels, level=0, filter=imagecodecs.PNG.FILTER.NONE)
    )
    chunk = _framed(_profile_chunk(profile)) if profile else b""
    return b"".join([content[:_PIXELS_START], chunk, content[_PIXELS_START:]])


def _profile_chunk(profile: bytes) -> bytes:
    return b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)


def _framed(chunk: bytes) -> bytes:
    """A chunk's name and body, between its length and its checksum."""
    return struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))


def _direct(pixels: Array) -> bytes:
    """A file of (H, W) or (H, W, C) 8-bit or 16-bit pixels, with only its essential chunks."""
    color_type = _DIRECT_TYPES[pixels.shape[2] if pixels.ndim == 3 else 1]
    header = _header(len(pixels), pixels.shape[1], 8 * pixels.itemsize, color_type)
    bands = (_framed(b"IDAT" + band) for band in compressed_bands(pixels, _LEVEL))
    return b"".join([header, *bands, _framed(b"IEND")])


def _header(height: int, width: int, depth: int, color_type: int) -> bytes:
    return _SIGNATURE + _framed(b"IHDR" + struct.pack(">IIBB3x", width, height, depth, color_type))


def _packed(samples: Array, depth: int, color_type: int) -> bytes:
    """A file of (H, W) samples of at most 8 bits, with only its essential chunks."""
    height, width = samples.shape
    rows = np.zeros((height, -(-width * depth // 8)), np.uint8)
    for place in range(8 // depth):
        part = samples[:, place :: 8 // depth].astype(np.uint8)
        rows[:, : part.shape[1]] |= part << (8 - depth * (place + 1))
    # Such rows are coded as those of an 8-bit grey picture are. Filters help only some of them.
    png, level = imagecodecs.PNG, 9 if rows.size <= _QUICK_BYTES else 6
    plain = imagecodecs.png_encode(rows, level=level, filter=png.FILTER.NONE)
    filtered = imagecodecs.png_encode(
        rows, level=level, strategy=png.STRATEGY.FILTERED, filter=png.FILTER.ALL
    )
    content = min(plain, filtered, key=len)
    return _header(height, width, depth, color_type) + content[_PIXELS_START:]


def _metadata_chunks(output: Output, layout: tuple[int, int]) -> list[bytes]:
    metadata, chunks = output.metadata, []
    if metadata.color_profile:
        chunks.append(_profile_chunk(metadata.color_profile))
    if metadata.dpi:
        chunks.append(b"pHYs" + struct.pack(">IIB", *(round(n / 0.0254) for n in metadata.dpi), 1))
    if block := output.exif().pack():
        chunks.append(b"eXIf" + block.removeprefix(exif.PREFIX))
    for record in output.own_records:
        is_unfit = record.name in _BOUND_TO_LAYOUT and layout != output.options.get("layout")
        if is_unfit or (record.name == "pHYs" and metadata.dpi):
            output.left_out.append(record.title)
        else:
            chunks.append(record.name.encode("latin-1") + record.data)
    chunks += [b"iTXt" + PNG_XMP + bytes(5) + packet for packet in output.blocks(XMP)]
    chunks += map(_comment, output.blocks(COMMENT))
    for name, block in (
        (b"iptc", photoshop.join(output.block(IPTC), b"")),
        (b"8bim", output.block(PHOTOSHOP)),
    ):
        if block:  # as ImageMagick and ExifTool store them
            text = b"\n%s\n%8d\n%s\n" % (name, len(block), block.hex("\n", -36).encode())
            chunks.append(b"zTXtRaw profile type %s\0\0%s" % (name, zlib.compress(text)))
    return chunks


def _comment(text: bytes) -> bytes:
    """Plain text is Latin-1, so UTF-8 needs the international chunk."""
    text = text.rstrip(b"\0")
    is_utf8 = not text.isascii() and text.decode(errors="ignore").encode() == text
    return b"iTXtComment" + bytes(5) + text if is_utf8 else b"tEXtComment\0" + text
