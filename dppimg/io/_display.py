"""Images of any kind as 8-bit RGB, for looking at."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.images import check_image, white_level
from .._core.typing import Array


def to_rgb(image: Any, white: float | None = None) -> Array:
    """8-bit RGB for display: transparency over white, and the first three of many channels.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.to_rgb(np.ones((4, 6)))[0, 0].tolist()
    [255, 255, 255]
    """
    pixels, _ = check_image(image)
    values = (pixels / np.float32(white or white_level(pixels))).clip(0, 1)
    if values.shape[2] in (2, 4):
        values = 1 + (values[..., :-1] - 1) * values[..., -1:]
    return np.broadcast_to(np.rint(255 * values[..., :3]).astype(np.uint8), (*values.shape[:2], 3))


def side_by_side(images: Sequence[Any], gap: int = 8) -> Array:
    """The images in a row at one scale, on white, in 8-bit RGB.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg import io
    >>> io.side_by_side([np.zeros((4, 6)), np.ones((4, 6))], gap=2).shape
    (4, 14, 3)
    """
    panels = [to_rgb(image) for image in images]
    height = max(map(len, panels))
    padded = [
        np.pad(p, [(0, height - len(p)), (0, gap), (0, 0)], constant_values=255) for p in panels
    ]
    return np.hstack(padded)[:, :-gap]
