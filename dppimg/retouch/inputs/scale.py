"""Working values, which span about 1 whatever the picture's dtype, and the units of a fill."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.images import some_pixels
from ..._core.typing import Array

#: The side of a patch, at every level.
PATCH = 6
#: One grey level in working values, which span about 1.
GREY_LEVEL = 1 / 255


@dataclass(frozen=True)
class Scale:
    """The affine map from stored values to working ones, and the range that a fill stays in."""

    center: Array
    span: float
    low: float
    high: float

    @classmethod
    def of(cls, parts: Sequence[tuple[Array, Array]]) -> "Scale":
        """From (H, W, C) pixels, each with the mask of those that may be read."""
        sample = np.concatenate(
            [some_pixels(pixels, known) for pixels, known in parts], dtype=float
        )
        low, center, high = np.quantile(sample, [0.001, 0.5, 0.999], axis=0)
        span = float((high - low).max() or np.ptp(sample, axis=0).max() or 1)
        # A fill may pass the values around it, as a summit does, but not black or white.
        extent = np.abs(sample).max()
        white = next(each for each in (1, 255, 65535, np.inf) if extent <= each)
        return cls(center, span, 0 if sample.min() >= 0 else -white, white)

    def working(self, pixels: Array, known: Array) -> Array:
        """Float32 values, zero where they are not known."""
        values = np.zeros(pixels.shape, np.float32)
        precision = np.result_type(pixels.dtype, np.float32).type
        for c, center in enumerate(self.center):
            plane = np.where(known, pixels[..., c], precision(center))
            values[..., c] = (plane - precision(center)) / self.span
        return values

    def stored(self, values: Array) -> Array:
        return (values.astype(float) * self.span + self.center).clip(self.low, self.high)
