"""Writing: keep all that the format can hold, and say what it cannot."""

import math
import struct
import zlib
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from .._core.checks import check_memory
from .._core.files import atomic_write, check_writable
from .._core.images import check_image, warn, white_level
from .._core.typing import Array, PathLike
from ._formats import TIFF, FileFormat, format_of

_PILLOW_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}


def check_output(path: PathLike, shape: tuple[int, ...] = (1, 1)) -> None:
    """Raise now, before long work, if an image of this shape could not be written to `path`."""
    file_format = format_of(path)
    what = f"Writing {shape[0]:,} x {shape[1]:,} pixels"
    check_memory(2.0 * math.prod(shape), what, "write a texture in chunks with to_dask")
    if max(shape[:2]) > file_format.max_side:
        raise ValueError(
            f"{file_format.name} holds at most {file_format.max_side:,} pixels a side; write "
            f"{path} as .tif."
        )
    if shape[2:] > (4,) and file_format is not TIFF:
        raise ValueError(
            f"{file_format.name} cannot hold {shape[2]} channels; write {path} as .tif."
        )
    check_writable(path)


def write_image(path: PathLike, image: Any, *, color_profile: bytes | None = None) -> None:
    """Write an (H, W) or (H, W, C) image, in the format that the file name gives.

    TIFF holds any dtype and any number of channels. Where another format cannot hold the depth,
    the alpha channel or the ICC `color_profile`, an `ImageWarning` says what was done. The file
    appears whole or not at all, and an existing one survives a failure.
    """
    pixels, _ = check_image(image)
    check_output(path, pixels.shape)
    file_format = format_of(path)
    notes: list[str] = []
    if file_format is not TIFF:
        pixels = _fit_channels(_fit_depth(pixels, file_format, notes), file_format, notes)
    grey_as_color = file_format.name == "WEBP" and pixels.shape[2] < 3
    if color_profile and (grey_as_color or not file_format.profile):
        notes.append("the colour profile was left out")
        color_profile = None
    with atomic_write(path) as file:
        _encode(file, pixels, file_format, color_profile)
    if notes:
        message = (
            f"{file_format.name} cannot hold all of the image, so in {path} {'; '.join(notes)}."
        )
        warn(f"{message} TIFF keeps everything.")


def _fit_depth(pixels: Array, file_format: FileFormat, notes: list[str]) -> Array:
    if pixels.dtype == bool:
        one_bit = pixels.shape[2] == 1 and file_format.name in ("PNG", "BMP")
        return pixels if one_bit else pixels * np.uint8(255)
    if pixels.dtype.kind == "u" and 8 * pixels.itemsize <= file_format.bits:
        return pixels
    white = white_level(pixels)
    target = np.dtype(
        np.uint8 if white <= 255 and pixels.dtype.kind != "f" else f"u{file_format.bits // 8}"
    )
    top = np.iinfo(target).max
    if pixels.dtype.kind == "f" or white != top:
        notes.append(f"{pixels.dtype} values 0..{white:.0f} became {8 * target.itemsize}-bit")
    if pixels.min() < 0 or pixels.max() > white:
        notes.append(f"values outside 0..{white:.0f} were clipped")
    return np.rint(np.multiply(pixels, top / white, dtype=float).clip(0, top)).astype(target)


def _fit_channels(pixels: Array, file_format: FileFormat, notes: list[str]) -> Array:
    if file_format.name == "WEBP" and pixels.shape[2] < 3:
        notes.append("grey was stored as RGB")
    if pixels.shape[2] in (1, 3) or file_format.alpha:
        return pixels
    notes.append("the alpha channel was flattened onto white")
    alpha = pixels[..., -1:] / np.float32(255)
    return np.rint(pixels[..., :-1] * alpha + 255 * (1 - alpha)).astype(np.uint8)


def _encode(file: BinaryIO, pixels: Array, file_format: FileFormat, profile: bytes | None) -> None:
    n_channels = pixels.shape[2]
    pixels = np.ascontiguousarray(pixels[..., 0] if n_channels == 1 else pixels)
    if file_format is TIFF:
        tifffile.imwrite(
            file,
            pixels * np.uint8(255) if pixels.dtype == bool and n_channels > 1 else pixels,
            photometric="rgb" if n_channels in (3, 4) else "minisblack",
            planarconfig="contig" if n_channels > 1 else None,
            extrasamples=["unassalpha"] if n_channels in (2, 4) else None,
            compression="zlib",
            iccprofile=profile,
            metadata=None,
        )
    elif pixels.dtype == np.uint16:  # PNG, which Pillow cannot write in 16-bit colour
        file.write(_with_profile(bytes(imagecodecs.png_encode(pixels)), profile))
    else:
        options = _PILLOW_OPTIONS.get(file_format.name, {})
        Image.fromarray(pixels).save(file, file_format.name, icc_profile=profile, **options)


def _with_profile(png: bytes, profile: bytes | None) -> bytes:
    if not profile:
        return png
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    return png[:33] + chunk + png[33:]  # just after the signature and the header chunk
