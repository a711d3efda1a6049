"""The samples of a TIFF page, in the layouts that tifffile refuses or misreads too."""

from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from ..._core.typing import Array

_SEPARATE = 2  # PlanarConfiguration


def read_samples(page: Any) -> tuple[Array, str]:
    """The (H, W, C) samples, and the name of their colour space."""
    if np.add(page.dataoffsets, page.databytecounts).max() > page.parent.filehandle.size:
        raise EOFError("its pixels run past its end")
    kind = tifffile.PHOTOMETRIC(page.photometric).name
    is_jpeg = page.compression in (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)
    is_planar = page.planarconfig == _SEPARATE and page.samplesperpixel > 1
    steps = (page.subsampling or (2, 2)) if kind == "YCBCR" else (1, 1)
    if is_jpeg and (is_planar or (kind.endswith("LAB") and not page.is_jfif)):
        return _assemble(page, lambda data, _: _plain_jpeg(page, data), steps), kind
    if not is_jpeg and tuple(steps) != (1, 1):
        if is_planar or page.bitspersample != 8 or page.predictor != 1:
            raise NotImplementedError("this layout of subsampled YCbCr")
        return _assemble(page, lambda data, width: _units(page, data, width, *steps), steps), kind
    if page.bitspersample == 24 and page.sampleformat == 1 and page.predictor == 1:
        return _assemble(page, lambda data, width: _triples(page, data, width), steps), kind
    planes = page.asarray(squeeze=False)[:, 0]  # (separate samples, H, W, interleaved ones)
    samples = np.moveaxis(planes, 0, -1).reshape(*planes.shape[1:3], -1)
    return samples, "RGB" if is_jpeg and kind == "YCBCR" and not page.extrasamples else kind


def _assemble(page: Any, decode: Callable[[bytes, int], Array], steps: tuple[int, int]) -> Array:
    """Decode each strip or tile, and put it in its place."""
    height, width = page.imagelength, page.imagewidth
    rows, columns = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    )
    n_planes = page.samplesperpixel if page.planarconfig == _SEPARATE else 1
    grid = n_planes, -(-height // rows), -(-width // columns)
    samples = np.zeros((height, width, page.samplesperpixel), page.dtype)
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        if data:
            plane, i, j = np.unravel_index(index, grid)
            part = np.atleast_3d(decode(data, columns))
            if plane in (1, 2) and part.shape[1] < columns:
                part = part.repeat(steps[1], 0).repeat(steps[0], 1)
            place = samples[i * rows :, j * columns :, plane : plane + part.shape[2]][
                :rows, :columns
            ]
            place[:] = part[: len(place), : place.shape[1]]
    return samples


def _plain_jpeg(page: Any, data: bytes) -> Array:
    """The components as they are stored: the page says what they mean, and libjpeg must not."""
    space = "RGB" if page.planarconfig != _SEPARATE and page.samplesperpixel == 3 else None
    return imagecodecs.jpeg8_decode(
        data, tables=page.jpegtables, colorspace=space, outcolorspace=space
    )


def _triples(page: Any, data: bytes, width: int) -> Array:
    """24-bit samples as GDAL stores them, against the file's byte order. Readers differ here."""
    count = 1 if page.planarconfig == _SEPARATE else page.samplesperpixel
    values = np.frombuffer(tifffile.TIFF.DECOMPRESSORS[page.compression](data), np.uint8)
    weights = np.array([1, 2**8, 2**16], np.uint32)[:: 1 if page.parent.byteorder == ">" else -1]
    return values.reshape(-1, width, count, 3) @ weights


def _units(page: Any, data: bytes, width: int, across: int, down: int) -> Array:
    """Each unit is a block of luma, followed by the two chroma samples that it shares."""
    size, count = across * down + 2, -(-width // across)
    values = np.frombuffer(tifffile.TIFF.DECOMPRESSORS[page.compression](data), np.uint8)
    units = values[: len(values) // (size * count) * size * count].reshape(-1, count, size)
    luma = (
        units[..., :-2].reshape(-1, count, down, across).swapaxes(1, 2).reshape(-1, count * across)
    )
    return np.dstack([luma, units[..., -2:].repeat(down, 0).repeat(across, 1)])
