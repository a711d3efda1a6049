"""Drawing a hole from its matches: votes for colours and for gradients, then a Poisson solve.

Gradients carry the detail, and integrating them from the hole's edge is what hides that edge in a
sky (Darabi et al. 2012). The colours only keep errors of integration from spreading.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._core.projection import squared_norms
from ..._core.typing import Array
from ..blending.fairing import laplacian, rim
from ..blending.poisson import Differences, numbering
from ..inputs.scale import PATCH
from .matching import Matches
from .pyramid import COLORS, N_ROUGHNESS, Donor, PyramidLevel, patches_at
from .sites import HoleSites

_OFFSETS = np.arange(PATCH) - (PATCH - 1) / 2
# The width, in pixels, of the vote for colours. It is broad, so that errors average out.
_COLOR_SPREAD = 3.0
# The width of the vote for a single pixel to copy, where colours may not be mixed.
_ELECTION_SPREAD = 1.5
_COST_POWER = 0.7  # a vote's weight falls as this power of its cost
# Gradients shrink where their voters disagree, and are restored by up to this factor. More would
# raise noise too.
_MAX_GAIN = 1.1
# The weight of the voted colours in the Poisson solve, at its least and its most. Integration errs
# more in rough places, so the weight grows up to a mean step of `_ROUGH` grey levels.
_ROUGH, _SCREENING = 12.0, (1e-3, 0.02)


class Voter:
    """Keeps `image`, the level with its unknown pixels drawn."""

    def __init__(
        self, level: PyramidLevel, sites: HoleSites, donor: Donor, spread: float, blends: bool
    ) -> None:
        self.image, self._sites, self._donor = level.image.copy(), sites, donor
        self._pairs = pairs = Differences(sites.unknown)
        size, self._spread = sites.unknown.size, spread
        broad, narrow = _bell(_OFFSETS, _COLOR_SPREAD), _bell(_OFFSETS, spread)
        between = _bell(_OFFSETS[1:] - 0.5, spread)
        self._colors = _Ballot(pairs.pixels, size, sites.pixels, np.outer(broad, broad))
        self._across = _Ballot(
            pairs.across, size, sites.pixels[..., :-1], np.outer(narrow, between)
        )
        self._down = _Ballot(pairs.down, size, sites.pixels[:, :-1], np.outer(between, narrow))
        self._blends = blends
        self._integrate: Callable[..., Array] | None = None

    def smooth(self) -> None:
        """Draw the harmonic fill."""
        self._draw(self._pairs.harmonic(self.image))

    def vote(self, matches: Matches) -> None:
        weights = self._weights(matches)
        patches = patches_at(self._donor.image, matches.positions)
        patches = patches.reshape(len(patches), PATCH, PATCH, -1)
        values = self._colors.mean(patches, weights)
        if not self._blends:  # integrated colours would drift from those that can be copied
            self._draw(values)
            return
        if self._integrate is None:
            rough = self._colors.mean(np.repeat(matches.wanted - 1, PATCH**2)[:, None], weights)
            screening = (_SCREENING[1] * (rough[:, 0] / _ROUGH) ** 2).clip(*_SCREENING)
            self._integrate = self._pairs.integrator(self.image[..., COLORS], screening)
        across = self._across.mean(np.diff(patches, axis=2), weights, keep_energy=True)
        down = self._down.mean(np.diff(patches, axis=1), weights, keep_energy=True)
        values[:, COLORS] = self._integrate(np.vstack([across, down]), values[:, COLORS])
        self._draw(values)

    def elect(self, matches: Matches, channels: Array) -> Array:
        """(H, W): for each unknown pixel, the donor's that is nearest the vote in some channels."""
        donor, offsets = self._donor, np.arange(PATCH)
        places = (
            matches.positions[:, None, None] + offsets[:, None] * donor.stride + offsets
        ).ravel()
        votes = donor.image.reshape(-1, donor.image.shape[2])[places, COLORS][:, channels]
        bell = _bell(_OFFSETS, _ELECTION_SPREAD)
        ballot = _Ballot(
            self._pairs.pixels, self._sites.unknown.size, self._sites.pixels, np.outer(bell, bell)
        )
        sources = np.zeros(self._sites.unknown.shape, np.intp)
        sources[self._sites.unknown] = places[ballot.winners(votes, self._weights(matches))]
        return sources

    def curvature(self, matches: Matches) -> Array:
        """The vote for the Laplacian of the colours, but for a margin of one pixel."""
        sites, (height, width, depth) = self._sites, self.image.shape
        patches = patches_at(self._donor.image, matches.positions).reshape(-1, PATCH, PATCH, depth)
        places = np.flatnonzero(rim(sites.unknown))
        bell = _bell(_OFFSETS[1:-1], self._spread)
        ballot = _Ballot(places, height * width, sites.pixels[:, 1:-1, 1:-1], np.outer(bell, bell))
        votes = np.zeros((height * width, depth - N_ROUGHNESS), np.float32)
        votes[places] = ballot.mean(laplacian(patches), self._weights(matches), keep_energy=True)
        return votes.reshape(height, width, -1)[1:-1, 1:-1]

    def edge_error(self, matches: Matches) -> float:
        """The RMS difference between the matched patches and the known pixels that they cover."""
        known = ~self._sites.is_unknown
        edge = np.flatnonzero(known.any(axis=1))
        gaps = patches_at(self._donor.image, matches.positions[edge])
        gaps -= patches_at(self.image, self._sites.corners[edge])
        gaps = gaps.reshape(len(edge), PATCH**2, self.image.shape[2])[known[edge], COLORS]
        return float(np.sqrt(np.mean(gaps**2))) if len(edge) else 0.0

    def _weights(self, matches: Matches) -> Array:
        misfit = matches.misfit()
        return self._sites.confidence * (misfit / misfit.mean()) ** -_COST_POWER

    def _draw(self, values: Array) -> None:
        self.image.reshape(-1, values.shape[1])[self._pairs.pixels] = values


def _bell(offsets: Array, sigma: float) -> Array:
    return np.exp(-0.5 * (offsets / sigma) ** 2) + 1e-5


class _Ballot:
    """Weighted means, at the flat positions `wanted`, of what patches lay at `places`."""

    def __init__(self, wanted: Array, size: int, places: Array, taper: Array) -> None:
        self._rows, self._count = numbering(wanted, size).take(places).ravel(), len(wanted)
        self._taper = taper.ravel().astype(np.float32)
        self._starts = np.arange(len(self._rows) + 1, dtype=np.int32)

    def winners(self, votes: Array, weights: Array) -> Array:
        """At each wanted position, the index of the vote that is nearest their mean."""
        gaps = squared_norms(votes - self.mean(votes, weights).take(self._rows, 0, mode="clip"))
        order = np.lexsort((gaps, self._rows))
        return order[self._rows[order].searchsorted(np.arange(self._count))]

    def mean(self, votes: Array, weights: Array, *, keep_energy: bool = False) -> Array:
        """With `keep_energy` the roughness channels are dropped, and the rest is kept as strong."""
        shape = self._count + 1, len(self._rows)  # the last row takes the votes for known pixels
        entries = np.multiply.outer(weights, self._taper).ravel()
        matrix = sparse.csc_array((entries, self._rows, self._starts), shape)
        votes = votes.reshape(len(self._rows), -1)
        totals = (matrix @ np.ones(len(votes), np.float32))[:-1, None] + np.float32(1e-30)
        means = (matrix @ votes)[:-1] / totals
        if not keep_energy:
            return means
        means = means[:, COLORS]
        energy = (matrix @ squared_norms(votes[:, COLORS]))[:-1] / totals[:, 0]
        gain = np.sqrt(energy / (squared_norms(means) + np.float32(1e-20)))
        return means * np.minimum(gain, _MAX_GAIN)[:, None]
