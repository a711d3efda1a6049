"""Fitting the refined method: one trial synthesis, with each potential solved on the way."""

from dataclasses import replace

import numpy as np

from ..._core.grids import Window
from ..._core.typing import Array
from .. import maps
from ..atoms import Settings, draw_atoms, fit_map
from ..exemplar import Level, pyramid
from ..gaussian import GaussianField
from .descriptors import fit_basis
from .library import N_GRADES, Describer, Library, classes_of
from .matching import Matcher, Options
from .model import RefinedModel, RefinedScale
from .plan import LevelPlan, plan_levels
from .sites import BROAD_VOTE

_SOFTNESS = 0.1  # a class that is used e times too little gains ten mean costs


def fit_refined(images: list[Array], masks: list[Array], settings: Settings) -> RefinedModel:
    coarsest = settings.n_scales - 1
    levels = pyramid(images, masks, settings.n_scales)
    field = GaussianField.fit(images, masks, coarsest, lattice=True)
    if field.is_periodic:
        # The sites then meet the pattern at only some of its phases, and asking for every patch
        # in proportion would break it.
        settings = replace(settings, proportions=False)
    side = 2 * int(np.clip(1.25 * np.sqrt(levels[0].mask.sum()), 48, 160))  # of the trial, in sites
    plans = plan_levels(levels, settings.patch_size, field.lattice is not None)
    fits: list[_LevelFit] = []
    for level, plan in zip(levels[::-1], plans[::-1], strict=True):
        fit = _LevelFit(level, plan, settings)
        if plan.n_placements:
            pixels = Window(0, 0, side, side).grow(fit.matcher.sites.reach).doubled()
            coordinates = fit.place(field.sample(settings.new_canvas(), coarsest, pixels, None))
            coordinates = fit.place(fit.image(coordinates))
        else:
            start = side // 4
            middle = coordinates[start : start + side // 2, start : start + side // 2]
            coordinates = fit.matcher.sites.inherit(middle, fits[0].matcher.sites.stride)
        for _ in range(plan.n_passes):
            coordinates = fit.search(coordinates)
        fits.insert(0, fit)
        settings.advance()
    vote = _final_vote(levels[0], fits[0].matcher, coordinates, settings)
    scales, matchers = [fit.result() for fit in fits], [fit.matcher for fit in fits]
    return RefinedModel(field, scales, images, masks, vote, matchers)


def _final_vote(level: Level, matcher: Matcher, coordinates: Array, settings: Settings) -> Array:
    """The broadest vote, and so the one that hides seams best, that keeps the grain."""
    inside = level.mask[1:, 1:] & level.mask[:-1, 1:] & level.mask[1:, :-1]
    wanted = _grain(np.moveaxis(level.image, -1, 0))[inside].mean()
    for vote in map(np.array, ([5, 1], [12, 1])):
        if _grain(matcher.sites.vote(coordinates, vote, settings.workers)).mean() >= 0.96 * wanted:
            return vote
    return np.array([1])


def _grain(planes: Array) -> Array:
    corner = planes[:, 1:, 1:]
    return ((corner - planes[:, :-1, 1:]) ** 2 + (corner - planes[:, 1:, :-1]) ** 2).sum(axis=0)


class _LevelFit:
    """Runs the steps of a level on the trial synthesis, whose edges wrap, and records them."""

    def __init__(self, level: Level, plan: LevelPlan, settings: Settings) -> None:
        self._settings, rng = settings, settings.rng
        _, top, left = draw_atoms(level, settings.n_patches or plan.n_atoms, settings).locate(
            slice(None)
        )
        positions = top * level.mask.shape[1] + left
        self._basis = fit_basis(level, settings.patch_size, rng)
        describer = Describer(level, self._basis, positions)
        every = describer.every(settings.workers)
        usable = np.flatnonzero(describer.usable)
        sample = rng.choice(usable, min(len(usable), 2**17), replace=False)
        cells = every.cells[sample]
        groups = [np.append(atom, sample[cells == j]) for j, atom in enumerate(positions)]
        self._members = np.array(
            [np.resize(g, min(plan.n_members, max(map(len, groups)))) for g in groups]
        )
        limits = np.arange(1, N_GRADES) / N_GRADES
        self._grades = np.array([np.quantile(every.roughness[g], limits) for g in groups], "f")
        self.matcher = Matcher(Library(describer, self._grades, every), self._members)
        counts: Array = np.bincount(
            classes_of(every, self._grades)[usable], minlength=len(positions) * N_GRADES
        )
        counts = counts.reshape(-1, N_GRADES)
        if settings.weighting == "equal":
            counts = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        self._class_weights = counts / counts.sum()
        self._weights = self._class_weights.sum(axis=1)
        self._map_potentials: list[Array] = []
        self._class_potentials: list[Array] = []
        self._misplaced: list[float] = []

    def image(self, coordinates: Array) -> Array:
        padded = np.pad(coordinates, self.matcher.margin, "wrap")
        return self.matcher.sites.vote(padded, BROAD_VOTE, self._settings.workers)

    def place(self, image: Array) -> Array:
        queries = self._queries(image)
        potential = self._fit_map(queries)
        flat = queries.reshape(-1, queries.shape[2])
        return self.matcher.transport(flat, potential).reshape(queries.shape[:2])

    def search(self, coordinates: Array) -> Array:
        matcher, workers = self.matcher, self._settings.workers
        queries = self._queries(self.image(coordinates))
        map_potentials = np.array([] if self._map_potentials else [self._fit_map(queries)])
        padded = np.pad(coordinates, matcher.margin, "wrap")

        def band(rows: slice) -> Options:
            flat = queries[rows].reshape(-1, queries.shape[2])
            return matcher.options(flat, padded, rows, map_potentials)

        options = Options(*map(np.hstack, zip(*workers.bands(band, len(queries), 32), strict=True)))
        costs = options.costs
        sites = self._settings.rng.permutation(costs.shape[1])[:20_000]
        sample, classes = costs.take(sites, 1), options.classes.take(sites, 1)
        unit = max(float(sample.min(axis=0).mean()), 1.0)
        # Some classes may be out of every site's reach, so their weights cannot be imposed.
        weights = self._class_weights.ravel()
        potential = maps.bounded(
            maps.balance(sample, classes, weights, 0.1 * unit, 25, _SOFTNESS / unit)
        )
        self._class_potentials.append(potential)
        return options.choose(potential).reshape(coordinates.shape)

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
        bands = self.matcher.over_sites(lambda queries, _: queries, image, self._settings.workers)
        side = image.shape[1] // 2 - 2 * self.matcher.sites.reach
        return np.concatenate(bands).reshape(side, side, -1)

    def _fit_map(self, queries: Array) -> Array:
        held_out = (np.indices(queries.shape[:2]) // 8).sum(axis=0) % 2 == 1
        seen, fresh = queries[~held_out, :-1], queries[held_out, :-1]
        atoms = self.matcher.atoms
        potential, misplaced = fit_map(atoms, self._weights, seen, fresh, self._settings)
        self._map_potentials.append(potential)
        self._misplaced.append(misplaced)
        return potential
