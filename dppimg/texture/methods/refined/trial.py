"""One level of a trial synthesis, whose edges wrap, solving each potential on the way."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...._core.grids import Window
from ...._core.threads import Workers
from ...._core.typing import Array
from .. import potentials
from ..atoms import Settings, fit_map
from .clusters import Clusters
from .guidance import SiteGuide, even_guide
from .matching import Options, SiteMatcher
from .sites import BROAD_VOTE

# The trial's own map is solved on this many rows. More are more exact, and slow the fit.
_ROUGH_ROWS = 800
# A level's trial is cut from a larger sample, at the best of this many places each way.
_N_CROPS = 6
# A map is tested on held-out squares of this many sites a side, because single sites resemble their
# neighbours.
_HELD_OUT_SQUARE = 8
# The ascent on the classes' potentials: its first step, in mean costs, and its number of steps.
_FIRST_STEP, _N_STEPS = 0.15, 18
# The cost of a choice that must never be made.
_NEVER = np.float32(2**99)


class LevelTrial:
    """With a guide, it is of one region, and its potentials are zero for the others' atoms."""

    def __init__(self, clusters: Clusters, settings: Settings, region: int) -> None:
        self.matcher, self._clusters, self._settings, self._region = (
            clusters.matcher,
            clusters,
            settings,
            region,
        )
        guiding = clusters.matcher.guiding
        self._atoms = slice(None) if guiding is None else guiding.atoms_of(region)
        self._class_weights = np.zeros_like(clusters.class_weights)
        self._class_weights[self._atoms] = (
            clusters.class_weights[self._atoms] / clusters.weights[self._atoms].sum()
        )
        self._weights = self._class_weights[self._atoms].sum(axis=1)
        #: Each gives a map's potential and its misplaced mass, once they are known.
        self._maps: list[Callable[[], tuple[Array, float]]] = []
        self._class_potentials: list[Array] = []

    def place(self, image: Array, n_placements: int) -> Array:
        """Start the coarsest level from a Gaussian field."""
        coordinates = self._place_once(image)
        for _ in range(n_placements - 1):
            coordinates = self._place_once(self._image(coordinates, self._settings.workers))
        return coordinates

    def inherit(self, parents: Array, coarser: SiteMatcher) -> Array:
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
        count = partial(np.bincount, minlength=self._clusters.class_weights.size)
        usual = count(classes.ravel()) * (half**2 / classes.size)
        starts = np.linspace(0, len(classes) - half, _N_CROPS).astype(int).tolist()

        def oddness(window: Window) -> float:
            return float(((count(classes[window.slices].ravel()) - usual) ** 2 / (usual + 1)).sum())

        best = min(
            (Window(top, left, half, half) for top in starts for left in starts), key=oddness
        )
        return coordinates[best.doubled().slices]

    def search(self, coordinates: Array, with_jumps: bool, softness: float) -> Array:
        matcher, workers = self.matcher, self._settings.workers
        image, padded = (
            self._image(coordinates, workers),
            np.pad(coordinates, matcher.margin, "wrap"),
        )

        def weigh(queries: Array, rows: slice, jumps: Array) -> tuple[Options, Array, Array]:
            guide = self._guide((rows.stop - rows.start, coordinates.shape[1]))
            options = matcher.options(
                queries.reshape(-1, queries.shape[-1]), padded, rows, jumps, guide
            )
            costs = (
                options.costs
                if options.is_own is None
                else np.where(options.is_own, options.costs, _NEVER)
            )
            return options, *potentials.cheapest_classes(costs, options.classes)

        if with_jumps:
            queries = self._queries(image, workers)
            jumps = self._rough_map(queries)[None]
            bands = workers.bands(
                lambda rows: weigh(queries[rows], rows, jumps), len(queries), len(queries)
            )
        else:
            bands = matcher.over_sites(partial(weigh, jumps=np.zeros(0)), image, workers)
        options, costs, classes = zip(*bands, strict=True)
        potential = self._balance(np.hstack(costs), np.hstack(classes), softness)
        chosen = workers.map(lambda band: band.choose(potential), options)
        return np.concatenate(chosen).reshape(coordinates.shape)

    def result(self) -> tuple[Array, Array, float]:
        """The potentials of the maps and of the passes, and the most mass that a map misplaces."""
        solved, misplaced = zip(*(each() for each in self._maps), strict=True)
        passes = np.array(self._class_potentials, np.float32).reshape(-1, self._class_weights.size)
        return np.array(solved), passes, max(misplaced)

    def _guide(self, shape: tuple[int, ...]) -> SiteGuide | None:
        guiding = self.matcher.guiding
        return guiding and even_guide(guiding.guide.code, self._region, shape, guiding.gain)

    def _for_all_atoms(self, potential: Array) -> Array:
        whole = np.zeros(len(self.matcher.atoms), np.float32)
        whole[self._atoms] = potential
        return whole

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
        potential, misplaced = fit_map(
            self.matcher.atoms[self._atoms], self._weights, seen, fresh, settings
        )
        return self._for_all_atoms(potential), misplaced

    def _rough_map(self, queries: Array) -> Array:
        """Good enough for the trial, which need not then wait for the real one."""
        if not self._settings.proportions:
            return np.zeros(len(self.matcher.atoms), np.float32)
        source = queries.reshape(-1, queries.shape[2])[:, :-1]
        atoms, rng = self.matcher.atoms[self._atoms], self._settings.rng
        return self._for_all_atoms(
            potentials.first_potential(atoms, self._weights, source, rng, _ROUGH_ROWS)[0]
        )

    def _place_once(self, image: Array) -> Array:
        workers = self._settings.workers
        queries = self._queries(image, workers)
        solved = self._fit_map(queries, self._settings)
        self._maps.append(lambda: solved)

        def band(rows: slice) -> Array:
            guide = self._guide(queries[rows].shape[:2])
            return self.matcher.transport(
                queries[rows].reshape(-1, queries.shape[2]), solved[0], guide
            )

        return np.concatenate(workers.bands(band, len(queries), len(queries) // 2)).reshape(
            queries.shape[:2]
        )

    def _balance(self, costs: Array, classes: Array, softness: float) -> Array:
        """Some classes may be out of every site's reach, so their weights are only approached."""
        weights, can_stay = self._class_weights.ravel(), np.flatnonzero(costs[0] < _NEVER)
        potential = np.zeros(len(weights))
        if self._settings.proportions and len(can_stay):
            costs, classes = costs.take(can_stay, 1), classes.take(can_stay, 1)
            unit = max(float(costs[0].mean()), 1.0)
            potential = potentials.balance(
                costs, classes, weights, _FIRST_STEP * unit, _N_STEPS, softness / unit
            )
            if self.matcher.guiding is not None:  # a patch of another region has a potential of 0
                potential = (potential - weights @ potential) * (weights > 0)
        self._class_potentials.append(potentials.bounded(potential))
        return self._class_potentials[-1]
