"""The parts of quilting, each against a plain computation or a pattern whose truth is known."""

import itertools

import numpy as np
import patterns
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data
from skimage.graph import MCP

from dppimg.quilting import paths, tolls
from dppimg.quilting.grid import Grid
from dppimg.quilting.lattice import frequencies_of
from dppimg.quilting.room import Room
from dppimg.quilting.sizes import largest_step

Y, X = np.indices((200, 240))


def lattice_of(image):
    values = np.atleast_3d(image).astype(np.float32)
    planes = np.moveaxis(values - values.mean(axis=(0, 1)), -1, 0)
    return frequencies_of(planes, np.ones(image.shape[:2], bool))


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_bond_is_found(seed):
    (height, width), turn = patterns.BRICK, patterns.TURN
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    repeats = np.array([[0, width], [height, width / 2]]) @ rotation
    cycles = lattice_of(patterns.bricks(seed)) @ repeats.T
    np.testing.assert_allclose(cycles, cycles.round(), atol=0.01)
    assert abs(np.linalg.det(cycles.round())) == pytest.approx(1)  # and no finer or coarser one


def test_tiles_of_random_colours_are_found_by_their_outlines():
    colors = np.random.default_rng(0).uniform(0, 255, (12, 12, 3))[Y // 21, X // 26]
    np.testing.assert_allclose(np.sort(abs(lattice_of(colors)), None), [0, 0, 1 / 26, 1 / 21])


def test_lines_of_text_repeat_one_way():
    letters = np.random.default_rng(0).random((100, 120))[Y // 2, X // 2] < 0.5
    frequencies = lattice_of(letters & ((Y + 0.05 * X) % 17.3 < 9))
    np.testing.assert_allclose(abs(frequencies), [[1 / 17.3, 0.05 / 17.3], [0, 0]], atol=3e-4)


@pytest.mark.parametrize(
    "image",
    [data.gravel(), data.grass()[:99, :99], patterns.discs(28, 0), patterns.discs(8, 0), X, 0 * X],
    ids=["gravel", "grass", "large discs", "small discs", "ramp", "flat"],
)
def test_irregular_images_have_no_lattice(image):
    assert lattice_of(image) is None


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
    room = Room(mask, Grid.of(step))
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

    found = tolls._solve(shares, pieces, log_costs, weights, 1e-3 * weights, np.zeros(4))
    assert misplaced(found) < 0.03 < 0.15 < misplaced(np.zeros(4))
