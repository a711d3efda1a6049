"""The array that is being filled, and how new pixels are made for it: blended, or copied."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.grids import Window
from ..._core.images import ImageFormat, bleed_colors
from ..._core.masks import finite_pixels
from ..._core.typing import Array


@dataclass(frozen=True)
class Surface:
    #: (H, W, C). It is changed in place.
    pixels: Array
    form: ImageFormat
    #: If the last channel is opacity, its value where that is full.
    opaque: float | None
    #: (C,): the channels that take only values of their sources.
    is_copied: Array
    #: If it is wanted, (H, W, 2): for each new pixel, the row and column of the one that it shows.
    sources: Array | None = None

    def part(self, window: Window) -> "Surface":
        """The surface of a window, which shares its pixels with this one."""
        sources = None if self.sources is None else self.sources[window.slices]
        return replace(self, pixels=self.pixels[window.slices], sources=sources)

    @classmethod
    def blended(cls, values: Array) -> "Surface":
        """For plain floats."""
        form = ImageFormat(values.dtype, values.shape[2], 2, 1.0)
        return cls(values, form, None, np.zeros(values.shape[2], bool))

    @property
    def needs_copy(self) -> Array:
        """(C,): the channels for which `compose` reads its copies."""
        needs = self.is_copied.copy()
        needs[-1] |= self.opaque is not None
        return needs

    def readable(self, pixels: Array, known: Array) -> tuple[Array, Array]:
        """The pixels with no colours hidden under transparency, and the known that are not NaN."""
        known = known & finite_pixels(pixels)
        return pixels if self.opaque is None else bleed_colors(pixels, known), known

    def compose(self, blended: Array, copies: Array | None) -> Array:
        """The (n, C) pixels to store, from blended values and the source pixels nearest to them.

        Blending leaves opacity neither full nor clear, so where the copy is either, it counts.
        """
        pixels = self.form.cast(blended)
        if copies is not None:
            pixels[:, self.is_copied] = copies[:, self.is_copied]
            if self.opaque is not None:
                is_hard = (copies[:, -1] == 0) | (copies[:, -1] == self.opaque)
                pixels[is_hard, -1] = copies[is_hard, -1]
        return pixels
