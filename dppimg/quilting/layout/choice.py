"""Choosing a piece for each cell, on the thumbnail.

A cell costs every piece by how it differs from its neighbours where they overlap, and from the
targets. It keeps the best few, weighs each by its cheapest cuts, and takes the best of those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.random import hash_places
from ..._core.threads import Workers
from ..._core.typing import Array
from ..pieces.centers import GROUP
from ..pieces.grid import SIDES, Step
from .catalog import PieceCatalog
from .courses import Courses
from .progression import wanted_progression
from .repulsion import repulsion_factors
from .schedule import COLORS, DependencyGrid, Turn
from .targets import Target

#: How many times each cell chooses. Only in the second sweep does every cell see all its
#: neighbours.
N_SWEEPS = 2

_BATCH = 96  # the most cells that are costed at once
_WORTH_SHARING = 24  # cells: on fewer, threads would mostly wait for the interpreter
# Cuts are tried for this many of the best-fitting pieces. More find cleaner seams, and take longer.
_N_OPTIONS = 40
# The weight of a neighbour's pixels, where those of a regular pattern have 1.
_NEIGHBOUR_WEIGHT = 2
# These are added to the misfit and to the cost of a cut. Costs are products, so a perfect fit would
# otherwise cancel every other factor.
_LEAST_MISFIT, _LEAST_CUT = 0.01, 0.5
# The cost of a squared difference from the wanted progression. More keeps the exemplar's slow
# changes of tone, at the price of the seams.
_PROGRESSION_WEIGHT = 6.0
# Costs are raised at random by up to this share. More makes seeds differ more, and seams worse.
_CHANCE = 0.15
# A cut that costs this many times the cleanest one probably breaks a shape, so its penalty grows
# steeply from there.
_BROKEN = 1.6
# Two pieces within this many pixels of each other, on the thumbnail, count as the same piece.
_NEAR = 2
# Cost factors. The first is for a piece that continues its neighbour in the exemplar: it has no
# seam, so it would always win and make long copies. The second, used only when the repulsion is 0,
# is for a piece that repeats its neighbour.
_CONTINUING, _REPEATING = 2.2, 1.5


@dataclass(frozen=True)
class PieceOptions:
    """The (m, k) pieces that m cells looked at closely, and their costs."""

    pieces: Array
    costs: Array

    def best(self) -> Array:
        return self.pieces[np.arange(len(self.pieces)), self.costs.argmin(axis=1)]


class Layout:
    """The piece that each cell of a dependency grid shows.

    `pieces` holds an index in the catalogue for each cell that was visited. A layout that is not
    free continues a picture, which then sets its progression. For `origin`, see `Courses`.
    """

    def __init__(
        self,
        catalog: PieceCatalog,
        dependencies: DependencyGrid,
        targets: Sequence[Target],
        seed: int,
        is_free: bool = True,
        origin: int | None = None,
    ) -> None:
        self.catalog, self.dependencies, self.targets, self._seed = (
            catalog,
            dependencies,
            targets,
            seed,
        )
        self._is_free = is_free
        has_courses = catalog.exemplar.course_axis is not None and (is_free or origin is not None)
        self.courses = (
            Courses(catalog, dependencies, targets, seed, origin) if has_courses else None
        )
        self.pieces = np.zeros(len(dependencies), np.intp)

    def take(self, turn: Turn, cost_factors: Array, workers: Workers) -> list[PieceOptions]:
        """Give the turn's cells their best pieces, and return what they chose from."""
        most = min(len(turn.cells), _BATCH) if len(turn.cells) >= _WORTH_SHARING else _BATCH
        found = workers.bands(
            lambda part: self._options(turn, cost_factors, turn.cells[part]), len(turn.cells), most
        )
        self.pieces[turn.cells] = np.concatenate([options.best() for options in found])
        return found

    def _options(self, turn: Turn, cost_factors: Array, cells: Array) -> PieceOptions:
        catalog = self.catalog
        neighbours = {
            step: self.pieces[self.dependencies.beside(cells, step)] for step in turn.neighbours
        }
        sides = {side: neighbours[side] for side in SIDES if side in neighbours}
        terms = [*(self._overlap(*pair) for pair in sides.items()), *self._targeted(cells)]
        costs = catalog.misfits(terms, len(cells)) + np.float32(_LEAST_MISFIT)
        if self._is_free:
            progression = wanted_progression(
                catalog.all_progression, self.dependencies, cells, self._seed
            )
            costs *= 1 + _PROGRESSION_WEIGHT * np.square(catalog.progression - progression[:, None])
        for target in self.targets:
            costs *= target.factors(self.dependencies.y[cells], self.dependencies.x[cells])
        if self.courses is not None:
            costs *= self.courses.factors(cells)
        if not sides:  # the first pieces are drawn evenly, and need no cost factor
            return self._shortlist(turn, cells, costs)

        costs *= cost_factors
        continues = {
            step: self._is_near(pieces, step, _NEAR) for step, pieces in neighbours.items()
        }
        for step, pieces in neighbours.items():
            costs[continues[step]] *= _CONTINUING
            if not catalog.exemplar.repulsion:
                costs[self._is_near(pieces, (0, 0), 2 * _NEAR)] *= _REPEATING
        if catalog.exemplar.repulsion:
            self._repel(costs.reshape(len(cells), -1, GROUP**2), neighbours)
        options = self._shortlist(turn, cells, costs)
        cuts = np.zeros(options.pieces.shape)
        for side, pieces in sides.items():
            found = catalog.cut_costs(options.pieces, pieces, side)
            # A piece with no seam is costed like the best real seam, or long copies would win.
            is_seam = ~np.take_along_axis(continues[side], options.pieces, 1)
            best = np.where(is_seam, found, found.max(axis=1, keepdims=True)).min(axis=1)
            cuts += np.maximum(found, best[:, None]) + _LEAST_CUT
        cuts /= cuts.min(axis=1, keepdims=True)
        excess = np.square(cuts / _BROKEN)
        return PieceOptions(options.pieces, options.costs * cuts * (1 + excess * excess * excess))

    def _repel(self, costs: Array, neighbours: dict[Step, Array]) -> None:
        """Raise the (m, groups, 9) costs of pieces that show what the cells' neighbours do."""
        exemplar, places = self.catalog.exemplar, np.array([self.catalog.y, self.catalog.x])
        middles = places.reshape(2, -1, GROUP**2).sum(axis=2) // GROUP**2
        shown = {step: places[:, pieces] for step, pieces in neighbours.items()}
        costs *= repulsion_factors(middles, shown, exemplar.step, exemplar.repulsion)[..., None]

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
        y = self.dependencies.y[cells, None] + rows.zoom * rows.small_offsets[y]
        x = self.dependencies.x[cells, None] + columns.zoom * columns.small_offsets[x]
        shown = [target.coarse(y, x) for target in self.targets]
        return [(values.swapaxes(0, 1), weights) for values, weights in shown]

    def _is_near(self, pieces: Array, step: Step, reach: int) -> Array:
        """(m, n): whether each piece lies, in the exemplar, about one step from m others."""
        rows, columns = self.catalog.grid.axes
        y, x = self.catalog.small_centers.astype(np.int32)
        down = y[pieces, None] - step[0] * rows.small_step - y
        across = x[pieces, None] - step[1] * columns.small_step - x
        return np.maximum(np.abs(down), np.abs(across)) <= reach

    def _shortlist(self, turn: Turn, cells: Array, every: Array) -> PieceOptions:
        """The cheapest pieces of the cheapest groups and, if a cell has one, its present piece."""
        groups = every.reshape(len(cells), -1, GROUP**2)
        numbers = np.arange(groups.shape[1])
        pieces = groups.argmin(axis=2) + GROUP**2 * numbers
        keys = hash_places(
            self._seed, turn.number, self.dependencies.rows[cells], self.dependencies.columns[cells]
        )
        chances = hash_places(0, 0, keys[:, None], numbers) >> np.uint64(44)
        costs = np.take_along_axis(every, pieces, 1) * (1 + _CHANCE / 2**20 * chances)
        best = costs.argsort(axis=1, kind="stable")[:, :_N_OPTIONS]
        if turn.number >= len(COLORS):
            pieces = np.column_stack([pieces, self.pieces[cells]])
            costs = np.column_stack([costs, every[np.arange(len(cells)), self.pieces[cells]]])
            best = np.column_stack([best, np.full(len(cells), len(numbers))])
        return PieceOptions(np.take_along_axis(pieces, best, 1), np.take_along_axis(costs, best, 1))
