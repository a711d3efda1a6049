"""Kernels at the edge of floating point, and kernels that must be refused."""

import numpy as np
import pytest
import scipy.fft
from helpers import LEVEL, orthonormal, with_eigenvalues
from scipy.spatial.distance import pdist

from dppimg import DPPSampler
from dppimg.finite._linalg import rows
from dppimg.testing import enumerate_law, law_p_value

EXACT = ["spectral", "sequential", "thinning"]
ALL = [*EXACT, "greedy", "auto"]


@pytest.mark.slow
def test_300_of_3000_over_twelve_decades():
    basis = scipy.fft.dct(np.eye(3000), norm="ortho")
    sampler = DPPSampler(300, kernel="likelihood", random_state=0)
    sampler.fit((basis * np.logspace(0, -12, 3000)) @ basis.T)
    assert len(sampler.indices_) == 300
    assert sampler.inclusion_probabilities_.sum() == pytest.approx(300)
    assert np.isfinite(sampler.log_prob(sampler.indices_))


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_extreme_scales(backend, scale):
    L = with_eigenvalues([5, 2, 1, 0.2, 0, 0])
    sampler = DPPSampler(2, kernel="likelihood", backend=backend, random_state=0).fit(scale * L)
    law = enumerate_law(np.linalg.solve(L + np.eye(6), L), 2)
    assert law_p_value(sampler.sample(800), law) > LEVEL
    assert sampler.log_prob([0, 3]) == pytest.approx(np.log(law[0, 3]))
    free = DPPSampler(kernel="likelihood", backend=backend, random_state=0).fit(scale * L)
    assert {len(draw) for draw in free.sample(20)} == {4 if scale > 1 else 0}


@pytest.mark.parametrize("backend", ALL)
def test_float32_kernels_that_hold_only_to_rounding(backend):
    V = orthonormal(250, 10).astype(np.float32)
    noise = np.random.default_rng(0).choice(np.float32([1, 1 + 2**-23]), (250, 250))
    K = (V @ V.T) * noise
    assert (K != K.T).any()
    assert np.linalg.eigvalsh(K.astype(float))[0] < 0
    sampler = DPPSampler(kernel="correlation", backend=backend, random_state=0).fit(K)
    assert {len(draw) for draw in sampler.sample(5)} == {10}
    assert len(DPPSampler(10, kernel="likelihood", backend=backend).fit(40 * K).indices_) == 10
    with pytest.raises(ValueError, match="rank is 10"):
        DPPSampler(11, kernel="likelihood", backend=backend).fit(40 * K)


@pytest.mark.parametrize("backend", ALL)
@pytest.mark.parametrize("size", [None, 8, 12])
@pytest.mark.filterwarnings("ignore:No item makes a subset likelier")
def test_duplicates_are_never_both_drawn(backend, size):
    X = np.tile(np.random.default_rng(0).normal(size=(12, 3)), (2, 1))
    sampler = DPPSampler(size, backend=backend, random_state=0).fit(X)
    assert all(len(set(draw % 12)) == len(draw) for draw in sampler.sample(100))
    with pytest.raises(ValueError, match="probability zero"):
        sampler.sample(include=[0, 12])


@pytest.mark.parametrize("backend", [*ALL, "mcmc"])
@pytest.mark.parametrize("kernel", ["rbf", "cosine"])
def test_a_row_that_has_a_twin_can_be_included(backend, kernel):
    X = np.tile(np.random.default_rng(0).normal(size=(12, 5)), (2, 1))
    sampler = DPPSampler(4, kernel=kernel, backend=backend, random_state=0).fit(X)
    for row in range(12):
        draw = sampler.sample(include=[row])
        assert (row in draw, len(set(draw % 12))) == (True, 4)


@pytest.mark.parametrize("backend", ALL)
@pytest.mark.parametrize("fixed", [True, False])
def test_size_at_and_above_the_rank(backend, fixed):
    X = np.random.default_rng(0).normal(size=(30, 4))
    sampler = DPPSampler(4, fixed_size=fixed, kernel="linear", backend=backend, random_state=0)
    assert {len(draw) for draw in sampler.fit(X).sample(20)} == {4}
    with pytest.raises(ValueError, match=r"rank is 4\. Ask for at most 4"):
        sampler.set_params(size=5).fit(X)


def test_auto_bandwidth_narrows_only_when_it_must():
    X = np.random.default_rng(0).random((2000, 2))
    sampler = DPPSampler(200, random_state=0).fit(X)
    assert len(sampler.indices_) == 200
    assert sampler.is_exact_
    assert sampler.bandwidth_ < np.median(pdist(X))
    assert DPPSampler(10).fit(X[:300]).bandwidth_ == pytest.approx(np.median(pdist(X[:300])))
    with pytest.raises(ValueError, match="smaller bandwidth"):
        DPPSampler(200, bandwidth="median").fit(X[:500])


@pytest.mark.parametrize("backend", ALL)
@pytest.mark.parametrize("n_items", [6, 240])
@pytest.mark.parametrize(
    ("kernel", "value", "message"),
    [
        ("likelihood", -1e-5, "not positive semi-definite"),
        ("correlation", -1e-5, "not positive semi-definite"),
        ("correlation", 1.00001, r"must lie in \[0, 1\]"),
    ],
)
def test_invalid_kernels_are_refused(backend, n_items, kernel, value, message):
    matrix = with_eigenvalues([value, 0.5] + [0.01] * (n_items - 2))
    with pytest.raises(ValueError, match=message):
        DPPSampler(kernel=kernel, backend=backend).fit(matrix)


def test_asymmetric_and_oblong_kernels_are_refused():
    with pytest.raises(ValueError, match="not symmetric"):
        DPPSampler(kernel="likelihood").fit([[1, 0.5], [0, 1]])
    with pytest.raises(ValueError, match="must be square"):
        DPPSampler(kernel="correlation").fit(np.ones((3, 2)))


@pytest.mark.parametrize("kernel", ["correlation", "likelihood"])
@pytest.mark.parametrize("top", [0.9, 1.0])
def test_thinning_needs_no_eigendecomposition(kernel, top, monkeypatch):
    matrix = with_eigenvalues([top] * 10 + [0] * 390)
    monkeypatch.delattr(np.linalg, "eigh")
    sampler = DPPSampler(kernel=kernel, random_state=0).fit(matrix)
    assert sampler.backend_ == "thinning"
    assert 3 in sampler.sample(include=[3])
    assert sampler.inclusion_probabilities_.sum() == pytest.approx(
        10 * (top if kernel == "correlation" else top / (1 + top))
    )


def test_few_features_need_no_square_matrix_and_a_dense_problem_is_refused():
    X = np.random.default_rng(0).normal(size=(400_000, 3))
    sampler = DPPSampler(3, kernel="linear", random_state=0).fit(X)
    assert sampler.is_exact_
    with pytest.raises(MemoryError, match="Nystroem"):
        DPPSampler(3, rank=None).fit(X)
    with pytest.raises(MemoryError, match="dense kernel"):
        DPPSampler(kernel="likelihood").fit(np.broadcast_to(1.0, (400_000, 400_000)))


@pytest.mark.parametrize("lazy", [False, True])
def test_nystroem_approaches_the_exact_law_and_says_it_is_not(lazy, monkeypatch):
    rng = np.random.default_rng(0)
    X, quality = rng.random((1200, 2)), rng.uniform(0.5, 2, 1200)
    exact = DPPSampler(8, bandwidth=0.5).fit(X, quality=quality)
    if lazy:
        monkeypatch.setattr(rows, "_HOLD_BYTES", 0)
        monkeypatch.setattr(rows, "_CHUNK_ENTRIES", 1)
    sampler = DPPSampler(8, bandwidth=0.5, rank=80, random_state=0).fit(X, quality=quality)
    assert exact.is_exact_
    assert not sampler.is_exact_
    np.testing.assert_allclose(
        sampler.inclusion_probabilities_, exact.inclusion_probabilities_, rtol=1e-3
    )
    draw = sampler.sample(include=[5], exclude=range(600, 1200))
    assert 5 in draw
    assert draw.max() < 600
    assert sampler.log_prob(draw) == pytest.approx(exact.log_prob(draw), abs=1e-2)


def test_auto_rank_and_a_precomputed_approximation():
    X = np.random.default_rng(0).normal(size=(4001, 3))
    assert not DPPSampler(10, random_state=0).fit(X).is_exact_
    L = with_eigenvalues([3, 2, 1] + [0] * 20, complex_=True)
    sampler = DPPSampler(kernel="likelihood", rank=5, random_state=0).fit(L)
    np.testing.assert_allclose(sampler.kernel_.likelihood_matrix(), L, atol=1e-9)
