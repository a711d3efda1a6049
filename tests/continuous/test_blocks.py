"""The block method against the Gaussian model's closed forms."""

import numpy as np
import pytest
from helpers import with_eigenvalues
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.special import erf
from scipy.stats import ks_2samp

from dppimg._core import blocks as engine
from dppimg.cli import main
from dppimg.continuous import Ball, Box, GaussianDPP
from dppimg.continuous.models.blocks import block_side

MODELS = {1: GaussianDPP(1, 0.5, dim=1), 2: GaussianDPP(1, 0.5)}
SIDES = {1: 30_000, 2: 140}


def cube(side, dim):
    return Box(np.zeros(dim), np.full(dim, side))


@pytest.fixture(scope="module", params=[1, 2])
def drawn(request):
    dim = request.param
    return dim, MODELS[dim].sample(window=cube(SIDES[dim], dim), method="blocks", random_state=0)


def count_variance(side, dim, alpha=0.5):
    """The mean count, less the double integral of K^2 over a cube."""
    s = alpha / 2**0.5
    return (
        side**dim
        - (side * s * np.pi**0.5 * erf(side / s) + s**2 * np.expm1(-((side / s) ** 2))) ** dim
    )


def close_pair_scores(points, side, dim, period=None):
    """How far the pairs closer than alpha are from theory: across a block's edge, and inside."""
    model = MODELS[dim]
    block = model.alpha * block_side(model.peak, dim, engine.DEFAULT_TOLERANCE)[0]
    block = block if period is None else period
    ends = points[KDTree(points, boxsize=period).query_pairs(model.alpha, output_type="ndarray")]
    if period is None:
        crosses = (ends[:, 0] // block != ends[:, 1] // block).any(axis=1)
    else:
        crosses = (np.abs(ends[:, 0] - ends[:, 1]) > period / 2).any(axis=1)
    lags, weights = Ball(np.zeros(dim), model.alpha).quadrature(0.005)
    density = weights * model.pair_correlation(np.linalg.norm(lags, axis=1)) / 2
    n_edges = 1 if period else side // block
    n_lost = n_edges + (period is None)
    everywhere = density @ (side - (period is None) * np.abs(lags)).prod(axis=1)
    inside = density @ (side - n_lost * np.abs(lags)).prod(axis=1)
    return np.array([crosses.sum(), (~crosses).sum()]), np.array([everywhere - inside, inside])


@pytest.mark.slow
def test_intensity_and_count_variances(drawn):
    dim, points = drawn
    total = SIDES[dim] ** dim
    assert abs(len(points) - total) < 4 * count_variance(SIDES[dim], dim) ** 0.5
    for side in (2, 5, 10, 20):
        counts = np.histogramdd(points, [np.arange(0, SIDES[dim] + 1, side)] * dim)[0].ravel()
        ratio = np.mean((counts - side**dim) ** 2) / count_variance(side, dim)
        assert (
            abs(ratio - 1) < 4 * (2 / len(counts)) ** 0.5
        )  # the standard error, for normal counts


def test_pairs_repel_across_block_edges_as_inside(drawn):
    dim, points = drawn
    observed, expected = close_pair_scores(points, SIDES[dim], dim)
    assert (np.abs(observed - expected) < 4 * expected**0.5).all()


def test_independent_blocks_are_rejected(monkeypatch):
    block_side(MODELS[2].peak, 2, engine.DEFAULT_TOLERANCE)
    monkeypatch.setattr(engine.BlockGrid, "earlier", lambda *arguments: [])
    points = MODELS[2].sample(window=cube(140, 2), method="blocks", random_state=0)
    observed, expected = close_pair_scores(points, 140, 2)
    assert observed[0] - expected[0] > 10 * expected[0] ** 0.5


@pytest.mark.parametrize("side", [3, 6])
def test_a_periodic_pattern_repels_across_the_wrap(side):
    options = {"window": cube(side, 2), "method": "blocks", "periodic": True, "random_state": 0}
    patterns = MODELS[2].sample(4000 // side**2, **options)
    pairs = [KDTree(p, boxsize=side).query_pairs(0.5, output_type="ndarray") for p in patterns]
    gaps = np.concatenate([p[i[:, 0]] - p[i[:, 1]] for p, i in zip(patterns, pairs, strict=True)])
    expected = close_pair_scores(patterns[0], side, 2, side)[1][0] * len(patterns)
    assert abs((np.abs(gaps) > side / 2).any(axis=1).sum() - expected) < 4 * expected**0.5


@pytest.mark.slow
def test_a_small_window_agrees_with_the_fourier_method():
    window = Box([-1, 2], [3, 5])
    ours, theirs = (
        MODELS[2].sample(400, window=window, method=method, random_state=0)
        for method in ("blocks", "fourier")
    )
    for statistic in (len, lambda p: KDTree(p).query(p, 2)[0][:, 1].min(), lambda p: p[:, 0].sum()):
        assert ks_2samp(*([statistic(p) for p in each] for each in (ours, theirs))).pvalue > 1e-3


@pytest.mark.parametrize("alpha", [1e-5, 0.05, 0.15])
def test_sparse_blocks_keep_the_intensity(alpha):
    points = GaussianDPP(1, alpha).sample(window=cube(50, 2), method="blocks", random_state=0)
    assert abs(len(points) - 2500) < 4 * 50


@given(st.integers(1, 12), st.booleans(), st.booleans(), st.integers(0, 99))
def test_the_kept_vectors_are_eigenvectors(size, complex_, repeated, seed):
    eigenvalues = np.linspace(0.95, 0.3, size).round(0 if repeated else 9) * 0.9
    kernel = with_eigenvalues(eigenvalues, complex_, seed)
    vectors = engine._kept_vectors(kernel, 1.0, np.random.default_rng(seed))
    kept = engine._flip(np.sort(eigenvalues), 1.0, np.random.default_rng(seed))
    np.testing.assert_allclose(kernel @ vectors, vectors * np.sort(eigenvalues)[kept], atol=1e-10)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(len(kept)), atol=1e-10)


@pytest.mark.slow
def test_the_halo_follows_the_tolerance_and_the_limit_is_refused():
    sides = [block_side(0.9, 2, tolerance)[0] for tolerance in (1e-2, 1e-4, 1e-5)]
    assert sides[0] < sides[1] < sides[2]
    for share in (1, 0.9999):
        model = GaussianDPP(1e6, share * GaussianDPP.max_alpha(1e6))
        with pytest.raises(ValueError, match=r"No halo meets.*alpha=0.000\d+ or less"):
            model.sample(method="blocks")
        with pytest.raises(MemoryError, match="method='blocks' draws in linear time"):
            model.sample()
    with pytest.raises(ValueError, match="one or two dimensions"):
        GaussianDPP(10, 0.1, dim=3).sample(method="blocks")


@pytest.mark.parametrize(
    ("side", "alpha", "tolerance", "method"),
    [
        (10, 0.5, None, "fourier"),
        (26, 0.5, None, "blocks"),
        (25, 0.564, None, "fourier"),
        (26, 0.5, 1e-6, "fourier"),
    ],
)
def test_auto(side, alpha, tolerance, method):
    options = {"window": cube(side, 2), "tolerance": tolerance, "random_state": 0}
    model = GaussianDPP(1, alpha)
    np.testing.assert_array_equal(model.sample(**options), model.sample(method=method, **options))


@pytest.mark.slow
def test_the_command_draws_a_large_pattern(tmp_path):
    output = tmp_path / "points.csv"
    main(["points", "gaussian", "--intensity", "30000", "--box", "0", "1", "-o", str(output)])
    assert abs(len(np.loadtxt(output, skiprows=1)) - 30_000) < 600
