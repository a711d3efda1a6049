"""GIF, through Pillow; its extensions are kept for the next file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._formats import GIF_XMP, GIF_XMP_END
from .._metadata import Storage
from .._palette import Palette
from .._records import COMMENT, XMP, Record, portable
from . import pillow
from .header import Header

_EXTENSION, _FRAME = b"!", b","
_COMMENT, _APPLICATION = 0xFE, 0xFF
_LOOPS = (b"NETSCAPE", b"ANIMEXTS")


def decode(path: Path) -> Header:
    content = path.read_bytes()
    image = pillow.open_content(content)
    is_grey, transparent = image.mode == "L", image.info.get("transparency")
    header = pillow.header_of(path, content, image)
    options = {"background": content[11]}
    header.storage = replace(header.storage or Storage("GIF"), options=options)
    if is_grey:  # Pillow hides a palette in which each index is its own grey
        greys = np.arange(_palette_size(content[10:11]) // 3 or 256, dtype=np.uint8)
        opacities = b"" if transparent is None else b"\xff" * transparent + b"\0"
        header.storage = Storage("GIF", options, Palette.of(greys[:, None], opacities))
    for label, parts, whole in _extensions(content):
        if label == _COMMENT:
            header.records += portable(COMMENT, b"".join(parts))
        elif whole.startswith(GIF_XMP):
            header.records += portable(XMP, whole[len(GIF_XMP) : -len(GIF_XMP_END)])
        elif label == _APPLICATION and parts and not parts[0].startswith(_LOOPS):
            header.records.append(Record("GIF", parts[0][:8].decode("latin-1"), whole))
    return header


def _extensions(content: bytes) -> Iterator[tuple[int, list[bytes], bytes]]:
    """The label of each extension, its sub-blocks, and all of its bytes."""
    start = 13 + _palette_size(content[10:11])
    while (kind := content[start : start + 1]) in (_EXTENSION, _FRAME) and start + 3 < len(content):
        end = (
            start + 2
            if kind == _EXTENSION
            else start + 11 + _palette_size(content[start + 9 : start + 10])
        )
        parts = []
        while end < len(content) and content[end]:
            parts.append(content[end + 1 : end + 1 + content[end]])
            end += 1 + content[end]
        if kind == _EXTENSION:
            yield content[start + 1], parts, content[start : end + 1]
        start = end + 1


def _palette_size(flags: bytes) -> int:
    return 3 * (2 << (flags[0] & 7)) if flags >= b"\x80" else 0
