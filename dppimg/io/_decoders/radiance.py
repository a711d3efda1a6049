"""Radiance HDR, through imagecodecs, which knows only the usual order of rows and columns."""

import re
from pathlib import Path

import imagecodecs

from .._records import Record
from .header import Header

_RESOLUTION = re.compile(rb"\r?\n\r?\n([-+][XY]) +(\d+) +([-+][XY]) +(\d+)\r?\n")
#: The orders of the axes, as EXIF numbers them from 1.
_ORDERS = (b"-Y+X", b"-Y-X", b"+Y-X", b"+Y+X", b"+X-Y", b"-X-Y", b"-X+Y", b"+X+Y")


def decode(path: Path) -> Header:
    content = path.read_bytes()
    if not (match := _RESOLUTION.search(content)):
        raise EOFError("its header is incomplete")
    if b"32-bit_rle_xyze" in content[: match.start()]:
        raise NotImplementedError("XYZ colours")
    lines = content[: match.start()].splitlines()[1:]
    shape = int(match[2]), int(match[4])
    start = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % shape
    return Header(
        shape,
        12,
        lambda: imagecodecs.rgbe_decode(start + content[match.end() :], header=True),
        orientation=_ORDERS.index(match[1] + match[3]) + 1,
        is_hdr=True,
        records=[_record(line) for line in lines if line and not line.startswith(b"FORMAT=")],
    )


def _record(line: bytes) -> Record:
    """Named for its variable; the other lines are comments and the commands that made the file."""
    variable = re.match(rb"\s*([A-Z_]+)=", line)
    return Record("HDR", variable[1].decode() if variable else "of history", line)
