"""Keeping a detail from showing twice side by side: the pieces around a cell are a DPP.

Two pieces are alike by the square root of the share by which their squares, one step wide, overlap
in the exemplar. With G the similarities among a cell's neighbours and c a candidate's to them, the
DPP of that kernel gives the candidate a probability proportional to its conditional variance,

    1 - c G^-1 c.

A piece's cost is divided by a power of it. Unlike a sum over pairs, that counts a place once when
two neighbours both show it.
"""

from numbers import Real
from typing import Any

import numpy as np

from ..._core.typing import Array
from ..pieces.grid import Step

#: The power that `repulsion="auto"` stands for. More gives fewer repeats, and worse seams.
USUAL_REPULSION = 14.0

_CORNER = 0.9  # a neighbour at a corner is farther away, so its similarities count this much
_NUGGET = 0.2  # is added to the diagonal of G, which two equal neighbours would make singular
# A floor on the conditional variance, so that an exact repeat keeps a finite cost.
_LEAST_VARIANCE = 0.05
# The limit on a factor. It is far below the cost of a piece that is barred.
_LARGEST_FACTOR = 1e7
# The powers of the variance are looked up in a table of this many steps.
_N_LEVELS = 1024


def check_repulsion(value: Any) -> float:
    """The power that a `repulsion` argument stands for."""
    if isinstance(value, str) and value == "auto":
        return USUAL_REPULSION
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"repulsion must be 'auto' or a number of 0 or more, got {value!r}.")
    return float(value)


def repulsion_factors(
    candidates: Array, neighbours: dict[Step, Array], side: float, power: float
) -> Array:
    """The (m, n) factors on the costs of n candidates, for m cells.

    `candidates` is (2, n) and each of the `neighbours` (2, m): rows and columns in the exemplar.
    """
    levels = np.maximum(np.arange(_N_LEVELS + 1) / _N_LEVELS, _LEAST_VARIANCE)
    # Rounded to float32, the table is the same on every machine.
    factors = (1 / np.maximum(levels**power, 1 / _LARGEST_FACTOR)).astype(np.float32)
    variances = conditional_variances(candidates, neighbours, side)
    return factors.take((variances * np.float32(_N_LEVELS)).astype(np.intp), mode="clip")


def conditional_variances(candidates: Array, neighbours: dict[Step, Array], side: float) -> Array:
    """(m, n): 1 - c G^-1 c, by a Cholesky factorisation of G.

    It is written out, and not left to LAPACK, so that a cell's result has the same bits in any
    batch of cells.
    """
    known = np.array(list(neighbours.values()), np.float32)[..., None]  # (k, 2, m, 1)
    count, n_cells = len(known), known.shape[2]
    # The neighbours are the first columns, so that each row also gives its part of the factor.
    places = np.concatenate(
        [
            *known,
            np.broadcast_to(
                candidates.astype(np.float32)[:, None], (2, n_cells, len(candidates.T))
            ),
        ],
        axis=2,
    )
    weights = np.ones(places.shape[2], np.float32)
    weights[:count] = [_CORNER if all(step) else 1 for step in neighbours]
    variances, rows = np.ones(places.shape[1:], np.float32), list[Array]()
    for index, neighbour in enumerate(known):
        down, across = (1 - np.abs(places - neighbour) / np.float32(side)).clip(0)
        row = np.sqrt(down * across) * (weights[index] * weights)
        row[:, index] = 1 + _NUGGET
        for earlier in rows:
            row -= earlier[:, index, None] * earlier
        row /= np.sqrt(np.maximum(row[:, index, None], np.float32(_NUGGET)))
        rows.append(row)
        variances -= row * row
    return variances[:, count:]
