"""What a refined fit decides before it starts: the patch size, the levels, and what each does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._core.grids import halve, halve_mask, patch_corners
from ...._core.projection import squared_norms
from ...._core.typing import Array
from ....patches.extraction import windows
from ...exemplar.levels import Level, patch_counts

# The side of a patch. An exemplar narrower than the last, in pixels, gets the smaller one, which
# leaves it more choice.
_PATCH, _SMALL_PATCH, _SMALL_EXEMPLAR = 8, 6, 32
# How many patch widths a level must offer each way: as a rule, and at the least. A roomy level is
# used if it keeps the first share below of the best contrast so far; a cramped one needs the
# second. More levels keep larger shapes, and copy more.
_ROOMY, _CRAMPED = 3, 1.5
_ROOMY_CONTRAST, _CRAMPED_CONTRAST = 0.25, 0.9
_USUAL_LEVELS = 4  # even fine sand has tones that only this many levels can place
_CONTRAST_SAMPLE = 20_000  # patches
# A level past the usual ones is narrow if it is under this many patches wide. One patch then covers
# much of it.
_WIDE = 6


@dataclass(frozen=True)
class LevelPlan:
    n_atoms: int
    #: The patches of its cluster, the atom included, among which a transport map may choose.
    n_members: int
    #: The transport maps that place patches afresh, before any pass. Only the coarsest has any.
    n_placements: int
    n_passes: int
    #: A class that is used too little by this share gains a mean cost. Less is stricter.
    softness: float = 0.03


# The second placement mends what the first, which sees only a Gaussian field, got wrong.
_COARSEST = LevelPlan(n_atoms=128, n_members=64, n_placements=2, n_passes=3)
_MIDDLE = LevelPlan(n_atoms=64, n_members=32, n_placements=0, n_passes=3)
# The two finest levels have nearly all the sites, and little to mend. Their proportions are mostly
# inherited, and to insist on the rest would only break pieces up.
_FINE = replace(_MIDDLE, n_members=16, n_passes=2, softness=0.06)
# Pieces grow with each coarse pass, and with the choice that each site has. That would end in long
# copies where a lattice lines the pieces up already, or where one patch covers much of a level.
_RESTRAINED_COARSEST = replace(_COARSEST, n_members=2, n_passes=0)
_RESTRAINED_FINE = replace(_FINE, n_passes=3)  # makes up for the passes that the coarsest skipped


def plan_levels(levels: Sequence[Level], size: int, has_lattice: bool) -> list[LevelPlan]:
    """One plan a level, finest first."""
    is_wide = len(levels) > _USUAL_LEVELS and levels[-1].mask.sum() < (_WIDE * size) ** 2
    is_restrained = len(levels) > 1 and (has_lattice or is_wide)
    finer = [_FINE, _RESTRAINED_FINE if is_restrained else _FINE, *[_MIDDLE] * len(levels)][
        : len(levels) - 1
    ]
    return [*finer, _RESTRAINED_COARSEST if is_restrained else _COARSEST]


def default_patch_size(masks: Sequence[Array]) -> int:
    return _PATCH if max(min(mask.shape) for mask in masks) >= _SMALL_EXEMPLAR else _SMALL_PATCH


def default_n_scales(images: Sequence[Array], masks: Sequence[Array], size: int) -> int:
    """Halve the exemplar for as long as its patches keep enough of their contrast.

    That stops near the correlation length: soon for sand, late for coins. Scales beyond it would
    add no structure, and only enlarge the pieces that are copied.
    """
    counts = patch_counts(masks, size)
    contrasts: list[float] = []
    for count in counts:
        pairs = list(zip(images, masks, strict=True))
        sums = [
            _contrast(image, mask, size, count // _CONTRAST_SAMPLE | 1) for image, mask in pairs
        ]
        contrast = float(np.concatenate(sums).mean())
        if contrasts:
            kept = contrast / (max(contrasts) + 1e-12)
            is_worth = kept > _ROOMY_CONTRAST or len(contrasts) < _USUAL_LEVELS
            narrowest = _CRAMPED if kept > _CRAMPED_CONTRAST else _ROOMY
            if not is_worth or count < (narrowest * size) ** 2:
                break
        contrasts.append(contrast)
        images, masks = [halve(image) for image in images], [halve_mask(mask) for mask in masks]
    return len(contrasts)


def _contrast(image: Array, mask: Array, size: int, step: int) -> Array:
    """The variance within every `step`-th patch."""
    top, left = np.divmod(np.flatnonzero(patch_corners(mask, size))[::step], max(mask.shape[1], 1))
    if not len(top):
        return np.zeros(0)
    pixels = windows(image, size)[top, left].reshape(len(top), size**2, -1)
    pixels -= pixels[:, :1].copy()  # or a faint contrast would be lost beside the mean
    means = np.ones(size**2, np.float32) @ pixels / size**2
    return squared_norms(pixels.reshape(len(top), -1)) / size**2 - squared_norms(means)
