"""The attributes in the header of an OpenEXR file, as bytes ("OpenEXR File Layout")."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

_START = 8  # after the magic number and the version
_LONG_NAMES = 0x04  # in the second byte of the version


def read_attributes(file: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """The name of each attribute of the first part, and what follows it: type, size and value."""

    def text() -> bytes:
        return b"".join(iter(lambda: file.read(1).strip(b"\0"), b""))

    file.seek(_START)
    while name := text():
        kind, size = text(), file.read(4)
        yield name.decode("latin-1"), kind + b"\0" + size + file.read(struct.unpack("<i", size)[0])


def with_attributes(file: BinaryIO, attributes: dict[str, bytes]) -> bytes:
    """The content of a file of one part, with these attributes added or replaced."""
    merged = dict(read_attributes(file)) | attributes
    old_size = file.tell()
    # The table of offsets ends where the first chunk of pixels starts.
    first = file.read(8)
    table = first + file.read(struct.unpack("<Q", first)[0] - old_size - 8)
    chunks = file.read()
    file.seek(0)
    header = bytearray(file.read(_START))
    if any(len(name) > 31 or data.index(0) > 31 for name, data in merged.items()):
        header[5] |= _LONG_NAMES
    for name, data in merged.items():
        header += name.encode("latin-1") + b"\0" + data
    header += b"\0"
    offsets = np.frombuffer(table, "<i8") + (len(header) - old_size)
    return b"".join([header, offsets.astype("<i8").tobytes(), chunks])
