"""Fitting the refined method: one trial synthesis, with each potential solved on the way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from .._core.grids import Window, halve, halve_mask, patch_corners
from .._core.typing import Array
from . import maps
from .atoms import Settings, draw_atoms, fit_map
from .exemplar import Level, patch_counts, pyramid
from .gaussian import GaussianField
from .matching import Matcher, fit_basis
from .refined import BROAD_VOTE, N_GRADES, RefinedModel, RefinedScale, Stage

_SOFTNESS = 0.1  # a class that is used e times too little gains ten mean costs


def default_patch_size(masks: Sequence[Array]) -> int:
    return 8 if max(min(mask.shape) for mask in masks) >= 32 else 6


def default_n_scales(images: Sequence[Array], masks: Sequence[Array], size: int) -> int:
    """Halve the exemplar for as long as its patches keep enough of their contrast.

    That stops near the correlation length: soon for sand, late for coins. Scales beyond it would
    add no structure, and only enlarge the pieces that are copied.
    """
    counts = patch_counts(masks, size)
    contrasts: list[float] = []
    for count in counts:
        pairs = list(zip(images, masks, strict=True))
        contrast = sum(_contrast(image, mask, size) for image, mask in pairs if mask.size) / count
        if contrasts:
            kept = contrast / (max(contrasts) + 1e-12)
            roomy, cramped = count >= (3 * size) ** 2, count >= (1.5 * size) ** 2
            if not ((roomy and (kept > 0.25 or len(contrasts) < 4)) or (cramped and kept > 0.9)):
                break
        contrasts.append(contrast)
        images, masks = [halve(image) for image in images], [halve_mask(mask) for mask in masks]
    return len(contrasts)


def _contrast(image: Array, mask: Array, size: int) -> float:
    """The variance within a patch, summed over the patches."""
    mean, square = (
        uniform_filter(values, (size, size, 0), origin=(-(size // 2), -(size // 2), 0))
        for values in (image, (image**2).sum(axis=2, keepdims=True))
    )
    return float((square[..., 0] - (mean**2).sum(axis=2))[patch_corners(mask, size)].sum())


def fit_refined(images: list[Array], masks: list[Array], settings: Settings) -> RefinedModel:
    coarsest = settings.n_scales - 1
    levels = pyramid(images, masks, settings.n_scales)
    field = GaussianField.fit(images, masks, coarsest, lattice=True)
    if field.is_periodic:
        # The sites then meet the pattern at only some of its phases, and asking for every patch
        # in proportion would break it.
        settings = replace(settings, proportions=False)
    side = 2 * int(np.clip(1.25 * np.sqrt(levels[0].mask.sum()), 48, 160))  # of the trial, in sites
    scales: list[RefinedScale] = []
    stages: list[Stage] = []
    for index in range(coarsest, -1, -1):
        if index == coarsest:
            # Pieces grow with each pass here, and with the choice that each site has. That
            # would end in long copies where a lattice lines the pieces up already, or where one
            # patch already covers much of a large exemplar.
            is_wide = index > 3 and levels[index].mask.sum() < (6 * settings.patch_size) ** 2
            restrained = index > 0 and (field.lattice is not None or is_wide)
            fit = _LevelFit(levels[index], 128, 2 if restrained else 64, settings)
            pixels = Window(0, 0, side, side).grow(fit.stage.matcher.reach).doubled()
            coordinates = fit.place(field.sample(settings.new_canvas(), index, pixels, None))
            coordinates = fit.place(fit.image(coordinates))
            n_passes = 0 if restrained else 3
        else:
            fit = _LevelFit(levels[index], 64, 64, settings)
            start = side // 4
            middle = coordinates[start : start + side // 2, start : start + side // 2]
            coordinates = fit.stage.matcher.inherit(middle, stages[0].matcher.stride)
            n_passes = 2 if index == 0 else 3 if restrained and index > 2 else 4
        for _ in range(n_passes):
            coordinates = fit.search(coordinates)
        scales.insert(0, fit.result())
        stages.insert(0, fit.stage)
        settings.advance()
    vote = _final_vote(levels[0], stages[0].matcher, coordinates, settings)
    model = RefinedModel(field, scales, images, masks, vote)
    vars(model).update(levels=levels, stages=stages)  # spare it from building them again
    return model


def _final_vote(level: Level, matcher: Matcher, coordinates: Array, settings: Settings) -> Array:
    """The broadest vote, and so the one that hides seams best, that keeps the grain."""
    inside = level.mask[1:, 1:] & level.mask[:-1, 1:] & level.mask[1:, :-1]
    wanted = _grain(np.moveaxis(level.image, -1, 0))[inside].mean()
    for vote in map(np.array, ([5, 1], [12, 1])):
        if _grain(matcher.vote(coordinates, vote, settings.workers)).mean() >= 0.96 * wanted:
            return vote
    return np.array([1])


def _grain(planes: Array) -> Array:
    corner = planes[:, 1:, 1:]
    return ((corner - planes[:, :-1, 1:]) ** 2 + (corner - planes[:, 1:, :-1]) ** 2).sum(axis=0)


class _LevelFit:
    """Runs the steps of a level on the trial synthesis, whose edges wrap, and records them."""

    def __init__(self, level: Level, n_atoms: int, n_members: int, settings: Settings) -> None:
        self._settings, rng = settings, settings.rng
        _, top, left = draw_atoms(level, settings.n_patches or n_atoms, settings).locate(
            slice(None)
        )
        positions = top * level.mask.shape[1] + left
        self._basis = fit_basis(level, settings.patch_size, rng)
        matcher = Matcher(level, self._basis, positions, settings.workers)
        usable = np.flatnonzero(matcher.usable)
        sample = rng.choice(usable, min(len(usable), 2**17), replace=False)
        cells = matcher.cells[sample]
        groups = [np.append(atom, sample[cells == j]) for j, atom in enumerate(positions)]
        self._members = np.array(
            [np.resize(g, min(n_members, max(map(len, groups)))) for g in groups]
        )
        limits = np.arange(1, N_GRADES) / N_GRADES
        self._grades = np.array([np.quantile(matcher.roughness[g], limits) for g in groups], "f")
        self.stage = Stage(matcher, self._members, self._grades)
        counts: Array = np.bincount(self.stage.classes[usable], minlength=len(positions) * N_GRADES)
        counts = counts.reshape(-1, N_GRADES)
        if settings.weighting == "equal":
            counts = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        self._class_weights = counts / counts.sum()
        self._weights = self._class_weights.sum(axis=1)
        self._map_potentials: list[Array] = []
        self._class_potentials: list[Array] = []
        self._misplaced: list[float] = []

    def image(self, coordinates: Array) -> Array:
        padded = np.pad(coordinates, self.stage.margin, "wrap")
        return self.stage.matcher.vote(padded, BROAD_VOTE, self._settings.workers)

    def place(self, image: Array) -> Array:
        queries = self._queries(image)
        potential = self._fit_map(queries)
        flat = queries.reshape(-1, queries.shape[2])
        return self.stage.transport(flat, potential).reshape(queries.shape[:2])

    def search(self, coordinates: Array) -> Array:
        stage, workers = self.stage, self._settings.workers
        queries = self._queries(self.image(coordinates))
        map_potentials = np.array([] if self._map_potentials else [self._fit_map(queries)])
        padded = np.pad(coordinates, stage.margin, "wrap")

        def options(rows: slice) -> tuple[Array, Array]:
            flat = queries[rows].reshape(-1, queries.shape[2])
            return stage.options(flat, padded, rows, map_potentials)

        candidates, costs = map(
            np.hstack, zip(*workers.bands(options, len(queries), 32), strict=True)
        )
        sites = self._settings.rng.permutation(costs.shape[1])[:20_000]
        sample, classes = costs.take(sites, 1), stage.classes[candidates.take(sites, 1)].astype(int)
        unit = max(float(sample.min(axis=0).mean()), 1.0)
        # Some classes may be out of every site's reach, so their weights cannot be imposed.
        weights = self._class_weights.ravel()
        potential = maps.bounded(
            maps.balance(sample, classes, weights, 0.1 * unit, 25, _SOFTNESS / unit)
        )
        self._class_potentials.append(potential)
        return stage.choose(candidates, costs, potential).reshape(coordinates.shape)

    def result(self) -> RefinedScale:
        return RefinedScale(
            self._basis,
            self._members,
            self._weights,
            self._grades,
            np.array(self._map_potentials),
            np.array(self._class_potentials, np.float32).reshape(-1, self._class_weights.size),
            max(self._misplaced),
        )

    def _queries(self, image: Array) -> Array:
        return self.stage.over_sites(lambda queries, _: queries, image, self._settings.workers)

    def _fit_map(self, queries: Array) -> Array:
        held_out = (np.indices(queries.shape[:2]) // 8).sum(axis=0) % 2 == 1
        seen, fresh = queries[~held_out, :-1], queries[held_out, :-1]
        atoms = self.stage.matcher.atoms
        potential, misplaced = fit_map(atoms, self._weights, seen, fresh, self._settings)
        self._map_potentials.append(potential)
        self._misplaced.append(misplaced)
        return potential
