"""Compressing the rows of a PNG in bands, on every core. The bytes do not depend on the cores.

Each band is a run of deflate blocks that ends on a whole byte, so the bands join into one stream.
"""

import struct
import zlib
from contextlib import nullcontext

import imagecodecs

from ..._core.threads import Workers, open_workers, slices
from ..._core.typing import Array

_BAND = 2**19  # bytes: smaller bands would compress less
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x5e", b"\x03\x00"
_ADLER_BASE = 65521


def compressed_bands(pixels: Array, level: int) -> list[bytes]:
    """The parts of the zlib stream that a PNG of these 8-bit or 16-bit pixels holds."""
    row_length = pixels[0].nbytes + 1  # with the number of its filter

    def compress(rows: slice) -> tuple[bytes, int, int]:
        above = min(rows.start, 1)  # a row is filtered against the one above
        data = memoryview(_filtered(pixels[rows.start - above : rows.stop]))[above * row_length :]
        deflater = zlib.compressobj(level, wbits=-15, strategy=zlib.Z_FILTERED)
        packed = deflater.compress(data) + deflater.flush(zlib.Z_SYNC_FLUSH)
        return packed, zlib.adler32(data), len(data)

    parts = slices(len(pixels), max(_BAND // row_length, 8))
    with open_workers(-1) if len(parts) > 1 else nullcontext(Workers()) as workers:
        bands = workers.map(compress, parts)
    low, high = 1, 0
    for _, checksum, length in bands:  # the two sums of Adler-32, over all the bands
        high = (high + (checksum >> 16) + length * (low - 1)) % _ADLER_BASE
        low = (low + (checksum & 0xFFFF) - 1) % _ADLER_BASE
    stream = [packed for packed, _, _ in bands]
    stream[0] = _ZLIB_HEADER + stream[0]
    stream[-1] += _LAST_BLOCK + struct.pack(">HH", high, low)
    return stream


def _filtered(pixels: Array) -> bytes:
    """The rows as libpng filters them, taken from a file that it writes with no compression."""
    content = memoryview(imagecodecs.png_encode(pixels, level=0, filter=imagecodecs.PNG.FILTER.ALL))
    start, bodies = 8, []
    while start < len(content):
        length, name = struct.unpack_from(">I4s", content, start)
        if name == b"IDAT":
            bodies.append(content[start + 8 : start + 8 + length])
        start += length + 12
    return zlib.decompress(b"".join(bodies))
