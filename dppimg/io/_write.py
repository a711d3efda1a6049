"""Writing: keep all that the format can hold, and say what it cannot."""

import importlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.checks import import_extra, is_int
from .._core.files import atomic_writes, check_writable
from .._core.images import check_image, warn, white_level
from .._core.memory import check_memory
from .._core.threads import slices
from .._core.typing import Array, PathLike
from ._color import from_fractions, full_scale
from ._encoders.output import Output
from ._formats import ENCODING_BYTES, TIFF, FileFormat, format_of
from ._metadata import Metadata
from ._records import ANY, Record

#: PNG's ways to describe colours, which would overrule a profile that the caller gives.
_COLOR_CHUNKS = ("gAMA", "cHRM", "sRGB", "cICP")


def check_output(path: PathLike, shape: tuple[int, ...] = (1, 1), itemsize: int = 0) -> None:
    """Raise now, before long work, if an image of this shape could not be written to `path`.

    For an image that is yet to be made, `itemsize` is the bytes of each of its values.

    Examples
    --------
    >>> from dppimg import io
    >>> io.check_output("texture.png", (4096, 4096, 3))  # no error, so the work can start
    """
    file_format = format_of(path)
    what = f"Writing {shape[0]:,} x {shape[1]:,} pixels"
    n_channels, encoding = math.prod(shape[2:]), ENCODING_BYTES.get(file_format.name, 4)
    n_bytes = float(shape[0]) * shape[1] * (itemsize * n_channels + encoding * max(n_channels, 3))
    check_memory(n_bytes, what, "make it smaller, or write a texture in chunks with to_dask")
    if max(shape[:2]) > file_format.max_side:
        raise ValueError(
            f"{file_format.name} holds at most {file_format.max_side:,} pixels a side; write "
            f"{path} as .tif."
        )
    if shape[2:] > (4,) and "channels" not in file_format.holds:
        raise ValueError(
            f"{file_format.name} cannot hold {shape[2]} channels; write {path} as .tif."
        )
    if file_format.name == "EXR":
        import_extra("OpenEXR", "exr")
    check_writable(path)


def write_image(
    path: PathLike,
    image: Any,
    *,
    color_profile: bytes | None = None,
    metadata: Metadata | None = None,
    quality: int | None = None,
) -> None:
    """Write an (H, W) or (H, W, C) image, in the format that the file name gives.

    TIFF holds any dtype and any number of channels. Where another format cannot hold the depth,
    the range, the alpha channel or some of the `metadata`, an `ImageWarning` says what was done.
    An ICC `color_profile` takes the place of the metadata's. The file appears whole or not at all,
    and an existing one survives a failure.

    The metadata of a file of the same format also gives its compression and its palette. A
    `quality` from 1 to 100 replaces that of a lossy compression, and makes WebP lossy.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.write_image("ramp.png", np.arange(256, dtype=np.uint8).reshape(16, 16))
    """
    metadata = metadata or Metadata()
    if color_profile and color_profile != metadata.color_profile:
        records = tuple(each for each in metadata.records if each.name not in _COLOR_CHUNKS)
        metadata = replace(metadata, color_profile=color_profile, records=records)
    write_images([(path, image, metadata)], quality=quality)


def write_images(
    files: Sequence[tuple[PathLike, Any, Metadata]], *, quality: int | None = None
) -> None:
    """Write each (path, image, metadata) as `write_image` does. All the files appear, or none.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> maps = {"color.png": np.zeros((4, 6, 3), np.uint8), "height.tif": np.zeros((4, 6))}
    >>> io.write_images([(name, image, io.Metadata()) for name, image in maps.items()])
    """
    if quality is not None and not (is_int(quality) and 1 <= quality <= 100):
        raise ValueError(f"quality must be a whole number from 1 to 100, got {quality!r}.")
    checked = [
        (path, check_image(image, finite=False)[0], metadata) for path, image, metadata in files
    ]
    for path, pixels, _ in checked:
        check_output(path, pixels.shape)
    with atomic_writes([path for path, _, _ in files]) as opened:
        notes = [
            _write(path, Output(file, pixels, metadata, quality and int(quality)))
            for file, (path, pixels, metadata) in zip(opened, checked, strict=True)
        ]
    for note in filter(None, notes):
        warn(note)


def _write(path: PathLike, output: Output) -> str:
    """Encode the output as `path` asks. Returns what the user should be told, if anything."""
    file_format, pixels, metadata, notes = (
        format_of(path),
        output.pixels,
        output.metadata,
        output.notes,
    )
    if metadata.channels and len(metadata.channels) != pixels.shape[2]:
        metadata = replace(metadata, channels=None)
    if file_format is not TIFF:
        if file_format.name != "EXR" and pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
            raise ValueError(
                f"The image contains NaN or infinity, which {file_format.name} cannot hold; fill "
                f"those pixels first, or write {path} as .tif."
            )
        fit_depth = _fit_depth if file_format.bits else _fit_floats
        pixels = fit_depth(pixels, file_format, metadata.is_hdr, notes)
        metadata = _fit_metadata(metadata, pixels, file_format, notes)
        pixels = _fit_channels(pixels, file_format, metadata, notes)
    output.pixels = np.ascontiguousarray(pixels)
    output.metadata = _fit_records(metadata, file_format, output.left_out)
    importlib.import_module(f"._encoders.{file_format.name.lower()}", __package__).encode(output)
    tiff_keeps_all = not metadata.lost and all(_holds(TIFF, each) for each in metadata.records)
    return _note(path, file_format, output, tiff_keeps_all and file_format is not TIFF)


def _note(path: PathLike, file_format: FileFormat, output: Output, suggest_tiff: bool) -> str:
    """All that was changed or left out, in one message."""
    sentences = []
    if output.notes:
        changes = "; ".join(dict.fromkeys(output.notes))
        sentences.append(
            f"{file_format.name} cannot hold all of the image, so in {path} {changes}."
        )
    if output.left_out:
        sentences.append(f"Left out of {path}: {'; '.join(dict.fromkeys(output.left_out))}.")
    if suggest_tiff and (output.notes or (output.left_out and not output.metadata.storage)):
        sentences.append("TIFF keeps everything.")
    if output.quality and not output.is_lossy:
        sentences.append(f"{path} is lossless, so the quality was not used.")
    return " ".join(sentences)


def _holds(file_format: FileFormat, record: Record) -> bool:
    if record.format == ANY:
        return record.name in file_format.holds
    return record.format == file_format.name


def _fit_records(metadata: Metadata, file_format: FileFormat, left_out: list[str]) -> Metadata:
    """The metadata without the records and the storage of other formats."""
    left_out += [each.title for each in metadata.records if not _holds(file_format, each)]
    left_out += metadata.lost
    is_same = metadata.storage is not None and metadata.storage.format == file_format.name
    left_out += metadata.storage.features if metadata.storage and not is_same else ()
    records = tuple(each for each in metadata.records if _holds(file_format, each))
    return replace(metadata, records=records, storage=metadata.storage if is_same else None)


def _fit_depth(pixels: Array, file_format: FileFormat, is_hdr: bool, notes: list[str]) -> Array:
    if pixels.dtype == bool:
        one_bit = pixels.shape[2] == 1 and file_format.name in ("PNG", "BMP")
        return pixels if one_bit else pixels * np.uint8(255)
    if pixels.dtype.kind == "u" and 8 * pixels.itemsize <= file_format.bits:
        return pixels
    white = 1.0 if is_hdr and pixels.dtype.kind == "f" else white_level(pixels)
    target = np.dtype(
        np.uint8 if white <= 255 and pixels.dtype.kind != "f" else f"u{file_format.bits // 8}"
    )
    if pixels.dtype.kind == "f" or white != full_scale(target):
        notes.append(f"{pixels.dtype} values 0..{white:.0f} became {8 * target.itemsize}-bit")
    if pixels.min() < 0 or pixels.max() > white:
        notes.append(f"values outside 0..{white:.0f} were clipped")
    return _by_bands(
        pixels, lambda band: from_fractions(np.divide(band, white, dtype=float), target)
    )


def _fit_floats(pixels: Array, file_format: FileFormat, is_hdr: bool, notes: list[str]) -> Array:
    """Floats keep their scale, and whole numbers get the one in which white is 1."""
    if pixels.dtype.kind in "iu":
        notes.append(f"{pixels.dtype} values 0..{(white := white_level(pixels)):.0f} became 0..1")
        pixels = np.divide(pixels, white, dtype=np.float32)
    largest = np.finfo(np.float32).max / 2
    low = 0 if file_format.name == "HDR" else -largest
    outside = np.isfinite(pixels) & ((pixels < low) | (pixels > largest))
    if outside.any():
        notes.append(f"values outside {low:.0e}..{largest:.0e} were clipped".replace("0e+00", "0"))
        pixels = np.where(outside, pixels.clip(low, largest), pixels)
    return pixels if file_format.name == "EXR" else pixels.astype(np.float32, copy=False)


def _fit_metadata(
    metadata: Metadata, pixels: Array, file_format: FileFormat, notes: list[str]
) -> Metadata:
    holds = file_format.holds
    grey_as_color = pixels.shape[2] < 3 and "grey" not in holds
    if metadata.color_profile and (grey_as_color or "profile" not in holds):
        notes.append("the colour profile was left out")
        metadata = replace(metadata, color_profile=None)
    if metadata.dpi and "dpi" not in holds:
        notes.append("the DPI was left out")
    if metadata.exif and "exif" not in holds:
        notes.append("the EXIF data was left out")
    return metadata


def _fit_channels(
    pixels: Array, file_format: FileFormat, metadata: Metadata, notes: list[str]
) -> Array:
    if "channels" in file_format.holds:
        return pixels
    if pixels.shape[2] < 3 and "grey" not in file_format.holds:
        notes.append("grey was stored as RGB")
    if pixels.shape[2] in (1, 3):
        return pixels
    if not metadata.alpha:
        notes.append("the last channel, which is not opacity, was left out")
        return pixels[..., :-1]
    if "alpha" in file_format.holds:
        return pixels
    notes.append("the alpha channel was flattened onto white")

    def flattened(band: Array) -> Array:
        values = band / np.float32(full_scale(band.dtype))
        return from_fractions(1 + (values[..., :-1] - 1) * values[..., -1:], band.dtype)

    return _by_bands(pixels, flattened)


def _by_bands(pixels: Array, convert: Callable[[Array], Array]) -> Array:
    """Convert a few rows at a time, so that the floats in between take no memory."""
    return np.vstack(
        [convert(pixels[rows]) for rows in slices(len(pixels), 2**16 // pixels.shape[1])]
    )
