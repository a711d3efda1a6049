"""The boxes of which JPEG 2000 and JPEG XL containers are made."""

import struct


def read_boxes(content: bytes) -> dict[bytes, bytes]:
    """The body of the first box of each type."""
    found: dict[bytes, bytes] = {}
    start = 0
    while start + 8 <= len(content):
        (length, name), skip = struct.unpack_from(">I4s", content, start), 8
        if length == 1:
            (length,), skip = struct.unpack_from(">Q", content, start + 8), 16
        end = start + max(length, skip) if length else len(content)
        body = content[start + skip : end]
        found.setdefault(name + body[:4] if name == b"brob" else name, body)  # one a packed type
        start = end
    return found
