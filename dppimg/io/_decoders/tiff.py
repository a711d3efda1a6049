"""TIFF, through tifffile: which pages are the picture, and what its samples mean."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from ..._core.images import warn
from ..._core.typing import Array
from .. import _color
from .._metadata import Tag, channel_names, exif_dpi
from .header import Header, UnsupportedError
from .tiff_samples import read_samples

_N_COLORS = {"MINISBLACK": 1, "MINISWHITE": 1, "PALETTE": 1, "SEPARATED": 4}
_N_COLORS |= dict.fromkeys(("RGB", "YCBCR", "CIELAB", "ICCLAB"), 3)
_ASSOCIATED, _UNASSOCIATED = 1, 2  # ExtraSamples; 0 is unspecified
_THUMBNAIL = 256  # the longest side of a first page that may be one without saying so


def decode(path: Path) -> Header:
    with tifffile.TiffFile(path) as tiff:
        page, n_frames = _main_page(tiff)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind not in _N_COLORS or tiff.is_dng:
            what = "camera raw data" if tiff.is_dng or kind == "CFA" else f"{kind} colours"
            raise UnsupportedError(f"{path} stores {what}; save it as an RGB or grey TIFF.")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise NotImplementedError(
                f"compression {getattr(page.compression, 'name', page.compression)}"
            )
        n_channels, n_planes = _count_channels(tiff)
        n_colors = _N_COLORS[kind] if page.samplesperpixel >= _N_COLORS[kind] else 1
        extras = _extra_samples(page, n_colors)

        def load() -> Array:
            with tifffile.TiffFile(path) as again:
                if n_channels > 1:
                    return _channel_planes(again)
                main = _main_page(again)[0]
                if main.index != 0 and not again.pages.first.is_reduced:
                    warn(
                        f"The first page of {path} was taken for a thumbnail, and the second read."
                    )
                return _interpret(path, main, n_colors, extras)

        n_bytes = page.samplesperpixel * np.dtype(page.dtype).itemsize * n_channels
        header = Header((page.imagelength, page.imagewidth), n_bytes * page.imagedepth, load)
        header.n_frames = max(n_planes or n_frames, page.imagedepth)
        header.exif, own = (_directory(path, tiff, each) for each in (tiff.pages.first, page))
        header.orientation = own.get(Tag.Orientation)
        header.dpi, header.color_profile = (
            exif_dpi(own),
            _profile(page) or _profile(tiff.pages.first),
        )
        if page.is_shaped or tiff.is_imagej or tiff.is_ome:  # its description is of its layout
            header.exif.pop(Tag.ImageDescription, None)
        if header.exif.get(Tag.Software) == "tifffile.py":
            del header.exif[Tag.Software]
        n_shown = 3 if kind == "PALETTE" else min(n_colors, 3)
        header.channels = channel_names(n_shown, [bool(code) for code in extras])
        if n_channels > 1:
            header.channels = tuple(f"C{c}" for c in range(n_channels * page.samplesperpixel))
    return header


def _directory(path: Path, tiff: Any, page: Any) -> Image.Exif:
    """A page's tags, read whole so that they outlive the file."""
    exif = Image.Exif()
    with path.open("rb") as file:
        exif.bigtiff, exif.endian = tiff.is_bigtiff, tiff.byteorder
        exif.load_from_fp(file, page.offset)
        whole = Image.Exif()
        whole.update(exif)
        for pointer in {Tag.ExifOffset, Tag.GPSInfo} & set(exif):
            whole[pointer] = exif.get_ifd(pointer)
    return whole


def _profile(page: Any) -> bytes | None:
    return page.tags.valueof("InterColorProfile")


def _main_page(tiff: Any) -> tuple[Any, int]:
    """The first page that is neither a thumbnail nor a mask, and the number of such pages."""
    first = tiff.pages.first
    pages = [page.aspage() for page in (*tiff.pages, *(first.pages or ()))]
    pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or [first]
    if len(pages) == 2:
        (h, w), (height, width) = ((page.imagelength, page.imagewidth) for page in pages)
        is_scaled = abs(h * width - w * height) < max(height, width) and 2 * h <= height
        if is_scaled and max(h, w) <= _THUMBNAIL:
            return pages[1], 1
    return pages[0], len(pages)


def _count_channels(tiff: Any) -> tuple[int, int]:
    """In a microscope's file, the channels that lie on pages of their own, and the other planes."""
    if not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped):
        return 1, 0
    series = tiff.series[0]
    outer = zip(series.axes, series.shape, strict=True)
    sizes = {axis: n for axis, n in outer if axis not in "YXS"}
    if "C" not in sizes or series.axes.index("C") > series.axes.index("Y"):
        return 1, math.prod(sizes.values()) if tiff.is_imagej else 0
    n_channels = sizes.pop("C")
    return n_channels if series.keyframe.axes in ("YX", "YXS") else 1, math.prod(
        sizes.values()
    ) * len(tiff.series)


def _channel_planes(tiff: Any) -> Array:
    series = tiff.series[0]
    outer = series.axes.index("Y")
    numbers = np.arange(math.prod(series.shape[:outer])).reshape(series.shape[:outer])
    wanted = numbers[tuple(slice(None) if axis == "C" else 0 for axis in series.axes[:outer])]
    if len(series) < numbers.size:  # ImageJ writes only the first page's tags, beyond 4 GB
        return np.dstack(list(series.asarray().reshape(-1, *series.shape[outer:])[wanted]))
    return np.dstack([series[int(number)].asarray() for number in wanted])


def _extra_samples(page: Any, n_colors: int) -> list[int]:
    """The meaning of each sample after the colours. A lone one that has no tag is opacity."""
    count, codes = page.samplesperpixel - n_colors, [int(code) for code in page.extrasamples]
    if count == 1 and not codes:
        return [_UNASSOCIATED]
    return ([0] * count + codes)[len(codes) :]


def _interpret(path: Path, page: Any, n_colors: int, extras: list[int]) -> Array:
    """Turn stored samples into grey or RGB, followed by straight alpha and any other channels."""
    samples, kind = read_samples(page)
    top = 2.0 ** np.array(page.bitspersample) - 1
    if kind == "PALETTE":
        table = page.colormap.T
        eight_bit = table.max() < 256 or not (table % 256).any() or not (table % 257).any()
        table = (table >> 8 * (table.max() > 255)).astype(np.uint8) if eight_bit else table
        others = _color.from_fractions(samples[..., 1:] / top, table.dtype)
        return np.dstack([table[samples[..., 0].astype(np.intp)], others])
    samples = _color.stretch(samples, top)
    colors = samples[..., :n_colors]
    if _ASSOCIATED in extras:
        colors = _color.unpremultiply(colors, samples[..., n_colors + extras.index(_ASSOCIATED)])
    if kind == "MINISWHITE":
        white = colors.dtype.type(_color.full_scale(colors.dtype))
        colors = ~colors if colors.dtype == bool else white - colors
    elif kind == "SEPARATED" and n_colors == 4:
        colors = _color.cmyk_to_rgb(path, colors, _profile(page))
    elif kind in ("CIELAB", "ICCLAB"):
        colors = _color.lab_to_rgb(path, colors, signed=kind == "CIELAB")
    elif kind == "YCBCR" and n_colors == 3:
        luma = _fractions(page, "YCbCrCoefficients")
        luma = np.array([0.299, 0.587, 0.114]) if luma is None else luma
        colors = _color.ycbcr_to_rgb(colors, luma, _fractions(page, "ReferenceBlackWhite"))
    return np.dstack([colors, samples[..., n_colors:].view(colors.dtype)]) if extras else colors


def _fractions(page: Any, name: str) -> Array | None:
    pairs = page.tags.valueof(name)
    return None if pairs is None else np.divide(pairs[::2], pairs[1::2])
