"""Photoshop's image resources, which JPEG, TIFF and PNG files embed, and the IPTC data in them.

The layouts are those of Adobe's "Photoshop File Formats Specification" and of IPTC's IIM 4.2.
"""

import struct
from collections.abc import Iterator

_IPTC = 1028
#: Thumbnails, and copies of the EXIF and XMP data with the old orientation.
_OUTDATED = (1033, 1036, 1058, 1059, 1060)
_PREVIEW = (b"\2\xc8", b"\2\xc9", b"\2\xca")  # IPTC datasets 2:200 to 2:202


def split(block: bytes) -> tuple[bytes, bytes]:
    """The IPTC data of a block of resources, and the other resources that stay true."""
    iptc, others = b"", b""
    for code, body, whole in _resources(block):
        if code == _IPTC:
            iptc = body
        elif code not in _OUTDATED:
            others += whole + bytes(len(whole) % 2)
    return iptc, others


def join(iptc: bytes, others: bytes) -> bytes:
    """The block that `split` takes apart."""
    if not iptc:
        return others
    start = b"8BIM" + struct.pack(">H2xI", _IPTC, len(iptc))
    return start + iptc + bytes(len(iptc) % 2) + others


def iptc_without_preview(iptc: bytes) -> bytes:
    kept, start = b"", 0
    while iptc[start : start + 1] == b"\x1c":
        body, length = start + 5, int.from_bytes(iptc[start + 3 : start + 5], "big")
        if length & 0x8000:  # the rest is the size of a longer length
            body += length & 0x7FFF
            length = int.from_bytes(iptc[start + 5 : body], "big")
        if iptc[start + 1 : start + 3] not in _PREVIEW:
            kept += iptc[start : body + length]
        start = body + length
    return kept + iptc[start:].rstrip(b"\0")


def _resources(block: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The code of each resource, its body, and all of its bytes."""
    start = 0
    while start + 12 <= len(block):
        code, name_length = struct.unpack_from(">4xHB", block, start)
        body = start + 6 + (name_length + 2) // 2 * 2 + 4
        end = body + int.from_bytes(block[body - 4 : body], "big")
        yield code, block[body:end], block[start:end]
        start = end + end % 2
