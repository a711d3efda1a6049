"""Observation windows, and checks of the points in them."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import betainc, roots_jacobi, roots_legendre

from ..._core.checks import check_finite, check_positive, warn
from ..._core.memory import check_memory
from ..._core.typing import Array, Rng

#: With no window, rows of up to this many numbers are points, and longer ones patterns on a line.
_PLAIN_DIMENSIONS = 3
_CONCEIVABLE_DIMENSIONS = 8


def unit_ball_volume(dim: int) -> float:
    return math.pi ** (dim / 2) / math.gamma(1 + dim / 2)


def _vector(values: Any, name: str) -> Array:
    vector = np.atleast_1d(check_finite(values, name))
    if vector.ndim != 1 or not vector.size:
        raise ValueError(f"{name} must be a point: one number for each dimension.")
    vector.flags.writeable = False
    return vector


def _orders(sides: Array, spacing: float) -> list[int]:
    orders = [math.ceil(side / spacing) + 2 for side in sides]
    check_memory(24.0 * len(sides) * math.prod(orders), "Quadrature", "use a coarser model")
    return orders


class Shape(ABC):
    """What every window offers."""

    dim: int
    volume: float
    #: Of a box around it, which is what an image laid on the window covers.
    lower: Array
    upper: Array
    sides: Array
    #: Of a ball around it.
    center: Array
    radius: float

    @property
    def enclosure(self) -> "Shape":
        """A box or a ball that holds it, on which samplers work."""
        return self

    @abstractmethod
    def contains(self, points: Array, margin: float = 0.0) -> Array: ...

    @abstractmethod
    def uniform(self, count: int, rng: Rng) -> Array: ...

    @abstractmethod
    def quadrature(self, spacing: float) -> tuple[Array, Array]: ...

    @abstractmethod
    def overlap(self, shifts: Array) -> Array: ...

    @abstractmethod
    def arc_inside(self, centers: Array, radii: Array) -> Array: ...


class Box(Shape):
    """The points between two corners.

    Examples
    --------
    >>> Box([0, 0], [96, 100]).volume
    9600.0
    """

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = _vector(lower, "lower"), _vector(upper, "upper")
        if self.lower.shape != self.upper.shape or (self.lower >= self.upper).any():
            raise ValueError(f"lower must be below upper on every axis; got {lower} and {upper}.")
        self.dim, self.sides = len(self.lower), self.upper - self.lower
        self.center, self.volume = (self.lower + self.upper) / 2, float(self.sides.prod())
        #: Of the smallest ball around it.
        self.radius = float(np.linalg.norm(self.sides)) / 2

    def __repr__(self) -> str:
        return f"Box({self.lower.tolist()}, {self.upper.tolist()})"

    def contains(self, points: Array, margin: float = 0.0) -> Array:
        """Whether each of (n, d) points is inside, or within `margin` of it."""
        return np.all((points >= self.lower - margin) & (points <= self.upper + margin), axis=1)

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        return self.lower + self.sides * rng.random((count, self.dim))

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes, about `spacing` apart, and their weights."""
        nodes, weights = zip(*map(roots_legendre, _orders(self.sides, spacing)), strict=True)
        grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, self.dim)
        products = np.prod(np.meshgrid(*weights, indexing="ij"), axis=0).ravel()
        return self.center + grid * self.sides / 2, products * self.volume / 2**self.dim

    def overlap(self, shifts: Array) -> Array:
        """The volume that it shares with each of its translates."""
        return (self.sides - np.abs(shifts)).clip(0).prod(axis=1)

    def arc_inside(self, centers: Array, radii: Array) -> Array:
        """In the plane: the share of each circle that lies inside."""
        gaps = np.hstack([centers - self.lower, self.upper - centers]).clip(0)
        half_arcs = np.arccos((gaps / radii[:, None]).clip(max=1))
        twice = (half_arcs + np.roll(half_arcs, 1, axis=1) - np.pi / 2).clip(0)  # at the corners
        return 1 - (2 * half_arcs - twice).sum(axis=1) / (2 * np.pi)


class Ball(Shape):
    """The points within `radius` of `center`."""

    def __init__(self, center: Any, radius: float) -> None:
        self.center, self.radius = _vector(center, "center"), check_positive(radius, "radius")
        self.dim = len(self.center)
        self.volume = unit_ball_volume(self.dim) * self.radius**self.dim
        #: Of the smallest box around it.
        self.lower, self.upper = self.center - self.radius, self.center + self.radius
        self.sides = np.full(self.dim, 2 * self.radius)

    def __repr__(self) -> str:
        return f"Ball({self.center.tolist()}, {self.radius})"

    def contains(self, points: Array, margin: float = 0.0) -> Array:
        """Whether each of (n, d) points is inside, or within `margin` of it."""
        return np.linalg.norm(points - self.center, axis=1) <= self.radius + margin

    def uniform(self, count: int, rng: Rng) -> Array:
        """Independent uniform points."""
        directions = rng.standard_normal((count, self.dim))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return self.center + self.radius * rng.random((count, 1)) ** (1 / self.dim) * directions

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Gauss nodes, about `spacing` apart, and their weights. A slice of a ball is a ball."""
        nodes, weights = np.zeros((1, 0)), np.ones(1)
        for inner, order in enumerate(_orders(self.sides, spacing)):
            heights, masses = roots_jacobi(order, inner / 2, inner / 2)
            widths = np.sqrt(1 - heights**2)[:, None]
            nodes = np.column_stack([np.kron(widths, nodes), heights.repeat(len(weights))])
            weights = np.kron(masses, weights)
        return self.center + self.radius * nodes, weights * self.radius**self.dim

    def overlap(self, shifts: Array) -> Array:
        """The volume that it shares with each of its translates."""
        heights = (1 - (shifts**2).sum(axis=1) / (2 * self.radius) ** 2).clip(0)
        return self.volume * betainc((self.dim + 1) / 2, 0.5, heights)

    def arc_inside(self, centers: Array, radii: Array) -> Array:
        """In the plane: the share of each circle that lies inside."""
        offsets = np.linalg.norm(centers - self.center, axis=1).clip(1e-12 * self.radius)
        cosines = (offsets**2 + radii**2 - self.radius**2) / (2 * offsets * radii)
        return np.arccos(cosines.clip(-1, 1)) / np.pi


Window = Shape


def check_window(window: Any, dim: int | None, name: str = "window") -> Window:
    """`None` is the unit cube."""
    if window is None and dim is not None:
        return Box(np.zeros(dim), np.ones(dim))
    if not isinstance(window, Shape):
        raise ValueError(f"{name} must be a Box, Ball, Polygon or MaskWindow, got {window!r}.")
    if dim is not None and window.dim != dim:
        raise ValueError(f"The {name} has dimension {window.dim} where {dim} is needed.")
    return window


def check_locations(points: Any, dim: int | None) -> Array:
    """An (n, d) array of floats. A flat array is n points on a line, or one point otherwise."""
    array = check_finite(points, "The points")
    if array.ndim < 2:
        array = array.reshape((-1, dim) if dim and array.size in (0, dim) else (-1, 1))
    if array.ndim != 2 or array.shape[1] != (dim or array.shape[1]):
        raise ValueError(f"Points must have shape (n, {dim or 'd'}), got {np.shape(points)}.")
    return array


def check_inside(points: Any, window: Window) -> Array:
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
    listed = list(patterns) if _are_several(patterns, getattr(window, "dim", None)) else [patterns]
    dim = check_locations(max(listed, key=np.size), None).shape[1] if window is None else None
    window = check_window(window, dim)
    return [check_pattern(pattern, window) for pattern in listed], window


def _are_several(patterns: Any, dim: int | None) -> bool:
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
