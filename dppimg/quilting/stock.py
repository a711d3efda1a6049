"""The exemplar as a stock of pieces."""

from dataclasses import dataclass

import numpy as np

from .._core.images import fill_from_nearest
from .._core.typing import Array
from .features import Describer
from .lattice import find_lattice
from .pattern import Pattern
from .sizes import suitable_step

_SOFTNESS = 1 / 130  # of a step: the radius of the features
_SMALL_SIDE = 128  # of the images of tolls and tones


@dataclass(frozen=True, eq=False)
class Stock:
    #: (C, H, W) float32 values whose mean is about zero, and which of them may be used.
    planes: Array
    mask: Array
    #: The grid's step, in pixels.
    step: int
    describer: Describer
    features: Array
    pattern: Pattern | None
    #: Two small images that span the exemplar, and say something of the piece centred at each
    #: place: what its cost is multiplied by, and its tone. See `tolls.py` and `tones.py`.
    tolls: Array
    tones: Array

    @classmethod
    def fit(cls, planes: Array, mask: Array, step: int, *, may_shrink: bool = False) -> "Stock":
        """With its lattice, if it has one, and no tolls or tones.

        With `may_shrink`, the step is the most that is allowed, and suits the exemplar's shapes.
        """
        describer, features = Describer.fit(planes, mask, round(_SOFTNESS * step))
        frequencies = find_lattice(features, mask)
        pattern = None if frequencies is None else Pattern.fit(frequencies, features, mask)
        if may_shrink:
            step = suitable_step(features, mask, frequencies, step)
        tolls, tones = np.ones((1, 1), np.float32), np.zeros((1, 1), np.float32)
        return cls(planes, mask, step, describer, features, pattern, tolls, tones)

    def look_up(self, small: Array, y: Array, x: Array) -> Array:
        """The tolls or the tones at some of the exemplar's pixels."""
        height, width = self.mask.shape
        return small[y * small.shape[0] // height, x * small.shape[1] // width]

    def small_image(self, values: Array, y: Array, x: Array) -> Array:
        """What `look_up` reads these values from. Other pixels have those of the nearest."""
        height, width = self.mask.shape
        scale = min(_SMALL_SIDE / (height * width) ** 0.5, 1)
        small = np.full((int(scale * height) + 1, int(scale * width) + 1), np.nan, np.float32)
        small[y * small.shape[0] // height, x * small.shape[1] // width] = values
        return fill_from_nearest(small, np.isfinite(small))
