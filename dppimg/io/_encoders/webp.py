"""WebP, through Pillow: lossless, unless the old file was lossy or a quality is given."""

import bisect
import io

import numpy as np
from PIL import Image

from ..._core.typing import Array
from .._records import XMP
from .output import Output

_CONTAINER = 20  # bytes around the coded pixels
_BAND, _SAMPLE = 64, 2**19  # the rows of a band, and the pixels of all bands, in a trial


def encode(output: Output) -> None:
    output.is_lossy = bool(output.quality or "bytes_a_pixel" in output.options)
    lossless = {"lossless": True, "exact": True}
    Image.fromarray(output.squeezed).save(
        output.file,
        "WEBP",
        icc_profile=output.metadata.color_profile,
        exif=output.exif(must_hold_dpi=True).pack(),
        xmp=output.block(XMP),
        **({"quality": output.quality or _like_quality(output)} if output.is_lossy else lossless),
    )


def _like_quality(output: Output) -> int:
    """The least that takes as many bytes a pixel as the old file, tried on some bands of rows."""
    height, width = output.pixels.shape[:2]
    every = -(-height * width // _SAMPLE)
    is_tried = np.arange(height) // _BAND % every == min(every // 2, (height - 1) // _BAND)
    sample = output.squeezed[is_tried]
    wanted = output.options["bytes_a_pixel"] * len(sample) * width
    return 1 + bisect.bisect_left(range(1, 100), wanted, key=lambda each: _size(sample, each))


def _size(pixels: Array, quality: int) -> int:
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "WEBP", quality=quality)
    return buffer.getbuffer().nbytes - _CONTAINER
