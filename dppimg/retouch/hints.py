"""Options that the commands and the page mention when an image seems to call for them."""

import contextlib
import math
from typing import Any

import numpy as np

from .._core.images import check_image, has_alpha, is_drawn, warn
from .light import light_trend

# Light that varies by this share of the mean gets a hint. Evenly lit textures stay under 0.05.
_STRONG_TREND = 0.08
# A texture with fewer pieces across than the first looks like a crop. The hint then names a zoom
# that gives the second.
_FEWEST_PIECES, _ENOUGH_PIECES = 2, 4
# With pieces under this many pixels, it is the texture that is tiny, and no zoom would help.
_LARGE_PIECE = 48
# In an image with a shorter side, the light cannot be told from the subject.
_SMALLEST = 48


def mention_light(pictures: list[Any], masks: list[Any]) -> None:
    """Say so if the brightness drifts across one of the pictures."""
    for picture, mask in zip(pictures, masks, strict=True):
        image, alpha = picture.pixels, picture.metadata.alpha
        if min(image.shape[:2]) < _SMALLEST or picture.metadata.marks_missing:
            continue
        step = max(image.shape[:2]) // 512 + 1
        pixels, _ = check_image(image[::step, ::step], finite=False)
        usable = None if mask is None else mask[::step, ::step]
        with contextlib.suppress(ValueError):  # what has no light to speak of gets no hint
            if (
                not _is_drawn(image)
                and light_trend(pixels, usable, has_alpha(pixels, alpha)) > _STRONG_TREND
            ):
                warn("The brightness drifts across the image; if that is light, add --even-light.")
                return


def mention_blend(pictures: list[Any]) -> None:
    """Say so if the pictures are flat artwork, to which blending would add colours."""
    if all(_is_drawn(each.pixels) for each in pictures):
        warn("The image has few colours, and blending will add more; --no-blend keeps to them.")


def mention_zoom(piece_size: int | None, size: tuple[int, int], zoom: float) -> None:
    """Say so if a texture of this size holds so few pieces that it looks like a crop."""
    side = math.sqrt(math.prod(size))
    if piece_size and side < _FEWEST_PIECES * piece_size:
        zoom = float(f"{zoom * side / (_ENOUGH_PIECES * piece_size):.1g}")
        if piece_size >= _LARGE_PIECE:
            warn(
                f"The texture is under {_FEWEST_PIECES} pieces of {piece_size} pixels across, so "
                f"it looks like a crop. Add --zoom {zoom:g}, or ask for a larger --size."
            )


def _is_drawn(image: Any) -> bool:
    return is_drawn(np.atleast_3d(image), np.ones(image.shape[:2], bool))
