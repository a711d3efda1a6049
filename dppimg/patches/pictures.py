"""Pictures of patches made of arrays alone, so that the command line needs no plotting library."""

import math
from typing import Any

import numpy as np

from .._core.images import as_array, white_level
from .._core.typing import Array
from ..io import side_by_side, to_rgb


def mosaic(patches: Any, weights: Any = None) -> Array:
    """Patches on a square grid with white joints, heaviest first, in 8-bit RGB."""
    stack = as_array(patches, "patches")
    if stack.ndim not in (3, 4) or stack.shape[1] != stack.shape[2]:
        raise ValueError(f"patches must have shape (n, p, p) or (n, p, p, C), got {stack.shape}.")
    if weights is not None:
        stack = stack[np.argsort(-np.asarray(weights), kind="stable")]
    columns, step, white = math.ceil(len(stack) ** 0.5), stack.shape[1] + 1, white_level(stack)
    picture = np.full(
        (math.ceil(len(stack) / columns) * step - 1, columns * step - 1, 3), 255, np.uint8
    )
    for index, patch in enumerate(stack):
        top, left = (step * place for place in divmod(index, columns))
        picture[top : top + step - 1, left : left + step - 1] = to_rgb(patch, white)
    return picture


def summary(image: Array, subsampler: Any, reconstruction: Array) -> Array:
    """A fitted subsampler's patches, the image with a frame around each, and the reconstruction."""
    patches = mosaic(subsampler.patches_, subsampler.weights_)
    zoom, size = max(len(image) // len(patches), 1), subsampler.patches_.shape[1]
    framed = np.pad(to_rgb(image), [(1, 1), (1, 1), (0, 0)])
    for top, left in subsampler.positions_:
        frame = framed[top : top + size + 2, left : left + size + 2]
        frame[[0, -1]] = frame[:, [0, -1]] = (0, 255, 64)
    enlarged = patches.repeat(zoom, axis=0).repeat(zoom, axis=1)
    return side_by_side([enlarged, framed[1:-1, 1:-1], reconstruction])
