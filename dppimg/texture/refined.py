"""Refined synthesis: transport maps place pieces of the exemplar, and local search joins them.

At the coarsest level, transport maps send a Gaussian field to exemplar patches. Then, at each
level, a pass draws the image that the sites vote for, and moves each site to the cheapest of a few
candidates: its own patch, the continuations of its neighbours' patches, its own shifted by a
pixel, and the best in the cell to which the level's transport map sends it. Plain nearest choices
would drift toward flat patches, so the cost is lowered by a potential for each class of patches
(a cell, split by roughness) that makes the class as common as it is in the exemplar.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._core.grids import Window
from .._core.threads import Workers, open_workers
from .._core.typing import Array
from . import maps, seams
from .canvas import Canvas
from .exemplar import Level, pyramid
from .gaussian import GaussianField
from .matching import Matcher

#: The weights of votes, by distance, while matching: broad, so that a site sees its neighbours.
BROAD_VOTE = np.array([16, 9, 3])
N_GRADES = 4  # of roughness, in each cell

_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1), (2, 2), (-2, 2), (2, -2), (-2, -2))
# A patch that continues no neighbour makes a seam, so its cost is multiplied.
_NUDGE_FACTOR, _JUMP_FACTOR = np.float32(1.3), np.float32(2)
_BAND_SITES = 2**13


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


class Stage:
    """The steps of one level, on arrays of coordinates. Each step uses up a margin of sites."""

    def __init__(self, matcher: Matcher, members: Array, grades: Array) -> None:
        self.matcher, self._members = matcher, members
        self.margin = matcher.reach + 1
        self._member_tables = np.ascontiguousarray(matcher.table[members].transpose(0, 2, 1))
        self.classes = matcher.cells * N_GRADES
        for limits in grades.T:
            self.classes += matcher.roughness > limits.take(matcher.cells)
        del matcher.roughness, matcher.cells

    def over_sites(
        self, step: Callable[[Array, slice], Array], image: Array, workers: Workers
    ) -> Array:
        """Apply `step(queries, rows)` to the sites of an image, by bands of rows."""
        extra = 2 * self.matcher.reach
        height, width = image.shape[1] // 2 - extra, image.shape[2] // 2 - extra

        def band(rows: slice) -> Array:
            part = image[:, 2 * rows.start : 2 * (rows.stop + extra)]
            return step(self.matcher.describe(part), rows)

        results = np.concatenate(workers.bands(band, height, _BAND_SITES // width))
        return results.reshape(height, width, *results.shape[1:])

    def transport(self, queries: Array, potential: Array) -> Array:
        """The nearest member of the cell to which a transport map sends each query."""
        cells = maps.assign(queries[:, :-1], maps.score_matrix(self.matcher.atoms, potential))
        order = cells.astype(np.int16).argsort(kind="stable")
        grouped, best = queries.take(order, 0), np.empty(len(queries), np.intp)
        start = 0
        for cell, stop in enumerate(np.bincount(cells).cumsum().tolist()):
            if start < stop:
                (grouped[start:stop] @ self._member_tables[cell]).argmin(1, best[start:stop])
            start = stop
        found = np.empty_like(best)
        found[order] = self._members[cells[order], best]
        return found

    def options(
        self, queries: Array, coordinates: Array, rows: slice, map_potentials: Array
    ) -> tuple[Array, Array]:
        """The (k, n) candidates of the sites in `rows`, and their costs before potentials."""
        margin, stride = self.margin, self.matcher.stride
        shape = rows.stop - rows.start, coordinates.shape[1] - 2 * margin
        shifts = [(0, 0), *(pair for pair in _NEIGHBOURS if max(map(abs, pair)) <= margin)]
        nudges = (1, -1, stride, -stride)
        grids = np.empty((len(shifts) + len(nudges) + len(map_potentials), *shape), np.intp)
        for grid, (dy, dx) in zip(grids, shifts, strict=False):
            theirs = coordinates[rows.start + margin + dy :, margin + dx :][: shape[0], : shape[1]]
            np.subtract(theirs, 2 * (dy * stride + dx), out=grid)
        for grid, nudge in zip(grids[len(shifts) :], nudges, strict=False):
            np.add(grids[0], nudge, out=grid)
        candidates = grids.reshape(len(grids), -1)
        for row, potential in zip(candidates[::-1], map_potentials, strict=False):
            row[:] = self.transport(queries, potential)
        candidates.clip(0, len(self.classes) - 1, out=candidates)
        costs = self.matcher.costs(queries, candidates)
        costs[len(shifts) : len(shifts) + len(nudges)] *= _NUDGE_FACTOR
        costs[len(shifts) + len(nudges) :] *= _JUMP_FACTOR
        return candidates, costs

    def choose(self, candidates: Array, costs: Array, potential: Array, force: Any = 1) -> Array:
        bonus = potential.take(self.classes.take(candidates))
        bonus *= force
        return maps.cheapest(np.subtract(costs, bonus, out=bonus), candidates)


@dataclass(frozen=True)
class RefinedModel:
    field: GaussianField
    #: Finest first.
    scales: list[RefinedScale]
    #: The exemplars as (H, W, C) working values, and which of their pixels may be used.
    images: list[Array]
    masks: list[Array]
    #: The weights of the vote that draws the result.
    final_vote: Array

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def levels(self) -> list[Level]:
        return pyramid(self.images, self.masks, len(self.scales))

    @cached_property
    def stages(self) -> list[Stage]:
        """The search tables. They are large and quick to rebuild, so they are never saved."""
        with open_workers(-1) as workers:
            return [
                Stage(Matcher(level, s.basis, s.members[:, 0], workers), s.members, s.grades)
                for level, s in zip(self.levels, self.scales, strict=True)
            ]

    @cached_property
    def leveller(self) -> seams.Leveller | None:
        matcher, level = self.stages[0].matcher, self.levels[0]
        return (
            seams.Leveller(level.image, level.mask, matcher.offset) if matcher.size >= 6 else None
        )

    def atoms(self) -> list[Array]:
        return [
            level.crops(*np.divmod(scale.members[:, 0], level.mask.shape[1]), len(scale.basis))
            for level, scale in zip(self.levels, self.scales, strict=True)
        ]

    def render(self, canvas: Canvas, window: Window) -> Array:
        sites, cut = canvas.parent(0, window)
        matcher, margin = self.stages[0].matcher, seams.MARGIN
        coordinates = self.coordinates(canvas, 0, sites.grow(1 + margin))
        inner, shifts = coordinates[margin:-margin, margin:-margin], None
        if (leveller := self.leveller) is not None:

            def band(rows: slice) -> Array:
                return leveller.shifts(coordinates[rows.start : rows.stop + 2 * margin])

            shifts = np.concatenate(canvas.workers.bands(band, len(inner), 128), axis=1)
        return cut(matcher.vote(inner, self.final_vote, canvas.workers, shifts))

    def coordinates(self, canvas: Canvas, level: int, sites: Window) -> Array:
        """The final coordinates of a window of sites, which lie on the next level's pixel grid."""
        stage, scale = self.stages[level], self.scales[level]
        passes = np.repeat(scale.class_potentials, canvas.effort, axis=0)
        sites = sites.grow(stage.margin * len(passes))
        is_coarsest = level == len(self.scales) - 1
        if is_coarsest:
            coordinates = self._place(canvas, level, sites, len(scale.map_potentials) - 1)
        else:
            parent, cut = canvas.parent(level + 1, sites)
            coarse = self.coordinates(canvas, level + 1, parent)
            coordinates = cut(stage.matcher.inherit(coarse, self.stages[level + 1].matcher.stride))
        for index, potential in enumerate(passes):
            first = index == 0 and not is_coarsest
            coordinates = self._search(canvas, level, sites, coordinates, potential, first)
            sites = sites.grow(-stage.margin)
        return coordinates

    def _image(self, canvas: Canvas, level: int, sites: Window, coordinates: Array) -> Array:
        image = self.stages[level].matcher.vote(coordinates, BROAD_VOTE, canvas.workers)
        return canvas.pin(level, sites.grow(-1).doubled(), image)

    def _place(self, canvas: Canvas, level: int, sites: Window, index: int) -> Array:
        """The coordinates after the coarsest level's transport map number `index`."""
        stage, potential = self.stages[level], self.scales[level].map_potentials[index]
        if index:
            wider = sites.grow(stage.margin)
            image = self._image(canvas, level, wider, self._place(canvas, level, wider, index - 1))
        else:
            pixels, period = sites.grow(stage.matcher.reach).doubled(), canvas.period_at(level + 1)
            period = None if period is None else (2 * period[0], 2 * period[1])
            image = canvas.pin(level, pixels, self.field.sample(canvas, level, pixels, period))
        if canvas.known(level + 1, sites) is not None:
            potential = np.zeros_like(potential)  # the surroundings set the proportions
        return stage.over_sites(lambda q, _: stage.transport(q, potential), image, canvas.workers)

    def _search(
        self,
        canvas: Canvas,
        level: int,
        sites: Window,
        coordinates: Array,
        potential: Array,
        use_map: bool,
    ) -> Array:
        stage, map_potentials = self.stages[level], self.scales[level].map_potentials[-1:]
        known = canvas.known(level + 1, sites.grow(-stage.margin))
        if known is not None:  # given pixels need their nearest patch, whatever the proportions
            map_potentials = np.zeros_like(map_potentials)
        elif not use_map:
            map_potentials = map_potentials[:0]

        def step(queries: Array, rows: slice) -> Array:
            options = stage.options(queries, coordinates, rows, map_potentials)
            return stage.choose(
                *options, potential, 1 if known is None else 1 - known[rows].ravel()
            )

        return stage.over_sites(
            step, self._image(canvas, level, sites, coordinates), canvas.workers
        )
