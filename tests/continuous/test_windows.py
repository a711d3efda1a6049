"""Polygons and masks as windows."""

import pickle

import numpy as np
import pytest
from helpers import z_score
from hypothesis import given
from hypothesis import strategies as st

from dppimg.continuous import (
    BesselDPP,
    Box,
    FourierDPP,
    GaussianDPP,
    GinibreDPP,
    MaskWindow,
    ParametricDPPEstimator,
    Polygon,
    k_function,
    pair_correlation,
    summaries,
)

FRAME = Box([1, 2], [7, 6])
MASK = np.ones((4, 6), bool)
MASK[:2, 4:] = MASK[2, 1] = False
OUTLINE, HOLE = [[1, 2], [7, 2], [7, 4], [5, 4], [5, 6], [1, 6]], [[2, 3], [3, 3], [3, 4], [2, 4]]
WINDOWS = {
    "polygon": Polygon(OUTLINE[::-1], [HOLE]),
    "mask": MaskWindow(MASK, FRAME),
    "slanted": Polygon([[1, 2], [7, 3], [4, 4], [6, 6], [2, 5.5]]),
}
rng = np.random.default_rng(0)


def test_a_mask_and_its_outline_are_one_window():
    polygon, mask = WINDOWS["polygon"], pickle.loads(pickle.dumps(WINDOWS["mask"]))
    places, radii = FRAME.uniform(500, rng), rng.uniform(0, 3, 500)
    inside = places[polygon.contains(places)]
    assert polygon.volume == pytest.approx(mask.volume) == 19
    for margin in (0, 0.2, -0.2):
        np.testing.assert_array_equal(*(w.contains(places, margin) for w in (polygon, mask)))
    np.testing.assert_allclose(polygon.overlap(places - 4), mask.overlap(places - 4), atol=1e-12)
    arcs = (w.arc_inside(inside, radii[: len(inside)]) for w in (polygon, mask))
    np.testing.assert_allclose(*arcs, atol=1e-12)


def test_a_rectangle_is_a_box_on_its_edges_too():
    points = np.vstack([FRAME.uniform(60, rng), [[1, 2], [1, 3], [7, 6], [4, 6]]])
    for window in (Polygon([[1, 2], [7, 2], [7, 6], [1, 6], [1, 2]]), MaskWindow([[1]], FRAME)):
        for correction in ("isotropic", "translation"):
            ours, box = (
                k_function(points, [0.5, 1, 2], window=w, correction=correction)
                for w in (window, FRAME)
            )
            np.testing.assert_allclose(ours, box)


@given(st.integers(0, 999))
def test_arcs_in_a_ragged_mask(seed):
    rng = np.random.default_rng(seed)
    window = MaskWindow(rng.random((7, 9)) < 0.7, FRAME)
    centers, radii = window.uniform(3, rng).repeat(4, axis=0), rng.uniform(0.01, 4, 12)
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    counted = [window.contains(c + r * circle).mean() for c, r in zip(centers, radii, strict=True)]
    np.testing.assert_allclose(window.arc_inside(centers, radii), counted, atol=3e-3)


@pytest.mark.parametrize("name", WINDOWS)
def test_uniform_points_and_quadrature_agree(name):
    window = WINDOWS[name]
    points, (nodes, weights) = window.uniform(20_000, rng), window.quadrature(0.3)
    assert window.contains(np.vstack([points, nodes])).all()
    assert weights.sum() == pytest.approx(window.volume)
    mean = weights @ np.sin(nodes.prod(axis=1) / 4) / window.volume
    assert z_score(np.sin(points.prod(axis=1) / 4), mean) < 4


@pytest.mark.parametrize("name", WINDOWS)
@pytest.mark.slow
def test_draws_summaries_and_the_fit(name):
    window, model = WINDOWS[name], GaussianDPP(3, 0.29)
    patterns = model.sample(80, window=window, random_state=0)
    assert z_score([len(points) for points in patterns], 3 * window.volume) < 4
    r = np.array([0.4, 1.0])
    for correction in ("isotropic", "translation"):
        observed = k_function(patterns[:40], r, window=window, correction=correction)
        np.testing.assert_allclose(observed, model.k_function(r), atol=0.05)
    observed = pair_correlation(patterns, r, window=window)
    np.testing.assert_allclose(observed, model.pair_correlation(r), atol=0.1)
    estimator = ParametricDPPEstimator(window=window, random_state=0).fit(patterns)
    assert estimator.alpha_ == pytest.approx(0.29, rel=0.1)
    assert window.contains(pickle.loads(pickle.dumps(estimator)).sample()).all()
    for other in (BesselDPP(1, 0.4), GinibreDPP(1, 0.2)):
        assert window.contains(other.sample(window=window, random_state=0)).all()


def test_in_painting_a_polygon():
    waves, hole = (
        FourierDPP(np.argwhere(np.ones((4, 4)))),
        Polygon([[0.1, 0.1], [0.9, 0.3], [0.4, 0.9]]),
    )
    points = waves.sample(random_state=0)
    seen = points[~hole.contains(points)]
    assert hole.contains(waves.sample(given=seen, region=hole, random_state=0)[len(seen) :]).all()


def test_pairs_of_a_large_pattern_come_in_batches(monkeypatch):
    points, r = rng.random((600, 2)), [0.05, 0.2]
    whole = k_function(points, r), pair_correlation(points, r)
    monkeypatch.setattr(summaries, "_BATCH_PAIRS", 2000)
    np.testing.assert_allclose((k_function(points, r), pair_correlation(points, r)), whole)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "in order around it"),
        (lambda: Polygon([[0, 0], [1, 1]]), "three or more"),
        (lambda: Polygon(HOLE, [OUTLINE]), "holes inside"),
        (lambda: Polygon(OUTLINE, HOLE), "Each of the holes"),
        (lambda: MaskWindow(np.zeros((3, 3))), "mask is empty"),
        (
            lambda: k_function([[2.5, 3.5], [5, 3]], [1], window=WINDOWS["mask"]),
            "outside the window",
        ),
    ],
)
def test_bad_windows(build, message):
    with pytest.raises(ValueError, match=message):
        build()
