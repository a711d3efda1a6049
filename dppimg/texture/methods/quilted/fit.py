"""Fitting the quilted method.

A DPP draws atoms among the exemplar's small patches, and each patch belongs to its nearest atom.
A piece is then a mix of atoms, and a factor on its cost gives each atom its Wasserstein weight.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._core.grids import patch_corners
from ...._core.typing import Array
from ....patches.nearest import nearest_atoms
from ....quilting import PreparedExemplar, Quilter
from ....quilting.exemplar.sizes import largest_step, usual_step
from ....quilting.layout.proportions import hold_to_weights
from ....quilting.pieces.grid import SMALLEST_STEP
from ...exemplar.levels import Level, pyramid
from ..atoms import Settings, draw_atoms
from .model import QuiltedModel, QuiltedScale

#: The side of an atom: the least that a piece covers.
ATOM_SIZE = 7

# The default number of atoms, and how many candidates the DPP gets for each.
_N_ATOMS, _N_CANDIDATES = 48, 10
# In each step of the grid, about this many patches each way are assigned to their atoms.
_SAMPLES_A_STEP = 40
_MOST_SAMPLES = 2**18


def choose_step(masks: list[Array], piece_size: int | None) -> int:
    """The step that was asked for, once it is checked, or else the usual one for the exemplars."""
    masks = [mask for mask in masks if mask.any()]
    if piece_size is None and (usual := min(map(usual_step, masks))):
        return usual
    largest = min(map(largest_step, masks))
    if not largest:
        raise ValueError(
            "There is no room for pieces in this exemplar; use a larger one or a larger mask, or "
            "method='refined'."
        )
    if piece_size is not None and not SMALLEST_STEP <= piece_size <= largest:
        raise ValueError(
            f"A piece_size of {piece_size} does not fit this exemplar; use {SMALLEST_STEP} to "
            f"{largest}, or 'auto'."
        )
    return piece_size or SMALLEST_STEP


def fit_quilted(
    images: list[Array], masks: list[Array], step: int, is_auto: bool, settings: Settings
) -> QuiltedModel:
    """With `is_auto`, the step shrinks to suit the size of the exemplars' shapes."""
    # With a stream of its own, how much the fit draws has no effect on later textures.
    settings = replace(settings.apart(), workers=settings.workers)
    (level,) = pyramid(images, masks, 1)
    count = settings.n_patches or _N_ATOMS
    # A linear kernel draws no more atoms than a patch has values, so many atoms get larger ones.
    size = settings.patch_size + (count > settings.patch_size**2 * images[0].shape[2] and step > 8)
    settings = replace(settings, patch_size=size)
    drawing = settings.workers.submit(
        partial(draw_atoms, level.patches(size), count, settings, _N_CANDIDATES * count)
    )
    exemplar = PreparedExemplar.fit(
        np.moveaxis(level.image, -1, 0).copy(),
        level.mask,
        step,
        settings.lattice,
        may_shrink=is_auto,
        seeks_courses=settings.lattice is not None,
    )
    exemplar, atoms = replace(exemplar, repulsion=settings.repulsion), drawing()[:]
    settings.advance()

    census = _Census.of(level, atoms, exemplar.step, settings)
    weights = np.full(len(atoms), 1 / len(atoms))
    if settings.weighting == "wasserstein":
        weights = census.shares(np.s_[:])
    exemplar, use = hold_to_weights(
        exemplar, census.shares_at, weights, settings.rng, settings.workers
    )
    settings.advance()
    atoms = atoms.reshape(len(atoms), size, size, -1)
    scale = QuiltedScale(atoms, weights, float(np.abs(use - weights).sum() / 2))
    return QuiltedModel(Quilter(exemplar), [mask.shape for mask in masks], [scale])


@dataclass(frozen=True)
class _Census:
    """The nearest atom of one patch in each square of a grid; `n_atoms` where there is none."""

    labels: Array
    n_atoms: int
    #: The side of a square, and of a piece, in pixels.
    spacing: int
    step: int

    @classmethod
    def of(cls, level: Level, atoms: Array, step: int, settings: Settings) -> "_Census":
        height, width = level.mask.shape
        spacing = max(step // _SAMPLES_A_STEP, int((level.mask.size / _MOST_SAMPLES) ** 0.5)) + 1
        # Squares are at most a piece wide, and are sampled at random: a grid could meet a lattice.
        spacing = min(spacing, step // 2)
        corners = np.mgrid[:height:spacing, :width:spacing]
        y, x = corners + settings.rng.integers(spacing, size=corners.shape)
        places = y.clip(max=height - 1) * width + x.clip(max=width - 1)
        usable = patch_corners(level.mask, settings.patch_size).take(places)
        labels = np.full(places.shape, len(atoms))
        patches = level.patches(settings.patch_size, places[usable])
        labels[usable] = nearest_atoms(patches, atoms, settings.workers.count)[0]
        return cls(labels, len(atoms), spacing, step)

    def shares(self, part: slice | tuple[slice, slice]) -> Array:
        """The share of each atom in a part of the grid; those of the whole, if it has no patch."""
        counts = np.bincount(self.labels[part].ravel(), minlength=self.n_atoms + 1)[:-1]
        return counts / counts.sum() if counts.any() else self.shares(np.s_[:])

    def shares_at(self, y: Array, x: Array) -> Array:
        """The (n, J) shares in the pieces that are centred at these pixels."""
        tops, lefts = (
            np.maximum(each - (self.step + ATOM_SIZE) // 2, 0) // self.spacing for each in (y, x)
        )
        side = self.step // self.spacing + 1
        corners = zip(tops.tolist(), lefts.tolist(), strict=True)
        return np.array([self.shares(np.s_[t : t + side, u : u + side]) for t, u in corners])
