"""Any picture as an 8-bit PNG for a screen, quick to make and to decode."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.images import has_alpha, white_level
from .._core.masks import finite_pixels
from .._core.threads import slices
from .._core.typing import Array
from ._encoders.png import uncompressed
from ._no_data import no_data_samples
from ._open import Picture

_MOST_PIXELS, _LONGEST = 52_000_000, 16_000  # what every browser can draw
_SAMPLE = 512  # pixels a side
_DARK = 1 / 8  # of white: deep values that all lie under this are data, such as heights
_GAMMA = 2.2


@dataclass(frozen=True)
class Levels:
    """The values that show as black and as white."""

    black: float
    white: float

    @classmethod
    def of(cls, picture: Picture) -> "Levels":
        """The usual ones; for data that those would not show, the data's own range."""
        if picture.pixels.dtype in (np.uint8, bool) or picture.metadata.is_hdr:
            return cls(0, 255 if picture.pixels.dtype == np.uint8 else 1)
        step = min(picture.pixels.shape[:2]) // _SAMPLE + 1
        colors, _, is_known = _split(picture.thinned(step))
        if not is_known.any():
            return cls(0, 1)
        known = colors[is_known][None]
        low, high, white = float(known.min()), float(known.max()), white_level(known)
        is_data = low < high and (high < _DARK * white or low < -_DARK * high)
        return cls(low, high) if is_data else cls(0, white)


def preview_step(shape: tuple[int, ...]) -> int:
    """The preview of a picture of this shape takes one row and one column in so many."""
    return math.ceil(max(math.sqrt(shape[0] * shape[1] / _MOST_PIXELS), max(shape[:2]) / _LONGEST))


def preview(picture: Picture, levels: Levels) -> bytes:
    """A PNG file with the picture's profile. Missing pixels are transparent."""
    picture = picture.thinned(preview_step(picture.pixels.shape))
    return uncompressed(eight_bit(picture, levels), picture.metadata.color_profile)


def eight_bit(picture: Picture, levels: Levels | None = None) -> Array:
    """(H, W, C) grey or RGB, perhaps with opacity. Missing pixels are transparent."""
    pixels, metadata = np.atleast_3d(picture.pixels), picture.metadata
    is_plain = metadata.channels is None and not metadata.marks_missing and pixels.shape[2] <= 4
    if not (is_plain and pixels.dtype == np.uint8):
        levels = levels or Levels.of(picture)
        is_whole = pixels.dtype.kind != "f" and has_alpha(pixels, metadata.alpha)
        opaque = white_level(pixels[..., -1]) if is_whole else 1.0
        bands = slices(len(pixels), 2**18 // pixels.shape[1])
        pixels = np.vstack([_shown(picture.part(rows), levels, opaque) for rows in bands])
    return pixels


def _split(picture: Picture) -> tuple[Array, Array | None, Array]:
    """Of a picture's pixels: the grey or RGB, the opacity if any, and which are known."""
    part, opacity = np.atleast_3d(picture.pixels), None
    is_known = finite_pixels(part)
    if (missing := no_data_samples(part, picture.metadata)) is not None:
        is_known &= ~missing.any(axis=2)
    if has_alpha(part, picture.metadata.alpha):
        part, opacity = part[..., :-1], part[..., -1]
    return part[..., : 3 if part.shape[2] >= 3 else 1], opacity, is_known


def _shown(picture: Picture, levels: Levels, opaque: float) -> Array:
    """8-bit grey or RGB, with opacity."""
    colors, opacity, is_known = _split(picture)
    values = np.subtract(colors, levels.black, dtype=float) / (levels.white - levels.black)
    if picture.metadata.is_hdr:  # linear light
        values = values.clip(0) ** (1 / _GAMMA)
    values = np.dstack([values, is_known if opacity is None else opacity / opaque])
    values[~is_known] = 0
    return np.rint(255 * values.clip(0, 1)).astype(np.uint8)
