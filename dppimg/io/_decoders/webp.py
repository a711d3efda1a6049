"""WebP, through Pillow."""

import struct
from pathlib import Path

from .._metadata import Storage
from . import pillow
from .header import Header

_USED = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP ", b"ANIM", b"ANMF")


def decode(path: Path) -> Header:
    content = path.read_bytes()
    image = pillow.open_content(content)
    header, sizes = pillow.header_of(path, content, image), _chunk_sizes(content)
    header.lost += [f"the WebP chunk {n.decode('latin-1')}" for n in sizes if n not in _USED]
    if b"VP8 " in sizes:  # the lossy coding, whose quality the file does not state
        n_bytes = sizes[b"VP8 "] + sizes.get(b"ALPH", 0)
        header.storage = Storage("WEBP", {"bytes_a_pixel": n_bytes / (image.width * image.height)})
    return header


def _chunk_sizes(content: bytes) -> dict[bytes, int]:
    """The size of the first chunk of each name, those within frames included."""
    sizes: dict[bytes, int] = {}
    start, end = 12, min(len(content), 8 + struct.unpack_from("<I", content, 4)[0])
    while start + 8 <= end:
        name, size = struct.unpack_from("<4sI", content, start)
        sizes.setdefault(name, size)
        start += 8 + (16 if name == b"ANMF" else size + size % 2)
    return sizes
