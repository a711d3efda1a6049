"""The palette of a file, and finding a picture's pixels in it again."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.typing import Array
from ._placed import Placed


@dataclass(frozen=True, eq=False)
class Palette:
    #: (n, 4): red, green, blue and opacity, in the dtype of the pixels.
    colors: Array
    #: The file's own upright indices, which matter only if two entries have one colour.
    indices: Placed | None = None

    @classmethod
    def of(cls, colors: Array, opacities: bytes = b"") -> "Palette":
        """From (n, 3) colours, and the opacities of the first of them."""
        table = with_opacity(colors[None])[0].copy()
        table[: len(opacities), 3] = list(opacities[: len(table)])
        return cls(table)

    @property
    def has_twins(self) -> bool:
        return len(distinct_colors(self.colors)) < len(self.colors)

    def holding(self, pixels: Array) -> "Palette":
        """This palette, with any other colours of the (H, W, C) pixels added at its end."""
        pixels = with_opacity(pixels)
        _, is_found = self._search(_codes(pixels))
        return replace(self, colors=np.vstack([self.colors, distinct_colors(pixels[~is_found])]))

    def index(self, pixels: Array) -> tuple[Array, Array]:
        """The index of each pixel, and whether it has one. An unchanged pixel keeps its own."""
        codes = _codes(with_opacity(pixels))
        indices, is_found = self._search(codes)
        if self.indices is not None:
            old = self.indices.onto(indices.copy())
            np.copyto(indices, old, where=_codes(self.colors).take(old, mode="clip") == codes)
        return indices, is_found

    def _search(self, codes: Array) -> tuple[Array, Array]:
        """Of entries with one colour, the one that the file used most is found."""
        own, uses = _codes(self.colors), np.zeros(len(self.colors), int)
        if self.indices is not None:
            uses = np.bincount(self.indices.values.ravel(), minlength=len(own))[: len(own)]
        order = np.lexsort([-uses, own])
        indices = order.astype(np.uint8).take(own[order].searchsorted(codes), mode="clip")
        return indices, own[indices] == codes


def with_opacity(pixels: Array) -> Array:
    """(H, W, C) grey or colour pixels, with or without opacity, as (H, W, 4)."""
    has_alpha = pixels.shape[2] in (2, 4)
    result = np.full((*pixels.shape[:2], 4), np.iinfo(pixels.dtype).max, pixels.dtype)
    result[..., :3] = pixels[..., : pixels.shape[2] - has_alpha]
    if has_alpha:
        result[..., 3] = pixels[..., -1]
    return result


def distinct_colors(colors: Array) -> Array:
    """Each of the (n, 4) colours, once."""
    return np.unique(_codes(colors)).view(colors.dtype).reshape(-1, 4)


def _codes(colors: Array) -> Array:
    """One number for each colour of four channels."""
    return np.ascontiguousarray(colors).view(f"u{4 * colors.itemsize}")[..., 0]
