"""Guides in the refined method.

Each region has clusters, maps and potentials of its own, solved on a trial of that region alone, so
its proportions hold however much of a target it covers. A patch's descriptor also holds the guide's
features around its site, which a site of the target compares with its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._core.grids import Window, bounding_window, patch_corners
from ...._core.typing import Array
from ...exemplar.guides import GuideCode, GuideLevel, GuidePlane
from ...exemplar.levels import Level, pyramid
from ..gaussian.field import GaussianField

#: The cost of a patch with the wrong label. No potential can outweigh it.
WRONG_LABEL = np.float32(2**25)

_TAPS = ((0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1))  # the sites around one whose features count
_LONGEST = 2000  # the guide's part of a descriptor, so that sums with it stay under 2^24
# With a guide_weight of 1, a gap of 1 in the features at every tap weighs as much as this many
# typical descriptors: enough for labels to shape their borders, and for levels to set the tone.
_LABEL_GAIN, _LEVEL_GAIN = 1.5, 4.0
# A region with fewer patches of its own borrows those that lie most nearly within it.
_FEWEST_PATCHES = 200


class SiteGuide(NamedTuple):
    """For (h, w) sites: the guide's part of their descriptors, and their regions."""

    rows: Array
    regions: Array

    def band(self, rows: slice) -> "SiteGuide":
        return SiteGuide(self.rows[rows], self.regions[rows])


@dataclass(frozen=True)
class Guidance:
    """What a guided model holds beyond a plain one."""

    code: GuideCode
    #: One for each exemplar.
    guides: list[GuideLevel]
    #: One for each region, at the coarsest level.
    fields: list[GaussianField]
    #: For each scale: the region of each atom, in rising order, and the length of a feature of 1.
    atom_regions: list[Array]
    gains: Array


class LevelGuide:
    """The exemplars' guides at one level, by the flat position of a patch."""

    def __init__(self, code: GuideCode, features: Array, labels: Array, size: int) -> None:
        self.code, self._size, self._width = code, size, labels.shape[1]
        self._labels, start = labels, (size - 1) // 2
        wide = np.pad(features, [(2, size + 1), (2, size + 1), (0, 0)], "edge")[start:, start:]
        rows = wide[:-1] + wide[1:]
        #: [y + 2, x + 2] is the mean over the site of the patch at (y, x).
        self._means = (rows[:, :-1] + rows[:, 1:]) * np.float32(0.25)
        centers = np.pad(labels, (0, size), "edge")[start:, start:][: len(labels), : self._width]
        self.regions = code.regions_of(
            self._means[2:, 2:][: len(labels), : self._width], centers
        ).ravel()

    def rows(self, positions: Array, gain: float) -> Array:
        y, x = np.divmod(positions, self._width)
        return _whole(
            np.hstack([self._means[y + 2 + 2 * i, x + 2 + 2 * j] for i, j in _TAPS]), gain
        )

    def pools(self, usable: Array) -> list[Array]:
        """For each region, the positions of the patches that show what it looks like."""
        positions, pools = np.flatnonzero(usable), []
        for region, features in enumerate(self.code.features):
            own = self.regions == region
            if self.code.kind != "levels":
                own = patch_corners(self._labels == region, self._size).ravel()
            pool = np.flatnonzero(own & usable)
            if len(pool) < _FEWEST_PATCHES:
                gaps = (
                    (self.rows(positions, _LONGEST) - _LONGEST * np.tile(features, len(_TAPS))) ** 2
                ).sum(axis=1)
                gaps += gaps.max() * (self.regions[positions] != region)
                count = np.clip(
                    np.count_nonzero(self.regions[positions] == region), 1, _FEWEST_PATCHES
                )
                pool = positions[gaps.argsort(kind="stable")[:count]]
            pools.append(pool)
        return pools

    def only(self, level: Level, region: int) -> Level:
        return Level(level.image, level.mask & (self._labels == region))

    def field(self, level: Level, region: int) -> GaussianField:
        """Of the pixels of a region or, if there are none this coarse, of the nearest to it."""
        mask = self.only(level, region).mask
        if not mask.any():
            gaps = (
                (self._means[2:, 2:][: len(mask), : self._width] - self.code.features[region]) ** 2
            ).sum(axis=2)
            mask = level.mask & (gaps <= gaps[level.mask].min())
        place = bounding_window(mask).slices
        return GaussianField.fit(
            [level.image[place]],
            [mask[place]],
            0,
            lattice=None if self.code.kind == "levels" else "auto",
        )

    def gain(self, atoms: Array, weight: float) -> float:
        typical = max(float(np.sqrt(atoms.var(axis=0).sum())), 1.0)
        gain = weight * typical * (_LEVEL_GAIN if self.code.kind == "levels" else _LABEL_GAIN)
        return min(gain, _LONGEST / self._means.shape[2] ** 0.5) / len(_TAPS) ** 0.5


def level_guides(
    code: GuideCode, guides: list[GuideLevel], masks: list[Array], n_levels: int, size: int
) -> list[LevelGuide]:
    """Finest first, laid out as `pyramid` lays the exemplars."""
    stacks = pyramid([np.dstack([each.features, each.regions]) for each in guides], masks, n_levels)
    labels, found = stacks[0].image[..., -1].astype(np.uint8), []
    for stack in stacks:
        features = stack.image[..., :-1]
        labels = code.regions_of(features, labels[: len(features), : features.shape[1]])
        found.append(LevelGuide(code, features, labels, size))
        labels = labels[::2, ::2]
    return found


def site_guide(plane: GuidePlane, level: int, sites: Window, gain: float) -> SiteGuide:
    around = plane.read(level + 1, sites.grow(1))
    features = _whole(around.features, gain)
    taps = [features[1 + i :, 1 + j :][: sites.height, : sites.width] for i, j in _TAPS]
    return SiteGuide(np.concatenate(taps, axis=2), around.regions[1:-1, 1:-1])


def even_guide(code: GuideCode, region: int, shape: tuple[int, ...], gain: float) -> SiteGuide:
    """Of a target that is all one region."""
    row = _whole(np.tile(code.features[region], len(_TAPS)), gain)
    return SiteGuide(np.broadcast_to(row, (*shape, len(row))), np.full(shape, region, np.uint8))


def _whole(features: Array, gain: float) -> Array:
    return np.rint(features * np.float32(gain))
