"""`zoomed`: a picture at another scale."""

from typing import Any

import numpy as np
from PIL import Image

from .._core.checks import check_positive
from .._core.images import bleed_colors, check_image, has_alpha
from .._core.memory import check_memory
from .._core.typing import Array
from ..io._open import open_images


def zoomed_shape(shape: tuple[int, ...], zoom: float) -> tuple[int, int]:
    """The rows and columns of a picture after a zoom."""
    height, width = (round(n * check_positive(zoom, "The zoom")) for n in shape[:2])
    if min(height, width) < 2:
        raise ValueError(
            f"A zoom of {zoom:g} leaves nothing of {shape[1]} x {shape[0]} pixels; zoom less."
        )
    return height, width


def zoomed(image: Any, zoom: float, *, interpolate: bool = True) -> Array:
    """The pixels of an image, `zoom` times as large each way, with its dtype and channels.

    Without `interpolate` each is the nearest old one, as labels need.
    """
    image, metadata = open_images(image)
    pixels, form = check_image(image, finite=False)
    shape = zoomed_shape(pixels.shape, zoom)
    n_bytes = float(shape[0]) * shape[1] * (pixels[0, 0].nbytes + 16)
    check_memory(n_bytes, f"A picture of {shape[0]:,} x {shape[1]:,}", "use a smaller zoom")
    result = nearest(pixels, shape)
    is_mixed = interpolate and pixels.dtype != bool
    pixels = bleed_colors(pixels) if is_mixed and has_alpha(pixels, metadata.alpha) else pixels
    for c in range(form.n_channels if is_mixed else 0):
        plane = pixels[..., c]
        low, high = float(np.fmin.reduce(plane, None)), float(np.fmax.reduce(plane, None))
        picture = Image.fromarray(np.subtract(plane, low, dtype=float).astype(np.float32))
        values = np.asarray(picture.resize(shape[::-1], Image.Resampling.LANCZOS), float)
        result[..., c] = form.cast((values + low).clip(low, high))
    return form.arrange(result)


def zoomed_mask(usable: Array, zoom: float) -> Array:
    """The pixels that `zoomed` makes from usable ones alone."""
    shape = zoomed_shape(usable.shape, zoom)
    marked = Image.fromarray(np.where(usable, np.float32(0), np.float32(np.nan)))
    return np.isfinite(np.asarray(marked.resize(shape[::-1], Image.Resampling.LANCZOS)))


def nearest(pixels: Array, shape: tuple[int, ...]) -> Array:
    """An (H, W, ...) array with other rows and columns, each a copy of the nearest."""
    rows, columns = (
        (2 * np.arange(n) + 1) * m // (2 * n) for n, m in zip(shape[:2], pixels.shape, strict=False)
    )
    return pixels[rows][:, columns]
