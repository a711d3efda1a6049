"""The lattice of a picture that is being retouched, and the joints that repeat with it."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..._core.grids import Window, dilate
from ..._core.typing import Array
from ...quilting.lattice import Lattice, check_lattice, choose_lattice
from ...quilting.lattice.pattern import N_PHASES, phases

# The mean unit is averaged over at most this many pixels.
_SAMPLE = 2**18
# A phase that stays this many standard deviations from the ground shows a joint, and not ink. Less
# protects fainter joints, and more writing too.
_STEADY = 2.0
# A phase needs this many pixels to be judged, because fewer may agree by chance.
_FEWEST = 8
# This many pixels beside a joint belong to it.
_BEVEL = 3


@dataclass
class LatticeRequest:
    """May be passed as a `lattice` argument, by a caller that wants to learn which was used."""

    value: Any = "auto"
    used: Lattice | None = None


class Regularity:
    """The search costs as much as a small fill, so it is made only when its answer matters."""

    def __init__(self, argument: Any, pixels: Array, known: Array) -> None:
        self._request = (
            argument if isinstance(argument, LatticeRequest) else LatticeRequest(argument)
        )
        self.choice = check_lattice(self._request.value, known.shape)
        self._pixels, self._known, self._lock = pixels, known, threading.Lock()

    @property
    def is_stated(self) -> bool:
        return isinstance(self.choice, Lattice)

    @property
    def lattice(self) -> Lattice | None:
        """The stated one, or the one that the known pixels of the (H, W, C) picture show."""
        with self._lock:
            return self._lattice

    def report(self, lattice: Lattice | None) -> None:
        """Tell the caller of a lattice that was found and used on a reduced copy of the picture."""
        self._request.used = self._request.used or lattice

    @property
    def is_rigid(self) -> bool:
        return self.lattice is not None and self.lattice.is_rigid

    @property
    def is_rigid_grid(self) -> bool:
        return self.lattice is not None and self.lattice.is_rigid_grid

    @functools.cached_property
    def _lattice(self) -> Lattice | None:
        self._request.used = choose_lattice(
            self.choice, np.moveaxis(self._pixels, -1, 0), self._known
        )
        return self._request.used

    def joints(self, window: Window) -> Array:
        """The pixels of a window that show the pattern's own marks, such as its grout."""
        if (lattice := self.lattice) is None:
            return np.zeros(window.shape, bool)
        return dilate(
            self._is_joint.take(phases(lattice.frequencies, *window.axes())),
            _BEVEL,
        )

    @functools.cached_property
    def _is_joint(self) -> Array:
        """For each of the 64 x 64 phases."""
        assert self._lattice is not None
        frequencies, places = self._lattice.frequencies, np.arange(min(self._known.size, _SAMPLE))
        places = places * (self._known.size // len(places))
        places += np.random.default_rng(0).integers(
            self._known.size // len(places), size=len(places)
        )
        y, x = np.divmod(places[self._known.take(places)], self._known.shape[1])
        index, values = phases(frequencies, y, x), self._pixels[y, x].astype(float)
        values = np.nan_to_num(values - np.nanmedian(values, axis=0))
        one_pixel = (N_PHASES * np.hypot(*frequencies.T)).astype(int) | 1

        def total(weights: Array) -> Array:
            """At each phase, the sum over the pixels that show it."""
            sums = np.bincount(index, weights, N_PHASES**2).reshape(N_PHASES, N_PHASES)
            return uniform_filter(sums, one_pixel, mode="wrap").ravel() * one_pixel.prod()

        counts = np.maximum(total(np.ones(len(index))), 1)
        shifts = sum(np.square(total(channel) / counts) for channel in values.T)
        variances = total(np.square(values).sum(axis=1)) / counts - shifts
        return np.asarray((counts >= _FEWEST) & (shifts > _STEADY**2 * variances))
