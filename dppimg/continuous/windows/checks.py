"""Windows and patterns as people pass them."""

import os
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
    array = check_finite(_coordinates(points), "The points")
    if array.ndim < 2:
        array = array.reshape((-1, dim) if dim and array.size in (0, dim) else (-1, 1))
    if array.ndim != 2 or array.shape[1] != (dim or array.shape[1]):
        raise ValueError(f"Points must have shape (n, {dim or 'd'}), got {np.shape(points)}.")
    return array


def _coordinates(points: Any) -> Any:
    """Those of shapely or GeoJSON points, or of a table with named columns; else the argument."""
    if is_geometry(points):
        parts = read_geometry(points)
        if (shapely.get_dimensions(parts) > 0).any():
            raise ValueError(
                "The pattern holds lines or polygons; pass points, or their centroids."
            )
        return shapely.get_coordinates(parts)
    if isinstance(points, str | os.PathLike):
        raise ValueError(
            f"{points} is a path; read it with "
            "numpy.loadtxt(path, delimiter=',', skiprows=1, ndmin=2)."
        )
    is_named = isinstance(points, np.ndarray) and points.dtype.names
    return structured_to_unstructured(np.atleast_1d(points)) if is_named else points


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
    window, patterns = (
        None if window is None else check_window(window, None),
        _coordinates(patterns),
    )
    if isinstance(patterns, list | tuple):
        is_one = all(getattr(each, "geom_type", None) == "Point" for each in patterns)
        patterns = [each.coords[0][:2] if is_one else _coordinates(each) for each in patterns]
    listed = list(patterns) if _are_several(patterns, getattr(window, "dim", None)) else [patterns]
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
