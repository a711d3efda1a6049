"""A quilt: pieces that are chosen, aligned and cut for a window of the plane, ready to be drawn."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._core.grids import Window
from .._core.threads import Workers, slices
from .._core.typing import Array
from .layout.catalog import PieceCatalog
from .layout.choice import N_SWEEPS, Layout
from .layout.schedule import COLORS, DependencyGrid
from .layout.targets import Target
from .seams.alignment import Alignment
from .seams.cuts import Seams
from .seams.levelling import Leveller
from .seams.placed import Pieces

# Extra columns of cells on each side of a window. The cuts between strips depend on them.
_MARGIN = 2
#: Pixels that are drawn at once. With fewer, threads mostly wait for the interpreter; more leave
#: the processor's cache.
_BATCH = 2**17

#: For (n, 1, 1) cells of one size, the (..., n, h, w) pixels of a window measured from each centre.
Draw = Callable[[Array, Window], Array]


class _Corner(NamedTuple):
    """A cell, and its centre in the plane: the top left corner of what is drawn for it."""

    cell: int
    top: int
    left: int


class Quilt:
    """Any part of `window` can be drawn, and comes out as in any other quilt of the same seed."""

    def __init__(
        self,
        catalog: PieceCatalog,
        window: Window,
        targets: Sequence[Target],
        seed: int,
        workers: Workers,
        *,
        is_free: bool = True,
        origin: int | None = None,
    ) -> None:
        self._grid, self._workers = catalog.grid, workers
        top, left, height, width = catalog.grid.cells_around(window)
        self._cells = Window(top, left - _MARGIN, height, width + 2 * _MARGIN)
        dependencies = DependencyGrid(catalog.grid, self._cells, (N_SWEEPS + 1) * len(COLORS))
        self._pieces = _choose(
            Layout(catalog, dependencies, targets, seed, is_free, origin), workers
        )
        self._seams = Seams(self._pieces, workers)

    def render(self, window: Window) -> Array:
        """The (C, H, W) values, levelled and mixed along the cuts."""
        values = np.empty((len(self._pieces.exemplar.planes), *window.shape), np.float32)
        self._fill(values, window, functools.partial(self._blend, self._leveller))
        return values

    def sources(self, window: Window) -> Array:
        """The (H, W) flat positions, in the exemplar, of the pixels that the pieces show."""
        places = np.empty(window.shape, np.intp)
        self._fill(places, window, self._copy)
        return places

    @functools.cached_property
    def _leveller(self) -> Leveller:
        return Leveller(self._seams, self._workers)

    def _fill(self, out: Array, window: Window, draw: Draw) -> None:
        """Draw between each four centres, for many cells at once."""

        def draw_batch(batch: tuple[Window, list[_Corner]]) -> None:
            part, corners = batch
            drawn = draw(np.array([each.cell for each in corners])[:, None, None], part)
            for index, (_, top, left) in enumerate(corners):
                out[(..., *part.moved(top, left).within(window))] = drawn[..., index, :, :]

        batches = []
        for (part, _), corners in self._alike_parts(window).items():
            for lines in _even_slices(part.height, _BATCH // part.width):
                band = part._replace(top=part.top + lines.start, height=lines.stop - lines.start)
                batches += [
                    (band, corners[s]) for s in _even_slices(len(corners), _BATCH // band.area)
                ]
        self._workers.map(draw_batch, batches)

    def _alike_parts(self, window: Window) -> dict[tuple[Window, tuple[int, int]], list[_Corner]]:
        """The cells that a window meets, by the part of them that it shows, and by their size."""
        cells, found = self._grid.cells_around(window), defaultdict(list)
        tops, lefts = (
            enumerate(itertools.pairwise(axis.centers(each).ravel().tolist()))
            for axis, each in zip(self._grid.axes, cells.axes(), strict=True)
        )
        first = cells.moved(-self._cells.top, -self._cells.left)
        for (row, (top, bottom)), (column, (left, right)) in itertools.product(tops, lefts):
            cell = (first.top + row) * self._cells.width + first.left + column
            size = bottom - top, right - left
            if min((part := window.moved(-top, -left).inside(size)).shape) > 0:
                found[part, size].append(_Corner(cell, top, left))
        return found

    def _copy(self, cells: Array, part: Window) -> Array:
        y, x = part.axes()
        upper, lower = self._seams.above(cells, x, y)
        return np.where(y > self._seams.below[cells, x], lower, upper)

    def _blend(self, leveller: Leveller, cells: Array, part: Window) -> Array:
        (y, x), height = part.axes(), int(self._pieces.steps[0, cells.flat[0]])
        upper = self._blend_strip(leveller, cells, part)
        lower = self._blend_strip(leveller, cells + self._cells.width, part.moved(-height, 0))
        shares = _shares(y, self._seams.below[cells, x], self._grid.rows.feather)
        return _join(upper, lower, shares, leveller.below.shifts(cells, x, y, height, shares))

    def _blend_strip(self, leveller: Leveller, cells: Array, part: Window) -> Array:
        (y, x), width = part.axes(), int(self._pieces.steps[1, cells.flat[0]])
        own, following = self._read(cells, part), self._read(cells + 1, part.moved(0, -width))
        along = self._seams.row_of(y)
        shares = _shares(x, self._seams.right[cells, along], self._grid.columns.feather)
        return _join(own, following, shares, leveller.right.shifts(cells, along, x, width, shares))

    def _read(self, cells: Array, part: Window) -> Array:
        """The (C, n, h, w) values that the cells' pieces show; zero beyond the exemplar."""
        planes = self._pieces.exemplar.planes
        values = np.zeros((len(planes), len(cells), *part.shape), planes.dtype)
        for index, center in enumerate(self._pieces.centers[:, cells.ravel()].T.tolist()):
            wanted = part.moved(*center)
            if min((inside := wanted.inside(planes.shape[1:])).shape) > 0:
                values[(slice(None), index, *inside.within(wanted))] = planes[(..., *inside.slices)]
        return values


def _even_slices(length: int, most: int) -> list[slice]:
    """Slices of about equal lengths, of at most `most` items."""
    return slices(length, math.ceil(length / math.ceil(length / max(most, 1))))


def _choose(layout: Layout, workers: Workers) -> Pieces:
    """Lay out and align the wanted cells, with all those that they depend on."""
    catalog, dependencies = layout.catalog, layout.dependencies
    wanted = dependencies.wanted.ravel()
    aligning, needed = dependencies.sweeps(1, wanted)
    for turn in dependencies.sweeps(N_SWEEPS, needed)[0]:
        layout.take(turn, catalog.cost_factors, workers)
    alignment = Alignment(layout)
    for turn in aligning:
        alignment.take(turn, workers)
    centers = np.array(np.divmod(alignment.centers[wanted], catalog.exemplar.mask.shape[1]))
    steps = np.array(dependencies.distance(wanted, (1, 1)))
    return Pieces(
        catalog.exemplar,
        catalog.grid,
        dependencies.wanted.shape[1],
        centers,
        *catalog.valid.extents(*centers),
        steps,
        None if layout.courses is None else (layout.courses.axis, layout.courses.cuts[wanted]),
    )


def _shares(across: Array, cut: Array, feather: int) -> Array:
    """How much of each pixel the second side of a cut shows."""
    shares = np.subtract(across, cut, dtype=np.float32)
    shares *= np.float32(0.5 / feather)
    shares += np.float32(0.5)
    return shares.clip(0, 1, out=shares)


def _join(first: Array, second: Array, shares: Array, shifts: Array) -> Array:
    """The mix of two sides, plus the shifts that level them. It uses up the second."""
    mixed = np.subtract(second, first, out=second)
    mixed *= shares
    mixed += first
    mixed += shifts
    return mixed
