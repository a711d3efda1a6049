"""Factors on the pieces' costs, which make a quilt use its exemplar in proportion.

Left alone, cells choose the few pieces that fit anywhere. Say that piece p holds the share S[p, j]
of class j, and that class j should have the weight w[j]. Sending cells to pieces under those
constraints is a transport problem. Its potentials v lower the logarithm of a piece's cost by
S[p] @ v, and they maximise its smoothed semi-dual,

    w @ v - T mean(log sum(exp((S[p] @ v - log cost[p]) / T))) - softness * w @ v**2 / 2,

where the mean is over the cells of trial quilts, and the sum over their options. The last term
lets a weight go unmet where it would take much worse seams.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from ..._core.grids import Window, box_sums
from ..._core.threads import Workers
from ..._core.typing import Array, Rng
from ..exemplar.prepared import PreparedExemplar
from ..pieces.centers import ValidCenters
from ..pieces.features import N_COLORS
from ..pieces.grid import Grid
from .catalog import PieceCatalog
from .choice import N_SWEEPS, Layout, PieceOptions
from .progression import progression_of
from .schedule import COLORS, DependencyGrid
from .targets import PatternTarget

_CONTRASTS = (0.4, 0.7, 0.9)  # the quantiles between the classes of `hold_contrast`
# The side of a trial quilt, in cells. A larger one measures proportions better, and slows the fit.
_TRIAL_SIDE = 12
# The share of the solved potential that is applied after each trial. It starts low, because the
# first trial chose its pieces with no cost factors.
_TRUST = (0.5, 1.0, 1.0)
_N_NEWTON_STEPS = 3
# Softens each cell's choice, so that Newton's method has a smooth function. Lower values are nearer
# the real choice, and less stable.
_TEMPERATURE = 0.1
# The ridge on the potentials of the classes. More tolerates larger errors in their proportions.
_CLASS_SOFTNESS = 0.02
# The exemplar is also cut into 5 x 5 regions that should be used evenly, with a softer ridge.
# Otherwise a few pieces with the right mix of classes would fill the whole texture.
_N_REGIONS, _REGION_SOFTNESS = 5, 2.0
# The limit on the standard deviation of the logarithms of the cost factors. More keeps the
# proportions better, and breaks more shapes.
_STRONGEST = 0.7


def hold_to_weights(
    exemplar: PreparedExemplar,
    shares_at: Callable[[Array, Array], Array],
    weights: Array,
    rng: Rng,
    workers: Workers,
) -> tuple[PreparedExemplar, Array]:
    """The exemplar with cost factors that give J classes their weights, and their use then.

    `shares_at` takes the rows and columns of n pieces' centres to their (n, J) shares.
    """
    grid = Grid.of(exemplar.step)
    y, x = ValidCenters(exemplar.mask, grid).centers()
    shares = shares_at(y, x)
    exemplar = replace(exemplar, progression=exemplar.small_image(progression_of(shares), y, x))
    catalog, regions = PieceCatalog(exemplar, grid), _regions(y, x)
    ridge = np.append(_CLASS_SOFTNESS * weights, _REGION_SOFTNESS * regions.mean(axis=0))
    classes, wanted = np.hstack([shares, regions]), np.append(weights, regions.mean(axis=0))
    potential, cost_factors = np.zeros(len(wanted)), np.ones(len(catalog), np.float32)
    pieces, log_costs = [], []
    for trust in _TRUST:
        options = _trial(catalog, cost_factors, rng, workers)
        pieces.append(options.pieces)
        log_costs.append(np.log(options.costs / cost_factors[options.pieces]))
        found = _solve(classes, np.vstack(pieces), np.vstack(log_costs), wanted, ridge, potential)
        potential = trust * found * _STRONGEST / max((classes @ found).std(), _STRONGEST)
        cost_factors = np.exp(wanted @ potential - classes @ potential).astype(np.float32)
    use = shares[_trial(catalog, cost_factors, rng, workers).best()].mean(axis=0)
    return replace(exemplar, cost_factors=exemplar.small_image(cost_factors, y, x)), use


def hold_contrast(exemplar: PreparedExemplar, rng: Rng, workers: Workers) -> PreparedExemplar:
    """The exemplar with cost factors under which a quilt has as much contrast as its exemplar.

    Flat pieces have the cleanest cuts. So the classes are bands of distance from the mean colour.
    """
    distances = np.square(exemplar.features[:N_COLORS], dtype=np.float32).sum(axis=0)
    limits = np.quantile(distances[exemplar.mask], _CONTRASTS)
    classes = np.where(exemplar.mask, limits.searchsorted(distances), -1)
    counts = np.array(
        [box_sums(classes == each, exemplar.step // 2) for each in range(len(limits) + 1)]
    )
    weights = np.bincount(classes[exemplar.mask], minlength=len(counts)) / exemplar.mask.sum()

    def shares_at(y: Array, x: Array) -> Array:
        return (counts[:, y, x] / counts[:, y, x].sum(axis=0)).T

    return hold_to_weights(exemplar, shares_at, weights, rng, workers)[0]


def _regions(y: Array, x: Array) -> Array:
    """Whether each piece lies in each of about 5 x 5 regions."""
    ranks = (np.unique(each, return_inverse=True)[1] for each in (y, x))
    rows, columns = (each * _N_REGIONS // (each.max() + 1) for each in ranks)
    labels = rows * _N_REGIONS + columns
    return labels[:, None] == np.unique(labels)


def _trial(catalog: PieceCatalog, cost_factors: Array, rng: Rng, workers: Workers) -> PieceOptions:
    """What the cells of a new quilt chose from, in its last sweep. It wraps, so has no margin."""
    exemplar, period = catalog.exemplar, (_TRIAL_SIDE * catalog.exemplar.step,) * 2
    dependencies = DependencyGrid(
        Grid.of(exemplar.step, period), Window(0, 0, _TRIAL_SIDE, _TRIAL_SIDE), 0
    )
    targets = []
    if exemplar.pattern is not None and (fitted := exemplar.pattern.fit_to(period)) is not None:
        targets.append(PatternTarget(catalog, fitted[0].moved(*rng.integers(2**16, size=2))))
    layout = Layout(catalog, dependencies, targets, int(rng.integers(2**63)))
    turns = [
        layout.take(turn, cost_factors, workers)
        for turn in dependencies.sweeps(N_SWEEPS, dependencies.wanted)[0]
    ]
    last = [options for turn in turns[-len(COLORS) :] for options in turn]
    return PieceOptions(np.vstack([o.pieces for o in last]), np.vstack([o.costs for o in last]))


def _solve(
    shares: Array, pieces: Array, log_costs: Array, weights: Array, ridge: Array, potential: Array
) -> Array:
    """The potential after a few steps of Newton's method on the semi-dual."""

    def logits(v: Array) -> Array:
        return ((shares @ v)[pieces] - log_costs) / _TEMPERATURE

    def semi_dual(v: Array) -> float:
        return weights @ v - _TEMPERATURE * logsumexp(logits(v), axis=1).mean() - ridge @ v**2 / 2

    for _ in range(_N_NEWTON_STEPS):
        plan = softmax(logits(potential), axis=1)
        means = np.einsum("ik,ikj->ij", plan, shares[pieces])
        use = np.bincount(pieces.ravel(), plan.ravel(), len(shares))
        covariance = ((shares.T * use) @ shares - means.T @ means) / len(means)
        slope = weights - means.mean(axis=0) - ridge * potential
        step = np.linalg.solve(covariance / _TEMPERATURE + np.diag(ridge + 1e-9), slope)
        potential = max((potential + step / 2**k for k in range(4)), key=semi_dual)
    return potential
