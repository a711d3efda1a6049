"""A DPP given by its eigenvectors and the logarithms of L's eigenvalues ("log-odds").

Log-odds are sorted, largest first. They keep their precision at any scale of L, and an eigenvalue
of K equal to 1 is simply an infinite one.
"""

import numpy as np
from scipy.special import expit, logit

from ..._core.bernoulli import count_table, tilt
from ..._core.projection import complement
from ..._core.typing import Array
from ..errors import ImpossibleConditionError, RankError
from .features import as_doubles
from .hermitian import EPS, noise_floor, rounding_of
from .rows import Rows, gram, hold_if_small, select_columns, select_rows, to_array


def decompose(
    factor: Rows, floor: float = 0.0, rounding: float | None = None
) -> tuple[Array, Rows]:
    """The singular values above the noise and above `floor`, and their left singular vectors."""
    if 0 in factor.shape:
        return np.zeros(0), np.zeros((len(factor), 0))
    rounding = rounding or rounding_of(factor.dtype)
    if not isinstance(factor, np.ndarray):
        return _by_gram(factor, *np.linalg.eigh(gram(factor)), rounding, floor)
    if solved := decompose_if_well_conditioned(as_doubles(factor), floor):
        return solved
    left, values, _ = np.linalg.svd(as_doubles(factor), full_matrices=False)
    kept = values > max(noise_floor(values, rounding, len(factor)), floor)
    return values[kept], np.ascontiguousarray(left[:, kept])


def decompose_if_well_conditioned(factor: Rows, floor: float = 0.0) -> tuple[Array, Rows] | None:
    """The same, by the dual kernel; None if squaring would lose the small singular values."""
    if not 0 < factor.shape[1] <= len(factor):
        return None
    squares, right = np.linalg.eigh(gram(factor))
    return _by_gram(factor, squares, right, EPS, floor) if squares[0] > 1e-5 * squares[-1] else None


def _by_gram(
    factor: Rows, squares: Array, right: Array, rounding: float, floor: float
) -> tuple[Array, Rows]:
    kept = (squares > max(noise_floor(squares, rounding, len(squares)), floor**2)).nonzero()[0]
    values = np.sqrt(squares[kept[::-1]])
    return values, factor @ (right[:, kept[::-1]] / values)


def n_certain(log_odds: Array) -> int:
    """The number of eigenvalues of K equal to 1."""
    return int(np.isinf(log_odds).sum())


def rescale(log_odds: Array, vectors: Rows, size: float, fixed: bool) -> tuple[Array, Rows]:
    """The log-odds and vectors of L times the constant that makes the expected size `size`."""
    rank, certain = len(log_odds), n_certain(log_odds)
    if size > rank:
        raise RankError(size, rank)
    if size <= certain:  # the limit in which L's finite eigenvalues vanish
        if certain < rank:
            vectors = select_columns(vectors, np.arange(certain))
        return np.full(certain, logit(size / certain)), vectors
    if size == rank and not fixed:
        return np.full(rank, np.inf), vectors
    free = log_odds[certain:]
    return np.concatenate([log_odds[:certain], free + shift_for(free, size - certain)]), vectors


def shift_for(log_odds: Array, size: float) -> float:
    """The constant to add to finite log-odds so that `size` is the expected or the likeliest."""
    mean = size - 0.25 if size == len(log_odds) else size
    return float(tilt(log_odds, mean)[0] - log_odds[0])


def log_size_probability(log_odds: Array, size: int) -> float:
    """log P(|Y| = size), however small."""
    free = log_odds[n_certain(log_odds) :]
    size -= len(log_odds) - len(free)
    if not 0 <= size <= len(free):
        return -np.inf
    shift = shift_for(free, size) if size else 0.0
    total = -np.logaddexp(0, free).sum()
    if size:  # count where that size is likely, then undo the shift
        total += np.log(count_table(expit(free + shift), size)[-1, -1]) - size * shift
        total += np.logaddexp(0, free + shift).sum()
    return float(total)


def log_prob(log_odds: Array, rows: Array) -> float:
    """log P(Y = A), from the rows A of the eigenvectors."""
    certain = n_certain(log_odds)
    if not certain <= len(rows) <= len(log_odds):
        return -np.inf
    free = log_odds[certain:]
    total = -np.logaddexp(0, free).sum()
    if certain:  # the eigenvectors that are always used, then L on what they leave
        total += _log_volume(rows[:, :certain])
        rows = complement(rows[:, :certain].conj().T).conj().T @ rows[:, certain:]
    if len(rows):
        total += _log_volume(rows * np.exp((free - free[0]) / 2)) + len(rows) * free[0]
    return float(total)


def _log_volume(rows: Array) -> float:
    """log det(rows rows*), for entries of order 1 at most."""
    values = np.linalg.svd(rows, compute_uv=False)
    return float(2 * np.log(values).sum()) if values[-1] > 1e-14 else -np.inf


def condition(log_odds: Array, vectors: Rows, include: Array, rest: Array) -> tuple[Array, Rows]:
    """The law of the items `rest`, given that of the others exactly `include` are drawn.

    With L = F F*, excluding an item drops its row of F, and including one projects the other
    rows off it. Both factors are kept as combinations of the eigenvectors; the infinite columns
    of F are tracked apart from the finite ones.
    """
    certain = n_certain(log_odds)
    top = log_odds[certain] if certain < len(log_odds) else 0.0
    identity = np.eye(len(log_odds))
    infinite = identity[:, :certain]
    finite = identity[:, certain:] * np.exp((log_odds[certain:] - top) / 2)
    included, others = vectors[include], select_rows(hold_if_small(vectors), rest)
    if certain and len(include):
        left, values, right = np.linalg.svd(included @ infinite)
        used = int((values > 1e-10).sum())
        inverse = (right[:used].conj().T / values[:used]) @ left[:, :used].conj().T
        finite = finite - infinite @ inverse @ (included @ finite)
        infinite = infinite @ right[used:].conj().T
        included = left[:, used:].conj().T @ included
    floor = 1e-13 * float(np.abs(finite).max(initial=0))
    if len(included):
        finite = finite @ complement(included @ finite)
    values, always = decompose(others @ infinite, 1e-10)
    if len(values) < infinite.shape[1]:
        raise ImpossibleConditionError
    if not len(values):
        free, sometimes = decompose(others @ finite, floor)
        return 2 * np.log(free) + top, sometimes
    always, factor = to_array(always), to_array(others @ finite)
    free, sometimes = decompose(factor - always @ (always.conj().T @ factor), floor)
    log_odds = np.concatenate([np.full(len(values), np.inf), 2 * np.log(free) + top])
    return log_odds, np.hstack([always, to_array(sometimes)])
