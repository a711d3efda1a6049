import numpy as np
import pytest
from helpers import z_score
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from dppimg.continuous import (
    Ball,
    BesselDPP,
    Box,
    GaussianDPP,
    GinibreDPP,
    InhomogeneousGaussianDPP,
    k_function,
    pair_correlation,
    thin,
)
from dppimg.continuous.models.hermite import hermite_functions

BOX, DISC = Box([3, -1], [4.2, -0.2]), Ball([-2, 5], 0.55)
CASES = [
    (GaussianDPP(12, 0.16), "fourier", BOX),
    (GaussianDPP(12, 0.16), "fourier", DISC),
    (GaussianDPP(12, 0.125), "hermite", DISC),
    (GaussianDPP(10, 0.05, dim=1), "hermite", Box(2, 3)),
    (GaussianDPP(12, 0.24, dim=3), "fourier", Ball([0, 0, 9], 0.6)),
    (BesselDPP(12, 0.16), "prolate", BOX),
    (BesselDPP(10, 0.06, dim=1), "prolate", Box(2, 3)),
    (BesselDPP(12, 0.16), "fourier", DISC),
    (GinibreDPP(12, 0.026), "spectral", BOX),
    (GinibreDPP(12, 0.015), "spectral", DISC),
    (GinibreDPP(12, 0.02), "eigenvalues", DISC),
]


def worst_z(patterns, window, intensity, pair_correlation):
    """Counts, their variance, the centre and pairs by distance, against the theory."""
    nodes, weights = window.quadrature(window.radius / {1: 400, 2: 18, 3: 5}[window.dim])
    masses, distances = weights * intensity(nodes), cdist(nodes, nodes)
    counts, mean = np.array([len(points) for points in patterns]), masses.sum()
    g = pair_correlation(distances)
    scores = [
        z_score(counts, mean),
        z_score((counts - mean) ** 2, mean - masses @ (1 - g) @ masses),
        *z_score(
            [(points - window.center).sum(axis=0) for points in patterns],
            masses @ (nodes - window.center),
        ),
    ]
    for reach in (0.15 * window.radius, 0.3 * window.radius, 0.8 * window.radius):
        pairs = [2 * np.exp(-((pdist(points) / reach) ** 2)).sum() for points in patterns]
        scores.append(z_score(pairs, masses @ (g * np.exp(-((distances / reach) ** 2))) @ masses))
    return max(scores)


@pytest.mark.parametrize(("model", "method", "window"), CASES, ids=repr)
@pytest.mark.slow
def test_moments_match_theory(model, method, window):
    patterns = model.sample(300, window=window, method=method, random_state=0)
    assert window.contains(np.vstack(patterns)).all()
    assert worst_z(patterns, window, lambda x: model.intensity, model.pair_correlation) < 4


def test_the_test_rejects_independent_points():
    rng = np.random.default_rng(0)
    patterns = [BOX.uniform(rng.poisson(12 * BOX.volume), rng) for _ in range(300)]
    assert worst_z(patterns, BOX, lambda x: 12, GaussianDPP(12, 0.125).pair_correlation) > 4


def test_the_inhomogeneous_model_and_thinning():
    model, window = InhomogeneousGaussianDPP(12, 0.2, 0.5), Box([-0.5, -1], [1, 1])
    patterns = model.sample(300, window=window, random_state=0)
    assert worst_z(patterns, window, model.intensity, model.pair_correlation) < 4
    rng, retention = np.random.default_rng(0), lambda x: (x[:, 1] + 1) / 2
    thinned = [thin(points, retention, random_state=rng) for points in patterns]
    assert (
        worst_z(
            thinned, window, lambda x: model.intensity(x) * retention(x), model.pair_correlation
        )
        < 4
    )


def test_an_image_thins_upright():
    points = BOX.uniform(200, np.random.default_rng(0))
    kept = thin(points, np.uint8([[0, 255], [0, 0]]), window=BOX)
    np.testing.assert_array_equal(kept, points[(points > BOX.center).all(axis=1)])


@pytest.mark.parametrize(("dim", "intensity"), [(1, 3), (1, 80), (2, 2), (2, 300)])
def test_prolate_functions_rebuild_the_kernel(dim, intensity):
    model, ball = (
        BesselDPP(intensity, BesselDPP.max_alpha(intensity, dim), dim),
        Ball([1] * dim, 0.7),
    )
    x = np.vstack(
        [ball.uniform(200, np.random.default_rng(0)), ball.center + [[0], [0.7]] * np.eye(dim)[0]]
    )
    expansion = model.expansion(ball)
    assert np.abs(expansion.kernel(x, x) - intensity * model.correlation(cdist(x, x))).max() < 1e-8
    assert expansion.eigenvalues.sum() == pytest.approx(intensity * ball.volume)


@pytest.mark.parametrize(("dim", "alpha"), [(1, 0.02), (2, 0.2), (3, 0.7)])
def test_hermite_functions_rebuild_the_kernel(dim, alpha):
    model, x = (
        InhomogeneousGaussianDPP(10, alpha, 1, dim),
        np.random.default_rng(0).normal(size=(20, dim)),
    )
    assert np.abs(model.expansion().kernel(x, x) - model.kernel(x, x)).max() < 1e-8


def test_hermite_functions_of_high_degree_keep_their_norm():
    x = np.linspace(-70, 70, 6001)
    assert (hermite_functions(x, 2000)[-1] ** 2).sum() * (x[1] - x[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("family", "tolerance"),
    [(GaussianDPP, 1e-3), (GaussianDPP, 1e-8), (BesselDPP, 1e-2), (BesselDPP, 3e-3)],
)
def test_a_fourier_series_keeps_its_tolerance(family, tolerance):
    model = family(30, family.max_alpha(30))
    series = model.fourier_series(BOX, tolerance)
    limits = np.floor(series.cutoff * series.box.sides).astype(int)
    frequencies = (np.argwhere(np.ones(2 * limits + 1)) - limits) / series.box.sides
    lags = np.vstack([np.random.default_rng(0).random((500, 2)), np.eye(2), [0, 0]]) * BOX.sides
    kernel = np.cos(2 * np.pi * lags @ frequencies.T) @ series.density(np.hypot(*frequencies.T))
    assert (
        np.abs(kernel / series.box.volume / 30 - model.correlation(np.hypot(*lags.T))).max()
        < tolerance
    )


@pytest.mark.slow
def test_repulsion_wraps_only_when_asked():
    def pairs_across(periodic):
        patterns = GaussianDPP(10, 0.056, dim=1).sample(1500, periodic=periodic, random_state=0)
        return sum((points < 0.025).sum() * (points > 0.975).sum() for points in patterns)

    assert pairs_across(False) == pytest.approx(1500 * 0.25**2, abs=4 * 9.7)
    assert pairs_across(True) < 1500 * 0.25**2 / 2


def test_a_large_ginibre_draw_does_not_overflow():
    """Radii up to index 2,500 are used; the determinant is kept small by thinning."""
    model = GinibreDPP(100, GinibreDPP.max_beta(100) / 25)
    assert len(model.sample(window=Ball([0, 0], np.pi**-0.5), random_state=0)) == pytest.approx(
        100, abs=40
    )


@pytest.mark.parametrize("window", [BOX, DISC, Box(0, 1), Ball([0, 0, 0], 1)], ids=repr)
def test_summaries_of_independent_points_need_and_get_their_edge_correction(window):
    rng, r = np.random.default_rng(0), window.sides.min() * np.array([0.2, 0.4])
    patterns = [window.uniform(60, rng) for _ in range(60)]
    volumes = [Ball(window.center, radius).volume for radius in r]
    for correction in ("auto", "translation"):
        options = {"window": window, "correction": correction}
        assert z_score([k_function(p, r, **options) for p in patterns], volumes).max() < 4
        assert z_score([pair_correlation(p, r, **options) for p in patterns], 1).max() < 4


def test_summaries_see_repulsion():
    model, r = GaussianDPP(60, 0.07), np.array([0.02, 0.05, 0.1])
    patterns = model.sample(100, random_state=0)
    exact = np.pi * (r**2 - 0.07**2 / 2 * (1 - np.exp(-2 * r**2 / 0.07**2)))
    np.testing.assert_allclose(model.k_function(r), exact)
    assert z_score([k_function(p, r) for p in patterns], exact).max() < 4
    np.testing.assert_allclose(pair_correlation(patterns, r), model.pair_correlation(r), atol=0.08)


@given(st.integers(1, 4), st.floats(0.1, 9))
def test_quadrature_on_a_ball(dim, radius):
    nodes, weights = (ball := Ball([2] * dim, radius)).quadrature(radius)
    assert weights.sum() == pytest.approx(ball.volume)
    np.testing.assert_allclose(weights @ (nodes - 2) ** 2, ball.volume * radius**2 / (dim + 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GaussianDPP(100, 0.06), "largest allowed alpha is 0.05641896"),
        (lambda: BesselDPP(10, 0.07, dim=1), "largest allowed alpha is 0.06366198"),
        (lambda: GinibreDPP(100, 0.004), "largest allowed beta is 0.003183099"),
        (lambda: InhomogeneousGaussianDPP(4, 1.1, 1), "largest allowed alpha is 1\\."),
        (lambda: GaussianDPP(1e8, 1e-5).sample(), "GB of memory"),
        (lambda: GaussianDPP(9, 0.1).sample(window=Box(0, 1)), "dimension 1 where 2"),
        (lambda: GaussianDPP(9, 0.1).sample(method="prolate"), "method must be one of"),
        (lambda: GinibreDPP(9, 0.01).sample(periodic=True), "Fourier method"),
        (lambda: BesselDPP(9, 0.1, 3).sample(method="prolate"), "one or two dimensions"),
        (lambda: Box([0, 1], [1, 1]), "below upper"),
        (lambda: thin([[0.5, 0.5]], 2), "probability"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
