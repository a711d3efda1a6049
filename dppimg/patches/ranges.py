"""Comparing images with patches that may be stored in another type or range."""

import numpy as np

from .._core.images import ImageFormat, warn, white_level
from .._core.typing import Array

_OTHER_RANGE = 100  # between two white levels that cannot be those of one kind of data


def channels_last(patches: Array, form: ImageFormat) -> Array:
    """A stack of patches as one (H, W, C) image."""
    if form.channel_axis is not None:
        patches = np.moveaxis(patches, form.channel_axis + 1, -1)
    return patches.reshape(-1, patches.shape[2], form.n_channels)


def unit_ratio(images: list[Array], patches: Array) -> float:
    """What a value of 1 in the patches is in the images. Both are (H, W, C)."""
    is_float = images[0].dtype.kind == "f", patches.dtype.kind == "f"
    if images[0].dtype == patches.dtype and not any(is_float):
        return 1.0
    white, own = max(map(white_level, images)), white_level(patches)
    if all(is_float):  # they have no range of their own, and either may be dark or bright
        if max(white / own, own / white) > _OTHER_RANGE:
            warn(
                f"The image's values seem to run to {white:g}, and the patches' to {own:g}. They "
                "are compared as they are; rescale one of them."
            )
        return 1.0
    if any(is_float):
        floats, integers = (white, [patches]) if is_float[0] else (own, images)
        if 1 < floats == max(white_level(each.astype(np.float32)) for each in integers):
            return 1.0  # the same numbers, converted
    return white / own
