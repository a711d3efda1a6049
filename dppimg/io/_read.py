"""Reading: libpng for PNG, tifffile for TIFF and Pillow for the rest, since each keeps all."""

import io
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms, UnidentifiedImageError

from .._core.checks import TooLargeError, check_memory
from .._core.files import check_readable
from .._core.images import from_pil, warn
from .._core.typing import Array, PathLike
from ._formats import MAX_PIXELS

_ORIENTATION = 274  # the EXIF and TIFF tag
_FLIPPED_AXES = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
_PILLOW_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "PPM")


class _UnsupportedError(ValueError):
    """A sound file that cannot be used."""


def read_image(path: PathLike) -> Array:
    """Read a PNG, JPEG, TIFF, WebP or BMP file as an upright (H, W) or (H, W, C) array.

    The dtype is the file's: bool, uint8, uint16 or, from TIFF, any other. Palettes are expanded,
    and any kind of transparency becomes a last alpha channel. An `ImageWarning` tells when CMYK
    is converted to RGB, and when only the first of several frames is read.
    """
    path = check_readable(path)
    with _explaining_errors(path):
        pixels, orientation, n_frames = (_read_tiff if _is_tiff(path) else _read_with_pillow)(path)
    if n_frames > 1:
        warn(f"{path} has {n_frames} frames; only the first was read.")
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    flipped = _FLIPPED_AXES.get(orientation, ())
    return np.ascontiguousarray(np.flip(pixels, flipped), pixels.dtype.newbyteorder("="))


def read_color_profile(path: PathLike) -> bytes | None:
    """The ICC profile that describes what `read_image` returns, if the file has one."""
    path = check_readable(path)
    with _explaining_errors(path):
        if _is_tiff(path):
            with tifffile.TiffFile(path) as tiff:
                profile = tiff.pages.first.tags.valueof("InterColorProfile")
        else:
            with Image.open(path, formats=_PILLOW_FORMATS) as image:
                profile = image.info.get("icc_profile")
    return bytes(profile) if profile and profile[16:20] != b"CMYK" else None


@contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises or logs into one sentence."""
    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    silence = logging.NullHandler()
    for logger in loggers:
        logger.addHandler(silence)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"PIL\.")
            yield
    except (TooLargeError, _UnsupportedError):
        raise
    except PermissionError as error:
        raise PermissionError(f"Cannot read {path}: permission denied.") from error
    except Image.DecompressionBombError as error:
        raise _too_many_pixels(path) from error
    except UnidentifiedImageError as error:
        raise ValueError(
            f"{path} is not an image that can be read; use PNG, JPEG, TIFF, WebP or BMP."
        ) from error
    except Exception as error:
        raise ValueError(f"{path} is damaged or truncated ({error}); get a fresh copy.") from error
    finally:
        for logger in loggers:
            logger.removeHandler(silence)


def _too_many_pixels(path: Path) -> TooLargeError:
    return TooLargeError(f"{path} is over the limit of {MAX_PIXELS:,} pixels; crop or reduce it.")


def _check_size(path: Path, n_pixels: int, bytes_per_pixel: int) -> None:
    if n_pixels > MAX_PIXELS:
        raise _too_many_pixels(path)
    check_memory(2.0 * n_pixels * bytes_per_pixel, f"Reading {path}", "crop or reduce it")


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _read_with_pillow(path: Path) -> tuple[Array, Any, int]:
    with Image.open(path, formats=_PILLOW_FORMATS) as image:
        _check_size(path, math.prod(image.size), 8)
        image.load()
        if image.format == "PNG":  # Pillow cuts 16-bit colour to 8 bits
            pixels = imagecodecs.png_decode(path.read_bytes())
            pixels = pixels != 0 if image.mode == "1" and pixels.ndim == 2 else pixels
        elif image.mode == "CMYK":
            pixels = _cmyk_to_rgb(path, np.asarray(image), image.info.get("icc_profile"))
        else:
            pixels = from_pil(image)
        return pixels, image.getexif().get(_ORIENTATION), getattr(image, "n_frames", 1)


def _read_tiff(path: Path) -> tuple[Array, Any, int]:
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        n_pixels = page.imagelength * page.imagewidth * page.imagedepth
        _check_size(path, n_pixels, page.samplesperpixel * np.dtype(page.dtype).itemsize)
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > tiff.filehandle.size:
            raise EOFError("its pixels run past its end")
        planes = page.asarray(squeeze=False)[:, 0]  # (separate samples, H, W, interleaved ones)
        pixels = np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)
        pixels = _interpret_tiff(path, pixels, page)
        n_frames = sum(not getattr(frame, "is_reduced", False) for frame in tiff.pages)
        orientation = page.tags.valueof(_ORIENTATION)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels, orientation, n_frames


def _interpret_tiff(path: Path, pixels: Array, page: Any) -> Array:
    """Turn stored samples into grey or RGB, followed by straight alpha and any other channels."""
    kind = tifffile.PHOTOMETRIC(page.photometric).name
    is_jpeg = page.compression == tifffile.COMPRESSION.JPEG
    if kind == "PALETTE":
        table = page.colormap.T
        eight_bit = table.max() < 256 or not (table % 256).any() or not (table % 257).any()
        table = (table >> 8 * (table.max() > 255)).astype(np.uint8) if eight_bit else table
        return np.dstack([table[pixels[..., 0].astype(np.intp)], pixels[..., 1:]]).astype(
            table.dtype
        )
    if kind not in ("MINISBLACK", "MINISWHITE", "RGB", "SEPARATED") and not is_jpeg:
        raise _UnsupportedError(f"{path} stores {kind} colours; save it as RGB or grey.")
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
    if pixels.dtype.kind == "u" and 1 < np.max(page.bitspersample) < 8 * pixels.itemsize:
        pixels = np.rint(pixels * (white / (2.0 ** np.array(page.bitspersample) - 1))).astype(
            pixels.dtype
        )
    if kind == "MINISWHITE":
        pixels[..., 0] = ~pixels[..., 0] if pixels.dtype == bool else white - pixels[..., 0]
    if page.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,):
        alpha = pixels[..., -1:] / white
        straight = pixels[..., :-1] / np.where(alpha > 0, alpha, 1)
        pixels[..., :-1] = straight if white == 1 else np.rint(straight).clip(max=white)
    if kind == "SEPARATED":
        rgb = _cmyk_to_rgb(path, pixels[..., :4], page.tags.valueof("InterColorProfile"))
        return np.dstack([rgb, pixels[..., 4:]])
    return pixels


def _cmyk_to_rgb(path: Path, inks: Array, profile: bytes | None) -> Array:
    if profile and profile[16:20] == b"CMYK" and inks.dtype == np.uint8:
        warn(f"{path} is CMYK; it was converted to sRGB with its colour profile.")
        image = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
        source, target = io.BytesIO(profile), ImageCms.createProfile("sRGB")
        return np.array(ImageCms.profileToProfile(image, source, target, outputMode="RGB"))
    warn(f"{path} is CMYK; it was converted to RGB without a colour profile.")
    white = np.iinfo(inks.dtype).max if inks.dtype.kind in "iu" else 1
    rgb = (white - inks[..., :3]) * (1 - inks[..., 3:] / np.float32(white))
    return (rgb if white == 1 else np.rint(rgb)).astype(inks.dtype)
