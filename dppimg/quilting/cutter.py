"""Cutting between two pictures where they differ least: coarsely, then in a band at full size."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.threads import Workers
from .._core.typing import Array
from .features import EDGES, N_COLORS, UNIT
from .grid import Axis
from .paths import FORBIDDEN, cheapest_paths
from .stock import Stock

_COARSE_WIDTH = 24  # samples across an overlap, on which a cut is first found
_WIDEST_BAND = 4  # pixels on each side of a coarse cut, within which it may move
_BAND = 2**17  # samples that a thread costs at once
#: The most that are searched at once. On far fewer seams each step is too short to share.
_MOST_SEAMS, _MOST_SAMPLES = 800, 2**21
_STRONGEST = 2  # an outline divides the cost by the square of this at most
_NOISE = 9  # a squared gap up to this is never divided, or cuts would graze every outline
_SCALE = 16  # the cost of a gap of one unit of the features, and of a pixel of length


@dataclass(frozen=True)
class Cutter:
    """Cuts n overlaps at once. A cut gives, for each place along its overlap, the place across."""

    stock: Stock
    #: The axis across the overlaps.
    axis: Axis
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
                self.stock.features[:N_COLORS], 1, *self.sides(seams, along, allowed)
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
            costs = self._costs(self.stock.planes, self.stock.describer.gain, *sides)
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
        roots = np.maximum(*(self.stock.features[EDGES].take(side) for side in (first, second)))
        squares *= np.float32(gain**2)
        strengths = np.minimum(1 + np.square(roots / np.float32(UNIT)), _STRONGEST)
        noise = np.minimum(squares, _NOISE)
        costs = _SCALE * (1 + noise + (squares - noise) / np.square(strengths))
        return np.minimum(costs, 2**24).astype(np.int64)

    def _in_batches(self, function: Callable[[Array], Array], size: int) -> Array:
        """The (length, n) results of a search that takes `size` samples of each seam."""
        seams, most = np.arange(len(self.limits[0])), min(_MOST_SEAMS, _MOST_SAMPLES // size)
        return np.hstack(self.workers.bands(lambda part: function(seams[part]), len(seams), most))
