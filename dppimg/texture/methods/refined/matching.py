"""Matching at one level: the candidates of each site, their costs, and the choice among them.

A site may keep its patch, continue a neighbour's, shift its own by a pixel, or take the best member
of the cluster to which a transport map sends it. Plain nearest choices would drift toward flat
patches, so a potential lowers the cost of each class until it is as common as in the exemplar.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...._core.projection import squared_norms
from ...._core.threads import Workers, slices
from ...._core.typing import Array
from .. import maps
from .guidance import WRONG_LABEL, SiteGuide
from .library import N_GRADES, Library
from .sites import Sites

T = TypeVar("T")

_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1), (2, 2), (-2, 2), (2, -2), (-2, -2))
# A patch that continues no neighbour makes a seam, so its cost is multiplied.
_NUDGE_FACTOR, _JUMP_FACTOR = np.float32(1.3), np.float32(2)
_BAND = 2**14  # sites: enough that threads seldom wait for the interpreter
_BATCH = 2**9  # sites whose candidates' descriptors stay in the cache


class Options(NamedTuple):
    """Each is (k, n): the candidates of n sites."""

    positions: Array
    #: Half the squared distance, times the factor for a seam.
    costs: Array
    classes: Array
    #: With a guide, whether the class is of the site's own region. Other potentials do not count.
    is_own: Array | None = None

    def choose(self, potential: Array, force: Any = None) -> Array:
        """The cheapest of each site, less the potential of its class times `force`."""
        bonus = potential.take(self.classes, mode="clip")
        for factor in (force, self.is_own):
            if factor is not None:
                bonus *= factor
        return maps.cheapest(np.subtract(self.costs, bonus, out=bonus), self.positions)


class SiteMatcher:
    """The steps of one level, on arrays of coordinates. Each step uses up `margin` sites."""

    def __init__(self, library: Library, members: Array) -> None:
        self._library, self._members, describer = library, members, library.describer
        self._projector, self.atoms, self.guiding = (
            describer.projector,
            describer.atoms,
            describer.guiding,
        )
        self._n_positions = len(describer.usable)
        self.sites = Sites(describer.image, self._projector.size)
        self.margin = self.sites.reach + 1
        table, rows, _ = library.look_up(members)
        self._member_tables = np.ascontiguousarray(table[rows].transpose(0, 2, 1))

    def classes(self, coordinates: Array) -> Array:
        return self._library.look_up(coordinates)[2]

    def over_sites(
        self, step: Callable[[Array, slice], T], image: Array, workers: Workers
    ) -> list[T]:
        """`step(queries, rows)` for each band of the sites of a (C, H, W) image, but its margin."""
        height, width = (n // 2 - 2 * self.sites.reach for n in image.shape[1:])

        def band(rows: slice) -> T:
            queries = self._projector.of_grid(self.sites.under_patches(image, rows), 2)
            return step(queries.reshape(-1, queries.shape[2]), rows)

        return workers.bands(band, height, max(_BAND // width, self.sites.size))

    def transport(self, queries: Array, potential: Array, guide: SiteGuide | None = None) -> Array:
        """The nearest member of the cluster to which a transport map sends each query."""
        return self._jumps(*_with_guide(queries, guide), potential)

    def _jumps(self, queries: Array, regions: Array | None, potential: Array) -> Array:
        clusters = self._library.describer.assign(queries, potential, regions)
        order = clusters.astype(np.int16).argsort(kind="stable")
        grouped = queries.take(order, 0)
        costs, start = np.empty((len(queries), self._members.shape[1]), np.float32), 0
        for cluster, stop in enumerate(np.bincount(clusters).cumsum().tolist()):
            if start < stop:
                np.matmul(grouped[start:stop], self._member_tables[cluster], out=costs[start:stop])
            start = stop
        best = np.empty_like(order)
        best[order] = costs.argmin(axis=1)
        return self._members.take(clusters * costs.shape[1] + best)

    def options(
        self,
        queries: Array,
        coordinates: Array,
        rows: slice,
        map_potentials: Array,
        guide: SiteGuide | None = None,
    ) -> Options:
        """For the sites in `rows`, with one jump for each of the `map_potentials`."""
        margin, stride = self.margin, self.sites.stride
        queries, regions = _with_guide(queries, guide)
        shape = rows.stop - rows.start, coordinates.shape[1] - 2 * margin
        shifts = [(0, 0), *(pair for pair in _NEIGHBOURS if max(map(abs, pair)) <= margin)]
        nudges = (1, -1, stride, -stride)
        grids = np.empty((len(shifts) + len(nudges) + len(map_potentials), *shape), np.intp)
        for grid, (dy, dx) in zip(grids, shifts, strict=False):
            theirs = coordinates[rows.start + margin + dy :, margin + dx :][: shape[0], : shape[1]]
            np.subtract(theirs, 2 * (dy * stride + dx), out=grid)
        for grid, nudge in zip(grids[len(shifts) :], nudges, strict=False):
            np.add(grids[0], nudge, out=grid)
        positions = grids.reshape(len(grids), -1)
        for row, potential in zip(positions[::-1], map_potentials, strict=False):
            row[:] = self._jumps(queries, regions, potential)
        positions.clip(0, self._n_positions - 1, out=positions)
        table, entries, classes = self._library.look_up(positions)
        costs = _half_squared_distances(queries, table, entries)
        costs[len(shifts) : len(shifts) + len(nudges)] *= _NUDGE_FACTOR
        costs[len(shifts) + len(nudges) :] *= _JUMP_FACTOR
        if self.guiding is None:
            return Options(positions, costs, classes)
        is_own = np.repeat(self.guiding.atom_regions, N_GRADES).take(classes) == regions
        if self.guiding.guide.code.kind != "levels":
            costs += ~is_own * WRONG_LABEL
        return Options(positions, costs, classes, is_own)


def _with_guide(queries: Array, guide: SiteGuide | None) -> tuple[Array, Array | None]:
    if guide is None:
        return queries, None
    return np.hstack([queries, guide.rows.reshape(len(queries), -1)]), guide.regions.ravel()


def _half_squared_distances(queries: Array, table: Array, entries: Array) -> Array:
    """From each query to its (k, n) rows of the table."""
    products = np.empty((*entries.shape[::-1], 1), np.float32)
    rows = np.empty((_BATCH, len(entries), table.shape[1]), np.float32)
    by_site = np.ascontiguousarray(entries.T)
    for part in slices(len(queries), _BATCH):
        batch = table.take(by_site[part], 0, rows[: part.stop - part.start], "clip")
        np.matmul(batch, queries[part, :, None], out=products[part])
    return np.add(products[..., 0].T, squared_norms(queries) / 2, order="C")
