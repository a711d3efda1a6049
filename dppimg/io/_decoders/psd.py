"""The merged image of a Photoshop file, from Adobe's "Photoshop File Formats Specification".

Pillow reads only 8 bits, and takes a saved selection for opacity.
"""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from ..._core.typing import Array
from .._color import cmyk_to_rgb, full_scale, lab_to_rgb, unpremultiply
from .._metadata import channel_names, parse_exif, plausible_dpi
from . import pillow
from .header import Header, UnsupportedError

_GREY, _RGB, _CMYK, _LAB = 1, 3, 4, 9
_N_COLORS = {_GREY: 1, _RGB: 3, _CMYK: 4, _LAB: 3}
_RESOLUTION, _PROFILE, _VERSION, _EXIF = 1005, 1039, 1057, 1058  # image resources


def decode(path: Path) -> Header:
    content = path.read_bytes()
    version, n_channels, height, width, bits, mode = struct.unpack_from(">4xH6xHIIHH", content)
    if mode not in _N_COLORS:
        return pillow.decode(path)
    size = 4 * version  # of a long length: the large format is version 2
    _, start = _section(content, 26, 4)
    block, start = _section(content, start, 4)
    layers, start = _section(content, start, size)
    resources, n_colors = _resources(block), _N_COLORS[mode]
    if resources.get(_VERSION, b"")[4:5] == b"\0":
        raise UnsupportedError(f"{path} has no merged image; save it with Maximize Compatibility.")
    # A negative count of layers says that the first extra channel is the merged transparency.
    is_negative = any(layers[:size]) and layers[size] >= 0x80
    has_alpha = n_channels > n_colors and (is_negative or _has_merged_transparency(layers))
    dtype = np.dtype({8: "u1", 16: ">u2", 32: ">f4"}[bits])

    def load() -> Array:
        planes = np.frombuffer(
            _unpack(content, start, n_channels * height, size // 2),
            dtype,
            n_channels * height * width,
        )
        pixels = np.moveaxis(planes.reshape(n_channels, height, width), 0, -1)
        pixels = pixels.astype(dtype.newbyteorder("="))
        colors, white = pixels[..., :n_colors], pixels.dtype.type(full_scale(dtype))
        if mode == _CMYK:
            colors = cmyk_to_rgb(path, white - colors, resources.get(_PROFILE))
        if mode == _LAB:
            colors = lab_to_rgb(path, colors, signed=False)
        if has_alpha and bits == 32:
            colors = unpremultiply(colors, pixels[..., n_colors])
        elif has_alpha and (white - colors <= pixels[..., n_colors, None] + white / 64).all():
            # Photoshop lays the merged image on white. Colours too dark for that show that a
            # writer, such as ImageMagick, did not.
            colors = white - unpremultiply(white - colors, pixels[..., n_colors])
        return np.dstack([colors, pixels[..., n_colors:]])

    header = Header((height, width), n_channels * dtype.itemsize, load, orientation=1)
    header.exif, header.color_profile = parse_exif(resources.get(_EXIF)), resources.get(_PROFILE)
    if len(resolution := resources.get(_RESOLUTION, b"")) >= 12:
        header.dpi = plausible_dpi(struct.unpack_from(">I4xI", resolution), 2.0**-16)
    extras = [has_alpha and index == 0 for index in range(n_channels - n_colors)]
    header.channels, header.is_hdr = channel_names(min(n_colors, 3), extras), bits == 32
    return header


def _section(content: bytes, start: int, size: int) -> tuple[bytes, int]:
    """The bytes that follow their length, and where they end."""
    end = start + size + int.from_bytes(content[start : start + size], "big")
    if end > len(content):
        raise EOFError("it ends early")
    return content[start + size : end], end


def _resources(block: bytes) -> dict[int, bytes]:
    found, start = {}, 0
    while start + 12 <= len(block):
        code, name_length = struct.unpack_from(">4xHB", block, start)
        found[code], end = _section(block, start + 6 + (name_length + 2) // 2 * 2, 4)
        start = end + end % 2
    return found


def _has_merged_transparency(layers: bytes) -> bool:
    keys = (b"Mtrn", b"Mt16", b"Mt32")
    return any(signature + key in layers for signature in (b"8BIM", b"8B64") for key in keys)


def _unpack(content: bytes, start: int, n_rows: int, count_size: int) -> bytes:
    (compression,) = struct.unpack_from(">H", content, start)
    if compression > 1:
        raise NotImplementedError("a zipped merged image")
    if compression == 0:
        return content[start + 2 :]
    counts = np.frombuffer(content, f">u{count_size}", n_rows, start + 2)
    first = start + 2 + counts.nbytes
    return bytes(imagecodecs.packbits_decode(content[first : first + int(counts.sum())]))
