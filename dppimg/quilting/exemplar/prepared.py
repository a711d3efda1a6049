"""An exemplar with all that quilting needs to know of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._aliases import renamed
from ..._core.images import fill_from_nearest
from ..._core.typing import Array
from ..lattice import LatticeChoice, choose_lattice
from ..lattice.courses import find_course_axis
from ..lattice.pattern import Pattern
from ..pieces.features import Describer
from .sizes import suitable_step

# The radius over which features are averaged, as a share of the step. A larger one ignores more
# grain, and more thin lines too.
_SOFTNESS = 1 / 130
# The side, in pixels, of the small images that hold the cost factors and the progression.
_SMALL_SIDE = 128


@dataclass(frozen=True, eq=False)
class PreparedExemplar:
    #: (C, H, W) float32 values whose mean is about zero, and which of them may be used.
    planes: Array
    mask: Array
    #: The grid's step, in pixels.
    step: int
    describer: Describer
    features: Array
    pattern: Pattern | None
    #: Two small images that span the exemplar, and describe the piece centred at each place. See
    #: `proportions.py` and `progression.py`, in `layout/`.
    cost_factors: Array
    progression: Array
    #: The power of `repulsion.py`. At 0, as in models of format 3, a repeat costs a fixed factor.
    repulsion: float = 0.0
    #: 0 if its rows are courses, and 1 if its columns are. See `courses.py`.
    course_axis: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, tolls="cost_factors", tones="progression"))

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
    ) -> "PreparedExemplar":
        """With its lattice and its courses, if any. Its costs have no factors yet.

        With `may_shrink`, the step is the most that is allowed, and suits the exemplar's shapes.
        """
        describer, features = Describer.fit(planes, mask, round(_SOFTNESS * step))
        chosen = choose_lattice(lattice, planes, mask)
        pattern = None if chosen is None else Pattern.fit(chosen, features, mask)
        axis = find_course_axis(features, mask, pattern) if seeks_courses else None
        if may_shrink:
            step = suitable_step(features, mask, chosen, step)
        cost_factors, progression = np.ones((1, 1), np.float32), np.zeros((1, 1), np.float32)
        return cls(
            planes, mask, step, describer, features, pattern, cost_factors, progression, 0.0, axis
        )

    def look_up(self, small: Array, y: Array, x: Array) -> Array:
        """The cost factors or the progression at some of the exemplar's pixels."""
        height, width = self.mask.shape
        return small[y * small.shape[0] // height, x * small.shape[1] // width]

    def small_image(self, values: Array, y: Array, x: Array) -> Array:
        """What `look_up` reads these values from. Other pixels have those of the nearest."""
        height, width = self.mask.shape
        scale = min(_SMALL_SIDE / (height * width) ** 0.5, 1)
        small = np.full((int(scale * height) + 1, int(scale * width) + 1), np.nan, np.float32)
        small[y * small.shape[0] // height, x * small.shape[1] // width] = values
        return fill_from_nearest(small, np.isfinite(small))
