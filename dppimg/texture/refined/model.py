"""A fitted refined model, and how it draws a window.

At the coarsest level, transport maps send a Gaussian field to exemplar patches. Then, at each
level, a pass draws the image that the sites vote for, and moves each site to its best candidate.
"""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.grids import Window
from ..._core.threads import Workers
from ..._core.typing import Array
from ..canvas import Canvas
from ..exemplar import Level, pyramid
from ..gaussian import GaussianField
from . import seams
from .library import Describer, Library
from .matching import Matcher
from .sites import BROAD_VOTE

_LEVELLED_FROM = 6  # smaller patches do not overlap enough to show their seams
_LEVELLING_BAND = 128  # rows of sites, each with a margin that it must work through too


@dataclass(frozen=True)
class RefinedScale:
    #: (size, size, C, d): what descriptors are projections on.
    basis: Array
    #: (J, m) coordinates: each atom, then patches of its cell among which to search.
    members: Array
    weights: Array
    #: (J, N_GRADES - 1): where each cell's grades of roughness end.
    grades: Array
    #: (n_maps, J): one map a level, and more at the coarsest, where they come before the passes.
    map_potentials: Array
    #: (n_passes, J * N_GRADES).
    class_potentials: Array
    misplaced_mass: float

    def matcher(self, level: Level, workers: Workers) -> Matcher:
        describer = Describer(level, self.basis, self.members[:, 0])
        every = describer.every(workers) if describer.is_small else None
        return Matcher(Library(describer, self.grades, every), self.members)


class RefinedModel:
    """`matchers` are the search tables. They are large and quick to rebuild, so never saved."""

    def __init__(
        self,
        field: GaussianField,
        scales: list[RefinedScale],
        images: list[Array],
        masks: list[Array],
        final_vote: Array,
        matchers: list[Matcher] | None = None,
    ) -> None:
        self.field = field
        #: Finest first.
        self.scales = scales
        #: The exemplars as (H, W, C) working values, and which of their pixels may be used.
        self.images, self.masks = images, masks
        #: The weights of the vote that draws the result.
        self.final_vote = final_vote
        self._matchers = matchers
        self._leveller: seams.Leveller | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("field", "scales", "images", "masks", "final_vote")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        RefinedModel.__init__(self, **state)

    def levels(self) -> list[Level]:
        return pyramid(self.images, self.masks, len(self.scales))

    def atoms(self) -> list[Array]:
        return [
            level.crops(*np.divmod(scale.members[:, 0], level.mask.shape[1]), len(scale.basis))
            for level, scale in zip(self.levels(), self.scales, strict=True)
        ]

    def render(self, canvas: Canvas, window: Window) -> Array:
        (matchers, leveller), margin = self._tables(canvas.workers), seams.MARGIN
        sites, cut = canvas.parent(0, window)
        coordinates = _Descent(self, matchers, canvas).coordinates(0, sites.grow(1 + margin))
        inner, shifts = coordinates[margin:-margin, margin:-margin], None
        if leveller is not None:

            def band(rows: slice) -> Array:
                return leveller.shifts(coordinates[rows.start : rows.stop + 2 * margin])

            shifts = np.concatenate(canvas.workers.bands(band, len(inner), _LEVELLING_BAND), axis=1)
        return cut(matchers[0].sites.vote(inner, self.final_vote, canvas.workers, shifts))

    def _tables(self, workers: Workers) -> tuple[list[Matcher], seams.Leveller | None]:
        with self._lock:
            needs_leveller = self._leveller is None and len(self.scales[0].basis) >= _LEVELLED_FROM
            if self._matchers is None or needs_leveller:
                levels = self.levels()
                pairs = zip(self.scales, levels, strict=True)
                self._matchers = self._matchers or [s.matcher(level, workers) for s, level in pairs]
                if needs_leveller:
                    self._leveller = seams.Leveller(levels[0], self._matchers[0].sites.offset)
            return self._matchers, self._leveller


@dataclass(frozen=True)
class _Descent:
    """A model at work on one canvas: each step asks the one before for a slightly larger window."""

    model: RefinedModel
    matchers: list[Matcher]
    canvas: Canvas

    def coordinates(self, level: int, sites: Window) -> Array:
        """The final coordinates of a window of sites, which lie on the next level's pixel grid."""
        matcher, scale = self.matchers[level], self.model.scales[level]
        passes = np.repeat(scale.class_potentials, self.canvas.effort, axis=0)
        sites = sites.grow(matcher.margin * len(passes))
        is_coarsest = level == len(self.matchers) - 1
        if is_coarsest:
            coordinates = self._place(level, sites, len(scale.map_potentials) - 1)
        else:
            parent, cut = self.canvas.parent(level + 1, sites)
            coarse = self.coordinates(level + 1, parent)
            coordinates = cut(matcher.sites.inherit(coarse, self.matchers[level + 1].sites.stride))
        for index, potential in enumerate(passes):
            use_map = index == 0 and not is_coarsest
            coordinates = self._search(level, sites, coordinates, potential, use_map)
            sites = sites.grow(-matcher.margin)
        return coordinates

    def _image(self, level: int, sites: Window, coordinates: Array) -> Array:
        image = self.matchers[level].sites.vote(coordinates, BROAD_VOTE, self.canvas.workers)
        return self.canvas.pin(level, sites.grow(-1).doubled(), image)

    def _place(self, level: int, sites: Window, index: int) -> Array:
        """The coordinates after the coarsest level's transport map number `index`."""
        canvas, matcher = self.canvas, self.matchers[level]
        potential = self.model.scales[level].map_potentials[index]
        if index:
            wider = sites.grow(matcher.margin)
            image = self._image(level, wider, self._place(level, wider, index - 1))
        else:
            pixels, period = sites.grow(matcher.sites.reach).doubled(), canvas.period_at(level + 1)
            period = None if period is None else (2 * period[0], 2 * period[1])
            image = canvas.pin(
                level, pixels, self.model.field.sample(canvas, level, pixels, period)
            )
        if canvas.known(level + 1, sites) is not None:
            potential = np.zeros_like(potential)  # the surroundings set the proportions
        bands = matcher.over_sites(
            lambda q, _: matcher.transport(q, potential), image, canvas.workers
        )
        return np.concatenate(bands).reshape(sites.shape)

    def _search(
        self, level: int, sites: Window, coordinates: Array, potential: Array, use_map: bool
    ) -> Array:
        matcher, map_potentials = self.matchers[level], self.model.scales[level].map_potentials[-1:]
        inner = sites.grow(-matcher.margin)
        known = self.canvas.known(level + 1, inner)
        if known is not None:  # given pixels need their nearest patch, whatever the proportions
            map_potentials = np.zeros_like(map_potentials)
        elif not use_map:
            map_potentials = map_potentials[:0]

        def step(queries: Array, rows: slice) -> Array:
            options = matcher.options(queries, coordinates, rows, map_potentials)
            return options.choose(potential, None if known is None else 1 - known[rows].ravel())

        bands = matcher.over_sites(
            step, self._image(level, sites, coordinates), self.canvas.workers
        )
        return np.concatenate(bands).reshape(inner.shape)
