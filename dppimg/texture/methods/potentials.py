"""Solving for the potentials that give atoms, or classes of patches, their weights."""

from typing import Any

import numpy as np

from ..._core.threads import Workers, slices
from ..._core.typing import Array, Rng
from .maps import MAX_SQUARED_NORM, assign, cheapest, score_matrix

# The exact solver (network simplex) gets at most this many rows. With more, it takes longer than
# the rest of the fit.
_EXACT_ROWS = 1500
# The settings of POT's stochastic ascent. The rate is in typical costs for each atom.
_N_BATCHES, _BATCH, _RATE = 16, 512, 0.05
# After that ascent, `balance` runs for up to this many rounds of this many steps.
_N_ROUNDS, _N_STEPS = 8, 16
# Its first step, for each round that is left, as a share of the typical gap between a row's two
# best atoms.
_FIRST_STEP = 0.015
# It stops once this share of the mass is misplaced. Less gains little, since unseen rows add twice
# as much.
_GOOD_ENOUGH = 0.012
_N_NEAREST, _N_CLASSES = 4, 5  # the atoms, and the classes, among which a point may be moved
_PRIOR_USE = 3  # added to counts, so that the error of a class that is never used is finite
_FASTER, _SLOWER = 1.2, 0.5  # as in Rprop (Riedmiller and Braun 1993)
# A first estimate looks at one row in this many.
_SKIP = 7
_KEYS_IN_CACHE = 2**18


def first_potential(
    atoms: Array, weights: Array, source: Array, rng: Rng, n_rows: int = _EXACT_ROWS
) -> tuple[Array, float]:
    """The dual solution of an exact problem on a few rows, and their typical cost."""
    from ot.lp import emd
    from ot.utils import dist

    rows = source[rng.integers(len(source), size=n_rows)]
    costs = dist(rows.astype(float), atoms.astype(float))
    unit = max(float(np.median(costs.min(axis=1))), 1.0)
    log: Any = emd(np.full(n_rows, 1 / n_rows), weights, costs / unit, numItermax=10**7, log=True)[
        1
    ]
    return bounded((log["v"] - weights @ log["v"]) * unit), unit


def fit_potential(
    atoms: Array, weights: Array, source: Array, rng: Rng, workers: Workers | None = None
) -> Array:
    """The potential v whose map sends the rows of `source` to the atoms with these weights.

    An exact solution on a few rows starts POT's stochastic ascent of the semi-dual. Its one step
    size suits either the crowded cells or the wide ones, so `balance` finishes, with each row free
    to move among its few best atoms.
    """
    from ot.semidiscrete import solve_semidiscrete

    if len(atoms) == 1:
        return np.zeros(1, np.float32)
    start, unit = first_potential(atoms, weights, source, rng)
    potential = solve_semidiscrete(
        atoms,
        lambda count: source[rng.integers(len(source), size=count)],
        a_target=np.maximum(weights, 1e-12).astype(np.float32),
        max_iter=_N_BATCHES,
        batch_size=_BATCH,
        lr0=_RATE * len(atoms) * unit,
        init_potential=start,
        decreasing_reg=False,
    )
    # A source with few distinct rows cannot be split to match the weights, and the ascent then
    # wanders. So the best potential is kept, and plain nearest atoms compete too.
    best = np.zeros(len(atoms), np.float32)
    least = misplaced_mass(assign(source[::_SKIP], score_matrix(atoms, best)), weights)
    for rounds_left in range(_N_ROUNDS, -1, -1):
        potential = bounded(potential - weights @ potential)
        costs, labels = _best_few(source, score_matrix(atoms, potential), workers or Workers())
        if (misplaced := misplaced_mass(labels[0], weights)) < least:
            best, least = potential, misplaced
        if least < _GOOD_ENOUGH or not rounds_left:
            break
        step = (
            _FIRST_STEP
            * rounds_left
            * max(float(np.median(costs[1, ::_SKIP] - costs[0, ::_SKIP])), 1.0)
        )
        potential = potential + 2 * balance(costs, labels, weights, step, _N_STEPS)
    return best


def _best_few(rows: Array, scores: Array, workers: Workers) -> tuple[Array, Array]:
    """The (k, n) lowest scores of each row, less its very lowest, and their atoms.

    A score and its atom share one integer key. Once the least key, plus one, is taken from all of
    them it wraps around to the largest, and the next least is again a plain minimum.
    """
    n_atoms = scores.shape[1]
    bits = max((n_atoms - 1).bit_length(), 1)
    scale = 2.0 ** min(7 - bits, 0)  # scores are whole and under 2^24
    offsets = (((scores[-1].astype(float) + 2**24) * scale).astype(np.uint32) << bits) + np.arange(
        n_atoms, dtype=np.uint32
    )
    axes, found = (
        scores[:-1].T * np.float32(scale),
        np.empty((min(_N_NEAREST, n_atoms), len(rows)), np.uint32),
    )

    def search(part: slice) -> None:
        keys = (axes @ rows[part].T).astype(np.int32).view(np.uint32)
        keys <<= bits
        keys += offsets[:, None]
        for index, least in enumerate(found[:, part]):
            if index:
                keys -= found[index - 1, part] + 1
            keys.min(axis=0, out=least)

    workers.map(search, slices(len(rows), _KEYS_IN_CACHE // n_atoms))
    found[1:] += 1
    np.cumsum(found, axis=0, out=found)
    costs = ((found >> bits) - (found[0] >> bits)).astype(np.float32) / np.float32(scale)
    return costs, (found & (2**bits - 1)).astype(np.intp)


def cheapest_classes(costs: Array, labels: Array) -> tuple[Array, Array]:
    """Of (k, n) options, each column's few cheapest that differ in label: no other can win."""
    costs, found = costs.copy(), []
    for _ in range(_N_CLASSES):
        found.append((costs.min(axis=0), cheapest(costs, labels)))
        np.maximum(costs, (labels == found[-1][1]) * np.float32(2**100), out=costs)
    return np.array([cost for cost, _ in found]), np.array([label for _, label in found])


def balance(
    costs: Array, labels: Array, weights: Array, step: float, n_steps: int, softness: float = 0.0
) -> Array:
    """Dual ascent for transport onto classes, when each of n points can reach only k of them.

    `costs` and `labels` are (k, n). Each class has its own step, which grows while its error keeps
    its sign. With `softness`, the weights are not imposed but approached, under a Kullback-Leibler
    penalty: at the optimum, log(weight / use) = softness * potential.
    """
    potential = np.zeros(len(weights), np.float32)
    steps, last = np.full(len(weights), step), np.zeros(len(weights))
    wanted, best, least = weights * costs.shape[1], potential, np.inf
    for _ in range(n_steps):
        use = np.bincount(_winners(costs, labels, potential), minlength=len(weights))
        if (error := np.abs(use - wanted).sum()) < least:
            best, least = potential, error
        slope = np.sign(np.log((wanted + _PRIOR_USE) / (use + _PRIOR_USE)) - softness * potential)
        steps *= np.where(slope * last < 0, _SLOWER, _FASTER)
        potential, last = (potential + slope * steps).astype(np.float32), slope
    return potential if softness else best  # identical points move together, so errors can jump


def _winners(costs: Array, labels: Array, potential: Array) -> Array:
    bonus = potential.take(labels, mode="clip")
    return cheapest(np.subtract(costs, bonus, out=bonus), labels)


def bounded(potential: Array) -> Array:
    return np.rint(potential).clip(-2 * MAX_SQUARED_NORM, 2 * MAX_SQUARED_NORM).astype(np.float32)


def misplaced_mass(labels: Array, weights: Array) -> float:
    """The total variation between the atoms' use and their weights."""
    use = np.bincount(labels.ravel(), minlength=len(weights)) / labels.size
    return float(np.abs(use - weights).sum() / 2)
