"""Photoshop's image resources, which JPEG, TIFF and PNG files embed, and the IPTC data in them.

The layouts are those of Adobe's "Photoshop File Formats Specification" and of IPTC's IIM 4.2.
"""

import struct
from collections.abc import Collection, Iterator

from .embedded import holds_picture

_IPTC = 1028
#: Thumbnails, and copies of the EXIF and XMP data with the old orientation.
_OUTDATED = (1033, 1036, 1058, 1059, 1060)
_PREVIEW = (b"\2\xc8", b"\2\xc9", b"\2\xca")  # IPTC datasets 2:200 to 2:202


def split(block: bytes) -> tuple[bytes, bytes]:
    """The IPTC data of a block of resources, and the other resources that stay true."""
    iptc = [body for code, body, _ in _resources(block) if code == _IPTC]
    return iptc[-1] if iptc else b"", without(block, (_IPTC, *_OUTDATED))


def without(block: bytes, codes: Collection[int]) -> bytes:
    """The block without the resources of these codes."""
    return b"".join(whole for code, _, whole in _resources(block) if code not in codes)


def without_pictures(block: bytes) -> bytes:
    """The block without the resources that hold an image file."""
    return without(block, {code for code, body, _ in _resources(block) if holds_picture(body)})


def join(iptc: bytes, others: bytes) -> bytes:
    """The block that `split` takes apart."""
    if not iptc:
        return others
    start = b"8BIM" + struct.pack(">H2xI", _IPTC, len(iptc))
    return start + iptc + bytes(len(iptc) % 2) + others


def iptc_without_preview(iptc: bytes) -> bytes:
    """The IPTC data without the datasets that are meant for a preview."""
    return b"".join(each for each in _datasets(iptc) if each[1:3] not in _PREVIEW)


def iptc_without_pictures(iptc: bytes) -> bytes:
    """The IPTC data without the datasets that hold an image file, or the rest of one."""
    numbers = {each[1:3] for each in _datasets(iptc) if holds_picture(each)}
    return b"".join(each for each in _datasets(iptc) if each[1:3] not in numbers)


def _datasets(iptc: bytes) -> Iterator[bytes]:
    """All the bytes of each dataset, and then whatever follows them."""
    start = 0
    while iptc[start : start + 1] == b"\x1c":
        body, length = start + 5, int.from_bytes(iptc[start + 3 : start + 5], "big")
        if length & 0x8000:  # the rest is the size of a longer length
            body += length & 0x7FFF
            length = int.from_bytes(iptc[start + 5 : body], "big")
        yield iptc[start : body + length]
        start = body + length
    yield iptc[start:].rstrip(b"\0")


def _resources(block: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The code of each resource, its body, and all of its bytes, padded to an even number."""
    start = 0
    while start + 12 <= len(block):
        code, name_length = struct.unpack_from(">4xHB", block, start)
        body = start + 6 + (name_length + 2) // 2 * 2 + 4
        end = body + int.from_bytes(block[body - 4 : body], "big")
        yield code, block[body:end], block[start:end] + bytes((end - start) % 2)
        start = end + end % 2
