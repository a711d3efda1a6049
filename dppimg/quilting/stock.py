"""The exemplar as a stock of pieces."""

from dataclasses import dataclass

import numpy as np

from .._core.images import fill_from_nearest
from .._core.typing import Array
from .course_finding import find_course_axis
from .features import Describer
from .lattice import LatticeChoice, choose_lattice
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
    #: The power of `repulsion.py`. At 0, as in models of format 3, a repeat costs a fixed factor.
    repulsion: float = 0.0
    #: 0 if its rows are courses, and 1 if its columns are. See `courses.py`.
    course_axis: int | None = None

    @classmethod
    def fit(
        cls,
        planes: Array,
        mask: Array,
        step: int,
        lattice: LatticeChoice,
        *,
        may_shrink: bool = False,
        seeks_courses: bool = True,
    ) -> "Stock":
        """With its lattice and its courses, if it has any, and no tolls, tones or repulsion.

        With `may_shrink`, the step is the most that is allowed, and suits the exemplar's shapes.
        """
        describer, features = Describer.fit(planes, mask, round(_SOFTNESS * step))
        chosen = choose_lattice(lattice, planes, mask)
        pattern = None if chosen is None else Pattern.fit(chosen, features, mask)
        axis = find_course_axis(features, mask, pattern) if seeks_courses else None
        if may_shrink:
            step = suitable_step(features, mask, chosen, step)
        tolls, tones = np.ones((1, 1), np.float32), np.zeros((1, 1), np.float32)
        return cls(planes, mask, step, describer, features, pattern, tolls, tones, 0.0, axis)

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
