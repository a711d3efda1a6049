"""Pixels that a GeoTIFF marks as missing: by a value, such as -9999, or by a mask.

While they are worked on they are NaN, so that nothing copies them. Those that are not filled get
their stored values back.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core.images import ImageFormat
from .._core.typing import Array
from ._metadata import Metadata


def no_data_samples(pixels: Array, metadata: Metadata) -> Array | None:
    """Which of the (H, W, C) samples are missing; None if none is."""
    if not metadata.marks_missing:
        return None
    stored = _stored(pixels, metadata.no_data)
    is_missing = np.zeros(pixels.shape, bool) if stored is None else _matches(pixels, stored)
    if metadata.masked is not None:
        is_missing |= metadata.masked.as_mask(pixels.shape)[..., None]
    return is_missing if is_missing.any() else None


def blank(pixels: Array, form: ImageFormat, metadata: Metadata) -> tuple[Array, ImageFormat]:
    """The pixels as floats that are NaN where they are missing, and their format."""
    stored, is_missing = _stored(pixels, metadata.no_data), no_data_samples(pixels, metadata)
    if stored is None and is_missing is None:
        return pixels, form
    is_missing = np.zeros(pixels.shape, bool) if is_missing is None else is_missing
    floats = pixels.astype(np.result_type(pixels.dtype, np.float32))
    if pixels.dtype.kind in "iu" and np.abs(floats).max(initial=0, where=~is_missing) >= 2**53:
        raise ValueError(
            "The image has a no-data value and numbers of 2**53 or more; scale it down."
        )
    floats[is_missing] = np.nan
    return floats, _BlankedFormat(
        floats.dtype,
        form.n_channels,
        form.channel_axis,
        form.unit,
        form,
        stored,
        pixels,
        is_missing,
    )


def step_aside(samples: Array, where: Array, value: int, top: int) -> None:
    """Move whole numbers one off the no-data value, so that they are not taken for missing."""
    samples[where] = value - 1 if value == top else value + 1


@dataclass(frozen=True)
class _BlankedFormat(ImageFormat):
    """Its results get back their dtype, and what was stored in the pixels that are still NaN."""

    original: ImageFormat
    #: The no-data value, if there is one.
    value: Any
    stored: Array = field(compare=False)
    was_missing: Array = field(compare=False)

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        return self.original.dtype

    def arrange(self, pixels: Any) -> Any:
        is_nan = np.isnan(pixels)
        result = self.original.cast(np.where(is_nan, 0, pixels))
        if result.dtype.kind in "iu" and self.value is not None:
            top = np.iinfo(result.dtype).max
            step_aside(result, _matches(result, self.value), int(self.value), top)
        if pixels.shape == self.stored.shape:
            result[is_nan] = self.stored[is_nan]
        else:  # a larger canvas has the same NaNs, in the same order
            result[is_nan] = self.stored[self.was_missing | np.isnan(self.stored)]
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
