"""Windows in the plane whose boundary is made of segments: what polygons and masks share."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..._core.caches import Rebuilt
from ..._core.typing import Array
from .shapes import Box, Shape

_SLIVER = 1e-6  # of a cell's side


class Outlined(Rebuilt, Shape):
    """A window that is known by its edges."""

    dim = 2

    def _set_bounds(self, bounds: Box, volume: float) -> None:
        self.lower, self.upper, self.sides = bounds.lower, bounds.upper, bounds.sides
        self.center, self.radius = bounds.center, bounds.radius
        self.bounds, self.volume = bounds, volume

    @property
    def enclosure(self) -> Shape:
        """The smallest box around it."""
        return self.bounds

    @property
    @abstractmethod
    def edges(self) -> Array:
        """The (n, 2, 2) ends of the boundary's segments, with the inside on their left."""

    @abstractmethod
    def _covers(self, points: Array) -> Array: ...

    def extremes(self) -> Array:
        """Its corners."""
        return self.edges[:, 0]

    def islands(self, gap: float) -> list[Shape]:
        """Boxes that together hold it, and lie at least `gap` apart."""
        waiting, found = [np.sort(self.edges, axis=1)], list[Shape]()
        while waiting:
            spans = waiting.pop()
            parts = max((_apart(spans, axis, gap) for axis in range(2)), key=len)
            if len(parts) > 1:
                waiting += parts
            else:
                found.append(Box(spans[:, 0].min(axis=0), spans[:, 1].max(axis=0)))
        return sorted(found, key=lambda box: box.lower.tolist())

    def cells(self, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """The cells that it meets, with the exact share of each that is inside, and a point there.

        By Green's theorem the area is the integral of x dy around the boundary. So a piece of an
        edge adds its height to every cell on its left, and a part of that to its own.
        """
        step = self.sides / shape
        middles, moves = _cut_by_grid((self.edges - self.lower) / step)

        def cell_of(places: Array) -> Array:
            return np.ravel_multi_index(tuple(np.floor(places).astype(int).T), shape, mode="clip")

        own, size = cell_of(middles), math.prod(shape)
        heights = np.bincount(own, moves[:, 1], size).reshape(shape)
        shares = (heights[::-1].cumsum(axis=0)[::-1] - heights).ravel()
        shares += np.bincount(own, (middles[:, 0] - own // shape[1]) * moves[:, 1], size)
        met = np.flatnonzero(shares > _SLIVER)
        points = self.lower + step * (np.column_stack(np.divmod(met, shape[1])) + 0.5)
        # Where the centre is outside, a point just inside an edge stands for the cell.
        beside = middles + _SLIVER * moves[:, ::-1] * (-1, 1) / np.hypot(*moves.T)[:, None]
        piece = np.full(size, -1)
        piece[cell_of(beside)] = np.arange(len(beside))
        cut = np.flatnonzero(piece[met] >= 0)
        outside = cut[~self._covers(points[cut])]
        points[outside] = self.lower + step * beside[piece[met[outside]]]
        return met, shares[met], points

    def contains(self, points: Array, margin: float = 0.0) -> Array:
        """Whether each of (n, 2) points is inside, or within `margin` of it."""
        points = np.asarray(points, float)
        inside = self._covers(points)
        if margin:
            doubtful = np.flatnonzero(inside == (margin < 0))
            inside[doubtful[self._near_edge(points[doubtful], abs(margin))]] = margin > 0
        return inside

    def arc_inside(self, centers: Array, radii: Array) -> Array:
        """The share of each circle that lies inside.

        The window is a signed sum of the triangles from the centre to each edge, and a circle
        crosses a triangle over the angle in which the edge is beyond it.
        """
        shares = np.ones(len(radii))
        distinct, labels = np.unique(centers[:, 0] + 1j * centers[:, 1], return_inverse=True)
        order = np.lexsort((radii, labels))
        groups = np.split(order, np.bincount(labels).cumsum()[:-1])
        places = np.column_stack([distinct.real, distinct.imag])
        for k in self._near_edge(places, radii.max(initial=0)):
            shares[groups[k]] = _arcs(self.edges - places[k], radii[groups[k]]) / (2 * np.pi)
        return shares

    def _near_edge(self, points: Array, distance: float) -> Array:
        return np.unique(self._tree.query(shapely.points(points), "dwithin", distance)[0])

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self.edges))


def _apart(spans: Array, axis: int, gap: float) -> list[Array]:
    """The (n, 2, 2) lower and upper ends of edges, in groups that a gap along the axis parts."""
    spans = spans[np.argsort(spans[:, 0, axis], kind="stable")]
    reached = np.maximum.accumulate(spans[:-1, 1, axis])
    return np.split(spans, 1 + np.flatnonzero(spans[1:, 0, axis] - reached > gap))


def _cut_by_grid(edges: Array) -> tuple[Array, Array]:
    """The middles and the vectors of the pieces into which lines of whole x and y cut the edges."""
    starts, vectors, numbers = edges[:, 0], edges[:, 1] - edges[:, 0], np.arange(len(edges))
    owners, places = [numbers, numbers], [np.zeros(len(edges)), np.ones(len(edges))]
    for axis in range(2):
        first = np.floor(edges[..., axis].min(axis=1)) + 1
        counts = (np.ceil(edges[..., axis].max(axis=1)) - first).clip(0).astype(int)
        owner = np.repeat(numbers, counts)
        lines = first[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
        owners.append(owner)
        places.append((lines - starts[owner, axis]) / vectors[owner, axis])
    owner, along = np.concatenate(owners), np.concatenate(places)
    order = np.lexsort([along, owner])
    owner, along = owner[order], along[order]
    pieces = np.flatnonzero(np.diff(along) > 0)  # from one edge to the next, it falls from 1 to 0
    low, high, edge = along[pieces, None], along[pieces + 1, None], owner[pieces]
    return starts[edge] + vectors[edge] * (low + high) / 2, vectors[edge] * (high - low)


def _arcs(edges: Array, radii: Array) -> Array:
    """The angle inside for circles around the origin, whose radii are sorted."""
    start, step = edges[:, 0], edges[:, 1] - edges[:, 0]
    lengths = np.hypot(*step.T)
    signed = (start[:, 0] * step[:, 1] - start[:, 1] * step[:, 0]) / lengths
    heights, signs = np.abs(signed), np.sign(signed)
    # Each edge runs from `first` to `last` along its line, from the foot of the perpendicular.
    first = (start * step).sum(axis=1) / lengths
    last = first + lengths
    low, high = np.arctan2(first, heights), np.arctan2(last, heights)
    reached = radii.searchsorted(np.hypot(heights, np.clip(0, first, last)), side="right")
    passed = radii.searchsorted(np.hypot(heights, np.maximum(-first, last)), side="right")
    swallowed = np.bincount(passed, signs * (high - low), len(radii) + 1).cumsum()
    counts = passed - reached
    edge = np.repeat(np.arange(len(edges)), counts)
    circle = np.arange(len(edge)) + np.repeat(passed - counts.cumsum(), counts)
    half = np.arccos(np.minimum(heights[edge] / radii[circle], 1))
    cut = signs[edge] * (high[edge].clip(-half, half) - low[edge].clip(-half, half))
    return swallowed[-1] - swallowed[:-1] - np.bincount(circle, cut, len(radii))
