"""Semi-discrete transport maps (thesis, equation 4.19): x goes to argmin_j |x - y_j|^2 - v_j."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._core.projection import squared_norms
from .._core.threads import slices
from .._core.typing import Array, Rng

#: Squared norms stay under this, and potentials under twice this, so float32 sums are exact.
MAX_SQUARED_NORM = 2**22

_COSTS_IN_CACHE = 2**17


def score_matrix(atoms: Array, potential: Array) -> Array:
    """The (D + 1, J) matrix M for which `[x, 1] @ M` is half the cost, less |x|^2 / 2."""
    offsets = np.rint((squared_norms(atoms.astype(float)) - potential) / 2)
    return np.vstack([-atoms.T, offsets], dtype=np.float32)


def assign(rows: Array, scores: Array) -> Array:
    """The atom of each row, which is x or `[x, 1]`."""
    labels = np.empty(len(rows), np.intp)
    for part in slices(len(rows), _COSTS_IN_CACHE // scores.shape[1]):
        _scored(rows[part], scores).argmin(axis=1, out=labels[part])
    return labels


def _scored(rows: Array, scores: Array) -> Array:
    if rows.shape[1] == len(scores):
        return rows @ scores
    costs = rows @ scores[:-1]
    costs += scores[-1]
    return costs


def shifted_planes(planes: Array, size: int) -> Array:
    """A (C, size, size, n) view: the patch at each flat position of contiguous (C, H, W) planes.

    Positions in the last `size - 1` columns run over into the next row and mean nothing. They are
    the price of copying in long runs.
    """
    n_planes, height, width = planes.shape
    count = (height - size + 1) * width - (size - 1)
    return as_strided(planes, (n_planes, size, size, count), (*planes.strides, planes.itemsize))


def assign_patches(planes: Array, size: int, scores: Array) -> Array:
    """The atom of the patch at each position of (C, H, W) planes; features run as (C, y, x)."""
    _, height, width = planes.shape
    patches = shifted_planes(planes, size)
    labels = np.empty((height - size + 1) * width, np.intp)
    strip = max(_COSTS_IN_CACHE // max(scores.shape), 64)
    features = np.ones((len(scores), strip), np.float32)
    unfolded = features[:-1].reshape(*patches.shape[:3], strip)
    costs = np.empty((strip, scores.shape[1]), np.float32)
    for part in slices(patches.shape[3], strip):
        n = part.stop - part.start
        unfolded[..., :n] = patches[..., part]
        np.matmul(features[:, :n].T, scores, out=costs[:n]).argmin(axis=1, out=labels[part])
    return labels.reshape(-1, width)[:, : width - size + 1]


def fit_potential(atoms: Array, weights: Array, source: Array, rng: Rng) -> Array:
    """The potential v whose map sends the rows of `source` to the atoms with these weights.

    The dual solution of an exact problem on a few rows starts POT's stochastic ascent of the
    semi-dual. Its one step size suits either the crowded cells or the wide ones, so `balance`
    finishes, with each row free to move among its few best atoms.
    """
    import ot

    if len(atoms) == 1:
        return np.zeros(1, np.float32)

    def draw(count: int) -> Array:
        return source[rng.integers(len(source), size=count)]

    costs = ot.dist(draw(1500).astype(float), atoms.astype(float))
    unit = max(float(np.median(costs.min(axis=1))), 1.0)
    log: Any = ot.emd(ot.unif(len(costs)), weights, costs / unit, numItermax=10**7, log=True)[1]
    potential = ot.semidiscrete.solve_semidiscrete(
        atoms,
        draw,
        a_target=np.maximum(weights, 1e-12).astype(np.float32),
        max_iter=60,
        batch_size=512,
        lr0=0.05 * len(atoms) * unit,
        init_potential=(log["v"] * unit).astype(np.float32),
        decreasing_reg=False,
    )
    # A source with few distinct rows cannot be split to match the weights, and the ascent then
    # wanders. So the best potential is kept, and plain nearest atoms compete too.
    best = np.zeros(len(atoms), np.float32)
    least = misplaced_mass(assign(source[::4], score_matrix(atoms, best)), weights)
    for rounds_left in range(5, -1, -1):
        potential = bounded(potential - weights @ potential)
        costs, labels = _best_few(source, score_matrix(atoms, potential))
        if (misplaced := misplaced_mass(labels[0], weights)) < least:
            best, least = potential, misplaced
        if least < 0.012 or not rounds_left:
            break
        step = 0.02 * rounds_left * max(float(np.median(costs[1] - costs[0])), 1.0)
        potential = potential + 2 * balance(costs, labels, weights, step, n_steps=24)
    return best


def _best_few(rows: Array, scores: Array) -> tuple[Array, Array]:
    """The (k, n) lowest scores of each row, and their atoms."""
    shape = min(4, scores.shape[1]), len(rows)
    best, labels = np.empty(shape, np.float32), np.empty(shape, np.intp)
    for part in slices(len(rows), _COSTS_IN_CACHE // scores.shape[1]):
        costs = _scored(rows[part], scores)
        index = np.arange(len(costs))
        for values, atoms in zip(best[:, part], labels[:, part], strict=True):
            values[:] = costs[index, costs.argmin(axis=1, out=atoms)]
            costs[index, atoms] = np.inf
    return best, labels


def cheapest(costs: Array, options: Array) -> Array:
    """For each column of (k, n) costs, the option in the first row that holds its minimum."""
    # `argmin` along a short axis is slow; the largest of k - row, over the minima, is not.
    order = np.arange(len(costs), 0, -1, dtype=np.uint8)[:, None]
    rows = len(costs) - ((costs == costs.min(axis=0)) * order).max(axis=0).astype(np.intp)
    return options.take(rows * costs.shape[1] + np.arange(costs.shape[1]))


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
        use = np.bincount(cheapest(costs - potential.take(labels), labels), minlength=len(weights))
        if (error := np.abs(use - wanted).sum()) < least:
            best, least = potential, error
        slope = np.sign(np.log((wanted + 3) / (use + 3)) - softness * potential)
        steps *= np.where(slope * last < 0, 0.5, 1.2)
        potential, last = (potential + slope * steps).astype(np.float32), slope
    return potential if softness else best  # identical points move together, so errors can jump


def bounded(potential: Array) -> Array:
    return np.rint(potential).clip(-2 * MAX_SQUARED_NORM, 2 * MAX_SQUARED_NORM).astype(np.float32)


def misplaced_mass(labels: Array, weights: Array) -> float:
    """The total variation between the atoms' use and their weights."""
    use = np.bincount(labels.ravel(), minlength=len(weights)) / labels.size
    return float(np.abs(use - weights).sum() / 2)
