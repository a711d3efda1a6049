"""Finding lattices in patterns whose truth is known, and checking stated ones."""

import tracemalloc

import numpy as np
import patterns
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from dppimg.quilting.lattice import check_lattice, frequencies_of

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


@pytest.mark.parametrize(
    ("units", "angle", "joint", "area"),
    [
        (patterns.running(16, 90, 2), 0, 3, 16 * 90),
        (patterns.running(20, 100, 4), 0, 3, 20 * 100),
        (patterns.running(15, 90, 3), 30, 3, 15 * 90),
        (patterns.running(16, 96, 1), 7, 3, 16 * 96),
        (patterns.planks(17, 85, [0, 1 / 3]), 0, 3, 2 * 17 * 85),
        (patterns.basket(8, 64), 0, 0, 2 * 64**2),
        (patterns.basket(12, 48), 45, 3, 2 * 48**2),
        (patterns.herringbone(14, 84), 45, 3, 2 * 14 * 84),
    ],
)
def test_long_units_and_parquets_get_their_true_unit(units, angle, joint, area):
    frequencies = lattice_of(patterns.paving(units, 0, angle=angle, joint=joint))
    assert 1 / abs(np.linalg.det(frequencies)) == pytest.approx(area, rel=0.01)


def test_a_faint_grid_in_strong_speckle_and_one_that_only_a_last_map_shows():
    speckle = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 40, (6, *Y.shape)), (0, 1, 1)
    )
    grid = (Y % 25 == 0) | (X % 25 == 0)
    for image in (speckle[0] - 25 * grid, np.dstack([*speckle, 0.1 * grid])):
        np.testing.assert_allclose(np.sort(abs(lattice_of(image)), None), [0, 0, 0.04, 0.04])


@given(st.integers(0, 10**6), st.integers(1, 300), st.integers(1, 300), st.floats(0, 60))
@pytest.mark.slow
def test_no_picture_makes_the_search_fail_or_grow(seed, height, width, length):
    """Long streaks put many peaks on one ridge, and two of those span a lattice of no area."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((height, width))
    streaks = ndimage.gaussian_filter(rng.normal(size=y.shape), rng.permutation([length, 0.5]))
    border = np.abs(x + rng.uniform(-0.02, 0.02) * y - width / 2) > rng.uniform(0.2, 0.5) * width
    mask = rng.random(y.shape) > rng.choice([0, 0.01, 0.5])
    tracemalloc.start()
    frequencies = frequencies_of((streaks + rng.choice([0, 1, 99]) * border)[None], mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e7
    assert frequencies is None or 0 < abs(frequencies).max() <= 0.5


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("bricks", "one or two"),
        ([1, 2, 3], "one or two"),
        ([(np.nan, 4)], "one or two"),
        ([(10, 10), (20, 20)], "parallel"),
        ([(0, 0), (0, 20)], "parallel"),
        ([(0, 0)], "within 2 pixels"),
        ([(20, 0), (20, 1)], "within 2 pixels"),
        ([(90, 0), (0, 20)], "does not repeat"),
    ],
)
def test_what_cannot_be_a_lattice_is_refused(value, message):
    with pytest.raises(ValueError, match=message):
        check_lattice(value, (100, 100))
