"""Filling one hole by optimisation, coarse to fine (Wexler et al. 2007; Newson et al. 2017).

Each round matches the patches that touch the hole to patches of a donor, then draws the hole anew
from the votes of those matches.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._core.threads import Workers
from ..._core.typing import Array, Rng
from ..blending.damping import damp_tones
from ..blending.fairing import fair, stiffness
from ..blending.grain import restore_grain
from ..inputs.scale import PATCH
from .matching import Matcher, Matches
from .pyramid import COLORS, Donor, PyramidLevel, roughness
from .shifts import ShiftCosts
from .sites import HoleSites
from .voting import Voter

# At the coarsest level the hole's radius is at most the first of these, in pixels: a patch or two
# then span it. A narrow hole is halved up to twice more, down to the second, to see some context.
_COARSE_RADIUS, _NARROW_RADIUS = 9.0, 3.5
_TRUST = np.geomspace(0.1, 1, 8)  # the weight of unknown pixels, in the exhaustive rounds
# How many pairs of a site and a patch such a round compares. More find rare patches, and take
# longer.
_N_PAIRS = 400_000
# However many sites there are, each is compared with at least this many patches.
_SHORTEST_LIST = 100
# At the coarsest level, a hole under this size has a site at every pixel, and not at every second.
_DENSE_PIXELS = 300
# Shifts are scored on the first level with at most this many pixels. A finer one sees thinner
# lines, and takes longer.
_SHIFT_PIXELS = 2**13
# The rounds of PatchMatch at each level, finest first. Coarser levels take the last value.
_ROUNDS = (2, 3, 4)
# The width of the vote for gradients. It is narrow at the finest level, for sharpness, and broad
# before that, for stability.
_FINE_SPREAD, _COARSE_SPREAD = 0.5, 1.6


def n_halvings(radius: float) -> int:
    """For a hole whose deepest pixel is `radius` from a known one."""
    wide, narrow = (math.ceil(math.log2(radius / r)) for r in (_COARSE_RADIUS, _NARROW_RADIUS))
    return max(wide, min(narrow, 2), 0)


def optimize(
    target: PyramidLevel,
    donors: list[Donor],
    origin: tuple[int, int] | None,
    radius: float,
    rng: Rng,
    workers: Workers,
    advance: Callable[[float], object],
    copied: Array,
) -> tuple[Array, Array]:
    """The (H, W, C) values of `target` with its unknown pixels filled, and where those came from.

    `donors` has one item a level, finest first. `origin` is the target's corner in the donor, if
    both are parts of one image. `advance` is told each share of the work as it is done.
    The second result has, for each unknown pixel, the flat position of the donor's that stands best
    for the (C,) channels that are `copied`; if none is, that of the one that its own patch shows.
    """
    levels = [target]
    for _ in donors[1:]:
        levels.append(levels[-1].halved())
    shifts = None
    if origin is not None and radius > PATCH:  # in a scratch, every patch sees the rim
        sizes = (each.level.shares.size for each in donors)
        index = next((i for i, n in enumerate(sizes) if n <= _SHIFT_PIXELS), len(donors) - 1)
        shifts = ShiftCosts(levels[index], donors[index].level, radius, 2**index)
    work = 4.0 ** -np.arange(len(levels))
    coarser: tuple[Matcher, Matches] | None = None
    for index, level in reversed(list(enumerate(levels))):
        is_dense = coarser is None and index and np.count_nonzero(level.shares < 1) < _DENSE_PIXELS
        sites, zoom = HoleSites(level, 1 if is_dense else 2), 2**index
        corner = None if origin is None else (origin[0] / zoom, origin[1] / zoom)
        matcher = Matcher(sites, donors[index], corner, radius / zoom, workers, shifts, zoom)
        voter = Voter(
            level, sites, donors[index], _COARSE_SPREAD if index else _FINE_SPREAD, not copied.all()
        )
        if coarser is None:
            matches = _start(matcher, voter, rng)
        else:
            matches = matcher.inherit(*coarser, rng)
            voter.vote(matches)
        n_rounds = _ROUNDS[min(index, len(_ROUNDS) - 1)]
        half_round = work[index] / work.sum() / n_rounds / 2
        for _ in range(n_rounds):
            matcher.search(voter.image, matches, rng)
            advance(half_round)
            voter.vote(matches)
            if index:
                matcher.balance(matches)
            advance(half_round)
        coarser = matcher, matches
    values = voter.image[..., COLORS]
    if copied.any():
        sources = voter.elect(matches, copied)
    else:
        sources = sites.shown(matches.positions, donors[0].stride)
    if weights := stiffness(values, ~sites.unknown):
        fair(values, sites.unknown, voter.curvature(matches), *weights)
    else:
        damp_tones(values, sites.unknown, voter.edge_error(matches))
        if radius <= PATCH:
            restore_grain(values, sites.unknown)
    return values, sources


def _start(matcher: Matcher, voter: Voter, rng: Rng) -> Matches:
    """From the harmonic fill, search exhaustively, and trust the fill a little more each round."""
    voter.smooth()
    matches = Matches.none(roughness(voter.image).take(matcher.sites.pixels).mean(axis=(1, 2)))
    usable = np.flatnonzero(matcher.donor.usable)
    # Leaving some patches out, even of a small donor, is what makes seeds differ in structure.
    count = min(math.ceil(0.8 * len(usable)), max(_N_PAIRS // len(matcher.sites), _SHORTEST_LIST))
    shortlist = matcher.shortlist(rng.choice(usable, count, replace=False))
    for trust in _TRUST:
        matcher.search_all(voter.image, matches, shortlist, trust)
        voter.vote(matches)
        matcher.balance(matches)
    return matches
