"""Courses: rows or columns that run right through an exemplar, each unlike the next, as planks do.

Their joints differ in width and in spacing. Where a piece of one plank met a piece of another, the
joint would step. So a whole line of cells takes its pieces from the same rows of the exemplar,
and is cut from the next line straight along a joint.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.random import hash_places
from ..._core.typing import Array
from ..pieces.features import EDGES
from .catalog import PieceCatalog
from .schedule import DependencyGrid
from .targets import BARRED, Target

# A line of cells may be out of phase by this share of a step, to meet its neighbours' joints. More
# gives it more choice, and makes the courses less even.
_LEEWAY = 0.03
# The stream of noise that is used here. The progression and the pattern use the two before it.
_STREAM = 2**16 + 2
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # its multiples are as evenly spread as any can be


class Courses:
    """The exemplar's row or column that each cell of a dependency grid centres on, in `sources`.

    Every second line of cells takes its turn among those that are in phase. The lines between take
    the one whose profile meets both of its neighbours' best. But if the quilt continues the
    exemplar itself, every line shows its own rows; `origin` is then the row at the plane's origin.
    """

    def __init__(
        self,
        catalog: PieceCatalog,
        dependencies: DependencyGrid,
        targets: Sequence[Target],
        seed: int,
        origin: int | None,
    ) -> None:
        assert catalog.exemplar.course_axis is not None
        self.axis = catalog.exemplar.course_axis
        self._catalog, self._targets, self._seed = catalog, targets, seed
        self._chosen: dict[int, int] = {}
        self._origin = origin
        self._lines = dependencies.grid.axes[self.axis]
        self._options = np.flatnonzero(catalog.valid.is_center.any(axis=1 - self.axis))
        numbers, cells = np.unique(
            (dependencies.rows, dependencies.columns)[self.axis], return_inverse=True
        )
        self.sources = np.array([self._source(n) for n in numbers.tolist()])[cells]
        #: For each cell, the offset of the straight cut between its line and the next.
        self.cuts = np.array([self._cut(n) for n in numbers.tolist()])[cells]

    def factors(self, cells: Array) -> Array:
        """The (m, n) factors that bar all but the pieces nearest to some cells' sources."""
        places = (self._catalog.y, self._catalog.x)[self.axis]
        gaps = np.abs(places - self.sources[cells, None])
        is_near = gaps <= gaps.min(axis=1, keepdims=True) + self._lines.zoom
        return np.where(is_near, np.float32(1), BARRED)

    def _source(self, line: int) -> int:
        if self._origin is not None:
            return self._origin + int(self._lines.centers(np.array(line)))
        line = int(self._lines.first_copy(np.array(line)))
        if line not in self._chosen:
            self._chosen[line] = self._between(line) if line % 2 else self._in_turn(line)
        return self._chosen[line]

    def _cut(self, line: int) -> int:
        """Along the strongest edge that both lines have, which is a joint if they share one."""
        lines, edges = self._lines, self._catalog.profile[EDGES]
        first, second = self._source(line), self._source(line + 1)
        distance = int(np.diff(lines.centers(np.array([line, line + 1])))[0])
        low, high = distance - min(second, lines.reach), min(len(edges) - 1 - first, lines.reach)
        offsets = np.arange(low + lines.feather, max(high - lines.feather, low + lines.feather) + 1)
        own, theirs = (edges.take(at + offsets, mode="clip") for at in (first, second - distance))
        return int(offsets[np.minimum(own, theirs).argmax()])

    def _in_turn(self, line: int) -> int:
        options = self._in_phase(line, 0)
        start = hash_places(self._seed, _STREAM, np.zeros(1, int), np.zeros(1, int))
        turn = (start + np.array([line // 2]).view(np.uint64) * _GOLDEN) >> np.uint64(40)
        return int(options[int(turn[0]) * len(options) >> 24])

    def _between(self, line: int) -> int:
        lines, profile = self._lines, self._catalog.profile
        options, costs = self._in_phase(line, round(_LEEWAY * lines.step)), 0
        others = [self._source(line + way) for way in (-1, 1)]
        offsets = np.arange(lines.step - lines.least_reach, lines.least_reach + 1)
        for way, other in zip((-1, 1), others, strict=True):
            distance = np.diff(lines.centers(np.array([line, line + way])))
            theirs = profile.take(other + way * offsets - distance, 1, mode="clip")
            own = profile.take(options[:, None] + way * offsets, 1, mode="clip")
            costs = costs + np.square(own - theirs[:, None]).sum(axis=(0, 2))
        is_again = np.abs(options[:, None] - others).min(axis=1) < lines.step // 4
        return int(options[np.lexsort((costs, is_again))[0]])

    def _in_phase(self, line: int, leeway: int) -> Array:
        """The rows of the exemplar that suit the pattern at a line of cells."""
        places = np.zeros((2, 1), int), np.zeros((2, len(self._options)), int)
        places[0][self.axis], places[1][self.axis] = (
            self._lines.centers(np.array(line)),
            self._options,
        )
        slips = sum(
            (np.abs(each.slips(*places)[self.axis]) for each in self._targets), 0 * self._options
        )
        return self._options[slips <= slips.min() + leeway]
