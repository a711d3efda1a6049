import pickle

import numpy as np
import pytest
from helpers import z_score
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from dppimg.continuous import (
    Ball,
    BesselDPP,
    Box,
    GaussianDPP,
    GinibreDPP,
    NonparametricDPPEstimator,
    ParametricDPPEstimator,
    picard,
    thin,
)

LINE = Box(10, 30)


@pytest.fixture(scope="module")
def ramp():
    """Patterns on a line, whose intensity rises from 0.2 to 1."""
    rng = np.random.default_rng(0)
    patterns = GaussianDPP(1, 0.5, dim=1).sample(200, window=LINE, random_state=rng)
    return [thin(points, lambda x: 0.04 * (x[:, 0] - 5), random_state=rng) for points in patterns]


@pytest.mark.parametrize(
    ("name", "model", "window"),
    [
        ("gaussian", GaussianDPP(100, 0.05), None),
        ("bessel", BesselDPP(100, 0.05), Ball([3, 3], 0.55)),
        ("ginibre", GinibreDPP(100, 0.05**2 / 2), Box([0, 0], [1.2, 0.9])),
    ],
)
def test_minimum_contrast_finds_the_range(name, model, window):
    estimator = ParametricDPPEstimator(name, window=window)
    estimator.fit(model.sample(30, window=window, random_state=0))
    assert type(estimator.model_) is type(model)
    assert 0.043 < estimator.alpha_ < 0.057
    assert estimator.intensity_ == pytest.approx(100, rel=0.06)
    clustered = estimator.window_.center + np.random.default_rng(0).uniform(-0.2, 0.2, (100, 2))
    assert estimator.score(estimator.sample(3, random_state=0)) > estimator.score(clustered)


def test_a_regular_grid_lands_on_the_existence_limit():
    estimator = ParametricDPPEstimator().fit((np.argwhere(np.ones((7, 7))) + 0.5) / 7)
    assert estimator.alpha_ == pytest.approx(GaussianDPP.max_alpha(49))


def test_the_reduced_step_is_the_papers():
    rng = np.random.default_rng(0)
    factor, nodes, patterns = (
        rng.normal(size=(6, 6)),
        np.linalg.qr(rng.normal(size=(9, 6)))[0],
        rng.normal(size=(2, 3, 6)),
    )
    nodes, B = nodes * rng.random(6), factor @ factor.T
    delta = sum(p.T @ np.linalg.solve(p @ B @ p.T, p) for p in patterns) / 2
    delta -= nodes.T @ np.linalg.solve(nodes @ B @ nodes.T + 9 * np.eye(9), nodes)
    value, q = picard.evaluate(factor, patterns, (nodes**2).mean(axis=0), 0.3)
    np.testing.assert_allclose(q, B + B @ delta @ B)
    fit = np.mean([np.linalg.slogdet(p @ B @ p.T)[1] for p in patterns])
    assert value == pytest.approx(
        np.linalg.slogdet(np.eye(9) + nodes @ B @ nodes.T / 9)[1] - fit + 0.3 * B.trace()
    )


def test_the_optimum_meets_the_trace_identity(ramp):
    estimator = NonparametricDPPEstimator(1.0, 0.05, window=LINE, gamma=1, tol=1e-7, max_iter=3000)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        estimator.fit(ramp[:5])
    size = np.mean([len(points) for points in ramp[:5]])
    assert estimator.eigenvalues_.sum() < 0.8 * size
    assert estimator.eigenvalues_.sum() + estimator.penalty_ == pytest.approx(size, rel=1e-3)
    assert estimator.n_iter_ > 50
    assert (np.diff(estimator.objective_) <= 0).all()


def test_an_inhomogeneous_intensity_is_recovered_and_sampled(ramp):
    estimator = NonparametricDPPEstimator(window=LINE, random_state=0).fit(ramp)
    x, weights = LINE.quadrature(0.05)
    intensity, truth = estimator.intensity(x), 0.04 * (x[:, 0] - 5)
    assert weights @ np.abs(intensity - truth) / (weights @ truth) < 0.12
    assert weights @ intensity == pytest.approx(np.mean([len(points) for points in ramp]))
    draws = pickle.loads(pickle.dumps(estimator)).sample(400)
    assert z_score([points.sum() for points in draws], weights @ (intensity * x[:, 0])) < 4

    K, L = (
        np.sqrt(np.outer(weights, weights)) * f(x, x)
        for f in (estimator.correlation_kernel, estimator.likelihood_kernel)
    )
    np.testing.assert_allclose(K, np.linalg.solve(L + np.eye(len(L)), L), atol=1e-7)
    fit = np.linalg.slogdet(estimator.likelihood_kernel(ramp[0], ramp[0]))[1]
    assert estimator.score(ramp[0]) == pytest.approx(fit - np.linalg.slogdet(L + np.eye(len(L)))[1])


def test_grid_search_tunes_on_the_held_out_score(ramp):
    estimator = NonparametricDPPEstimator(window=LINE, regularization=1e-3, random_state=0)
    search = GridSearchCV(estimator, {"bandwidth": [0.6, 2.0]}, cv=2).fit(ramp[:40])
    assert search.best_params_ == {"bandwidth": 0.6}


@pytest.mark.parametrize("family", [ParametricDPPEstimator, NonparametricDPPEstimator])
@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        ([[0.5, 0.5], [2, 0.5]], "outside the window"),
        ([[0.5, 0.5], [0.5, 0.5]], "repeated"),
        ([[0.5, np.nan]], "NaN"),
        (np.zeros((0, 2)), "no points"),
    ],
)
def test_bad_patterns(family, patterns, message):
    with pytest.raises(ValueError, match=message):
        family().fit(patterns)


@pytest.mark.parametrize(
    ("bandwidth", "message"), [(5, "smaller bandwidth"), (1e-4, "GB of memory")]
)
def test_hopeless_bandwidths(bandwidth, message):
    with pytest.raises(ValueError, match=message):
        NonparametricDPPEstimator(bandwidth).fit(np.random.default_rng(0).random((50, 2)))
