"""The directories of tags of which TIFF files and EXIF blocks are made (TIFF 6.0, section 2).

Values stay bytes. Pillow parses them, and writes some back with another type or encoding.
"""

import io
import struct
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from ..._core.typing import Array

ByteOrder = Literal["<", ">"]

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE = 1, 2, 3, 4, 5, 7, 12
#: The tags whose value is another directory.
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

#: By type: the dtype of its numbers. Types 5 and 10 are fractions, of two numbers each.
_DTYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 5: "u4", 6: "i1", 7: "u1", 8: "i2", 9: "i4"}
_DTYPES |= {10: "i4", 11: "f4", 12: "f8", 13: "u4", 16: "u8", 17: "i8", 18: "u8", 129: "u1"}
_OFFSETS = (13, 18)  # types that point into the old file
_DEEPEST = 2


class Entry(NamedTuple):
    type: int
    #: The values, little-endian.
    data: bytes

    @classmethod
    def of(cls, type: int, *numbers: float) -> "Entry":
        return cls(type, np.array(numbers, "<" + _DTYPES[type]).tobytes())

    @property
    def numbers(self) -> Array:
        """The values, with fractions divided out."""
        values = np.frombuffer(self.data, "<" + _DTYPES[self.type])
        if self.type not in (5, 10):
            return values
        return values[::2] / np.where(values[1::2], values[1::2], np.nan)

    @property
    def text(self) -> bytes:
        return self.data.rstrip(b"\0")


Directory = dict[int, "Entry | Directory"]


def number(directory: Directory, tag: int) -> float | None:
    """The first value of a tag, or None if it has none."""
    entry = directory.get(tag)
    return entry.numbers[0].item() if isinstance(entry, Entry) and entry.data else None


def read_directory(
    file: BinaryIO, offset: int, order: ByteOrder, *, is_big: bool = False, depth: int = 0
) -> Directory:
    """The tags at `offset`, with the directories that they lead to. Broken ones are passed over."""
    file_size = file.seek(0, io.SEEK_END)

    def read(start: int, count: int) -> bytes:
        if start + count > file_size:
            return b""
        file.seek(start)
        return file.read(count)

    counter = struct.Struct(order + ("Q" if is_big else "H"))
    pointer = struct.Struct(order + ("Q" if is_big else "I"))
    layout = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
    if not (start := read(offset, counter.size)):
        return {}
    found: Directory = {}
    table = read(offset + counter.size, counter.unpack(start)[0] * layout.size)
    for tag, kind, count, field in layout.iter_unpack(table):
        if tag in (EXIF, GPS, INTEROPERABILITY):
            if depth < _DEEPEST:
                (inner,) = pointer.unpack(field)
                found[tag] = read_directory(file, inner, order, is_big=is_big, depth=depth + 1)
        elif kind in _DTYPES and kind not in _OFFSETS:
            size = count * _value_size(kind)
            data = field[:size] if size <= len(field) else read(pointer.unpack(field)[0], size)
            if data:
                found[tag] = Entry(kind, _reordered(data, kind, order))
    return found


def pack_directory(
    directory: Directory, start: int, order: ByteOrder, placed: tuple[bytes, int] | None = None
) -> bytes:
    """A directory that is to lie at the even offset `start`, followed by its values.

    `placed` is a value that the caller writes itself, with its offset.
    """
    table, values = [struct.pack(order + "H", len(directory))], b""
    first_value = start + 2 + 12 * len(directory) + 4
    for tag, entry in sorted(directory.items()):
        here = first_value + len(values)
        if isinstance(entry, dict):
            table.append(struct.pack(order + "HHII", tag, LONG, 1, here))
            values += pack_directory(entry, here, order, placed)
            continue
        data = _reordered(entry.data, entry.type, order)
        table.append(
            struct.pack(order + "HHI", tag, entry.type, len(data) // _value_size(entry.type))
        )
        if len(data) <= 4:
            table.append(data.ljust(4, b"\0"))
        elif placed and data == placed[0]:
            table.append(struct.pack(order + "I", placed[1]))
        else:
            table.append(struct.pack(order + "I", here))
            values += data + bytes(len(data) % 2)
    return b"".join([*table, bytes(4), values])


def _value_size(kind: int) -> int:
    return np.dtype(_DTYPES[kind]).itemsize * (2 if kind in (5, 10) else 1)


def _reordered(data: bytes, kind: int, order: ByteOrder) -> bytes:
    """From little-endian to `order`, or back."""
    return data if order == "<" else np.frombuffer(data, _DTYPES[kind]).byteswap().tobytes()
