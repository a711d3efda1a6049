"""The boxes of which JPEG 2000 and JPEG XL containers are made."""

import struct


def read_boxes(content: bytes) -> dict[bytes, bytes]:
    """The body of the first box of each type. That of a wrapper includes what it wraps."""
    found: dict[bytes, bytes] = {}
    start = 0
    while start + 8 <= len(content):
        (length, name), skip = struct.unpack_from(">I4s", content, start), 8
        if length == 1:
            (length,), skip = struct.unpack_from(">Q", content, start + 8), 16
        end = start + max(length, skip) if length else len(content)
        body = content[start + skip : end]
        inner = {b"brob": 4, b"uuid": 16}.get(name, 0)  # the bytes that say what such a box holds
        found.setdefault(name + body[:inner], body[inner:])
        start = end
    return found
