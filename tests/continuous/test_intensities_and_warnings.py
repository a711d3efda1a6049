"""Estimators on varying intensities, on many patterns, and on data that they should doubt."""

import pickle

import numpy as np
import pytest
from helpers import z_score
from sklearn.model_selection import GridSearchCV

from dppimg.continuous import (
    Box,
    GaussianDPP,
    InhomogeneousGaussianDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
    ProjectionDPP,
    complete_pattern,
    k_function,
    thin,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 11)] * 2), axis=-1).reshape(-1, 2)


def slope(x):
    return 0.3 + 0.7 * x[:, 1]


def poisson_score(patterns, intensity):
    return np.mean([len(points) for points in patterns]) * np.log(intensity) - intensity


@pytest.fixture(scope="module")
def sloped():
    rng = np.random.default_rng(0)
    patterns = GaussianDPP(200, 0.035).sample(20, random_state=rng)
    return [thin(points, slope, random_state=rng) for points in patterns]


@pytest.mark.parametrize(
    "intensity",
    ["smooth", slope, np.linspace(250, 76, 40).astype(np.uint8)[:, None]],
    ids=["smooth", "function", "image"],
)
@pytest.mark.slow
def test_the_two_step_fit(sloped, intensity):
    estimator = ParametricDPPEstimator(intensity=intensity, random_state=0).fit(sloped)
    assert estimator.alpha_ == pytest.approx(0.035, rel=0.1)
    assert np.mean(np.abs(estimator.intensity_function_(GRID) / (200 * slope(GRID)) - 1)) < 0.1
    draws = (
        pickle.loads(pickle.dumps(estimator.set_params(intensity="smooth"))).sample(30)
        if isinstance(intensity, str)
        else estimator.sample(30)
    )
    nodes, weights = Box([0, 0], [1, 1]).quadrature(0.01)
    moment = weights @ (estimator.intensity_function_(nodes) * nodes[:, 1])
    assert z_score([points[:, 1].sum() for points in draws], moment) < 4


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"intensity": "flat"}, "'constant', 'smooth'"),
        ({"intensity": 100}, "always estimated"),
        ({"intensity": [[1], [0]]}, "zero at .* upright"),
        ({"intensity": lambda x: x[:, 0] - 1}, "negative"),
        ({"intensity": slope, "correction": "isotropic"}, "no isotropic"),
    ],
)
def test_bad_intensities(sloped, parameters, message):
    with pytest.raises(ValueError, match=message):
        ParametricDPPEstimator(**parameters).fit(sloped)


@pytest.mark.parametrize("unseen", [{"retention": 0.5}, {"region": Box([0.3], [0.9])}])
@pytest.mark.slow
def test_completion_follows_a_varying_intensity(unseen):
    def ramp(x):
        return 0.1 + 0.9 * x[:, 0]

    rng, added, lost = np.random.default_rng(0), [], []
    for dense in GaussianDPP(60, 0.008, dim=1).sample(40, random_state=rng):
        points = thin(dense, ramp, random_state=rng)
        is_lost = (
            unseen["region"].contains(points)
            if "region" in unseen
            else rng.random(len(points)) < 0.5
        )
        seen = points[~is_lost]
        whole = complete_pattern(seen, intensity=ramp, random_state=rng, **unseen)
        np.testing.assert_array_equal(whole[: len(seen)], seen)
        added.append(np.histogram(whole[len(seen) :], [0, 0.3, 0.6, 1])[0])
        lost.append(np.histogram(points[is_lost], [0, 0.3, 0.6, 1])[0])
    gaps = np.subtract(added, lost)
    assert (np.abs(gaps.mean(axis=0)) <= 4 * gaps.std(axis=0) / 40**0.5).all()


def test_completion_estimates_the_trend(sloped):
    hole = Box([0.3, 0.1], [0.7, 0.9])
    seen = sloped[0][~hole.contains(sloped[0])]
    new = complete_pattern(seen, region=hole, intensity="smooth", random_state=0)[len(seen) :]
    assert hole.contains(new).all()
    assert len(new) == pytest.approx(200 * 0.65 * hole.volume, rel=0.5)


@pytest.mark.slow
def test_pooled_estimates_converge():
    model = GaussianDPP(30, 0.017, dim=1)
    patterns = model.sample(1500, random_state=0)
    for r_max in (None, 0.25):
        assert ParametricDPPEstimator(r_max=r_max).fit(patterns).alpha_ == pytest.approx(
            0.017, rel=0.03
        )
    np.testing.assert_allclose(k_function(patterns, [0.25]), model.k_function([0.25]), rtol=0.005)


def test_a_wrong_window_and_clusters_are_named(sloped):
    rng = np.random.default_rng(0)
    corner = GaussianDPP(30, 0.08).sample(random_state=0) / 2
    for estimator in (ParametricDPPEstimator(), NonparametricDPPEstimator()):
        with pytest.warns(UserWarning, match=r"2\d% of the window.*window="):
            estimator.fit(corner)
    clusters = (rng.random((20, 1, 2)) + 0.02 * rng.normal(size=(20, 5, 2))).reshape(-1, 2) % 1
    with pytest.warns(UserWarning, match="clustered.*intensity='smooth'"):
        ParametricDPPEstimator().fit(clusters)
    for count in [3, 10, 30, 100, 300] * 4:
        ParametricDPPEstimator().fit(rng.random((count, 2)))


def test_flat_patterns_are_patterns_on_a_line():
    rows = np.random.default_rng(0).random((6, 12))
    expected = k_function(list(rows[:, :, None]), [0.1])
    for patterns in (list(rows), rows.tolist(), rows):
        assert k_function(patterns, [0.1]) == expected
        assert k_function(patterns, [0.1], window=Box(0, 1)) == expected
    assert ParametricDPPEstimator().fit([rows[0], rows[1, :7]]).window_.dim == 1
    assert ParametricDPPEstimator().fit(rows[:, :3].tolist()).window_.dim == 3
    with pytest.warns(UserWarning, match="points in 5 dimensions"):
        k_function(list(rows[:, :5]), [0.1])


@pytest.mark.parametrize(
    "image", [[[1, 0]], np.uint8([[1, 0]]), np.uint8([[255, 0]]), [[255.0, 0.0]], [[True, False]]]
)
def test_every_way_to_write_a_mask_keeps_half(image):
    points = np.random.default_rng(0).random((200, 2))
    np.testing.assert_array_equal(thin(points, image), points[points[:, 0] < 0.5])


def test_an_intensity_map_is_not_taken_for_grey_levels():
    with pytest.raises(ValueError, match="divide an intensity by its maximum"):
        thin([[0.2, 0.5]], [[120.5, 40.25]])


def test_the_score_does_not_shrink_with_r_max(sloped):
    patterns = GaussianDPP(100, 0.05).sample(12, random_state=0)
    search = GridSearchCV(ParametricDPPEstimator(), {"r_max": [0.004, 0.1]}, cv=3).fit(patterns)
    assert search.best_params_ == {"r_max": 0.1}
    flat, varying = (
        ParametricDPPEstimator(intensity=i).fit(sloped[:4]).score(sloped[4:])
        for i in (lambda x: 1 + 0 * x[:, 0], slope)
    )
    assert varying > flat


@pytest.mark.slow
def test_the_nonparametric_default_nears_the_truth_and_is_flat():
    model = GaussianDPP(50, 0.07)
    seen, unseen = model.sample(10, random_state=0), model.sample(100, random_state=1)
    estimator = NonparametricDPPEstimator(random_state=0).fit(seen)
    plain = NonparametricDPPEstimator(method="picard", random_state=0).fit(seen)
    assert plain.score(unseen) < poisson_score(unseen, 50) < estimator.score(unseen) - 2.5
    np.testing.assert_allclose(estimator.intensity(GRID), 50, rtol=0.1)


@pytest.mark.parametrize("alpha", [1e-4, 0.04])
@pytest.mark.slow
def test_weak_repulsion_is_partly_background(alpha):
    model = GaussianDPP(40, alpha)
    seen, unseen = model.sample(30, random_state=0), model.sample(60, random_state=1)
    estimator = NonparametricDPPEstimator(random_state=0).fit(seen)
    size = np.mean([len(points) for points in seen])
    assert estimator.background_ > 0.02
    assert estimator.score(unseen) > poisson_score(unseen, size) - 0.3
    assert estimator.eigenvalues_.sum() + estimator.background_ * size == pytest.approx(size, 1e-3)
    assert z_score([len(points) for points in estimator.sample(100)], size) < 4
    np.testing.assert_allclose(
        estimator.correlation_kernel(GRID, GRID).diagonal(), estimator.intensity(GRID)
    )


def test_an_inhomogeneous_process_beats_every_stationary_one():
    model, window = InhomogeneousGaussianDPP(8, 0.17, 1.0, dim=1), Box(-2.5, 2.5)
    seen, unseen = (model.sample(n, window=window, random_state=n) for n in (14, 200))
    score = NonparametricDPPEstimator(window=window, random_state=0).fit(seen).score(unseen)
    nodes, weights = window.quadrature(0.02)
    intensity = np.mean([len(points) for points in unseen]) / 5
    for alpha in np.linspace(0.1, 0.99, 8) * GaussianDPP.max_alpha(intensity, 1):

        def kernel(x, y, alpha=alpha):
            return intensity * np.exp(-(((x - y.T) / alpha) ** 2))

        gap = np.diag(1 / weights) - kernel(nodes, nodes)
        inverse, empty = np.linalg.inv(gap), np.linalg.slogdet(gap * weights)[1]
        logs = [
            np.linalg.slogdet(kernel(p, p) + kernel(p, nodes) @ inverse @ kernel(nodes, p))[1]
            for p in unseen
        ]
        assert score > np.mean(logs) + empty


@pytest.mark.slow
def test_many_patterns_earn_picard_steps():
    sines = ProjectionDPP(
        Box(0, 1), features=lambda x: 2**0.5 * np.sin(np.pi * x * np.arange(1, 6))
    )
    seen, unseen = sines.sample(400, random_state=0), sines.sample(200, random_state=1)
    few, many = (NonparametricDPPEstimator(random_state=0).fit(p) for p in (seen[:10], seen))
    assert few.n_iter_ == 0 < many.n_iter_
    assert many.score(unseen) > few.score(unseen) + 0.2
    assert (np.diff(many.objective_) <= 0).all()
