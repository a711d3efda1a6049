"""What every window offers, and the two that have any dimension: boxes and balls."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import betainc, roots_jacobi, roots_legendre

from ..._core.checks import check_finite, check_positive
from ..._core.memory import check_memory
from ..._core.typing import Array, Rng


def unit_ball_volume(dim: int) -> float:
    """That of the ball of radius 1."""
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
    #: Of the smallest box around it.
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

    @property
    def frame(self) -> "Box":
        """What an image that is laid on the window covers."""
        return Box(self.lower, self.upper)

    @property
    def fill(self) -> float:
        """The share of its box that it takes."""
        return self.volume / float(self.sides.prod())

    def islands(self, gap: float) -> list["Shape"]:
        """Enclosures that together hold it, and lie at least `gap` apart."""
        return [self.enclosure]

    def extremes(self) -> Array:
        """Some points of its boundary, among them the farthest along each axis."""
        return self.center + np.vstack([np.diag(self.sides), -np.diag(self.sides)]) / 2

    def holds(self, other: "Shape") -> bool:
        """Whether another window lies inside it, as far as its corners and many points show."""
        nodes = other.quadrature(other.radius / 2 ** (8 / other.dim))[0]
        margin = 1e-9 * self.radius
        covers_a_hole = other.contains(self.extremes(), -margin).any()
        return bool(
            self.contains(np.vstack([nodes, other.extremes()]), margin).all() and not covers_a_hole
        )

    def cells(self, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """The cells that it meets, of a grid over its box.

        Returns their flat indices, the share of each that is inside, and a point inside for each.
        """
        centers = (
            self.lower + (np.indices(shape).reshape(self.dim, -1).T + 0.5) * self.sides / shape
        )
        inside = np.flatnonzero(self.contains(centers))
        return inside, np.ones(len(inside)), centers[inside]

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
    """The points within `radius` of `center`.

    Examples
    --------
    >>> from dppimg.continuous import Ball
    >>> round(float(Ball([0, 0], 1).volume), 4)
    3.1416
    """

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
