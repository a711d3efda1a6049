"""Giving a narrow fill the grain of its surroundings.

Nearest patches tend to be flat ones. In a wide hole the coarse levels correct that, but a scratch
or the joint around a quilt has too few of them, and would show as a soft line.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from ..._core.typing import Array

#: Grain is what a blur of this many pixels removes.
GRAIN_SIZE = 1.5
# The fill and its surroundings are compared in squares of this side. Larger ones are steadier, and
# more often take in an edge.
_SPAN = 17
# The limit on the gain. More would make a smooth fill noisy beside an edge.
_MAX_GAIN = 1.3


def restore_grain(values: Array, unknown: Array) -> None:
    """Raise the fine detail of the `unknown` pixels of (H, W, C) values, in place."""
    grain = values - gaussian_filter(values, GRAIN_SIZE, axes=(0, 1))
    strength = np.abs(grain).mean(axis=2)

    def local_mean(mask: Array) -> Array:
        sums, counts = (uniform_filter(x, _SPAN)[unknown] for x in (strength * mask, 1.0 * mask))
        return np.asarray(sums / (counts + 1e-6))

    gains = (local_mean(~unknown) / (local_mean(unknown) + 1e-9)).clip(1, _MAX_GAIN)
    values[unknown] += (gains[:, None] - 1) * grain[unknown]
