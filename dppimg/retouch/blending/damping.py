"""Damping the patches of light and dark that a fill invents.

Where the copied pieces do not truly continue the picture, their broad tones are a guess, and the
harmonic fill is a safer one. Moving toward it would draw halos beside edges, so the move is kept
under the local grain, which hides it.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, minimum_filter

from ..._core.typing import Array
from .grain import GRAIN_SIZE
from .poisson import Differences

# Tones move this share of the way to a smooth (harmonic) fill. More lowers the error in tone, and
# flattens the fill.
_SHARE = 0.55
# A blur of this many pixels leaves only the tones.
_TONE_SIZE = 3.0
# The grain is read at the calmest place in a square of this side, which reaches past any one edge.
_EDGE_REACH = 13
# Tones move by at most this many times that grain. In an even texture, the calmest place has about
# half of the mean detail.
_COVER = 2.0
# They also move by at most this many times the patches' error at the edge of the hole.
_DOUBT = 1.5


def damp_tones(values: Array, unknown: Array, edge_error: float) -> None:
    """Change the unknown pixels of (H, W, C) values in place."""

    def blur(image: Array, sigma: float) -> Array:
        return gaussian_filter(image, sigma, truncate=2.5, axes=(0, 1))

    gaps = np.zeros(values.shape, np.float32)
    gaps[unknown] = Differences(unknown).harmonic(values) - values[unknown]
    moves = _SHARE * blur(gaps, _TONE_SIZE)[unknown]
    detail = blur(np.abs(values - blur(values, GRAIN_SIZE)).mean(axis=2), GRAIN_SIZE)
    # An edge hides nothing in the sky beside it, so the calmest place nearby sets the grain.
    grain = _COVER * blur(minimum_filter(detail, _EDGE_REACH), GRAIN_SIZE)[unknown]
    limits = np.minimum(grain, _DOUBT * edge_error)[:, None]
    sizes = (moves**2).mean(axis=1, keepdims=True)
    values[unknown] += moves * limits / np.sqrt(limits**2 + sizes + np.float32(1e-20))
