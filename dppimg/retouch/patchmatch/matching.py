"""Finding a donor patch for each site: exhaustively, or by PatchMatch (Barnes et al. 2009).

A patch costs its squared distance to the site's, times a factor that grows with how far away it
lies, times its roughness to a negative power.

That power is the potential of a transport problem with one constraint. Where nothing fits well
the nearest patch is a flat one, so plain matching drifts toward blur. Each site's power therefore
rises until the patches around it are, on average, as rough as the hole's surroundings.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.projection import squared_norms
from ..._core.threads import Workers, slices
from ..._core.typing import Array, Rng
from ..inputs.scale import GREY_LEVEL, PATCH
from .pyramid import COLORS, N_ROUGHNESS, ROUGHNESS, Donor, patches_at, roughness
from .shifts import ShiftCosts
from .sites import HoleSites

# This share of a difference in mean colour is forgiven, because blending will close it. More allows
# patches from other light, and from other materials too.
_MEAN_DISCOUNT = 0.5
# A patch costs twice as much at this many radii of the hole. Less favours near patches, which fit
# the scene and are more easily seen as copies.
_DOUBLING_DISTANCE = 8
# The number of random shifts that a site tries, and a factor on their cost. They break up a copied
# piece, so they must win clearly.
_N_SHIFTS, _SHIFT_HANDICAP = 5, 1.15
# A site tries the matches of the sites at these distances.
_NEIGHBOUR_STEPS = (4, 2, 1)
# Rough patches are favoured by a power of their roughness, so that the fill keeps its grain. These
# are its first and its largest value. Near 1, edges would be chosen for a flat site.
_FIRST_POWER, _MAX_POWER = 0.5, 0.9
# The power rises by this much where the fill is e times too smooth.
_POWER_STEP = 0.7
_VOTE_POWER = np.float32(0.6)  # the one power at which the costs of all sites are compared
# The number of floats of patches that are compared at once, so that they stay in the cache.
_CHUNK = 2**18


@dataclass
class Matches:
    """One value a site."""

    #: The donor's patch.
    positions: Array
    #: Its cost, and its roughness.
    costs: Array
    roughness: Array
    #: The roughness that the surroundings lead one to expect, and the power that obtains it.
    wanted: Array
    powers: Array

    @classmethod
    def none(cls, wanted: Array) -> "Matches":
        ones = np.ones(len(wanted), np.float32)
        return cls(np.zeros(len(wanted), np.intp), ones, wanted, wanted, _FIRST_POWER * ones)

    def misfit(self) -> Array:
        """The costs with one power for all, so that those of two sites can be compared."""
        return self.costs * self.roughness ** (self.powers - _VOTE_POWER)


class Matcher:
    """`origin` is the sites' grid on the donor's, or None if the donor is another image."""

    def __init__(
        self,
        sites: HoleSites,
        donor: Donor,
        origin: tuple[float, float] | None,
        radius: float,
        workers: Workers,
        shifts: ShiftCosts | None,
        zoom: int,
    ) -> None:
        self.sites, self.donor, self._radius, self._workers = sites, donor, radius, workers
        depth = donor.image.shape[2]
        self._mean = np.tile(np.eye(depth, dtype=np.float32), (PATCH**2, 1)) / PATCH**2
        self._floor = np.float32(PATCH**2 * (depth - N_ROUGHNESS) * GREY_LEVEL**2)
        self._home = sites.y * donor.stride + sites.x
        top, left = origin or (0, 0)
        self._places = np.array([sites.y + top, sites.x + left], np.float32)
        self._per_pixel = np.float32(0 if origin is None else 1 / (_DOUBLING_DISTANCE * radius))
        self._shifts, self._zoom = shifts, np.float32(zoom)
        self._corners = np.array([sites.y, sites.x], np.float32)
        if shifts is not None:
            self._parts = shifts.parts(*(zoom * (self._corners + PATCH / 2)))

    def inherit(self, coarser: "Matcher", matches: Matches, rng: Rng) -> Matches:
        """The matches that show, at this level, what those of the next coarser one showed."""
        sites, usable = self.sites, self.donor.usable
        parents = sites.parents(coarser.sites)
        y, x = np.divmod(matches.positions[parents], coarser.donor.stride)
        down, right = sites.y - 2 * coarser.sites.y[parents], sites.x - 2 * coarser.sites.x[parents]
        plain = 2 * (y * self.donor.stride + x)
        positions = (plain + down * self.donor.stride + right).clip(0, len(usable) - 1)
        positions = np.where(usable[positions], positions, plain)
        if (lost := ~usable[positions]).any():
            positions[lost] = rng.choice(np.flatnonzero(usable), lost.sum())
        carried = matches.costs, matches.roughness, matches.wanted, matches.powers
        return Matches(positions, *(values[parents] for values in carried))

    def search(self, image: Array, matches: Matches, rng: Rng) -> None:
        """Let each site try random shifts of its patch, then those that continue a neighbour's."""
        targets, everyone = patches_at(image, self.sites.corners), np.arange(len(self.sites))
        positions, usable = matches.positions, self.donor.usable
        matches.costs, matches.roughness = self._costs(targets, everyone, positions, matches)

        def attempt(candidates: Array, handicap: float) -> None:
            candidates = candidates.clip(0, len(usable) - 1)
            new = np.nonzero((candidates != positions) & usable[candidates])
            costs, rough = np.full((2, *candidates.shape), np.inf, np.float32)
            costs[new], rough[new] = self._costs(targets, new[1], candidates[new], matches)
            best = costs.argmin(axis=0)
            winners = np.flatnonzero(costs[best, everyone] * handicap < matches.costs)
            won = best[winners], winners
            positions[winners] = candidates[won]
            matches.costs[winners], matches.roughness[winners] = costs[won], rough[won]

        reach = np.rint(np.geomspace(1, max(2 * self._radius, 4), _N_SHIFTS)).astype(int)[:, None]
        down, right = rng.integers(-reach, reach + 1, (2, _N_SHIFTS, len(everyone)))
        attempt(positions + down * self.donor.stride + right, _SHIFT_HANDICAP)
        for distance in _NEIGHBOUR_STEPS:
            attempt((positions - self._home)[self.sites.neighbours(distance)] + self._home, 1)

    def balance(self, matches: Matches) -> None:
        """One step of ascent on the powers."""
        weights = self.sites.is_unknown.mean(axis=1) ** 2 + 1e-3
        wanted, found = (
            self.sites.blurred(weights * values, self._radius)
            for values in (matches.wanted, matches.roughness)
        )
        powers = matches.powers + _POWER_STEP * np.log(wanted / found)
        matches.powers = powers.clip(0, _MAX_POWER).astype(np.float32)

    def shortlist(self, positions: Array) -> "Shortlist":
        patches = patches_at(self.donor.image, positions)
        remoteness = self._remoteness(np.arange(len(self.sites))[:, None], positions)
        return Shortlist(
            positions, self._discounted(patches), roughness(patches @ self._mean), remoteness
        )

    def search_all(self, image: Array, matches: Matches, among: "Shortlist", trust: float) -> None:
        """Give each site the best of a shortlist. Unknown pixels weigh `trust`, known ones 1."""
        targets = self._discounted(patches_at(image, self.sites.corners))
        weights = np.where(self.sites.is_unknown, np.float32(trust), np.float32(1))
        weights /= weights.mean(axis=1, keepdims=True)
        weighted = targets * np.repeat(weights, image.shape[2], axis=1)
        costs = np.hstack([-2 * weighted, weights]) @ among.table.T
        costs += (np.einsum("ij,ij->i", weighted, targets) + self._floor)[:, None]
        costs *= among.remoteness
        costs *= np.exp(np.multiply.outer(-matches.powers, np.log(among.roughness)))
        best = costs.argmin(axis=1)
        matches.positions, matches.roughness = among.positions[best], among.roughness[best]
        matches.costs = np.maximum(costs[np.arange(len(best)), best], self._floor / 255)

    def _discounted(self, patches: Array) -> Array:
        means = patches @ self._mean
        means[:, ROUGHNESS] = 0
        return patches - np.tile(np.float32(1 - (1 - _MEAN_DISCOUNT) ** 0.5) * means, PATCH**2)

    def _remoteness(self, sites: Array, positions: Array) -> Array:
        y, x = np.array(np.divmod(positions, self.donor.stride), np.float32)
        down, right = y - self._places[0][sites], x - self._places[1][sites]
        factors = 1 + self._per_pixel * np.sqrt(down * down + right * right)
        if self._shifts is not None:
            down, right = y - self._corners[0][sites], x - self._corners[1][sites]
            factors *= self._shifts.factors(
                self._parts[sites], self._zoom * down, self._zoom * right
            )
        return factors

    def _costs(
        self, targets: Array, sites: Array, positions: Array, matches: Matches
    ) -> tuple[Array, Array]:
        """The cost and the roughness of each patch in `positions`, for the site in `sites`."""
        distances, rough = np.empty((2, len(sites)), np.float32)

        def measure(part: slice) -> None:
            gaps = patches_at(self.donor.image, positions[part])
            rough[part] = roughness(gaps @ self._mean)
            gaps -= targets.take(sites[part], axis=0)
            shifts = squared_norms((gaps @ self._mean)[:, COLORS])
            distances[part] = squared_norms(gaps) - _MEAN_DISCOUNT * PATCH**2 * shifts

        self._workers.map(measure, slices(len(sites), _CHUNK // targets.shape[1]))
        factors = self._remoteness(sites, positions) * rough ** -matches.powers[sites]
        return (distances + self._floor) * factors, rough


class Shortlist:
    """Donor patches, laid out so that one product gives their weighted distances to all sites."""

    def __init__(self, positions: Array, patches: Array, rough: Array, remoteness: Array) -> None:
        self.positions, self.roughness, self.remoteness = positions, rough, remoteness
        energies = squared_norms(patches.reshape(len(patches) * PATCH**2, -1))
        self.table = np.hstack([patches, energies.reshape(len(patches), -1)])
