"""Fitting the refined method: one trial synthesis, with each potential solved on the way.

The trial must go level by level. What it does not wait for runs beside it: choosing the atoms of
finer levels, and solving each transport map on a sample larger than the trial.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.grids import Window
from ..._core.threads import Workers
from ..._core.typing import Array
from .. import potentials
from ..atoms import Settings, fit_map
from ..exemplar import Level, pyramid
from ..gaussian import GaussianField
from .cells import Cells, choose_cells
from .matching import Matcher, Options
from .model import RefinedModel, RefinedScale
from .plan import plan_levels
from .sites import BROAD_VOTE, reach_of

# The side of the trial in sites, for each pixel of the exemplar's side, and its limits. Maps are
# solved on twice that side, since they must place all but a few hundredths of the mass.
_TRIAL_ZOOM, _TRIAL_SIDES = 1.25, (48, 160)
_FIELD_ZOOM = 1.75  # is enough at the coarsest level, where sites are less alike
_LATTICE_ZOOM = 1.3  # a lattice makes long pieces, so its trial holds fewer independent ones
_ROUGH_ROWS = 800  # on which the map that the trial uses is solved
_N_CROPS = 6  # each way: the places at which a level's trial may be cut from the larger sample
_HELD_OUT_SQUARE = 8  # sites: neighbours are alike, so a map is tested on squares, not on sites
_SOFTNESS = 0.03  # a class that is used 3% too little gains a mean cost
_FIRST_STEP, _N_STEPS = 0.15, 18  # of the ascent on class potentials, in mean costs
_VOTES = ([5, 1], [12, 1])  # for the result, broadest first; failing those, each site paints alone
_GRAIN_KEPT = 0.96  # the share of the exemplar's squared differences that a vote must keep
_GRAIN_ROWS = 2**10  # of a large exemplar, on which its grain is measured


def fit_refined(images: list[Array], masks: list[Array], settings: Settings) -> RefinedModel:
    # With a stream of its own, how much the fit draws has no effect on later textures.
    settings = replace(settings.apart(), workers=settings.workers)
    levels = pyramid(images, masks, settings.n_scales)
    field = GaussianField.fit(images, masks, len(levels) - 1, lattice=True)
    if field.is_periodic:
        # The sites then meet the pattern at only some of its phases, and asking for every patch
        # in proportion would break it.
        settings = replace(settings, proportions=False)
    plans = plan_levels(levels, settings.patch_size, field.lattice is not None)
    side = 2 * int(np.clip(_TRIAL_ZOOM * np.sqrt(levels[0].mask.sum()), *_TRIAL_SIDES) / 2)
    if field.lattice is not None:
        side = 2 * round(_LATTICE_ZOOM * side / 2)
    steps = list(zip(levels, plans, strict=True))[::-1]
    coming = [
        settings.workers.submit(partial(choose_cells, *step, settings.apart())) for step in steps
    ]

    wide = 2 * round(_FIELD_ZOOM * side / 2)
    pixels = Window(0, 0, wide, wide).grow(reach_of(settings.patch_size)).doubled()
    image = field.sample(settings.new_canvas(), len(levels) - 1, pixels, None)

    fits: list[_LevelFit] = []
    coordinates = np.zeros((0, 0), np.intp)
    for plan, cells in zip(plans[::-1], coming, strict=True):
        fit = _LevelFit(cells(), settings)
        if fits:
            coordinates = fit.inherit(coordinates, fits[0].matcher)
        else:
            coordinates = fit.place(image, plan.n_placements)
        coordinates = fit.typical_part(coordinates, side)
        for index in range(plan.n_passes):
            coordinates = fit.search(coordinates, with_jumps=index == 0 and bool(fits))
        fits.insert(0, fit)
        settings.advance()
    vote = _final_vote(levels[0], fits[0].matcher, coordinates, settings.workers)
    scales, matchers = [fit.result() for fit in fits], [fit.matcher for fit in fits]
    return RefinedModel(field, scales, images, masks, vote, matchers)


class _LevelFit:
    """Runs the steps of a level on the trial, whose edges wrap, and records their potentials."""

    def __init__(self, cells: Cells, settings: Settings) -> None:
        self.matcher, self._cells, self._settings = cells.matcher, cells, settings
        #: Each gives a map's potential and its misplaced mass, once they are known.
        self._maps: list[Callable[[], tuple[Array, float]]] = []
        self._class_potentials: list[Array] = []

    def place(self, image: Array, n_placements: int) -> Array:
        """Start the coarsest level from a Gaussian field."""
        coordinates = self._place_once(image)
        for _ in range(n_placements - 1):
            coordinates = self._place_once(self._image(coordinates, self._settings.workers))
        return coordinates

    def inherit(self, parents: Array, coarser: Matcher) -> Array:
        """Start a finer level."""
        coordinates = self.matcher.sites.inherit(parents, coarser.sites.stride)
        apart = self._settings.apart()

        def solve() -> tuple[Array, float]:
            image = self._image(coordinates, apart.workers)
            return self._fit_map(self._queries(image, apart.workers), apart)

        self._maps.append(self._settings.workers.submit(solve))
        return coordinates

    def typical_part(self, coordinates: Array, side: int) -> Array:
        """The square that uses the classes most nearly as the whole does.

        Potentials fitted to an odd part of the texture would correct for that oddness everywhere.
        """
        classes, half = self.matcher.classes(coordinates[::2, ::2]), side // 2
        count = partial(np.bincount, minlength=self._cells.class_weights.size)
        usual = count(classes.ravel()) * (half**2 / classes.size)
        starts = np.linspace(0, len(classes) - half, _N_CROPS).astype(int).tolist()

        def oddness(window: Window) -> float:
            return float(((count(classes[window.slices].ravel()) - usual) ** 2 / (usual + 1)).sum())

        best = min(
            (Window(top, left, half, half) for top in starts for left in starts), key=oddness
        )
        return coordinates[best.doubled().slices]

    def search(self, coordinates: Array, with_jumps: bool) -> Array:
        matcher, workers = self.matcher, self._settings.workers
        image, padded = (
            self._image(coordinates, workers),
            np.pad(coordinates, matcher.margin, "wrap"),
        )

        def weigh(queries: Array, rows: slice, jumps: Array) -> tuple[Options, Array, Array]:
            options = matcher.options(queries.reshape(-1, queries.shape[-1]), padded, rows, jumps)
            return options, *potentials.cheapest_classes(options.costs, options.classes)

        if with_jumps:
            queries = self._queries(image, workers)
            jumps = self._rough_map(queries)[None]
            bands = workers.bands(
                lambda rows: weigh(queries[rows], rows, jumps), len(queries), len(queries)
            )
        else:
            bands = matcher.over_sites(partial(weigh, jumps=np.zeros(0)), image, workers)
        options, costs, classes = zip(*bands, strict=True)
        potential = self._balance(np.hstack(costs), np.hstack(classes))
        chosen = workers.map(lambda band: band.choose(potential), options)
        return np.concatenate(chosen).reshape(coordinates.shape)

    def result(self) -> RefinedScale:
        cells, (solved, misplaced) = self._cells, zip(*(each() for each in self._maps), strict=True)
        return RefinedScale(
            cells.basis,
            cells.members,
            cells.weights,
            cells.grades,
            np.array(solved),
            np.array(self._class_potentials, np.float32).reshape(-1, cells.class_weights.size),
            max(misplaced),
        )

    def _image(self, coordinates: Array, workers: Workers) -> Array:
        padded = np.pad(coordinates, self.matcher.margin, "wrap")
        return self.matcher.sites.vote(padded, BROAD_VOTE, workers)

    def _queries(self, image: Array, workers: Workers) -> Array:
        bands = self.matcher.over_sites(lambda queries, _: queries, image, workers)
        height, width = (n // 2 - 2 * self.matcher.sites.reach for n in image.shape[1:])
        return np.concatenate(bands).reshape(height, width, -1)

    def _fit_map(self, queries: Array, settings: Settings) -> tuple[Array, float]:
        down, across = (np.arange(n) // _HELD_OUT_SQUARE % 2 for n in queries.shape[:2])
        held_out = down[:, None] != across
        flat = queries.reshape(-1, queries.shape[2])
        seen, fresh = (flat.take(np.flatnonzero(m), 0)[:, :-1] for m in (~held_out, held_out))
        return fit_map(self.matcher.atoms, self._cells.weights, seen, fresh, settings)

    def _rough_map(self, queries: Array) -> Array:
        """Good enough for the trial, which need not then wait for the real one."""
        if not self._settings.proportions:
            return np.zeros(len(self.matcher.atoms), np.float32)
        source = queries.reshape(-1, queries.shape[2])[:, :-1]
        return potentials.first_potential(
            self.matcher.atoms, self._cells.weights, source, self._settings.rng, _ROUGH_ROWS
        )[0]

    def _place_once(self, image: Array) -> Array:
        workers = self._settings.workers
        queries = self._queries(image, workers)
        solved = self._fit_map(queries, self._settings)
        self._maps.append(lambda: solved)

        def band(rows: slice) -> Array:
            return self.matcher.transport(queries[rows].reshape(-1, queries.shape[2]), solved[0])

        return np.concatenate(workers.bands(band, len(queries), len(queries) // 2)).reshape(
            queries.shape[:2]
        )

    def _balance(self, costs: Array, classes: Array) -> Array:
        """Some classes may be out of every site's reach, so their weights are only approached."""
        unit, weights = max(float(costs[0].mean()), 1.0), self._cells.class_weights.ravel()
        potential = np.zeros(len(weights))
        if self._settings.proportions:
            potential = potentials.balance(
                costs, classes, weights, _FIRST_STEP * unit, _N_STEPS, _SOFTNESS / unit
            )
        self._class_potentials.append(potentials.bounded(potential))
        return self._class_potentials[-1]


def _final_vote(level: Level, matcher: Matcher, coordinates: Array, workers: Workers) -> Array:
    """The broadest vote, and so the one that hides seams best, that keeps the grain."""
    rows = np.flatnonzero((level.mask[1:] & level.mask[:-1]).any(axis=1))
    rows = rows[:: len(rows) // _GRAIN_ROWS + 1]
    pairs = rows + np.arange(2)[:, None]
    mask, planes = level.mask[pairs], np.moveaxis(level.image[pairs], -1, 0)
    inside = mask[1, :, 1:] & mask[0, :, 1:] & mask[1, :, :-1]
    wanted = _grain(planes[:, 0], planes[:, 1])[inside].mean()
    for vote in map(np.array, _VOTES):
        planes = matcher.sites.vote(coordinates, vote, workers)
        if _grain(planes[:, :-1], planes[:, 1:]).mean() >= _GRAIN_KEPT * wanted:
            return vote
    return np.array([1])


def _grain(above: Array, below: Array) -> Array:
    """The squared steps to each pixel of (C, n, W) rows, from above and from the left."""
    corner = below[..., 1:]
    return ((corner - above[..., 1:]) ** 2 + (corner - below[..., :-1]) ** 2).sum(axis=0)
