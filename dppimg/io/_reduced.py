"""A small picture of a file, for looking at or describing."""

import numpy as np
from PIL import Image

from .._core.images import check_image, white_level
from .._core.masks import finite_pixels
from .._core.typing import PathLike
from ._display import to_rgb
from ._no_data import blank
from ._open import Picture
from ._read import read_at_least

_OVERSAMPLING = 4  # pixels each way that are averaged into one, if there are so many


def read_reduced(path: PathLike, side: int) -> Image.Image:
    """An upright 8-bit RGB picture that fits in a square of this side. Missing pixels are white."""
    whole = Picture(*read_at_least(path, side))
    thinned = whole.thinned(max(min(whole.pixels.shape[:2]) // (_OVERSAMPLING * side), 1))
    metadata = thinned.metadata
    pixels, _ = blank(*check_image(thinned.pixels, finite=False), metadata)
    if pixels.shape[2] in (2, 4) and not metadata.alpha:
        pixels = pixels[..., :-1]
    white = 1.0 if metadata.is_hdr else white_level(pixels)
    shown = np.where(finite_pixels(pixels)[..., None], pixels, np.float32(white))
    picture = Image.fromarray(
        np.ascontiguousarray(to_rgb(shown[..., :3] if pixels.shape[2] > 4 else shown, white))
    )
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    return picture
