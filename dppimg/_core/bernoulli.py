"""Independent coin flips, one an eigenvalue, and their law given the number of heads."""

import numpy as np
from scipy.special import expit

from .typing import Array, Rng


def tilt(log_odds: Array, mean: float) -> Array:
    """Add to finite log-odds the constant that makes the expected number of heads `mean`."""
    margin = np.log(len(log_odds)) + 40
    low, high = -log_odds.max() - margin + min(np.log(mean), 0), -log_odds.min() + margin
    # Bisection, since scipy.optimize takes longer to import than a texture's DPPs take to draw.
    while high - low > 1e-13 and low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if expit(log_odds + middle).sum() < mean else (low, middle)
    return log_odds + (low + high) / 2


def flip(probabilities: Array, rng: Rng, heads: int | None = None) -> Array:
    """The indices of the coins that come up heads, given their number if `heads` is set.

    Conditioning is by rejection. After `tilt`, `heads` is the likeliest count, so it takes about
    2.5 standard deviations' worth of tries, and nothing can overflow.
    """
    if heads is None:
        return (rng.random(len(probabilities)) < probabilities).nonzero()[0]
    while True:
        tries = rng.random((8, len(probabilities))) < probabilities
        hits = (tries.sum(axis=1) == heads).nonzero()[0]
        if hits.size:
            return tries[hits[0]].nonzero()[0]


def count_table(probabilities: Array, heads: int) -> Array:
    """`table[j, c]` is the probability of c heads among the first j coins, for c <= `heads`."""
    table = np.zeros((len(probabilities) + 1, heads + 1))
    table[0, 0] = 1
    for j, p in enumerate(probabilities):
        table[j + 1] = (1 - p) * table[j]
        table[j + 1, 1:] += p * table[j, :-1]
    return table


def marginals_given_count(probabilities: Array, heads: int) -> Array:
    """Each coin's probability of heads, given that `heads` of them come up."""
    before = count_table(probabilities, heads)
    after = count_table(probabilities[::-1], heads)[::-1]
    others = np.einsum("jc,jc->j", before[:-1, :heads], after[1:, :heads][:, ::-1])
    return probabilities * others / before[-1, heads]
