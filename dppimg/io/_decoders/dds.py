"""DDS. Pillow decodes the compressed blocks; plain samples, which it mostly refuses, are read here.

The header and the numbers of the formats are those of Microsoft's "Programming Guide for DDS".
"""

import struct
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from ..._core.typing import Array
from . import pillow
from .header import Header

#: By DXGI format: the dtype and the order of plain samples. X is padding.
_PLAIN = {
    2: ("<f4", "RGBA"),
    6: ("<f4", "RGB"),
    10: ("<f2", "RGBA"),
    11: ("<u2", "RGBA"),
    16: ("<f4", "RG"),
    34: ("<f2", "RG"),
    35: ("<u2", "RG"),
    41: ("<f4", "R"),
    49: ("u1", "RG"),
    54: ("<f2", "R"),
    56: ("<u2", "R"),
    61: ("u1", "R"),
    65: ("u1", "R"),
    **dict.fromkeys((87, 90, 91), ("u1", "BGRA")),
    **dict.fromkeys((88, 92, 93), ("u1", "BGRX")),
}
#: The DXGI formats that an older header gives by a number, or by its bits and its first masks.
_BY_NUMBER = {36: 11, 111: 54, 112: 34, 113: 10, 114: 41, 115: 16, 116: 2}
_BY_MASKS = {(16, 0xFFFF, 0): 56, (32, 0xFFFF, 0xFFFF0000): 35, (8, 0, 0): 65}
#: BC1, BC2 and BC3 marked as sRGB, and the same blocks without the mark.
_WITHOUT_SRGB = {72: 71, 75: 74, 78: 77}
_HAS_NUMBER, _IS_GREY = 0x4, 0x20000  # flags of the pixel format


def decode(path: Path) -> Header:
    content = path.read_bytes()
    shape: Any = struct.unpack_from("<2I", content, 12)
    flags, number, *masks = struct.unpack_from("<5I", content, 80)
    is_extended = content[84:88] == b"DX10"
    if is_extended:
        (code,) = struct.unpack_from("<I", content, 128)
    elif (flags & _IS_GREY) and masks[0] == 16 and not flags & 1:  # whatever its masks say
        code = 56
    else:
        code = _BY_NUMBER.get(number) if flags & _HAS_NUMBER else _BY_MASKS.get(tuple(masks))
    samples = memoryview(content)[148 if is_extended else 128 :]
    if code in _PLAIN:
        dtype, order = _PLAIN[code]
        header = Header(shape, 16, lambda: _plain(samples, shape, dtype, order))
        header.is_hdr = "f" in dtype
    elif code in (95, 96):  # Pillow clips BC6H at 1
        header = Header(shape, 18, lambda: _bc6h(samples, shape, code == 96), is_hdr=True)
    else:
        if code in _WITHOUT_SRGB:
            content = content[:128] + struct.pack("<I", _WITHOUT_SRGB[code]) + content[132:]
        header = pillow.header_of(path, content, pillow.open_content(content))
    is_cube = content[113] & 0x02
    depth = struct.unpack_from("<I", content, 24)[0] if content[114] & 0x20 else 1
    count = struct.unpack_from("<I", content, 140)[0] if is_extended else 1
    header.n_frames = max(depth, 1) * max(count, 1) * (6 if is_cube else 1)
    return header


def _plain(samples: memoryview, shape: tuple[int, int], dtype: str, order: str) -> Array:
    """Grey, RGB or RGBA. Red and green alone get an empty blue, as they do when compressed."""
    count = shape[0] * shape[1] * len(order)
    stored = np.frombuffer(samples, dtype, count).reshape(*shape, -1)
    pixels = stored[..., [order.index(name) for name in "RGBA" if name in order]]
    if order == "RG":
        pixels = np.pad(pixels, [(0, 0), (0, 0), (0, 1)])
    return pixels.astype(np.float32) if "f" in dtype else pixels


def _bc6h(samples: memoryview, shape: tuple[int, int], is_signed: bool) -> Array:
    rows, columns = (-(-n // 4) * 4 for n in shape)
    blocks = bytes(samples[: rows * columns])
    pixels = imagecodecs.bcn_decode(blocks, -6 if is_signed else 6, shape=(rows, columns, 3))
    return np.asarray(pixels)[: shape[0], : shape[1]].astype(np.float32)
