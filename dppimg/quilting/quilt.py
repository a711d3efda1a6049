"""A quilt: pieces that are chosen, aligned and cut for a window of the plane, ready to be drawn."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._core.grids import Window, read_padded
from .._core.threads import Workers, slices
from .._core.typing import Array
from .alignment import Alignment
from .catalog import Catalog
from .layout import N_SWEEPS, Layout
from .levelling import Leveller
from .pieces import Pieces
from .schedule import COLORS, Board
from .seams import Seams
from .targets import Target

_MARGIN = 2  # columns of cells on each side, on which the cuts between strips and their gaps depend
_BAND = 2**15  # pixels that stay in the cache


class Quilt:
    """Any part of `window` can be drawn, and comes out as in any other quilt of the same seed."""

    def __init__(
        self,
        catalog: Catalog,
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
        board = Board(catalog.grid, self._cells, (N_SWEEPS + 1) * len(COLORS))
        self._pieces = _choose(Layout(catalog, board, targets, seed, is_free, origin), workers)
        self._seams = Seams(self._pieces, workers)

    def render(self, window: Window) -> Array:
        """The (C, H, W) values, levelled and mixed along the cuts."""
        values = np.empty((len(self._pieces.stock.planes), *window.shape), np.float32)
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

    def _fill(self, out: Array, window: Window, draw: Callable[[int, Window], Array]) -> None:
        """Draw between each four centres. `draw` gets the first, and a window measured from it."""
        cells, (rows, columns) = self._grid.cells_around(window), self._grid.axes
        tops, lefts = (
            axis.centers(each).ravel().tolist()
            for axis, each in zip((rows, columns), cells.axes(), strict=True)
        )
        first = cells.moved(-self._cells.top, -self._cells.left)

        def draw_between(corner: tuple[int, ...]) -> None:
            row, column = corner
            cell = (first.top + row) * self._cells.width + first.left + column
            top, left = tops[row], lefts[column]
            part = window.moved(-top, -left).inside((tops[row + 1] - top, lefts[column + 1] - left))
            for lines in slices(part.height, _BAND // part.width):
                band = Window(
                    part.top + lines.start, part.left, lines.stop - lines.start, part.width
                )
                out[(..., *band.moved(top, left).within(window))] = draw(cell, band)

        self._workers.map(draw_between, list(np.ndindex(cells.height - 1, cells.width - 1)))

    def _copy(self, cell: int, part: Window) -> Array:
        y, x = part.axes()
        upper, lower = self._seams.above(np.array(cell), x, y)
        return np.where(y > self._seams.below[cell, x], lower, upper)

    def _blend(self, leveller: Leveller, cell: int, part: Window) -> Array:
        (y, x), height = part.axes(), int(self._pieces.steps[0, cell])
        upper = self._blend_strip(leveller, cell, part)
        lower = self._blend_strip(leveller, cell + self._cells.width, part.moved(-height, 0))
        shares = _shares(y, self._seams.below[cell, x], self._grid.rows.feather)
        return _join(upper, lower, shares, leveller.below.shifts(cell, x, y, height, shares))

    def _blend_strip(self, leveller: Leveller, cell: int, part: Window) -> Array:
        pieces, (y, x), width = self._pieces, part.axes(), int(self._pieces.steps[1, cell])
        own, following = (
            read_padded(pieces.stock.planes, each.moved(*pieces.centers[:, index].tolist()))
            for index, each in ((cell, part), (cell + 1, part.moved(0, -width)))
        )
        along = self._seams.row_of(y)
        shares = _shares(x, self._seams.right[cell, along], self._grid.columns.feather)
        return _join(own, following, shares, leveller.right.shifts(cell, along, x, width, shares))


def _choose(layout: Layout, workers: Workers) -> Pieces:
    """Lay out and align the wanted cells of a board, with all those that they depend on."""
    catalog, board = layout.catalog, layout.board
    wanted = board.wanted.ravel()
    aligning, needed = board.sweeps(1, wanted)
    for turn in board.sweeps(N_SWEEPS, needed)[0]:
        layout.take(turn, catalog.tolls, workers)
    alignment = Alignment(layout)
    for turn in aligning:
        alignment.take(turn, workers)
    centers = np.array(np.divmod(alignment.centers[wanted], catalog.stock.mask.shape[1]))
    steps = np.array(board.distance(wanted, (1, 1)))
    return Pieces(
        catalog.stock,
        catalog.grid,
        board.wanted.shape[1],
        centers,
        *catalog.room.extents(*centers),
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
    """The mix of two sides, plus the shifts that level them."""
    mixed = second - first
    mixed *= shares
    mixed += first
    mixed += shifts
    return mixed
