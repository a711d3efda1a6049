"""Cheapest paths down arrays of costs, by dynamic programming (Efros and Freeman 2001).

Costs have shape (length, width, n): n problems are solved at once. A path takes one place in each
row, and moves by at most one place from a row to the next, unless it may also run along a row.
"""

import numpy as np

from ..._core.typing import Array

#: A cost that a path pays only if it must. Costs are whole numbers, so their sums are exact.
FORBIDDEN = 2**40


def path_costs(costs: Array) -> Array:
    """The (n,) costs of the cheapest paths."""
    totals = costs[0]
    for row in costs[1:]:
        totals = _best_above(totals) + row
    return totals.min(axis=0)


def running_costs(costs: Array, *, along_rows: bool) -> Array:
    """The cost of the cheapest path from the first row to each place."""
    totals = costs.copy()
    for index in range(1, len(costs)):
        totals[index] += _best_above(totals[index - 1])
        if along_rows:
            _run_along(totals[index], costs[index])
    return totals


def cheapest_paths(costs: Array, *, along_rows: bool, ends: Array | None = None) -> Array:
    """The (length, n) places of the cheapest paths. `ends` holds their (2, n) first and last."""
    length, width, n = costs.shape
    everyone, places = np.arange(n), np.arange(width)[:, None]
    if ends is not None:
        costs = costs.copy()
        costs[0] += FORBIDDEN * np.abs(places - ends[0])
        costs[-1] += FORBIDDEN * np.abs(places - ends[1])
    totals = running_costs(costs, along_rows=along_rows)
    moves, paths = _moves_up(totals), np.empty((length, n), np.intp)
    here = paths[-1] = totals[-1].argmin(axis=0)
    if along_rows:
        entries, after = _best_above(totals.swapaxes(0, 1)).swapaxes(0, 1), costs.cumsum(axis=1)
        before = after - costs
    for index in range(length - 1, 0, -1):
        if along_rows:  # where the path entered this row
            ends_here = index, here, everyone
            runs = np.maximum(after[index] - before[ends_here], after[ends_here] - before[index])
            here = (entries[index - 1] + runs).argmin(axis=0)
        here = paths[index - 1] = here + moves[index - 1][here, everyone]
    return paths


def _moves_up(totals: Array) -> Array:
    """For a path at each place of the next row: -1, 0 or 1, to the cheapest place in this one.

    Of equal ways the straight one wins, and then the one to the left.
    """
    moves, best = np.zeros(totals.shape, np.int8), totals.copy()
    moves[:, 1:] -= totals[:, :-1] < totals[:, 1:]
    np.minimum(best[:, 1:], totals[:, :-1], out=best[:, 1:])
    np.copyto(moves[:, :-1], 1, where=totals[:, 1:] < best[:, :-1])
    return moves


def _best_above(totals: Array) -> Array:
    best = totals.copy()
    np.minimum(best[1:], totals[:-1], out=best[1:])
    np.minimum(best[:-1], totals[1:], out=best[:-1])
    return best


def _run_along(totals: Array, costs: Array) -> None:
    """Lower each of a row's totals to that of reaching it from elsewhere in the row."""
    for order in (np.s_[:], np.s_[::-1]):
        sums = costs[order].cumsum(axis=0)
        totals[order] = np.minimum.accumulate(totals[order] - sums, axis=0) + sums
