"""PGM, PPM and PFM, at their full depth."""

import re
from pathlib import Path

import numpy as np

from ..._core.typing import Array
from .._color import stretch
from .header import Header

_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+([^\s#]+)"
_HEADER = re.compile(rb"P([2356fF])" + 3 * _FIELD + rb"\s")


def decode(path: Path) -> Header:
    content = path.read_bytes()
    if not (match := _HEADER.match(content)):
        raise EOFError("its header is incomplete")
    kind, top = match[1], float(match[4])
    shape = int(match[3]), int(match[2]), 3 if kind in b"36F" else 1
    is_float, count = kind in b"fF", shape[0] * shape[1] * shape[2]
    if min(shape) < 1 or not (is_float or 0 < top < 2**16):
        raise ValueError("its header is invalid")

    def load() -> Array:
        if is_float:  # the sign gives the byte order, and rows run upward
            values = np.frombuffer(content, "<f4" if top < 0 else ">f4", count, match.end())
            return values.reshape(shape)[::-1].copy()
        dtype = np.dtype(">u2" if top > 255 else "u1")
        if kind in b"23":
            values = np.array(
                re.sub(rb"#[^\r\n]*", b"", content[match.end() :]).split()[:count], dtype
            )
        else:
            values = np.frombuffer(content, dtype, count, match.end())
        return stretch(values.reshape(shape).astype(dtype.newbyteorder("=")), top)

    return Header(shape[:2], 4 * shape[2], load, is_hdr=is_float)
