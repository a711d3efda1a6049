"""`Polygon`."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..._core.checks import check_finite
from ..._core.projection import draw_indices
from ..._core.threads import slices
from ..._core.typing import Array, Rng
from .geometry import is_geometry, read_geometry
from .outlines import Outlined
from .shapes import Box

#: The vertices of a part's outline, and those of each of its holes.
Part = tuple[Array, tuple[Array, ...]]


class Polygon(Outlined):
    """The inside of a polygon, less its holes; or of several.

    Parameters
    ----------
    vertices : array-like of shape (n, 2), or a geometry
        x and y, in either direction around it. A geometry is shapely's, GeoJSON as a dict, as
        text or as a file's path, or anything with a `__geo_interface__`; it may have many parts.
        Coordinates are taken as plane ones, so project longitudes and latitudes first.
    holes : sequence of such arrays or of shapely's rings, optional

    Attributes
    ----------
    vertices, holes
        Of the first part.
    others : tuple of (vertices, holes)
        The other parts.

    Examples
    --------
    >>> Polygon([[0, 0], [4, 0], [0, 4]], holes=[[[1, 1], [2, 1], [1, 2]]]).volume
    7.5
    """

    others: tuple[Part, ...] = ()

    def __init__(self, vertices: Any, holes: Any = ()) -> None:
        rings = [_ring(hole, "Each of the holes") for hole in getattr(holes, "geoms", holes)]
        if is_geometry(vertices) and not isinstance(vertices, shapely.LineString):
            if rings:
                raise ValueError(
                    "holes= goes with a list of vertices. A geometry has its own holes; cut more "
                    "with its difference method."
                )
            parts = _parts(read_geometry(vertices))
        else:
            parts = [(_ring(vertices, "vertices"), tuple(rings))]
        (self.vertices, self.holes), self.others = parts[0], tuple(parts[1:])
        _check_simple(self._shape)
        self._set_bounds(Box(*np.reshape(self._shape.bounds, (2, 2))), float(self._shape.area))

    def __repr__(self) -> str:
        what = f"{len(self.others) + 1} parts" if self.others else f"{len(self.vertices)} vertices"
        return f"<Polygon of {what} in {self.bounds}>"

    @cached_property
    def edges(self) -> Array:
        """The (n, 2, 2) ends of the boundary's segments, with the inside on their left."""
        rings = [
            np.array(ring.coords) for ring in shapely.get_rings(shapely.get_parts(self._shape))
        ]
        edges = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
        return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        corners, areas = self._triangles
        chosen = corners[draw_indices(areas.cumsum(), count, rng)]
        return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), chosen)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes, about `spacing` apart, and weights: a square folded on each triangle."""
        nodes, weights = [], []
        for corners, area in zip(*self._triangles, strict=True):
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
        shape, areas = self._shape, [np.zeros(0)]
        corners = shapely.get_coordinates(shape)
        for part in slices(len(shifts), 2**18 // len(corners)):
            moved = (corners + shifts[part, None]).reshape(-1, 2)
            copies = shapely.set_coordinates(np.full(part.stop - part.start, shape), moved)
            areas.append(shapely.area(shapely.intersection(shape, copies)))
        return np.concatenate(areas)

    def _covers(self, points: Array) -> Array:
        return np.asarray(shapely.intersects_xy(self._shape, *points.T))

    @cached_property
    def _shape(self) -> Any:
        parts = [shapely.Polygon(*part) for part in ((self.vertices, self.holes), *self.others)]
        shape = shapely.orient_polygons(shapely.MultiPolygon(parts) if self.others else parts[0])
        shapely.prepare(shape)
        return shape

    @cached_property
    def _triangles(self) -> tuple[Array, Array]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._shape))
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)


def _parts(geometries: Array) -> list[Part]:
    """Those of the polygons' union, so that neighbours and overlaps count once."""
    if not len(geometries) or (shapely.get_dimensions(geometries) < 2).any():
        kinds = ", ".join(sorted({each.geom_type for each in geometries})) or "nothing"
        raise ValueError(f"The geometry holds {kinds}; a window needs polygons, and only those.")
    for each in geometries:
        _check_simple(each)
    union = geometries[0] if len(geometries) == 1 else shapely.union_all(geometries)
    return [
        (_ring(part, "vertices"), tuple(_ring(hole, "holes") for hole in part.interiors))
        for part in shapely.get_parts(union)
    ]


def _check_simple(shape: Any) -> None:
    if not shape.is_valid:
        raise ValueError(
            f"The polygon is not simple ({shapely.is_valid_reason(shape)}); list the vertices in "
            "order around it, with the holes inside and apart."
        )


def _ring(vertices: Any, name: str) -> Array:
    """The (n, 2) vertices of an array, or of a shapely ring or a polygon's outline."""
    if isinstance(vertices, shapely.Geometry):
        vertices = shapely.get_coordinates(getattr(vertices, "exterior", vertices))
    ring = check_finite(vertices, name)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(np.unique(ring, axis=0)) < 3:
        raise ValueError(f"{name} must be three or more distinct points, of shape (n, 2).")
    ring.flags.writeable = False
    return ring
