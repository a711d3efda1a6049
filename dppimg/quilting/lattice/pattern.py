"""The mean unit of a regular texture, repeated over the plane: what holds pieces to one lattice."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..._core.typing import Array
from ..pieces.features import EDGES
from .basis import DRIFTING, RIGID, Lattice

_PHASE_BITS = 6
#: A unit is tabulated at this many phases, each way.
N_PHASES = 2**_PHASE_BITS

_AROUND = list(itertools.product((-1, 0, 1), repeat=2))
# The mean unit is averaged over at most this many pixels.
_SAMPLE = 2**19
# A lattice is warped to fit a tile. These are the costs of a slant and of a change in area, where a
# stretch costs 1: the eye notices sloping courses and resized units sooner.
_SLANT_COST, _AREA_COST = 4.0, 2.0
# The largest such warp. It suffices for any tile that is at least 0.7 of a unit.
_LARGEST_STRAIN = 0.42


def phases(frequencies: Array, y: Array, x: Array) -> Array:
    """The flat index of each place in a table of 64 x 64 phases.

    Phases are 64-bit fractions of a turn, so they are exact at any distance from the origin.
    """
    shift, half = np.uint64(64 - _PHASE_BITS), np.uint64(2 ** (63 - _PHASE_BITS))
    first, second = ((turn + half) >> shift for turn in _turns(frequencies, y, x))
    return (first * np.uint64(N_PHASES) + second).view(np.int64)


def _turns(frequencies: Array, y: Array, x: Array) -> list[Array]:
    """The two phases of each place, as 64-bit fractions of a turn."""
    steps = np.array([[int(f * 2**64) % 2**64 for f in row] for row in frequencies], np.uint64)
    return [y.view(np.uint64) * down + x.view(np.uint64) * across for down, across in steps]


@dataclass(frozen=True, eq=False)
class Pattern:
    #: Those of its `Lattice`.
    frequencies: Array
    #: (4, 64, 64) int8: the mean features at each pair of phases.
    unit: Array
    #: The share of the exemplar's variance that it explains, in the colours or in the edges.
    regularity: float
    #: The phases at the origin.
    start: tuple[int, int] = (0, 0)
    #: That of its `Lattice`. Models of format 3 have none, and are held by their regularity alone.
    rigidity: float = 0.0
    #: What rounding to the table's phases took from `start`, in turns.
    remainder: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def fit(cls, lattice: Lattice, features: Array, mask: Array) -> "Pattern":
        """Average (4, H, W) features over the lattice. An empty phase takes the nearest's."""
        sums, squares, counts = _sums_by_phase(lattice.frequencies, features, mask)
        regularity = _explained(sums, squares, counts)
        while not counts.all():
            wider = [sum(np.roll(a, s, (-2, -1)) for s in _AROUND) for a in (sums, counts)]
            sums, counts = np.where(counts, sums, wider[0]), np.where(counts, counts, wider[1])
        unit = np.rint(sums / counts).astype(np.int8)
        return cls(lattice.frequencies, unit, regularity, rigidity=lattice.rigidity)

    @property
    def strictness(self) -> float:
        """From 0 to 1: how firmly pieces are held in phase."""
        return max(self.regularity, min((self.rigidity - DRIFTING) / (RIGID - DRIFTING), 1))

    @property
    def is_rigid(self) -> bool:
        return Lattice(self.frequencies, self.rigidity).is_rigid

    def turns_at(self, y: Array, x: Array) -> Array:
        """The (2, ...) exact phases of some places, in turns."""
        parts = zip(_turns(self.frequencies, y, x), self.start, self.remainder, strict=True)
        return np.array([turn / 2**64 + (start / N_PHASES + rest) for turn, start, rest in parts])

    def shifts(self, turns: Array) -> Array:
        """The (2, ...) whole rows and columns of a short shift that changes the phases so."""
        first, second = turns - np.rint(turns)
        basis = np.linalg.pinv(self.frequencies).round(6)
        return np.rint([a * first + b * second for a, b in basis]).astype(np.intp)

    def phases_at(self, y: Array, x: Array) -> tuple[Array, Array]:
        """The rows and the columns of `unit` that some places show."""
        first, second = np.divmod(phases(self.frequencies, y, x), N_PHASES)
        return (first + self.start[0]) % N_PHASES, (second + self.start[1]) % N_PHASES

    def sample(self, y: Array, x: Array) -> Array:
        """The (4, ...) features at some places."""
        return self.unit[(..., *self.phases_at(y, x))]

    def moved(self, down: int, right: int) -> "Pattern":
        """The pattern that has, at the origin, what this one has at that place."""
        y, x = np.array([down]), np.array([right])
        start = np.ravel(self.phases_at(y, x))
        rest = (self.turns_at(y, x).ravel() - start / N_PHASES + 0.5) % 1 - 0.5
        return replace(self, start=tuple(start.tolist()), remainder=tuple(rest.tolist()))

    def blurred(self, zoom: tuple[int, int]) -> Array:
        """The unit, as it looks in a thumbnail."""
        down, across = (np.unique((2 * np.arange(5) + 1) * n // 10) - n // 2 for n in zoom)
        shifts = phases(self.frequencies, down[:, None], across).ravel()
        units = [np.roll(self.unit, np.negative(divmod(s, N_PHASES)), (1, 2)) for s in shifts]
        return np.sum(units, axis=0, dtype=int) / len(units)

    def slips(self) -> Array:
        """For each (64, 64) difference of phases, the squared length of the least shift with it."""
        basis = np.linalg.pinv(self.frequencies).round(6)
        first, second = np.indices((N_PHASES, N_PHASES)) / N_PHASES
        lengths = [
            sum(np.square(a * (first - i) + b * (second - j)) for a, b in basis)
            for i, j in np.ndindex(2, 2)
        ]
        return np.min(lengths, axis=0)

    def matched(self, features: Array, mask: Array) -> "Pattern":
        """Moved to where it agrees best with the features of an image at the origin."""
        sums = _sums_by_phase(self.frequencies, features, mask)[0]
        detail = self.unit - self.unit.mean(axis=(1, 2), keepdims=True)
        scores = np.fft.ifft2((np.fft.fft2(sums).conj() * np.fft.fft2(detail)).sum(axis=0)).real
        return replace(self, start=divmod(int(scores.argmax()), N_PHASES))

    def fit_to(self, period: tuple[int, int]) -> tuple["Pattern", Array] | None:
        """The nearest pattern that repeats with a tile, or None if the tile is too small for one.

        With it comes the (2, 2) matrix that takes each of its places to the same in this one.
        """
        changes = np.array(list(itertools.product((0, -1, 1), repeat=4))).reshape(-1, 2, 2)
        is_used = self.frequencies.any(axis=1, keepdims=True)
        options = (np.rint(self.frequencies * period) + changes * is_used) / period
        # For each option F', the warp M nearest the identity with F M = F', rounded to be portable.
        moves = (np.linalg.pinv(self.frequencies) @ (options - self.frequencies)).round(9)
        (a, b), (c, d) = moves.transpose(1, 2, 0)
        areas = (1 + a) * (1 + d) - b * c - 1
        best = np.argmin(a**2 + d**2 + _SLANT_COST * (b**2 + c**2) + _AREA_COST * areas**2)
        if np.abs(moves[best]).max() > _LARGEST_STRAIN:
            return None
        return replace(self, frequencies=options[best]), np.eye(2) + moves[best]


def _explained(sums: Array, squares: Array, counts: Array) -> float:
    """The share of the variance that lies between the phases, beyond what chance puts there."""
    means = sums.sum(axis=(1, 2)) ** 2 / counts.sum()
    between = (sums**2 / np.maximum(counts, 1)).sum(axis=(1, 2)) - means
    shares = [between[k].sum() / max((squares - means)[k].sum(), 1) for k in (np.s_[:EDGES], EDGES)]
    chance = min(np.count_nonzero(counts) / counts.sum(), 0.5)
    return float(np.clip((max(shares) - chance) / (1 - chance), 0, 1))


def _sums_by_phase(frequencies: Array, features: Array, mask: Array) -> tuple[Array, ...]:
    """The features' (4, 64, 64) sums by phase, (4,) sums of squares, and (64, 64) counts."""
    places = np.flatnonzero(mask)
    if len(places) > _SAMPLE:
        places = np.random.default_rng(0).choice(places, _SAMPLE)
    index = phases(frequencies, *np.divmod(places, mask.shape[1]))
    count = functools.partial(np.bincount, index, minlength=N_PHASES**2)
    values = features.reshape(len(features), -1)[:, places].astype(float)
    sums = np.array([count(plane) for plane in values]).reshape(-1, N_PHASES, N_PHASES)
    return sums, (values**2).sum(axis=1), count().reshape(N_PHASES, N_PHASES)
