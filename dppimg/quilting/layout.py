"""Choosing a piece for each cell, on the thumbnail.

A cell costs every piece by how it differs from its neighbours where they overlap, and from the
targets. It keeps the best few, weighs each by its cheapest cuts, and takes the best of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.random import hash_places
from .._core.threads import Workers
from .._core.typing import Array
from .catalog import Catalog
from .courses import Courses
from .grid import SIDES, Step
from .repulsion import cost_factors
from .room import GROUP
from .schedule import COLORS, Board, Turn
from .targets import Target
from .tones import wanted_tones

N_SWEEPS = 2

_BATCH = 96  # the most cells that are costed at once
_WORTH_SHARING = 24  # cells: on fewer, threads would mostly wait for the interpreter
_N_OPTIONS = 40  # pieces whose cuts are tried
_NEIGHBOUR_WEIGHT = 2  # beside 1 for a pattern
_LEAST_MISFIT, _LEAST_CUT = 0.01, 0.5  # are added, so that other factors count on a perfect fit too
_TONE_WEIGHT = 6.0  # of a squared gap from the wanted tone
_CHANCE = 0.15  # a group's cost is raised at random by up to this share, so that seeds differ
_BROKEN = 1.6  # cuts this many times the cleanest likely break a shape; past it their cost soars
_NEAR = 2  # pixels of the thumbnail: pieces this close are the same one
# Factors on a piece that continues a neighbour's, which has no seam and would end in long copies,
# and, where there is no repulsion, on one that shows a neighbour's again.
_CONTINUING, _REPEATING = 2.2, 1.5


@dataclass(frozen=True)
class Options:
    """The (m, k) pieces that m cells looked at closely, and their costs."""

    pieces: Array
    costs: Array

    def best(self) -> Array:
        return self.pieces[np.arange(len(self.pieces)), self.costs.argmin(axis=1)]


class Layout:
    """`pieces` holds, for each cell of the board that was visited, its index in the catalogue.

    Unless it `is_free`, it continues a picture, which sets its tones. For `origin`, see `Courses`.
    """

    def __init__(
        self,
        catalog: Catalog,
        board: Board,
        targets: Sequence[Target],
        seed: int,
        is_free: bool = True,
        origin: int | None = None,
    ) -> None:
        self.catalog, self.board, self.targets, self._seed = catalog, board, targets, seed
        self._is_free = is_free
        has_courses = catalog.stock.course_axis is not None and (is_free or origin is not None)
        self.courses = Courses(catalog, board, targets, seed, origin) if has_courses else None
        self.pieces = np.zeros(len(board), np.intp)

    def take(self, turn: Turn, tolls: Array, workers: Workers) -> list[Options]:
        """Give the turn's cells their best pieces, and return what they chose from."""
        most = min(len(turn.cells), _BATCH) if len(turn.cells) >= _WORTH_SHARING else _BATCH
        found = workers.bands(
            lambda part: self._options(turn, tolls, turn.cells[part]), len(turn.cells), most
        )
        self.pieces[turn.cells] = np.concatenate([options.best() for options in found])
        return found

    def _options(self, turn: Turn, tolls: Array, cells: Array) -> Options:
        catalog = self.catalog
        neighbours = {step: self.pieces[self.board.beside(cells, step)] for step in turn.neighbours}
        sides = {side: neighbours[side] for side in SIDES if side in neighbours}
        terms = [*(self._overlap(*pair) for pair in sides.items()), *self._targeted(cells)]
        costs = catalog.misfits(terms, len(cells)) + np.float32(_LEAST_MISFIT)
        if self._is_free:
            tones = wanted_tones(catalog.all_tones, self.board, cells, self._seed)
            costs *= 1 + _TONE_WEIGHT * np.square(catalog.tones - tones[:, None])
        for target in self.targets:
            costs *= target.factors(self.board.y[cells], self.board.x[cells])
        if self.courses is not None:
            costs *= self.courses.factors(cells)
        if not sides:  # the first pieces are drawn evenly, and need no toll
            return self._shortlist(turn, cells, costs)

        costs *= tolls
        continues = {
            step: self._is_near(pieces, step, _NEAR) for step, pieces in neighbours.items()
        }
        for step, pieces in neighbours.items():
            costs[continues[step]] *= _CONTINUING
            if not catalog.stock.repulsion:
                costs[self._is_near(pieces, (0, 0), 2 * _NEAR)] *= _REPEATING
        if catalog.stock.repulsion:
            self._repel(costs.reshape(len(cells), -1, GROUP**2), neighbours)
        options = self._shortlist(turn, cells, costs)
        cuts = np.zeros(options.pieces.shape)
        for side, pieces in sides.items():
            found = catalog.cut_costs(options.pieces, pieces, side)
            # To have no seam counts as no better than the best seam, or copies would grow.
            is_seam = ~np.take_along_axis(continues[side], options.pieces, 1)
            best = np.where(is_seam, found, found.max(axis=1, keepdims=True)).min(axis=1)
            cuts += np.maximum(found, best[:, None]) + _LEAST_CUT
        cuts /= cuts.min(axis=1, keepdims=True)
        excess = np.square(cuts / _BROKEN)
        return Options(options.pieces, options.costs * cuts * (1 + excess * excess * excess))

    def _repel(self, costs: Array, neighbours: dict[Step, Array]) -> None:
        """Raise the (m, groups, 9) costs of pieces that show what the cells' neighbours do."""
        stock, places = self.catalog.stock, np.array([self.catalog.y, self.catalog.x])
        middles = places.reshape(2, -1, GROUP**2).sum(axis=2) // GROUP**2
        shown = {step: places[:, pieces] for step, pieces in neighbours.items()}
        costs *= cost_factors(middles, shown, stock.step, stock.repulsion)[..., None]

    def _overlap(self, side: Step, pieces: Array) -> tuple[Array, Array]:
        """What the neighbours on one side show at a piece's compared pixels, and its weights."""
        catalog, (rows, columns) = self.catalog, self.catalog.grid.axes
        y = catalog.compared[0] - side[0] * rows.small_step
        x = catalog.compared[1] - side[1] * columns.small_step
        inside = (
            (np.minimum(y, x) >= 0) & (y <= 2 * rows.small_reach) & (x <= 2 * columns.small_reach)
        )
        return catalog.pieces[pieces][..., y * inside, x * inside], _NEIGHBOUR_WEIGHT * inside[None]

    def _targeted(self, cells: Array) -> list[tuple[Array, Array]]:
        """The same for each target."""
        (rows, columns), (y, x) = self.catalog.grid.axes, self.catalog.compared
        y = self.board.y[cells, None] + rows.zoom * rows.small_offsets[y]
        x = self.board.x[cells, None] + columns.zoom * columns.small_offsets[x]
        shown = [target.coarse(y, x) for target in self.targets]
        return [(values.swapaxes(0, 1), weights) for values, weights in shown]

    def _is_near(self, pieces: Array, step: Step, reach: int) -> Array:
        """(m, n): whether each piece lies, in the exemplar, about one step from m others."""
        rows, columns = self.catalog.grid.axes
        y, x = self.catalog.small_centers.astype(np.int32)
        down = y[pieces, None] - step[0] * rows.small_step - y
        across = x[pieces, None] - step[1] * columns.small_step - x
        return np.maximum(np.abs(down), np.abs(across)) <= reach

    def _shortlist(self, turn: Turn, cells: Array, every: Array) -> Options:
        """The cheapest pieces of the cheapest groups and, if a cell has one, its present piece."""
        groups = every.reshape(len(cells), -1, GROUP**2)
        numbers = np.arange(groups.shape[1])
        pieces = groups.argmin(axis=2) + GROUP**2 * numbers
        keys = hash_places(
            self._seed, turn.number, self.board.rows[cells], self.board.columns[cells]
        )
        chances = hash_places(0, 0, keys[:, None], numbers) >> np.uint64(44)
        costs = np.take_along_axis(every, pieces, 1) * (1 + _CHANCE / 2**20 * chances)
        best = costs.argsort(axis=1, kind="stable")[:, :_N_OPTIONS]
        if turn.number >= len(COLORS):
            pieces = np.column_stack([pieces, self.pieces[cells]])
            costs = np.column_stack([costs, every[np.arange(len(cells)), self.pieces[cells]]])
            best = np.column_stack([best, np.full(len(cells), len(numbers))])
        return Options(np.take_along_axis(pieces, best, 1), np.take_along_axis(costs, best, 1))
