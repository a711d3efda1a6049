"""A small photograph, and the pieces from which tests build files around it."""

import struct
import zlib
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

PHOTO = data.astronaut()[60:156, 170:266]
HOLE = np.zeros((96, 96), bool)
HOLE[36:45, 36:45] = True


def segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def resource(code, body):
    return b"8BIM" + struct.pack(">H2xI", code, len(body)) + body + bytes(len(body) % 2)


def save_jpeg(name, *segments, **options):
    Image.fromarray(PHOTO).save(name, extra=b"".join(segments), **options)


def chunks(name):
    content, start, found = Path(name).read_bytes(), 8, []
    while start < len(content):
        length, kind = struct.unpack_from(">I4s", content, start)
        found.append((kind.decode(), content[start + 8 : start + 8 + length]))
        start += length + 12
    return found


def add_chunks(name, **bodies):
    content = Path(name).read_bytes()
    named = [kind.encode() + body for kind, body in bodies.items()]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in named)
    Path(name).write_bytes(content[:33] + b"".join(framed) + content[33:])
