"""Levelling the steps in colour that remain along the cuts, as uneven light leaves them.

The gap across a cut is measured along it. Its broad part is spread evenly from one cell's centre
to the next, and what is left is spread over a narrow band. Both are medians, so a shape that only
one side shows does not count, and draws no halo.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.threads import Workers
from ..._core.typing import Array
from ..pieces.features import UNIT
from ..pieces.grid import GridAxis
from .cuts import Seams

# The colour step across a cut has a broad part and a narrow part. The narrow part is estimated at
# this many places in each step of the grid, and the broad part at a quarter as many.
_N_PLACES = 16
# Each place takes up to this many samples along the cut. A sample is five pixels across it.
_MOST_SAMPLES = 3
# How many neighbouring places pool their samples. More are steadier, and follow the cut less
# closely.
_BROAD_POOL, _NARROW_POOL = 5, 3
_BATCH = 2**18  # values that a thread takes at once
# The narrow part is spread over this share of a step on each side. More hides it better, and
# changes more pixels.
_BAND = 1 / 6
# A colour step is shrunk when its samples disagree. It is halved when its square is this share of
# their squared spread.
_DOUBT = 0.04
# The cap on the broad colour step across a seam, as a multiple of its 10th percentile.
_BOLDNESS = 4
_TINY = np.float32(1e-20)
# A narrow step of this many standard deviations of the colours lies between two shapes. Levelling
# it would draw a halo.
_SHAPE = 1.2


@dataclass(frozen=True)
class Gaps:
    """Along each of n cuts: the gap's two (C, n, length) parts, and the cut smoothed."""

    broad: Array
    narrow: Array
    middles: Array

    def shifts(
        self, cuts: Array, along: Array, across: Array, step: Array | int, shares: Array
    ) -> Array:
        """The (C, ...) amounts to add to pixels, of which the second side shows these shares."""
        band = _BAND * step
        middles = np.clip(self.middles[cuts, along], band, step - band)
        ramp = (across / (2 * band)).astype(np.float32) + (0.5 - middles / (2 * band)).astype(
            np.float32
        )
        places = cuts * self.middles.shape[1] + along
        narrow, broad = (
            each.reshape(len(each), -1).take(places, 1) for each in (self.narrow, self.broad)
        )
        shifts = narrow * np.subtract(ramp.clip(0, 1, out=ramp), shares, out=ramp)
        shifts += broad * ((across / step).astype(np.float32) - shares)
        return shifts


class Leveller:
    def __init__(self, seams: Seams, workers: Workers) -> None:
        self._seams, self._pieces, self._workers = seams, seams.pieces, workers
        self._n_samples = min(self._pieces.exemplar.step // _N_PLACES + 1, _MOST_SAMPLES)
        self._planes = self._pieces.exemplar.planes.reshape(len(self._pieces.exemplar.planes), -1)
        #: The gaps to the pieces on the right, and those to the strips below once that is done.
        self.right = self._measure_right()
        self.below = self._measure_below()

    def _measure_right(self) -> Gaps:
        cuts, (rows, columns) = self._seams.right, self._pieces.grid.axes
        along = self._spread(2, cuts.shape[1])
        across = cuts[:, along] + _across(columns)

        def gaps(cells: Array, x: Array) -> Array:
            own, following = self._seams.beside(cells, along - rows.reach, x)
            return self._planes.take(following, 1) - self._planes.take(own, 1)

        return self._judge(self._sampled(gaps, across), across, cuts.shape[1], are_joined=False)

    def _measure_below(self) -> Gaps:
        cuts, pieces = self._seams.below, self._pieces
        x = self._spread(1, cuts.shape[1])
        across = cuts[:, x] + _across(pieces.grid.rows)

        def gaps(cells: Array, y: Array) -> Array:
            lower = self._strip(cells + pieces.n_columns, y - pieces.steps[0, cells], x)
            return lower - self._strip(cells, y, x)

        return self._judge(self._sampled(gaps, across), across, cuts.shape[1], are_joined=True)

    def _sampled(self, gaps: Callable[[Array, Array], Array], across: Array) -> Array:
        """The (C, n, samples, 5) gaps at these places across n cuts, taken a band at a time."""
        cells = np.arange(len(across))[:, None, None]
        found = self._workers.bands(
            lambda part: gaps(cells[part], across[part]), len(across), _BATCH // across[0].size
        )
        return np.concatenate(found, axis=1)

    def _strip(self, cells: Array, y: Array, x: Array) -> Array:
        """The levelled values of a strip."""
        places, is_next = self._seams.strip(cells, y, x)
        along, steps = self._seams.row_of(y), self._pieces.steps[1, cells]
        return self._planes.take(places, 1) + self.right.shifts(cells, along, x, steps, is_next)

    def _judge(self, gaps: Array, across: Array, length: int, *, are_joined: bool) -> Gaps:
        """From (C, n, samples, 5) gaps, and their places. Joined cuts run on into each other."""
        spacing = self._n_samples
        broad = self._each(broad_gaps, _pooled(gaps, 4 * spacing, _BROAD_POOL, are_joined))
        rest = gaps[..., 1:4] - _stretched(broad, gaps.shape[2], are_joined)[..., None]
        narrow = self._each(_typical, _pooled(rest, spacing, _NARROW_POOL, are_joined))
        scale = np.float32(self._pieces.exemplar.describer.gain / (_SHAPE * UNIT))
        narrow /= 1 + np.square(_squares(scale * narrow))
        middles = _pooled(across[..., 2:3], spacing, _BROAD_POOL, are_joined).mean(axis=(-2, -1))
        return Gaps(*(_stretched(each, length, are_joined) for each in (broad, narrow, middles)))

    def _each(self, judge: Callable[[Array], Array], pools: Array) -> Array:
        """The (C, n, places) judgements of (C, n, places, ...) pools of samples."""

        def batch(cuts: slice) -> Array:
            return judge(pools[:, cuts].reshape(*pools[:, cuts].shape[:3], -1))

        found = self._workers.bands(batch, pools.shape[1], _BATCH // pools[:, 0].size)
        return np.concatenate(found, axis=1)

    def _spread(self, n_steps: int, length: int) -> Array:
        """A column of the places to sample, along a cut that is about `n_steps` long."""
        count = n_steps * _N_PLACES * self._n_samples
        return (2 * np.arange(count)[:, None] + 1) * length // (2 * count)


def broad_gaps(samples: Array) -> Array:
    """The (C, ...) gaps in light that (C, ..., k) samples show.

    Where a tenth of the samples have no gap, one in the others is the exemplar's own.
    """
    most = _BOLDNESS**2 * np.sort(_squares(samples))[..., samples.shape[-1] // 10]
    gaps = _typical(samples)
    return gaps * np.sqrt(np.minimum(most / (_squares(gaps) + _TINY), 1))


def _across(axis: GridAxis) -> Array:
    return np.arange(-2, 3) * axis.feather


def _with_ends(values: Array, count: int, are_joined: bool) -> Array:
    """(..., n, places, k) values, with `count` more places at both ends of each of the n cuts."""
    before, after = values[..., count:0:-1, :], values[..., -2 : -2 - count : -1, :]
    if are_joined:
        before, after = (
            np.roll(values[..., -count:, :], 1, -3),
            np.roll(values[..., :count, :], -1, -3),
        )
    return np.concatenate([before, values, after], axis=-2)


def _pooled(samples: Array, spacing: int, pool: int, are_joined: bool) -> Array:
    """From (..., n, samples, k) values, a view of those around every `spacing`-th sample."""
    runs = samples.reshape(*samples.shape[:-2], -1, spacing * samples.shape[-1])
    return sliding_window_view(_with_ends(runs, pool // 2, are_joined), pool, -2)


def _typical(samples: Array) -> Array:
    """The typical colour of (C, ..., k) samples, shrunk toward zero where grain could give it.

    It is the mean of the half that lie nearest the channels' medians, so it keeps any linear
    relation between the channels.
    """
    count, ordered = samples.shape[-1], np.sort(samples)
    low, median, high = (ordered[..., k * count // 4] for k in (1, 2, 3))
    distances = _squares(samples - median[..., None])
    is_near = distances <= np.sort(distances)[..., count // 2, None]
    typical = (samples * is_near).cumsum(axis=-1)[..., -1] / is_near.sum(axis=-1, dtype=np.float32)
    size = _squares(typical)
    return typical * (size / (size + np.float32(_DOUBT) * _squares(high - low) + _TINY))


def _squares(colors: Array) -> Array:
    """The squared lengths of (C, ...) colours, summed in an order that no shape changes."""
    return functools.reduce(np.add, np.square(colors))


def _stretched(values: Array, length: int, are_joined: bool) -> Array:
    """(..., n, places) values, interpolated to another number of places."""
    places = (np.arange(length) + 0.5) * values.shape[-1] / length + 0.5
    values = _with_ends(values[..., None], 1, are_joined)[..., 0]
    index, share = places.astype(int), (places % 1).astype(np.float32)
    return values.take(index, -1) * (1 - share) + values.take(index + 1, -1) * share
