"""Photographs to start from, which come with scikit-image."""

import functools
from io import BytesIO
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps
from starlette.exceptions import HTTPException

from ..io import Metadata
from ..io._open import Picture

_THUMBNAIL = 320, 240  # pixels


class SamplePicture(NamedTuple):
    title: str
    #: The tool that it opens in.
    tool: str
    #: If it is seen in perspective, the (x, y) corners that straighten it.
    corners: tuple[tuple[int, int], ...] | None = None


#: By the name of its function in `skimage.data`.
SAMPLES = {
    "gravel": SamplePicture("Gravel", "texture"),
    "brick": SamplePicture("Bricks", "texture", ((71, 0), (421, 0), (505, 511), (8, 511))),
    "immunohistochemistry": SamplePicture("Stained tissue", "texture"),
    "rocket": SamplePicture("Rocket", "remove"),
    "page": SamplePicture("Printed page", "remove"),
    "grass": SamplePicture("Grass", "tile"),
    "coffee": SamplePicture("Coffee cup", "extend"),
}


def sample(name: str) -> Picture:
    import skimage.data

    if name not in SAMPLES:
        raise HTTPException(404, "There is no such sample.")
    return Picture(getattr(skimage.data, name)(), Metadata())


@functools.cache
def thumbnails() -> bytes:
    """A JPEG file with a thumbnail of each sample, one under the other."""
    pictures = (Image.fromarray(sample(name).pixels).convert("RGB") for name in SAMPLES)
    column = np.vstack([np.asarray(ImageOps.fit(picture, _THUMBNAIL)) for picture in pictures])
    Image.fromarray(column).save(file := BytesIO(), "JPEG", quality=85)
    return file.getvalue()
