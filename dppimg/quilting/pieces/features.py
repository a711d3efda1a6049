"""What pieces are compared by: three principal colours and the strength of the edges.

Features are whole numbers, and all sums of them are exact, so they are the same on any machine.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.grids import box_sums
from ..._core.threads import slices
from ..._core.typing import Array

#: The RMS of the colours taken together, and the value of an edge of the mean strength.
UNIT = 24
#: The planes of a feature image: colours first, then edges.
N_COLORS, EDGES, N_PLANES = 3, 3, 4

# The principal axes of the colours are estimated from about this many pixels.
_SAMPLE = 2**16
# A squared gradient up to this is ignored: rounding alone draws such regular steps on a ramp.
_ROUNDING = 2
_BAND = 2**17  # pixels that stay in the cache


@dataclass(frozen=True)
class Describer:
    """Turns (C, H, W) values, whose mean is about zero, into (4, H, W) int8 features."""

    #: (3, C): the colours' principal axes, scaled to `UNIT`.
    axes: Array
    #: Colours are averaged within this many pixels, and edges are measured across as many.
    radius: int
    #: The mean strength of the exemplar's edges.
    edge_unit: float

    @classmethod
    def fit(cls, planes: Array, mask: Array, radius: int) -> tuple["Describer", Array]:
        """The describer that suits an exemplar, and the exemplar's features."""
        count = int(np.count_nonzero(mask))
        y, x = np.divmod(np.flatnonzero(mask)[:: count // _SAMPLE | 1], mask.shape[1])
        sample = planes[:, y, x]
        variances, vectors = np.linalg.eigh(sample.astype(float) @ sample.T / sample.shape[1])
        axes = np.zeros((N_COLORS, len(planes)))
        axes[: len(planes)] = vectors.T[::-1][:N_COLORS]
        deviation = max(variances[::-1][:N_COLORS].sum(), 0) ** 0.5
        axes = (axes * UNIT / (deviation or 1)).astype(np.float32)
        colors = _colors(planes, mask, axes, radius)
        edges = _edges(colors, mask, radius)
        describer = cls(axes, radius, max(float(edges.sum(dtype=float) / count), 0.1))
        return describer, describer._stacked(colors, edges)

    @property
    def gain(self) -> float:
        """About how many units of the features one unit of the values is."""
        return sum(weight**2 for weight in self.axes[0].tolist()) ** 0.5

    def describe(self, planes: Array, mask: Array) -> Array:
        """The features of any image of the exemplar's kind; zero outside the mask."""
        colors = _colors(planes, mask, self.axes, self.radius)
        return self._stacked(colors, _edges(colors, mask, self.radius))

    def _stacked(self, colors: Array, edges: Array) -> Array:
        edges *= np.float32(UNIT**2 / self.edge_unit)
        roots = np.rint(np.sqrt(edges, out=edges), out=edges).clip(0, 127, out=edges)
        return np.concatenate([colors, roots[None].astype(np.int8)])


def _colors(planes: Array, mask: Array, axes: Array, radius: int) -> Array:
    colors = np.zeros((N_COLORS, *mask.shape), np.int8)
    counts = np.maximum(box_sums(mask, radius), 1).astype(np.float32)
    for color, axis in zip(colors, axes[: len(planes)], strict=False):
        for rows in slices(len(mask), _BAND // mask.shape[1]):
            projected = sum(
                weight * plane[rows] for weight, plane in zip(axis, planes, strict=True)
            )
            color[rows] = np.rint(projected).clip(-127, 127) * mask[rows]
        means = np.divide(box_sums(color, radius), counts, dtype=np.float32)
        np.multiply(np.rint(means, out=means), mask, out=color, casting="unsafe")
    return colors


def _edges(colors: Array, mask: Array, radius: int) -> Array:
    """The length of the colours' gradient."""
    squares, reach = np.zeros(mask.shape, np.float32), max(radius, 1)
    ahead, here, behind = np.s_[2 * reach :], np.s_[reach:-reach], np.s_[: -2 * reach]
    for color in colors:
        for total, values, usable in ((squares, color, mask), (squares.T, color.T, mask.T)):
            steps = np.subtract(values[ahead], values[behind], dtype=np.float32)
            steps *= usable[ahead] & usable[behind] & usable[here]
            total[here] += np.square(steps, out=steps)
    squares[squares <= _ROUNDING] = 0
    return np.sqrt(squares, out=squares)
