"""Windows and patterns as people pass them."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.lib.recfunctions import structured_to_unstructured

from ..._core.checks import check_finite, warn
from ..._core.typing import Array
from .geometry import is_geometry, read_geometry
from .polygon import Polygon
from .shapes import Box, Shape, Window

#: With no window, rows of up to this many numbers are points, and longer ones patterns on a line.
_PLAIN_DIMENSIONS = 3
_CONCEIVABLE_DIMENSIONS = 8
#: The names of columns that are surely coordinates: x, y, z, x1, x2, or a plain number.
_COORDINATE = re.compile(r"[xyz]|[xf]?\d+", re.IGNORECASE)


def check_window(window: Any, dim: int | None, name: str = "window") -> Window:
    """The window. `None` is the unit cube, and a shapely or GeoJSON geometry a `Polygon`."""
    if window is None and dim is not None:
        return Box(np.zeros(dim), np.ones(dim))
    window = Polygon(window) if is_geometry(window) else window
    if not isinstance(window, Shape):
        raise ValueError(f"{name} must be a Box, Ball, Polygon or MaskWindow, got {window!r}.")
    if dim is not None and window.dim != dim:
        raise ValueError(f"The {name} has dimension {window.dim} where {dim} is needed.")
    return window


def check_locations(points: Any, dim: int | None) -> Array:
    """An (n, d) array of floats. A flat array is n points on a line, or one point otherwise."""
    array = check_finite(_coordinates(points, dim), "The points")
    if array.ndim < 2:
        array = array.reshape((-1, dim) if dim and array.size in (0, dim) else (-1, 1))
    if array.ndim != 2 or array.shape[1] != (dim or array.shape[1]):
        raise ValueError(f"Points must have shape (n, {dim or 'd'}), got {np.shape(points)}.")
    return array


def _coordinates(points: Any, dim: int | None) -> Any:
    """Those of shapely or GeoJSON points, or of a table with named columns; else the argument."""
    if is_geometry(points) or _are_shapely_points(points):
        return _of_geometry(read_geometry(points), dim)
    if isinstance(points, str | os.PathLike):
        raise ValueError(
            f"{points} is a path; read it with "
            "numpy.loadtxt(path, delimiter=',', skiprows=1, ndmin=2)."
        )
    if isinstance(points, np.ndarray) and points.dtype.names:
        _doubt_columns(points.dtype.names)
        return structured_to_unstructured(np.atleast_1d(points))
    if hasattr(points, "columns"):  # a table of pandas, Polars or Arrow
        _doubt_columns(list(getattr(points, "column_names", points.columns)))
        return np.asarray(points)
    return points


def _are_shapely_points(points: Any) -> bool:
    if not isinstance(points, list | tuple) and getattr(points, "dtype", None) != np.dtype(object):
        return False
    return len(points) > 0 and all(isinstance(each, shapely.Point) for each in points)


def _of_geometry(parts: Array, dim: int | None) -> Array:
    """The (n, 2) or (n, 3) coordinates of single points. Only a plane window drops their Z."""
    if (shapely.get_dimensions(parts) > 0).any():
        raise ValueError("The pattern holds lines or polygons; pass points, or their centroids.")
    has_z = shapely.has_z(parts)
    if dim == 2 and has_z.any():
        warn(
            "The window is two-dimensional, so the points' Z was ignored. To silence this, "
            "drop it with shapely.force_2d."
        )
    elif has_z.any() and not has_z.all():
        raise ValueError("Only some of the points have a Z; add it, or use shapely.force_2d.")
    return shapely.get_coordinates(parts, include_z=dim != 2 and bool(has_z.any()))


def _doubt_columns(names: Sequence[Any]) -> None:
    """Warn of a table whose third or later column may be a mark, such as a size."""
    if len(names) > 2 and not all(_COORDINATE.fullmatch(str(name)) for name in names):
        warn(
            f"The columns {', '.join(map(str, names))} were all taken for coordinates, of points "
            f"in {len(names)} dimensions. Pass only the columns that are coordinates."
        )


def check_inside(points: Any, window: Window) -> Array:
    """Points, repeated or not, inside the window."""
    array = check_locations(points, window.dim)
    outside = ~window.contains(array, 1e-9 * window.radius)
    if outside.any():
        raise ValueError(
            f"{outside.sum()} point(s), such as {array[outside][0].tolist()}, lie outside the "
            f"window {window}; pass the window in which they were observed."
        )
    return array


def check_pattern(points: Any, window: Window) -> Array:
    """Distinct points inside the window."""
    array = check_inside(points, window)
    distinct, counts = np.unique(array, axis=0, return_counts=True)
    if len(distinct) < len(array):
        raise ValueError(
            f"The point {distinct[counts.argmax()].tolist()} is repeated, which a DPP never does; "
            "remove the repeats, or jitter coordinates that were rounded."
        )
    return array


def check_patterns(patterns: Any, window: Any) -> tuple[list[Array], Window]:
    """One pattern or a list of them, and their window."""
    window = None if window is None else check_window(window, None)
    dim = getattr(window, "dim", None)
    patterns = _coordinates(patterns, dim)
    if isinstance(patterns, list | tuple) or getattr(patterns, "dtype", None) == np.dtype(object):
        patterns = [_coordinates(each, dim) for each in patterns]
    listed = list(patterns) if _are_several(patterns, dim) else [patterns]
    dim = check_locations(max(listed, key=np.size), None).shape[1] if window is None else None
    window = check_window(window, dim)
    return [check_pattern(pattern, window) for pattern in listed], window


def _are_several(patterns: Any, dim: int | None) -> bool:
    """Whether this is a list of patterns, and not one."""
    is_list = isinstance(patterns, list | tuple)
    shapes = {np.shape(each) for each in patterns} if is_list else {np.shape(patterns)[1:]}
    if any(len(shape) > 1 for shape in shapes):
        return True
    if shapes <= {(), (1,)} or dim is not None:
        return dim == 1 and not shapes <= {(), (1,)}
    if len(shapes) > 1:  # flat and ragged
        return True
    ((width,),) = shapes
    if width <= _PLAIN_DIMENSIONS or not (is_list or width > _CONCEIVABLE_DIMENSIONS):
        return False
    if width <= _CONCEIVABLE_DIMENSIONS:
        warn(
            f"Rows of {width} numbers are read as patterns on a line. Pass window= to say so, or "
            f"to have them read as points in {width} dimensions."
        )
    return True
