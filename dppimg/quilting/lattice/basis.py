"""A lattice, by its frequencies and by its vectors."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..._core.typing import Array

#: Two limits on `Lattice.rigidity`. Under the first the phase drifts, so pieces need not keep it.
#: From the second on, they must keep it exactly.
DRIFTING, RIGID = 0.5, 0.9

# The shortest distance between two repeats that pixels can show.
_SHORTEST = 2
# An image must hold this many repeats, or some phases would have no piece to copy.
_FEWEST_REPEATS = 1.5


@dataclass(frozen=True, eq=False)
class Lattice:
    #: (2, 2): two frequencies as rows, in cycles a pixel along y and x. The second is zero for a
    #: pattern that repeats one way only, such as courses of slates or lines of text.
    frequencies: Array
    #: From 0 to 1: how surely the whole image keeps one phase. It is 1 for a stated lattice.
    rigidity: float = 1.0

    @classmethod
    def of(cls, vectors: Array, rigidity: float = 1.0) -> "Lattice":
        """From one or two (rows, columns) vectors. One alone leads from a line to the next."""
        frequencies = np.zeros((2, 2))
        is_lines = len(vectors) == 1
        frequencies[: len(vectors)] = (
            vectors / (vectors**2).sum() if is_lines else np.linalg.inv(vectors).T
        )
        return cls(frequencies, rigidity)

    @property
    def vectors(self) -> Array:
        """The (1, 2) or (2, 2) shifts, in rows and columns, by which the pattern repeats."""
        used = self.frequencies[self.frequencies.any(axis=1)]
        return np.linalg.pinv(used).T.round(9) + 0.0

    @property
    def is_rigid(self) -> bool:
        """Whether a place's phase tells, to about a pixel, what the image shows there."""
        return self.rigidity >= RIGID

    @property
    def is_rigid_grid(self) -> bool:
        """Whether it is rigid and repeats both ways, which no scene does by chance."""
        return self.is_rigid and len(self.vectors) == 2

    def scaled(self, zoom: float) -> "Lattice":
        """That of the image, `zoom` times as large."""
        return Lattice(self.frequencies / zoom, self.rigidity)

    @property
    def unit_size(self) -> Array:
        """The rows and columns that one unit spans, at its most compact."""
        vectors = self.vectors
        return np.abs(vectors if len(vectors) == 1 else reduced(vectors)).max(axis=0)


#: What a caller's `lattice` argument becomes: a stated lattice, none, or "auto" to search.
LatticeChoice = Lattice | Literal["auto"] | None


def check_lattice(value: Any, shape: tuple[int, ...]) -> LatticeChoice:
    """The `lattice` argument for an image of this shape, or an error if it can be none."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return None if value is None else "auto"
    if isinstance(value, Lattice):
        return value
    try:
        vectors = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        vectors = np.zeros(0)
    if vectors.shape not in ((1, 2), (2, 2)) or not np.isfinite(vectors).all():
        raise ValueError(
            "lattice must be 'auto', None, or one or two (rows, columns) vectors in pixels, such "
            f"as [(20, 30), (0, 60)]; got {value!r}."
        )
    name = f"The lattice {describe(vectors)}"
    if len(vectors) == 2 and abs(np.linalg.det(vectors)) <= 1e-9 * np.abs(vectors).max() ** 2:
        raise ValueError(
            f"{name} has parallel vectors, or one of no length. Give two that lead different ways, "
            "or one alone for a pattern that repeats one way only."
        )
    if np.linalg.norm((vectors if len(vectors) == 1 else reduced(vectors))[0]) < _SHORTEST:
        raise ValueError(f"{name} repeats within {_SHORTEST} pixels; give its vectors in pixels.")
    lattice = Lattice.of(vectors)
    if (_FEWEST_REPEATS * lattice.unit_size > shape[:2]).any():
        raise ValueError(
            f"{name} does not repeat {_FEWEST_REPEATS} times in {shape[0]} x {shape[1]} pixels; "
            "give a smaller unit, or use a larger part of the surface."
        )
    return lattice


def describe(vectors: Array) -> str:
    """One or two vectors in words, such as "(20, 30) and (0, 60)"."""
    return " and ".join(f"({y + 0.0:g}, {x + 0.0:g})" for y, x in np.round(vectors, 1))


def reduced(basis: Array) -> Array:
    """The two shortest vectors that span the same lattice (Lagrange's reduction)."""
    short, long = sorted(basis, key=np.linalg.norm)
    while short @ short > 1 and (multiple := round(long @ short / (short @ short))):
        long = long - multiple * short
        if long @ long >= short @ short:
            break
        short, long = long, short
    return np.array([each if tuple(each) > (0, 0) else -each for each in (short, long)])
