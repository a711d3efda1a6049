"""Dividing a level's patches into cells and classes, and weighing those."""

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..atoms import Settings, draw_atoms
from ..exemplar import Level
from .descriptors import fit_basis
from .library import N_GRADES, Describer, Entries, Library, classes_of
from .matching import Matcher
from .plan import LevelPlan

_CANDIDATES_AN_ATOM = 4  # the DPP's pool; its eigendecomposition grows as the cube of this
_SAMPLE = 2**17  # patches from which members, grades and weights come: hundreds a class


@dataclass(frozen=True)
class Cells:
    """The arrays are those of `RefinedScale`."""

    basis: Array
    members: Array
    grades: Array
    #: (J, N_GRADES): the share of the patches that each class should get.
    class_weights: Array
    matcher: Matcher

    @property
    def weights(self) -> Array:
        return self.class_weights.sum(axis=1)


def choose_cells(level: Level, plan: LevelPlan, settings: Settings) -> Cells:
    rng, count = settings.rng, settings.n_patches or plan.n_atoms
    _, top, left = draw_atoms(level, count, settings, _CANDIDATES_AN_ATOM * count).locate(
        slice(None)
    )
    atoms, basis = top * level.mask.shape[1] + left, fit_basis(level, settings.patch_size, rng)
    describer = Describer(level, basis, atoms)
    every = describer.every(settings.workers) if describer.is_small else None
    usable = np.flatnonzero(describer.usable)
    sample = np.append(atoms, rng.choice(usable, min(len(usable), _SAMPLE), replace=False))
    if every is None:
        entries = describer.some(sample)
    else:
        entries = Entries(every.table[:0], every.cells[sample], every.roughness[sample])
    entries.cells[: len(atoms)] = np.arange(len(atoms))  # even an atom that equals another

    order = entries.cells.astype(np.int16).argsort(kind="stable")
    groups = np.split(order, np.bincount(entries.cells).cumsum()[:-1])
    n_members = min(plan.n_members, max(map(len, groups)))
    members = np.array([np.resize(sample[group[:n_members]], n_members) for group in groups])
    ranked = [np.sort(entries.roughness[group]) for group in groups]
    grades = np.array([each[len(each) * np.arange(1, N_GRADES) // N_GRADES] for each in ranked])

    counts = np.bincount(classes_of(entries, grades)[len(atoms) :], minlength=len(atoms) * N_GRADES)
    weights: Array = counts.reshape(-1, N_GRADES)
    if settings.weighting == "equal":
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
    matcher = Matcher(Library(describer, grades, every), members)
    return Cells(basis, members, grades, weights / weights.sum(), matcher)
