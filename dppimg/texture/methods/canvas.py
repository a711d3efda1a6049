"""The endless plane on which a texture is drawn, and its windows.

Level 0 is the output's pixel grid, and each next level is half as fine. Arrays that cover a window
have its rows and columns as their last two axes.

A window gives the same pixels whatever other window, tile or thread it is computed in. Noise is a
hash of the position. Every matrix product and FFT works on whole numbers, small enough that the
result is exact and so free of the order of the sums. All else is element-wise.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from ..._core.grids import Window
from ..._core.random import hash_places, mix_bits
from ..._core.threads import Workers
from ..._core.typing import Array
from ..exemplar.guides import GuidePlane

#: The standard deviation of the noise, which takes whole values.
NOISE_SCALE = 64


@dataclass(frozen=True)
class Canvas:
    """The plane of one seed: endless, or repeating with `period` pixels."""

    seed: int
    workers: Workers = field(default_factory=Workers)
    period: tuple[int, int] | None = None
    #: How many times each pass of the refined method is made.
    effort: int = 1
    #: What a guided model follows.
    guide: GuidePlane | None = None

    def bits(self, count: int) -> Array:
        """A few 64-bit numbers that depend on the seed alone."""
        return mix_bits(
            mix_bits(np.array([self.seed], np.uint64)) - np.arange(1, count + 1, dtype=np.uint64)
        )

    def period_at(self, level: int) -> tuple[int, int] | None:
        if self.period is None:
            return None
        return -(-self.period[0] // 2**level), -(-self.period[1] // 2**level)

    def noise(self, window: Window, stream: int, period: tuple[int, int] | None) -> Array:
        """White Gaussian noise times `NOISE_SCALE`, rounded."""
        y, x = window.axes()
        if period is not None:
            y, x = y % period[0], x % period[1]
        bits = hash_places(self.seed, stream, y, x)
        return _quantiles().take((bits >> np.uint64(48)).view(np.int64))

    def parent(self, level: int, window: Window) -> tuple[Window, Callable[[Array], Array]]:
        """The window one level up that covers this one, and how to cut this one from its double.

        An odd period is one pixel short of twice its parent's. That pixel is skipped along a
        zigzag, since the eye would find a straight line.
        """
        period = self.period_at(level)
        y, x = window.axes()
        skips = period is not None and (period[0] % 2 or period[1] % 2)
        if period is not None and skips:
            y, x = _skip(y, x, *period), _skip(x, y, *period[::-1])
        top, left = int(y.min()) // 2, int(x.min()) // 2
        parent = Window(top, left, int(y.max()) // 2 - top + 1, int(x.max()) // 2 - left + 1)
        where = (y - 2 * top, x - 2 * left) if skips else window.within(parent.doubled())
        return parent, lambda doubled: doubled[(..., *where)]

    def seed_field(self, level: int, window: Window, free: Callable[[Window], Array]) -> Array:
        """The Gaussian field on `window`. Inpainting bends it to what is known."""
        return free(window)

    def pin(self, level: int, window: Window, image: Array) -> Array:
        """The image as the next step must see it. Inpainting puts back what is known."""
        return image

    def known(self, level: int, window: Window) -> Array | None:
        """The share of each pixel that is given, when inpainting."""
        return None


def _skip(along: Array, across: Array, period: int, period_across: int) -> Array:
    if period % 2 == 0:
        return along
    amplitude = min(period // 2, 48) + 1
    distance = np.minimum(across % period_across, -across % period_across)
    zigzag = abs(distance % (2 * amplitude) - amplitude)
    return along + 1 + (along - period // 4 - zigzag) // period


@functools.cache
def _quantiles() -> Array:
    return np.rint(NOISE_SCALE * ndtri((np.arange(2**16) + 0.5) / 2**16))
