"""Reading: a format's decoder gives the pixels, and the checks and errors are the same for all."""

import importlib
import logging
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from PIL import Image

from .._core.checks import TooLargeError
from .._core.files import check_readable
from .._core.images import warn
from .._core.memory import check_memory
from .._core.typing import Array, PathLike
from ._containers import xmp
from ._decoders.header import Header, UnsupportedError
from ._formats import MAX_PIXELS
from ._metadata import Metadata, Storage, plausible_dpi
from ._no_data import no_data_samples
from ._old_pictures import without_pictures
from ._placed import Placed
from ._records import edit_xmp
from ._sniff import identify

_FLIPPED_AXES = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
_OUT_OF_MEMORY = (
    "out of memory",
    "insufficient memory",
    "not enough memory",
    "bad_alloc",
    "malloc",
)


def read_image(path: PathLike) -> Array:
    """Read an image file as an upright (H, W) or (H, W, C) array.

    The dtype follows the file's depth. Palettes are expanded, and any kind of transparency becomes
    an alpha channel after the colours. An `ImageWarning` tells when CMYK or Lab is converted to
    RGB, when only the first of several frames is read, when a last channel is not opacity, and when
    a GeoTIFF marks some pixels as missing.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.write_image("grey.png", np.zeros((4, 6), np.uint16))
    >>> image = io.read_image("grey.png")
    >>> image.shape, image.dtype.name
    ((4, 6), 'uint16')
    """
    pixels, metadata = read_image_and_metadata(path)
    if pixels.shape[2:] in ((2,), (4,)) and not metadata.alpha:
        warn(
            f"The last channel of {path} is not opacity. Pass alpha=False with this array, and "
            "metadata=read_metadata(path) when writing it."
        )
    if no_data_samples(np.atleast_3d(pixels), metadata) is not None:
        mark = "a mask" if metadata.no_data is None else f"{metadata.no_data:g}"
        warn(
            f"{path} marks missing pixels with {mark}, and this array does not say so. To retouch "
            "it or learn from it, pass the path."
        )
    return pixels


def read_metadata(path: PathLike) -> Metadata:
    """All that the file holds beside what `read_image` returns, for `write_image` to keep.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.write_image("grey.png", np.zeros((4, 6), np.uint16))
    >>> io.read_metadata("grey.png").is_hdr
    False
    """
    with _opened(check_readable(path)) as header:
        return _metadata(header)


def count_pixels(path: Path) -> int:
    """The number of a file's pixels, from its header."""
    with warnings.catch_warnings(action="ignore"), _opened(path) as header:
        return math.prod(header.shape)


def read_color_profile(path: PathLike) -> bytes | None:
    """The ICC profile that describes what `read_image` returns, if the file has one.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.write_image("grey.png", np.zeros((4, 6), np.uint16))
    >>> print(io.read_color_profile("grey.png"))
    None
    """
    return read_metadata(path).color_profile


def read_image_and_metadata(path: PathLike) -> tuple[Array, Metadata]:
    """What `read_image` and `read_metadata` give, from one reading of the file.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.write_image("grey.png", np.zeros((4, 6), np.uint16))
    >>> image, metadata = io.read_image_and_metadata("grey.png")
    >>> io.write_image("copy.png", image, metadata=metadata)
    """
    return read_at_least(path, None)


def read_at_least(path: PathLike, side: int | None) -> tuple[Array, Metadata]:
    """The pixels and the metadata. Given a `side`, a format that can may reduce toward it."""
    path = check_readable(path)
    with _opened(path) as header:
        if (n_pixels := math.prod(header.shape)) > MAX_PIXELS:
            raise _too_many_pixels(path)
        check_memory(
            2.0 * n_pixels * header.bytes_per_pixel, f"Reading {path}", "crop or reduce it"
        )
        stored = header.load_reduced(side) if side and header.load_reduced else header.load()
        pixels, metadata = _upright(stored, header), _metadata(header)
    if header.n_frames > 1:
        warn(f"{path} has {header.n_frames} frames; only the first was read.")
    return pixels, metadata


def _upright(pixels: Array, header: Header) -> Array:
    if pixels.shape[2:] == (1,):
        pixels = pixels[..., 0]
    if header.is_transposed:
        pixels = pixels.swapaxes(0, 1)
    pixels = np.flip(pixels, _FLIPPED_AXES.get(header.turn, ()))
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def _metadata(header: Header) -> Metadata:
    profile, dpi = header.color_profile, header.dpi or plausible_dpi(header.exif.density)
    shape = header.shape[::-1] if header.is_transposed else header.shape
    records, lost_records = without_pictures(header.records)
    exif, lost_tags = header.exif.portable()
    return Metadata(
        # The pixels that another profile describes have been converted.
        color_profile=bytes(profile)
        if profile and profile[16:20] not in (b"CMYK", b"Lab ")
        else None,
        dpi=(dpi[1], dpi[0]) if dpi and header.is_transposed else dpi,
        exif=exif.pack() or None,
        channels=header.channels,
        is_hdr=header.is_hdr,
        records=edit_xmp(records, lambda packet: xmp.as_read(packet, shape)),
        storage=_storage(header),
        lost=tuple(dict.fromkeys([*header.lost, *lost_records, *lost_tags])),
        masked=_placed(header, header.load_masked),
    )


def _storage(header: Header) -> Storage | None:
    """The header's, with the indices if the colours alone would not give them back."""
    storage = header.storage
    if not (storage and storage.palette and storage.palette.has_twins):
        return storage
    indices = _placed(header, header.load_indices)
    return replace(storage, palette=replace(storage.palette, indices=indices))


def _placed(header: Header, load: Callable[[], Array] | None) -> Placed | None:
    """What a function of the header loads, upright; None if there is none, or too much."""
    if load is None or math.prod(header.shape) > MAX_PIXELS:
        return None
    return Placed(_upright(load(), header))


@contextmanager
def _opened(path: Path) -> Iterator[Header]:
    """Turn whatever a decoder raises or logs into one sentence."""
    name = ""
    try:
        with _quiet_libraries():
            name, module = identify(path)
            yield importlib.import_module(f"._decoders.{module}", __package__).decode(path)
    except (TooLargeError, UnsupportedError, ImportError, Warning):
        raise
    except Exception as error:
        raise _explained(error, path, name) from error


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Hide what the decoding libraries log, and Pillow's warnings, which this module repeats.

    Each call adds a filter of its own and takes that out again. `warnings.catch_warnings` would put
    back the whole list as it found it, with the filter of another thread's call.
    """
    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs", "psd_tools")]
    silence, filters = logging.NullHandler(), cast(list[Any], warnings.filters)
    ignore_pillow = ("ignore", None, Warning, re.compile(r"PIL\."), 0)
    filters.insert(0, ignore_pillow)
    for logger in loggers:
        logger.addHandler(silence)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program has reset its filters
            filters.remove(ignore_pillow)
        for logger in loggers:
            logger.removeHandler(silence)


def _explained(error: Exception, path: Path, name: str) -> Exception:
    if isinstance(error, Image.DecompressionBombError):
        return _too_many_pixels(path)
    if isinstance(error, MemoryError) or any(s in str(error).lower() for s in _OUT_OF_MEMORY):
        return TooLargeError(
            f"Memory ran out while reading {path}; free some, or reduce the image."
        )
    if isinstance(error, PermissionError):
        return PermissionError(f"Cannot read {path}: permission denied.")
    if isinstance(error, NotImplementedError):
        return UnsupportedError(
            f"{path} is a kind of {name} that cannot be read ({error}); export it as PNG or TIFF."
        )
    if isinstance(error, Image.UnidentifiedImageError):
        return ValueError(
            f"{path} is damaged or truncated, or a rare kind of {name}; get a fresh copy, or "
            "export it as PNG or TIFF."
        )
    return ValueError(f"{path} is damaged or truncated ({error}); get a fresh copy.")


def _too_many_pixels(path: Path) -> TooLargeError:
    return TooLargeError(f"{path} is over the limit of {MAX_PIXELS:,} pixels; crop or reduce it.")
