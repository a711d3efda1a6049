"""The parts of quilting, each against a plain computation or a pattern whose truth is known."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage.graph import MCP

from dppimg.quilting.exemplar.sizes import largest_step
from dppimg.quilting.layout import proportions
from dppimg.quilting.pieces import paths
from dppimg.quilting.pieces.centers import ValidCenters
from dppimg.quilting.pieces.grid import Grid


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 5))
def test_paths_are_the_cheapest(seed, length, width):
    costs = np.random.default_rng(seed).integers(1, 99, (length, width, 1))
    every = [
        costs[np.arange(length), path, 0].sum()
        for path in itertools.product(range(width), repeat=length)
        if abs(np.diff(path)).max() <= 1
    ]
    found = paths.cheapest_paths(costs, along_rows=False)[:, 0]
    assert costs[np.arange(length), found, 0].sum() == paths.path_costs(costs)[0] == min(every)
    search = MCP(costs[..., 0], offsets=[(1, -1), (1, 0), (1, 1), (0, -1), (0, 1)])
    totals = search.find_costs([(0, x) for x in range(width)])[0]
    np.testing.assert_array_equal(paths.running_costs(costs, along_rows=True)[..., 0], totals)


@given(st.integers(0, 10**6), st.floats(0, 1))
def test_pieces_hold_usable_pixels_only(seed, size):
    rng = np.random.default_rng(seed)
    mask = rng.random(rng.integers(30, 150, 2)) > 0.0005
    step = round(4 + size * (largest_step(mask) - 4))
    room = ValidCenters(mask, Grid.of(step))
    centers = np.array(room.centers())
    before, after = room.extents(*centers)
    assert min(before.min(), after.min()) > step / 2
    for (top, left), (bottom, right) in zip(
        (centers - before).T, (centers + after + 1).T, strict=True
    ):
        assert mask[top:bottom, left:right].sum() == (bottom - top) * (right - left)


def test_potentials_give_classes_their_weights():
    rng = np.random.default_rng(0)
    shares, weights = rng.dirichlet(np.ones(4), 60), np.array([0.4, 0.3, 0.2, 0.1])
    pieces, log_costs = rng.integers(60, size=(2000, 20)), rng.normal(0, 0.2, (2000, 20))

    def misplaced(potential):
        best = (log_costs - (shares @ potential)[pieces]).argmin(axis=1)
        return abs(shares[pieces[np.arange(2000), best]].mean(axis=0) - weights).sum() / 2

    found = proportions._solve(shares, pieces, log_costs, weights, 1e-3 * weights, np.zeros(4))
    assert misplaced(found) < 0.03 < 0.15 < misplaced(np.zeros(4))
