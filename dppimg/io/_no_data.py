"""Pixels that a GeoTIFF marks as missing by a value, such as -9999.

While they are worked on they are NaN, so that nothing copies them, and the result has that value
again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.images import ImageFormat
from .._core.typing import Array


def no_data_samples(pixels: Array, value: float | None) -> Array | None:
    """Which of the (H, W, C) samples are missing; None if none is."""
    if (stored := _stored(pixels, value)) is None:
        return None
    is_missing = _matches(pixels, stored)
    return is_missing if is_missing.any() else None


def blank(pixels: Array, form: ImageFormat, value: float | None) -> tuple[Array, ImageFormat]:
    """The pixels as floats that are not finite where they are missing, and their format."""
    if (stored := _stored(pixels, value)) is None:
        return pixels, form
    is_missing = _matches(pixels, stored)
    floats = pixels.astype(np.result_type(pixels.dtype, np.float32))
    if pixels.dtype.kind in "iu" and np.abs(floats).max(initial=0, where=~is_missing) >= 2**53:
        raise ValueError(
            "The image has a no-data value and numbers of 2**53 or more; scale it down."
        )
    # A file may have NaN as well, and that must stay NaN.
    marker = -np.inf if np.isnan(floats).any() else np.nan
    floats[is_missing] = marker
    return floats, _BlankedFormat(
        floats.dtype, form.n_channels, form.channel_axis, form.unit, form, stored, marker
    )


@dataclass(frozen=True)
class _BlankedFormat(ImageFormat):
    """Its results get back their dtype and their no-data value."""

    original: ImageFormat
    value: Any
    marker: float

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        return self.original.dtype

    def arrange(self, pixels: Any) -> Any:
        is_missing = np.isnan(pixels) if np.isnan(self.marker) else pixels == self.marker
        result = self.original.cast(np.where(is_missing, 0, pixels))
        if result.dtype.kind in "iu":  # a new pixel must not be taken for a missing one
            is_top = self.value == np.iinfo(result.dtype).max
            result[_matches(result, self.value)] = int(self.value) + (-1 if is_top else 1)
        result[is_missing] = self.value
        return super().arrange(result)


def _stored(pixels: Array, value: float | None) -> Any:
    """The value in the pixels' dtype, or None if they cannot hold it or it is not finite."""
    if value is None or not np.isfinite(value) or pixels.dtype.kind == "b":
        return None
    if pixels.dtype.kind in "iu":
        limits = np.iinfo(pixels.dtype)
        fits = value % 1 == 0 and limits.min <= value <= limits.max
        return pixels.dtype.type(value) if fits else None
    extreme = float(np.copysign(np.finfo(pixels.dtype).max, value))
    # The tag is text, and often gives the extreme float with too few digits.
    if value / extreme > 1 or (value / extreme > 0.9999 and (pixels == extreme).any()):
        return pixels.dtype.type(extreme)
    return pixels.dtype.type(value)


def _matches(pixels: Array, stored: Any) -> Array:
    """In an 8-bit picture one channel alone may well have the value, so all of them must."""
    is_equal = pixels == stored
    if pixels.dtype == np.uint8 and pixels.shape[2] >= 3:
        return (
            np.broadcast_to(is_equal[..., :3].all(axis=2, keepdims=True), pixels.shape) & is_equal
        )
    return is_equal
