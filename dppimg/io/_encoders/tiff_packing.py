"""TIFF samples of an odd depth, such as 12 bits, which tifffile cannot both pack and compress."""

from collections.abc import Iterator

import imagecodecs
import numpy as np
import tifffile

from ..._core.typing import Array
from .._color import full_scale
from .._no_data import step_aside

#: The rows of a strip, where the file has no tiles.
STRIP_ROWS = 16


def unstretch(samples: Array, bits: int, no_data: float | None) -> Array:
    """Undo the stretch of reading. Only what had the no-data value, as read, gets it as stored."""
    top = 2**bits - 1
    scale = top / full_scale(samples.dtype)
    narrow = np.rint(samples * scale).astype(samples.dtype)
    if no_data is not None:
        stored = round(no_data * scale)
        step_aside(narrow, (narrow == stored) & (samples != no_data), stored, top)
    return narrow


def packed_segments(
    planes: Array, bits: int, tile: tuple[int, int] | None, compression: int
) -> Iterator[bytes]:
    """The compressed strips or tiles of (planes, H, W, interleaved) samples, in order."""
    _, height, width, n_interleaved = planes.shape
    rows, columns = tile or (STRIP_ROWS, width)
    compress = tifffile.TIFF.COMPRESSORS[compression]
    for plane in planes:
        for top in range(0, height, rows):
            for left in range(0, width, columns):
                part = plane[top : top + rows, left : left + columns]
                if tile:
                    part = np.pad(
                        part, [(0, rows - len(part)), (0, columns - part.shape[1]), (0, 0)]
                    )
                part = np.ascontiguousarray(part)
                packed = imagecodecs.packints_encode(part, bits, runlen=columns * n_interleaved)
                yield bytes(compress(np.frombuffer(packed, np.uint8).reshape(len(part), -1)))
