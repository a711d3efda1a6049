"""TIFF, through tifffile: which pages are the picture, and what its samples mean."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..._core.images import warn
from ..._core.typing import Array
from .. import _color
from .._formats import TIFF_NO_DATA
from .._georeference import no_data_value
from .._metadata import Storage, channel_names
from .._palette import Palette
from .header import Header, UnsupportedError
from .tiff_samples import read_samples
from .tiff_tags import coding, packed_bits, read_tags

_N_COLORS = {"MINISBLACK": 1, "MINISWHITE": 1, "PALETTE": 1, "SEPARATED": 4}
_N_COLORS |= dict.fromkeys(("RGB", "YCBCR", "CIELAB", "ICCLAB"), 3)
_ASSOCIATED, _UNASSOCIATED = 1, 2  # ExtraSamples; 0 is unspecified
_CLOUD_OPTIMISED = b"LAYOUT=IFDS_BEFORE_DATA"  # GDAL says so after the header
_THUMBNAIL = 256  # the longest side of a first page that may be one without saying so


def decode(path: Path) -> Header:
    with tifffile.TiffFile(path) as tiff:
        if tiff.is_ome:
            _check_companions(path, tiff.ome_metadata or "")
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

        def load_indices() -> Array:
            with tifffile.TiffFile(path) as again:
                return read_samples(_main_page(again)[0])[0].astype(np.uint8)

        n_bytes = page.samplesperpixel * np.dtype(page.dtype).itemsize * n_channels
        header = Header((page.imagelength, page.imagewidth), n_bytes * page.imagedepth, load)
        header.n_frames = max(n_planes or n_frames, page.imagedepth)
        read_tags(path, tiff, page, header)
        header.color_profile = _profile(page) or _profile(tiff.pages.first)
        header.lost += _lost(tiff, page)
        has_palette = kind == "PALETTE" and not extras and page.bitspersample <= 8
        palette = Palette.of(_palette(page)) if has_palette else None
        options = coding(page) | {"has_mask": _mask_page(tiff, page) is not None}
        features = {
            "the mask": options["has_mask"],
            f"the packing in {options['bits']} bits": options["bits"],
        }
        header.storage = Storage("TIFF", options, palette, _names(features))
        header.load_indices = load_indices
        no_data = no_data_value(page.tags.valueof(TIFF_NO_DATA))
        if no_data is not None:
            options["no_data"] = _as_read(no_data, page)
        no_data_index = no_data if kind == "PALETTE" else None
        if options["has_mask"] or no_data_index is not None:
            header.load_masked = lambda: _masked(path, no_data_index)
        n_shown = 3 if kind == "PALETTE" else min(n_colors, 3)
        header.channels = channel_names(n_shown, [bool(code) for code in extras])
        if n_channels > 1:
            header.channels = tuple(f"C{c}" for c in range(n_channels * page.samplesperpixel))
    return header


def _lost(tiff: Any, page: Any) -> tuple[str, ...]:
    """The names of what the file has, and one that is written from its pixels will not."""
    reduced = [max(each.imagelength, each.imagewidth) for each in _pages(tiff) if each.is_reduced]
    is_palette = page.photometric == tifffile.PHOTOMETRIC.PALETTE
    has_masks = any(each.is_mask and not each.is_reduced for each in _pages(tiff))
    tiff.filehandle.seek(0)
    start = tiff.filehandle.read(256)
    return _names(
        {
            "the masks of other pages": has_masks and _mask_page(tiff, page) is None,
            "the overviews": reduced and (tiff.is_geotiff or max(reduced) > _THUMBNAIL),
            "the cloud-optimised layout": _CLOUD_OPTIMISED in start,
            "the BigTIFF layout": tiff.is_bigtiff,
            f"the packing in {page.bitspersample} bits": isinstance(page.bitspersample, tuple)
            or (page.sampleformat != 1 and page.bitspersample not in (8, 16, 32, 64, 128)),
            "the palette": is_palette and (page.samplesperpixel > 1 or page.bitspersample > 8),
        }
    )


def _names(found: dict[str, Any]) -> tuple[str, ...]:
    return tuple(title for title, is_there in found.items() if is_there)


def _pages(tiff: Any) -> list[Any]:
    """All the pages, with those that hang under the first."""
    return [each.aspage() for each in (*tiff.pages, *(tiff.pages.first.pages or ()))]


def _mask_page(tiff: Any, page: Any) -> Any:
    """The page that says which of the picture's pixels are valid, as GDAL writes it; or None."""
    size = page.imagelength, page.imagewidth
    masks = (each for each in _pages(tiff) if each.is_mask and each.offset != page.offset)
    return next((each for each in masks if (each.imagelength, each.imagewidth) == size), None)


def _masked(path: Path, no_data_index: float | None) -> Array:
    """The (H, W) pixels that the mask hides, or that have the palette's no-data entry."""
    with tifffile.TiffFile(path) as tiff:
        page = _main_page(tiff)[0]
        masked = np.zeros((page.imagelength, page.imagewidth), bool)
        if (mask := _mask_page(tiff, page)) is not None:
            masked |= ~read_samples(mask)[0].all(axis=2)
        if no_data_index is not None:
            masked |= read_samples(page)[0][..., 0] == no_data_index
    return masked


def _as_read(no_data: float, page: Any) -> float | None:
    """The value that reading makes of a stored one; None if no pixel as read is known by it."""
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return None
    white = _color.full_scale(page.dtype)
    if (bits := packed_bits(page)) and page.dtype != bool:
        if not (0 <= no_data < 2**bits and no_data % 1 == 0):
            return None
        no_data = float(_color.stretch(np.array(no_data, page.dtype), 2.0**bits - 1))
    return white - no_data if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE else no_data


def _palette(page: Any) -> Array:
    """The (n, 3) colours, in 8 bits if they hold no more."""
    table = page.colormap.T
    eight_bit = table.max() < 256 or not (table % 256).any() or not (table % 257).any()
    return (table >> 8 * (table.max() > 255)).astype(np.uint8) if eight_bit else table


def _profile(page: Any) -> bytes | None:
    return page.tags.valueof("InterColorProfile")


def _main_page(tiff: Any) -> tuple[Any, int]:
    """The first page that is neither a thumbnail nor a mask, and the number of such pages."""
    pages = [page for page in _pages(tiff) if not (page.is_reduced or page.is_mask)]
    pages = pages or [tiff.pages.first]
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


def _check_companions(path: Path, description: str) -> None:
    """OME-TIFF may keep planes in other files, and a stranger's could name any on this machine."""
    try:
        root = ElementTree.fromstring(description)
    except ElementTree.ParseError:  # tifffile cannot follow it either
        return
    folder = path.resolve().parent
    for element in root.iter():
        is_own = element.text is not None and element.text == root.get("UUID")
        is_elsewhere = element.tag.endswith("UUID") and not is_own
        if (
            is_elsewhere
            and (folder / element.get("FileName", path.name)).resolve().parent != folder
        ):
            raise UnsupportedError(f"{path} keeps planes in another folder; save it as one file.")


def _channel_planes(tiff: Any) -> Array:
    series = tiff.series[0]
    outer = series.axes.index("Y")
    numbers = np.arange(math.prod(series.shape[:outer])).reshape(series.shape[:outer])
    wanted = numbers[tuple(slice(None) if axis == "C" else 0 for axis in series.axes[:outer])]
    if len(series) < numbers.size:  # ImageJ writes only the first page's tags, beyond 4 GB
        return np.dstack(list(series.asarray().reshape(-1, *series.shape[outer:])[wanted]))
    pages = [series[int(number)] for number in wanted]
    if any(page is None for page in pages):
        raise FileNotFoundError("a file with some of its channels is not beside it")
    return np.dstack([page.asarray() for page in pages])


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
        table = _palette(page)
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
