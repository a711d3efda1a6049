"""Options that a command mentions when an image seems to call for them."""

import contextlib
from typing import Any

_STRONG_TREND = 0.08  # of the mean; evenly lit photographs of textures stay under 0.05
_SMALLEST = 48  # pixels: in a smaller image, the light cannot be told from the subject


def mention_light(pictures: list[Any], masks: list[Any]) -> None:
    from .._core.images import check_image, has_alpha, warn
    from ..retouch.light import light_trend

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
    from .._core.images import warn

    if all(_is_drawn(each.pixels) for each in pictures):
        warn("The image has few colours, and blending will add more; --no-blend keeps to them.")


def _is_drawn(image: Any) -> bool:
    import numpy as np

    from .._core.images import is_drawn

    return is_drawn(np.atleast_3d(image), np.ones(image.shape[:2], bool))
