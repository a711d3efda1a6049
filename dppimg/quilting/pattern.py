"""The mean unit of a regular texture, repeated over the plane: what holds pieces to one lattice."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from .._core.typing import Array

_PHASE_BITS = 6
#: A unit is tabulated at this many phases, each way.
N_PHASES = 2**_PHASE_BITS

_AROUND = list(itertools.product((-1, 0, 1), repeat=2))
_SAMPLE = 2**19  # pixels that are averaged
# What it costs to fit a lattice to a tile, beside a stretch: the eye is quicker to see courses that
# slope, and units of another area.
_SLANT_COST, _AREA_COST = 4.0, 2.0
_LARGEST_STRAIN = 0.42  # enough for any tile that is at least 0.7 of a unit


def phases(frequencies: Array, y: Array, x: Array) -> Array:
    """The flat index of each place in a table of 64 x 64 phases.

    Phases are 64-bit fractions of a turn, so they are exact at any distance from the origin.
    """
    steps = np.array([[int(f * 2**64) % 2**64 for f in row] for row in frequencies], np.uint64)
    shift, half = np.uint64(64 - _PHASE_BITS), np.uint64(2 ** (63 - _PHASE_BITS))
    first, second = (
        (y.view(np.uint64) * down + x.view(np.uint64) * across + half) >> shift
        for down, across in steps
    )
    return (first * np.uint64(N_PHASES) + second).view(np.int64)


@dataclass(frozen=True, eq=False)
class Pattern:
    #: As `find_lattice` gives them.
    frequencies: Array
    #: (4, 64, 64) int8: the mean features at each pair of phases.
    unit: Array

    @classmethod
    def fit(cls, frequencies: Array, features: Array, mask: Array) -> "Pattern":
        """Average (4, H, W) features over the lattice. An empty phase takes the nearest's."""
        sums, counts = _sums_by_phase(frequencies, features, mask)
        while not counts.all():
            wider = [sum(np.roll(a, s, (-2, -1)) for s in _AROUND) for a in (sums, counts)]
            sums, counts = np.where(counts, sums, wider[0]), np.where(counts, counts, wider[1])
        return cls(frequencies, np.rint(sums / counts).astype(np.int8))

    def sample(self, y: Array, x: Array) -> Array:
        """The (4, ...) features at some places."""
        return self.unit.reshape(len(self.unit), -1).take(phases(self.frequencies, y, x), axis=1)

    def moved(self, down: int, right: int) -> "Pattern":
        """The pattern that has, at the origin, what this one has at that place."""
        return replace(self, unit=self._unit_at(down, right))

    def blurred(self, zoom: tuple[int, int]) -> "Pattern":
        """As it looks in a thumbnail."""
        offsets = [np.unique((2 * np.arange(5) + 1) * n // 10) - n // 2 for n in zoom]
        units = [self._unit_at(down, right) for down, right in itertools.product(*offsets)]
        return replace(self, unit=np.rint(np.mean(units, axis=0)).astype(np.int8))

    def matched(self, features: Array, mask: Array) -> "Pattern":
        """Moved to where it agrees best with the features of an image at the origin."""
        sums, _ = _sums_by_phase(self.frequencies, features, mask)
        detail = self.unit - self.unit.mean(axis=(1, 2), keepdims=True)
        scores = np.fft.ifft2((np.fft.fft2(sums) * np.fft.fft2(detail).conj()).sum(axis=0)).real
        best = np.unravel_index(scores.argmax(), scores.shape)
        return replace(self, unit=np.roll(self.unit, best, (1, 2)))

    def fit_to(self, period: tuple[int, int]) -> tuple["Pattern", Array] | None:
        """The nearest pattern that repeats with a tile, or None if the tile is too small for one.

        With it comes the (2, 2) matrix that takes each of its places to the same in this one.
        """
        changes = np.array(list(itertools.product((0, -1, 1), repeat=4))).reshape(-1, 2, 2)
        is_used = self.frequencies.any(axis=1, keepdims=True)
        options = (np.rint(self.frequencies * period) + changes * is_used) / period
        # For each option F', the M nearest the identity with F M = F', in digits that are sure.
        moves = (np.linalg.pinv(self.frequencies) @ (options - self.frequencies)).round(9)
        (a, b), (c, d) = moves.transpose(1, 2, 0)
        areas = (1 + a) * (1 + d) - b * c - 1
        best = np.argmin(a**2 + d**2 + _SLANT_COST * (b**2 + c**2) + _AREA_COST * areas**2)
        if np.abs(moves[best]).max() > _LARGEST_STRAIN:
            return None
        return replace(self, frequencies=options[best]), np.eye(2) + moves[best]

    def _unit_at(self, down: int, right: int) -> Array:
        (index,) = phases(self.frequencies, np.array([down]), np.array([right]))
        return np.roll(self.unit, np.negative(divmod(index, N_PHASES)), (1, 2))


def _sums_by_phase(frequencies: Array, features: Array, mask: Array) -> tuple[Array, Array]:
    """The (4, 64, 64) sums of the features at each phase, and their (64, 64) counts."""
    places = np.flatnonzero(mask)
    if len(places) > _SAMPLE:
        places = np.random.default_rng(0).choice(places, _SAMPLE)
    index = phases(frequencies, *np.divmod(places, mask.shape[1]))
    count = functools.partial(np.bincount, index, minlength=N_PHASES**2)
    sums = np.array([count(plane.take(places)) for plane in features])
    return sums.reshape(-1, N_PHASES, N_PHASES), count().reshape(N_PHASES, N_PHASES)
