"""A fitted refined model, and how it draws a window.

At the coarsest level, transport maps send a Gaussian field to exemplar patches. Then, at each
level, a pass draws the image that the sites vote for, and moves each site to its best candidate.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._core.grids import Window
from ...._core.threads import Workers
from ...._core.typing import Array
from ...exemplar.levels import Level, first_rows, locate, pyramid
from ..canvas import Canvas
from ..gaussian.field import GaussianField
from . import seams
from .guidance import Guidance, SiteGuide, level_guides, site_guide
from .library import Guiding, Library, PatchDescriber
from .matching import SiteMatcher
from .sites import BROAD_VOTE, reach_of

# Seams are levelled from this patch size on. Smaller patches overlap too little to measure them.
_LEVELLED_FROM = 6
# The extra passes before pixels are copied. Potentials fill their quotas with scraps of shapes,
# which a vote would hide and a copy would show.
_TIDYING = 4
# The rows of sites that are levelled at once. Fewer waste more on margins, and take less memory.
_LEVELLING_BAND = 128


@dataclass(frozen=True)
class RefinedScale:
    #: (size, size, C, d): what descriptors are projections on.
    basis: Array
    #: (J, m) coordinates: each atom, then patches of its cluster among which to search.
    members: Array
    weights: Array
    #: (J, N_GRADES - 1): where each cluster's grades of roughness end.
    grades: Array
    #: (n_maps, J): one map a level, and more at the coarsest, where they come before the passes.
    map_potentials: Array
    #: (n_passes, J * N_GRADES).
    class_potentials: Array
    misplaced_mass: float

    def matcher(self, level: Level, guiding: Guiding | None, workers: Workers) -> SiteMatcher:
        describer = PatchDescriber(level, self.basis, self.members[:, 0], guiding)
        every = describer.every(workers) if describer.is_small else None
        return SiteMatcher(Library(describer, self.grades, every), self.members)


class RefinedModel:
    """`matchers` are the search tables. They are large and quick to rebuild, so never saved."""

    def __init__(
        self,
        field: GaussianField,
        scales: list[RefinedScale],
        images: list[Array],
        masks: list[Array],
        final_vote: Array,
        guidance: Guidance | None = None,
        matchers: list[SiteMatcher] | None = None,
    ) -> None:
        self.field = field
        #: Finest first.
        self.scales = scales
        #: The exemplars as (H, W, C) working values, and which of their pixels may be used.
        self.images, self.masks = images, masks
        #: The weights of the vote that draws the result.
        self.final_vote = final_vote
        self.guidance, self._matchers = guidance, matchers
        self._leveller: seams.SiteLeveller | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("field", "scales", "images", "masks", "final_vote", "guidance")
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

    def sources(self, canvas: Canvas, window: Window) -> Array:
        """(3, H, W): the exemplar, the row and the column that each pixel's own site shows."""
        matchers, (sites, cut) = self._tables(canvas.workers)[0], canvas.parent(0, window)
        coordinates = _Descent(self, matchers, canvas, _TIDYING).coordinates(0, sites)
        places = cut(matchers[0].sites.pixels(coordinates))
        return locate(places, matchers[0].sites.stride, first_rows(self.images, len(self.scales)))

    @property
    def reach(self) -> int:
        """At most how many pixels beyond a window its texture depends on a guide."""
        margin = reach_of(len(self.scales[0].basis)) + 1
        steps = [len(s.class_potentials) + len(s.map_potentials) for s in self.scales]
        steps[0] += _TIDYING
        return 2 * seams.MARGIN + sum((n * margin + 4) * 2 ** (i + 1) for i, n in enumerate(steps))

    def _guidings(self) -> Iterator[Guiding | None]:
        if (held := self.guidance) is None:
            yield from [None] * len(self.scales)
        else:
            size = len(self.scales[0].basis)
            guides = level_guides(held.code, held.guides, self.masks, len(self.scales), size)
            yield from map(Guiding, guides, held.atom_regions, held.gains.tolist())

    def _tables(self, workers: Workers) -> tuple[list[SiteMatcher], seams.SiteLeveller | None]:
        with self._lock:
            needs_leveller = self._leveller is None and len(self.scales[0].basis) >= _LEVELLED_FROM
            if self._matchers is None or needs_leveller:
                levels = self.levels()
                self._matchers = self._matchers or [
                    scale.matcher(level, guiding, workers)
                    for scale, level, guiding in zip(
                        self.scales, levels, self._guidings(), strict=True
                    )
                ]
                if needs_leveller:
                    self._leveller = seams.SiteLeveller(levels[0], self._matchers[0].sites.offset)
            return self._matchers, self._leveller


@dataclass(frozen=True)
class _Descent:
    """A model at work on one canvas: each step asks the one before for a slightly larger window."""

    model: RefinedModel
    matchers: list[SiteMatcher]
    canvas: Canvas
    #: Passes with no potential, after the finest level's own.
    n_tidying: int = 0

    def coordinates(self, level: int, sites: Window) -> Array:
        """The final coordinates of a window of sites, which lie on the next level's pixel grid."""
        matcher, scale = self.matchers[level], self.model.scales[level]
        passes = np.repeat(scale.class_potentials, self.canvas.effort, axis=0)
        passes = np.pad(passes, [(0, 0 if level else self.n_tidying), (0, 0)])
        sites = sites.grow(matcher.margin * len(passes))
        is_coarsest = level == len(self.matchers) - 1
        if is_coarsest:
            coordinates = self._place(level, sites, len(scale.map_potentials) - 1)
        else:
            parent, cut = self.canvas.parent(level + 1, sites)
            coarse = self.coordinates(level + 1, parent)
            coordinates = cut(matcher.sites.inherit(coarse, self.matchers[level + 1].sites.stride))
        whole, guide = sites, self._guide(level, sites)
        for index, potential in enumerate(passes):
            inner = sites.grow(-matcher.margin).within(whole)
            here = guide and SiteGuide(guide.rows[inner], guide.regions[inner])
            use_map = index == 0 and not is_coarsest
            coordinates = self._search(level, sites, coordinates, potential, use_map, here)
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
            wider = sites.grow(matcher.sites.reach)
            image = canvas.pin(level, wider.doubled(), self._field(level, wider))
        if canvas.known(level + 1, sites) is not None:
            potential = np.zeros_like(potential)  # the surroundings set the proportions
        guide = self._guide(level, sites)

        def step(queries: Array, rows: slice) -> Array:
            return matcher.transport(queries, potential, guide and guide.band(rows))

        return np.concatenate(matcher.over_sites(step, image, canvas.workers)).reshape(sites.shape)

    def _guide(self, level: int, sites: Window) -> SiteGuide | None:
        guiding, plane = self.matchers[level].guiding, self.canvas.guide
        if guiding is None or plane is None:
            return None
        return site_guide(plane, level, sites, guiding.gain)

    def _field(self, level: int, sites: Window) -> Array:
        """The Gaussian field under some sites: with a guide, each region's own."""
        canvas, guidance, period = (
            self.canvas,
            self.model.guidance,
            self.canvas.period_at(level + 1),
        )
        place = level, sites.doubled(), None if period is None else (2 * period[0], 2 * period[1])
        if guidance is None or canvas.guide is None:
            return self.model.field.sample(canvas, *place)
        regions = canvas.guide.read(level + 1, sites).regions.repeat(2, 0).repeat(2, 1)
        image = np.empty((len(self.model.field.mean), *regions.shape), np.float32)
        for region in np.unique(regions):
            np.copyto(
                image, guidance.fields[region].sample(canvas, *place), where=regions == region
            )
        return image

    def _search(
        self,
        level: int,
        sites: Window,
        coordinates: Array,
        potential: Array,
        use_map: bool,
        guide: SiteGuide | None,
    ) -> Array:
        matcher, map_potentials = self.matchers[level], self.model.scales[level].map_potentials[-1:]
        inner = sites.grow(-matcher.margin)
        known = self.canvas.known(level + 1, inner)
        if known is not None:  # given pixels need their nearest patch, whatever the proportions
            map_potentials = np.zeros_like(map_potentials)
        elif not use_map:
            map_potentials = map_potentials[:0]

        def step(queries: Array, rows: slice) -> Array:
            options = matcher.options(
                queries, coordinates, rows, map_potentials, guide and guide.band(rows)
            )
            return options.choose(potential, None if known is None else 1 - known[rows].ravel())

        bands = matcher.over_sites(
            step, self._image(level, sites, coordinates), self.canvas.workers
        )
        return np.concatenate(bands).reshape(inner.shape)
