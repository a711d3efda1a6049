"""Windows in the plane whose boundary is made of segments: polygons, and unions of pixels."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
import shapely
from scipy.ndimage import map_coordinates
from scipy.special import roots_legendre

from ..._core.checks import check_finite
from ..._core.images import as_array
from ..._core.masks import read_usable
from ..._core.memory import check_memory
from ..._core.projection import draw_indices
from ..._core.threads import slices
from ..._core.typing import Array, Rng
from .shapes import Box, Shape, check_window


class _Outlined(Shape):
    dim = 2

    def _set_frame(self, frame: Box, bounds: Box, volume: float) -> None:
        self.lower, self.upper, self.sides = frame.lower, frame.upper, frame.sides
        self.center, self.radius = frame.center, frame.radius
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

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_held")}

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
        return np.unique(self._held_tree.query(shapely.points(points), "dwithin", distance)[0])

    @cached_property
    def _held_tree(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self.edges))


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


class Polygon(_Outlined):
    """The inside of a polygon, less its holes.

    Parameters
    ----------
    vertices : array-like of shape (n, 2)
        x and y, in either direction around it.
    holes : sequence of such arrays, optional

    Examples
    --------
    >>> Polygon([[0, 0], [4, 0], [0, 4]], holes=[[[1, 1], [2, 1], [1, 2]]]).volume
    7.5
    """

    def __init__(self, vertices: Any, holes: Any = ()) -> None:
        self.vertices = _check_ring(vertices, "vertices")
        self.holes = tuple(_check_ring(hole, "Each of the holes") for hole in holes)
        if not self._held_shape.is_valid:
            raise ValueError(
                f"The polygon is not simple ({shapely.is_valid_reason(self._held_shape)}); list "
                "the vertices in order around it, with the holes inside and apart."
            )
        frame = Box(self.vertices.min(axis=0), self.vertices.max(axis=0))
        self._set_frame(frame, frame, float(self._held_shape.area))

    def __repr__(self) -> str:
        return f"<Polygon of {len(self.vertices)} vertices in {self.bounds}>"

    @cached_property
    def edges(self) -> Array:
        """The (n, 2, 2) ends of the boundary's segments, with the inside on their left."""
        rings = [np.array(ring.coords) for ring in shapely.get_rings(self._held_shape)]
        edges = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
        return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        corners, areas = self._held_triangles
        chosen = corners[draw_indices(areas.cumsum(), count, rng)]
        return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), chosen)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes, about `spacing` apart, and weights: a square folded on each triangle."""
        nodes, weights = [], []
        for corners, area in zip(*self._held_triangles, strict=True):
            opposite = np.hypot(*(np.roll(corners, 1, axis=0) - np.roll(corners, -1, axis=0)).T)
            apex, left, right = np.roll(corners, -opposite.argmin(), axis=0)
            extent = np.array([opposite.max(), opposite.min()])
            square, masses = Box([0, 0], extent).quadrature(spacing)
            along, across = (square / extent).T[:, :, None]
            nodes.append(apex + along * (left - apex + across * (right - left)))
            weights.append(2 * area * along[:, 0] * masses / extent.prod())
        return np.concatenate(nodes), np.concatenate(weights)

    def overlap(self, shifts: Array) -> Array:
        """The area that it shares with each of its translates."""
        shape, areas = self._held_shape, [np.zeros(0)]
        corners = shapely.get_coordinates(shape)
        for part in slices(len(shifts), 2**18 // len(corners)):
            moved = (corners + shifts[part, None]).reshape(-1, 2)
            copies = shapely.set_coordinates(np.full(part.stop - part.start, shape), moved)
            areas.append(shapely.area(shapely.intersection(shape, copies)))
        return np.concatenate(areas)

    def _covers(self, points: Array) -> Array:
        return np.asarray(shapely.intersects_xy(self._held_shape, *points.T))

    @cached_property
    def _held_shape(self) -> Any:
        shape = shapely.orient_polygons(shapely.Polygon(self.vertices, self.holes))
        shapely.prepare(shape)
        return shape

    @cached_property
    def _held_triangles(self) -> tuple[Array, Array]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._held_shape))
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)


def _check_ring(vertices: Any, name: str) -> Array:
    ring = check_finite(vertices, name)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(np.unique(ring, axis=0)) < 3:
        raise ValueError(f"{name} must be three or more distinct points, of shape (n, 2).")
    ring.flags.writeable = False
    return ring


class MaskWindow(_Outlined):
    """The pixels that a mask marks.

    Parameters
    ----------
    mask : image of shape (H, W)
        True, or painted, inside. It lies upright: its first row is at the largest y.
    box : Box, optional
        What the whole mask covers; the unit square by default. `Box([0, 0], [W, H])` measures in
        pixels.

    Examples
    --------
    >>> MaskWindow([[True, False], [True, True]], Box([0, 0], [2, 2])).volume
    3.0
    """

    def __init__(self, mask: Any, box: Box | None = None) -> None:
        array = as_array(mask, "The mask")
        if array.ndim not in (2, 3):
            raise ValueError(f"The mask must be an image of shape (H, W), got {array.shape}.")
        self.mask = read_usable(array, array.shape).copy()
        self.mask.flags.writeable = False
        if not self.mask.any():
            raise ValueError("The mask is empty; make it True, or white, inside the window.")
        if not isinstance(frame := check_window(box, 2, "box"), Box):
            raise ValueError(f"box must be a Box, got {box!r}.")
        self.box, self._pixel = frame, frame.sides / self._cells.shape
        used = [np.flatnonzero(self._cells.any(axis=axis)) for axis in (1, 0)]
        ends = frame.lower + self._pixel * np.transpose([[u[0], u[-1] + 1] for u in used])
        self._set_frame(frame, Box(*ends), frame.volume * float(self.mask.mean()))

    def __repr__(self) -> str:
        return f"<MaskWindow of {self.mask.shape[0]} x {self.mask.shape[1]} pixels on {self.box}>"

    @cached_property
    def edges(self) -> Array:
        """The (n, 2, 2) ends of the boundary's segments, with the inside on their left."""
        segments = []
        for axis, cells in enumerate((self._cells, self._cells.T)):
            steps = np.diff(cells.astype(np.int8), axis=0, prepend=0, append=0)
            for sign in (1, -1):
                line, first, last = _runs(steps == sign)
                ends = np.stack([np.column_stack([line, end]) for end in (last, first)], axis=1)
                segments.append(ends[:, :: sign * (-1) ** axis, :: (-1) ** axis])
        return self.lower + self._pixel * np.concatenate(segments)

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        column, first, last = self._held_runs
        runs = draw_indices((last - first).cumsum(), count, rng)
        across, along = rng.random((2, count))
        places = column[runs] + across, first[runs] + along * (last - first)[runs]
        return self.lower + self._pixel * np.column_stack(places)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes on each run of pixels, at most about `spacing` apart, and their weights."""
        column, first, last = self._held_runs
        across, masses = roots_legendre(_order(self._pixel[0] / spacing))
        n_nodes = len(across) * (4 * len(column) + (last - first).sum() * self._pixel[1] / spacing)
        check_memory(48.0 * n_nodes, "Quadrature", "use a coarser model")
        orders = np.array([_order(n * self._pixel[1] / spacing) for n in (last - first).tolist()])
        nodes, weights = [], []
        for order in np.unique(orders):
            runs, (along, shares) = orders == order, roots_legendre(order)
            halves = (last - first)[runs, None, None] / 2
            x = column[runs, None, None] + (across[:, None] + 1) / 2
            y = first[runs, None, None] + halves * (along + 1)
            nodes.append(np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(-1, 2))
            weights.append((halves * np.outer(masses / 2, shares)).ravel())
        places = self.lower + self._pixel * np.concatenate(nodes)
        return places, np.concatenate(weights) * self._pixel.prod()

    def overlap(self, shifts: Array) -> Array:
        """The area that it shares with each of its translates: bilinear between whole pixels."""
        places = (shifts / self._pixel + self._cells.shape).T
        counts = map_coordinates(self._held_overlaps, places, order=1, mode="grid-constant")
        return counts * self._pixel.prod()

    def _covers(self, points: Array) -> Array:
        cells = ((points - self.lower) / self._pixel).clip(0, np.subtract(self._cells.shape, 1))
        return self._cells[tuple(cells.astype(int).T)] & self.box.contains(points)

    @property
    def _cells(self) -> Array:
        """The mask, indexed by x and y."""
        return self.mask[::-1].T

    @cached_property
    def _held_runs(self) -> tuple[Array, Array, Array]:
        return _runs(self._cells)

    @cached_property
    def _held_overlaps(self) -> Array:
        shape = 2 * self._cells.shape[0], 2 * self._cells.shape[1]
        power = np.abs(scipy.fft.rfft2(self._cells.astype(float), shape)) ** 2
        return np.rint(scipy.fft.fftshift(scipy.fft.irfft2(power, shape)))


def _runs(marked: Array) -> tuple[Array, Array, Array]:
    """The row, start and end of each run of True along the rows."""
    steps = np.diff(marked.astype(np.int8), axis=1, prepend=0, append=0)
    return *(steps == 1).nonzero(), (steps == -1).nonzero()[1]


def _order(spacings: float) -> int:
    """Gauss nodes for an interval of that many spacings; a thin one needs fewer."""
    return math.ceil(spacings) + (2 if spacings > 0.2 else 1)
