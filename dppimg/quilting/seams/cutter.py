"""Cutting between two pictures where they differ least: coarsely, then in a band at full size."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.threads import Workers
from ..._core.typing import Array
from ..exemplar.prepared import PreparedExemplar
from ..pieces.features import EDGES, N_COLORS, UNIT
from ..pieces.grid import GridAxis
from ..pieces.paths import FORBIDDEN, cheapest_paths

# A cut is first found on about this many samples across the overlap. More see thinner gaps between
# shapes, and take longer.
_COARSE_WIDTH = 24
# It is then refined within this many pixels on each side.
_WIDEST_BAND = 4
# The number of samples whose costs a thread computes at once.
_BAND = 2**17
# Limits on one batch of the search. Larger batches keep threads busier, and take more memory.
_MOST_SEAMS, _MOST_SAMPLES = 800, 2**21
# A cut along an outline is hard to see, so its cost is divided by up to the square of this.
_STRONGEST = 2
# That discount does not apply to squared differences up to this, or cuts would graze every outline.
_NOISE = 9
# Costs are whole numbers. This is the cost of one pixel of length, and of a difference of one unit.
_SCALE = 16


@dataclass(frozen=True)
class Cutter:
    """Cuts n overlaps at once. A cut gives, for each place along its overlap, the place across."""

    exemplar: PreparedExemplar
    #: The axis across the overlaps.
    axis: GridAxis
    #: From some of the n, and places along and across, to the pixels that the two sides show there.
    sides: Callable[[Array, Array, Array], tuple[Array, Array]]
    #: The (n,) least and most place across.
    limits: tuple[Array, Array]
    #: The first and the last place along.
    span: tuple[int, int]
    workers: Workers

    @property
    def _spacing(self) -> int:
        return max((2 * self.axis.reach - self.axis.step) // _COARSE_WIDTH, 1)

    @property
    def _across(self) -> Array:
        return np.arange(self.axis.step - self.axis.reach, self.axis.reach + 1, self._spacing)

    @property
    def _along(self) -> Array:
        first, last = self.span
        count = max((last - first) // self._spacing, 1)
        return first + np.arange(count + 1) * (last - first) // count

    def coarse_costs(self) -> Array:
        """The (length, width, n) costs of cutting at every few pixels."""
        along, across = self._along[:, None, None], self._across[:, None]

        def costs(seams: Array) -> Array:
            allowed = across.clip(self.limits[0][seams], self.limits[1][seams])
            found = self._costs(
                self.exemplar.features[:N_COLORS], 1, *self.sides(seams, along, allowed)
            )
            return found + FORBIDDEN * (allowed != across)

        seams, most = np.arange(len(self.limits[0])), _BAND // (along.size * across.size)
        return np.dstack(self.workers.bands(lambda part: costs(seams[part]), len(seams), most))

    def cut(self, coarse_costs: Array, ends: Array | None = None) -> Array:
        """The (n, length) cuts. `ends` is (2, n): where each starts and stops, among the costs."""

        def search(seams: Array) -> Array:
            pins = None if ends is None else ends[:, seams]
            return cheapest_paths(coarse_costs.take(seams, 2), along_rows=True, ends=pins)

        coarse = self._across[self._in_batches(search, coarse_costs[..., 0].size)]
        along, knots = np.arange(self.span[0], self.span[1] + 1), self._along
        index = (knots.searchsorted(along, "right") - 1).clip(0, len(knots) - 2)
        done, length = (along - knots[index])[:, None], np.diff(knots)[index, None]
        middle = (coarse[index] * (length - done) + coarse[index + 1] * done) // length
        reach = min(self._spacing, _WIDEST_BAND)
        band = np.arange(-reach - 1, reach + 2)[:, None]

        def band_costs(seams: Array, across: Array, part: slice) -> Array:
            sides = self.sides(seams, along[part, None, None], across[part])
            costs = self._costs(self.exemplar.planes, self.exemplar.describer.gain, *sides)
            # The pixels beside a cut are mixed, so they count too.
            return costs[:, :-2] + costs[:, 1:-1] + costs[:, 2:]

        def refine(seams: Array) -> Array:
            across = (middle[:, None, seams] + band).clip(
                self.limits[0][seams], self.limits[1][seams]
            )
            # In a single batch, threads still share the costs.
            measure = functools.partial(band_costs, seams, across)
            costs = np.concatenate(self.workers.bands(measure, len(along), _BAND // across[0].size))
            pins = None if ends is None else np.full((2, len(seams)), reach)
            path = cheapest_paths(costs, along_rows=False, ends=pins)
            return np.take_along_axis(across, path[:, None] + 1, 1)[:, 0]

        return np.ascontiguousarray(self._in_batches(refine, along.size * band.size).T)

    def _costs(self, planes: Array, gain: float, first: Array, second: Array) -> Array:
        """Squared gaps, lowered on an outline, which hides a cut (Kwatra et al. 2003)."""
        squares = np.zeros(first.shape, np.float32)
        for plane in planes:
            squares += np.square(
                np.subtract(plane.take(first), plane.take(second), dtype=np.float32)
            )
        roots = np.maximum(*(self.exemplar.features[EDGES].take(side) for side in (first, second)))
        squares *= np.float32(gain**2)
        strengths = np.minimum(1 + np.square(roots / np.float32(UNIT)), _STRONGEST)
        noise = np.minimum(squares, _NOISE)
        costs = _SCALE * (1 + noise + (squares - noise) / np.square(strengths))
        return np.minimum(costs, 2**24).astype(np.int64)

    def _in_batches(self, function: Callable[[Array], Array], size: int) -> Array:
        """The (length, n) results of a search that takes `size` samples of each seam."""
        seams, most = np.arange(len(self.limits[0])), min(_MOST_SEAMS, _MOST_SAMPLES // size)
        return np.hstack(self.workers.bands(lambda part: function(seams[part]), len(seams), most))
