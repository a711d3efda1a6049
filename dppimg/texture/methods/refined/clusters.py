"""Dividing a level's patches into clusters and classes, and weighing those."""

from dataclasses import dataclass

import numpy as np

from ...._core.grids import patch_corners
from ...._core.typing import Array
from ...exemplar.levels import Level
from ..atoms import Settings, draw_atoms
from .descriptors import Projector, fit_basis
from .guidance import LevelGuide
from .library import N_GRADES, Guiding, Library, PatchDescriber, PatchEntries, classes_of
from .matching import SiteMatcher
from .plan import LevelPlan

# The DPP's candidates for each atom. More give more varied atoms, at a cubic cost.
_CANDIDATES_AN_ATOM = 4
# However many regions a guide has, each gets this many atoms.
_FEWEST_ATOMS = 12
# Members, grades and weights are estimated from this many patches, which gives each class hundreds.
_SAMPLE = 2**17


@dataclass(frozen=True)
class Clusters:
    """The arrays are those of `RefinedScale`."""

    basis: Array
    members: Array
    grades: Array
    #: (J, N_GRADES): the share of the patches that each class should get.
    class_weights: Array
    matcher: SiteMatcher

    @property
    def weights(self) -> Array:
        return self.class_weights.sum(axis=1)


def choose_clusters(
    level: Level, plan: LevelPlan, settings: Settings, guide: LevelGuide | None = None
) -> Clusters:
    size, rng = settings.patch_size, settings.rng
    usable = patch_corners(level.mask, size).ravel()
    pools = [np.flatnonzero(usable)] if guide is None else guide.pools(usable)
    count = settings.n_patches or max(int(plan.n_atoms / len(pools) ** 0.5), _FEWEST_ATOMS)
    samples = [
        rng.choice(pool, min(len(pool), _SAMPLE // len(pools)), replace=False) for pool in pools
    ]
    atoms = []
    for sample in samples:
        chosen = draw_atoms(
            level.patches(size, sample), count, settings, _CANDIDATES_AN_ATOM * count
        )
        _, top, left = chosen.locate(slice(None))
        atoms.append(top * level.mask.shape[1] + left)
    basis, positions = fit_basis(level, size, rng), np.concatenate(atoms)

    guiding = None
    if guide is not None:
        regions = np.repeat(np.arange(len(atoms), dtype=np.uint8), list(map(len, atoms)))
        descriptors = Projector(basis).of_patches(level.image, positions)[0]
        guiding = Guiding(guide, regions, guide.gain(descriptors, settings.guide_weight))
    describer = PatchDescriber(level, basis, positions, guiding)
    every = describer.every(settings.workers) if describer.is_small else None
    clusters, roughness = [np.arange(len(positions))], [describer.some(positions).roughness]
    for region, sample in enumerate(samples):
        if every is None or guide is not None:
            entries = describer.some(sample, region)
        else:
            entries = PatchEntries(every.table[:0], every.clusters[sample], every.roughness[sample])
        clusters.append(entries.clusters)
        roughness.append(entries.roughness)
    members, grades, weights = _divide(
        np.concatenate([positions, *samples]),
        np.concatenate(clusters),
        np.concatenate(roughness),
        plan,
    )
    if settings.weighting == "equal":
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
    matcher = SiteMatcher(Library(describer, grades, every), members)
    return Clusters(basis, members, grades, weights / weights.sum(), matcher)


def _divide(
    positions: Array, clusters: Array, roughness: Array, plan: LevelPlan
) -> tuple[Array, Array, Array]:
    """The members, the grades and the count of each class. The atoms come first, one a cluster."""
    groups = np.split(
        clusters.astype(np.int16).argsort(kind="stable"), np.bincount(clusters).cumsum()[:-1]
    )
    n_members = min(plan.n_members, max(map(len, groups)))
    members = np.array([np.resize(positions[group[:n_members]], n_members) for group in groups])
    ranked = [np.sort(roughness[group]) for group in groups]
    grades = np.array([each[len(each) * np.arange(1, N_GRADES) // N_GRADES] for each in ranked])
    classes = classes_of(clusters, roughness, grades)[len(groups) :]
    return (
        members,
        grades,
        np.bincount(classes, minlength=len(groups) * N_GRADES).reshape(-1, N_GRADES),
    )
