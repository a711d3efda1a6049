"""Geometries from shapely, GeoJSON, and the libraries that speak it."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from ..._core.files import check_readable
from ..._core.typing import Array


def is_geometry(value: Any) -> bool:
    """Whether this is, or claims to be, something that `read_geometry` takes."""
    if _is_geojson_path(value):
        return True
    if isinstance(value, str):
        return value.lstrip("\ufeff \t\r\n").startswith("{")
    return hasattr(value, "__geo_interface__") or (isinstance(value, Mapping) and "type" in value)


def read_geometry(value: Any) -> Array:
    """The single points, lines and polygons that it holds, as shapely's; none is empty."""
    if _is_geojson_path(value):
        value = check_readable(value).read_bytes()
    try:
        parts = np.array(_geometries(value), object)
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError) as error:
        raise ValueError(
            f"This is no valid GeoJSON ({error!r}); check it, or pass vertices."
        ) from None
    while any(hasattr(part, "geoms") for part in parts):
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def _is_geojson_path(value: Any) -> bool:
    is_path = isinstance(value, str | os.PathLike)
    return is_path and str(value).lower().endswith((".geojson", ".json"))


def _geometries(value: Any) -> list[Any]:
    if value is None or isinstance(value, shapely.Geometry):
        return [] if value is None else [value]
    if isinstance(value, str | bytes):  # json finds the encoding of bytes by itself
        value = json.loads(value.removeprefix("\ufeff") if isinstance(value, str) else value)
    value = getattr(value, "__geo_interface__", value)
    if not isinstance(value, Mapping) and all(shapely.is_geometry(value)):
        return list(value)
    if value["type"] == "FeatureCollection":
        return [each for feature in value["features"] for each in _geometries(feature)]
    return _geometries(value["geometry"]) if value["type"] == "Feature" else [shape(value)]
