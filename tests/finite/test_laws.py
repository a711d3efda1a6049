"""Draws and probabilities against enumeration."""

import itertools

import numpy as np
import pytest
from helpers import LEVEL, orthonormal, restrict, with_eigenvalues, z_score
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from dppimg import DPPSampler
from dppimg.testing import check_backend, enumerate_law, law_p_value

EXACT = ["spectral", "sequential", "thinning"]


def correlation_of(L):
    return np.linalg.solve(L + np.eye(len(L)), L)


def case(name):
    """A kernel argument, its X, and K."""
    form, complex_ = name.split("-")[0], name.endswith("complex")
    if form == "projection":
        columns = orthonormal(7, 4, complex_)
        return form, columns @ np.triu(np.ones((4, 4))), columns @ columns.conj().T
    if form == "likelihood":
        L = with_eigenvalues([9, 4, 2, 1, 0.3, 0.1, 0], complex_)
        return form, L, correlation_of(L)
    K = with_eigenvalues([1, 1, 0.8, 0.5, 0.3, 0.1, 0], complex_)
    return form, K, K


CASES = [
    f"{f}-{t}" for f in ("correlation", "likelihood", "projection") for t in ("real", "complex")
]


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.slow
def test_builtin_backends_conform(backend):
    check_backend(backend, n_samples=1200)


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("size", [None, 4])
def test_conditioned_draws(backend, name, size):
    form, X, K = case(name)
    sampler = DPPSampler(size, kernel=form, backend=backend, random_state=0).fit(X)
    law, _ = restrict(enumerate_law(K, size), [1], [4])
    assert law_p_value(sampler.sample(700, include=[1], exclude=[4]), law) > LEVEL


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("size", [None, 4])
def test_probabilities(name, size):
    form, X, K = case(name)
    sampler, law = DPPSampler(size, kernel=form).fit(X), enumerate_law(K, size)
    for subset in enumerate_law(K):
        assert np.exp(sampler.log_prob(subset)) == pytest.approx(law.get(subset, 0), abs=1e-11)
    marginals = [restrict(law, [item])[1] for item in range(7)]
    np.testing.assert_allclose(sampler.inclusion_probabilities_, marginals, atol=1e-11)
    for n_in, n_out in itertools.product(range(6), range(7)):
        if n_in + n_out <= 7:
            include, exclude = list(range(n_in)), list(range(7 - n_out, 7))
            expected = restrict(law, include, exclude)[1]
            assert sampler.marginal_probability(include, exclude) == pytest.approx(
                expected, abs=1e-9
            )


@given(
    st.lists(st.sampled_from([0, 0.2, 0.5, 0.9, 1]), min_size=3, max_size=6),
    st.booleans(),
    st.sampled_from([*EXACT, "greedy"]),
    st.integers(0, 99),
)
def test_conditioning_is_possible_exactly_when_its_probability_is_positive(
    eigenvalues, complex_, backend, seed
):
    K = with_eigenvalues(eigenvalues, complex_, seed)
    sampler = DPPSampler(kernel="correlation", backend=backend, random_state=seed).fit(K)
    law, mass = restrict(enumerate_law(K), [0], [1, 2])
    if mass < 1e-12:
        with pytest.raises(ValueError, match="probability zero"):
            sampler.sample(include=[0], exclude=[1, 2])
    else:
        assert law[tuple(sampler.sample(include=[0], exclude=[1, 2]))] > 1e-12


@pytest.mark.parametrize("kernel", ["rbf", "linear", "cosine", "sets", "rows"])
def test_feature_kernels_with_quality(kernel):
    rng = np.random.default_rng(0)
    X, quality = rng.normal(size=(6, 4)), rng.uniform(0.5, 2, 6)
    S = {
        "rbf": np.exp(-cdist(X, X, "sqeuclidean") / 4),
        "linear": X @ X.T,
        "cosine": 1 - cdist(X, X, "cosine"),
    }.get(kernel, np.exp(-cdist(X, X)))
    kernel = {
        "sets": lambda A, B: np.exp(-cdist(A, B)),
        "rows": lambda a, b: np.exp(-np.linalg.norm(a - b)),
    }.get(kernel, kernel)
    sampler = DPPSampler(3, kernel=kernel, bandwidth=2, random_state=0).fit(X, quality=quality)
    law = enumerate_law(correlation_of(quality[:, None] * S * quality), 3)
    assert law_p_value(sampler.sample(1500), law) > LEVEL


@pytest.mark.parametrize("backend", EXACT)
def test_rescaling_sets_the_expected_size(backend):
    L = with_eigenvalues([9, 4, 2, 1, 0.3, 0.1])
    sampler = DPPSampler(
        1.5, fixed_size=False, kernel="likelihood", backend=backend, random_state=0
    )
    scaled = sampler.fit(L).kernel_.likelihood_matrix()
    np.testing.assert_allclose(scaled, L * scaled[0, 0] / L[0, 0], atol=1e-12)
    assert correlation_of(scaled).trace() == pytest.approx(1.5)
    assert law_p_value(sampler.sample(1500), enumerate_law(correlation_of(scaled))) > LEVEL


def test_a_projection_with_a_size_under_its_rank_is_the_k_dpp_of_l_equal_k():
    columns = orthonormal(6, 4)
    sampler = DPPSampler(2, kernel="projection", random_state=0).fit(columns)
    law = enumerate_law(correlation_of(columns @ columns.T), 2)
    assert law_p_value(sampler.sample(1500), law) > LEVEL


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize("top", [0.9, 1.0])
def test_counts_on_more_items_than_one_block(backend, top):
    frequencies = np.where(np.arange(220) < 14, top, 0.0)
    kernel = np.fft.ifft(frequencies)
    K = kernel[np.subtract.outer(np.arange(220), np.arange(220))]
    sampler = DPPSampler(kernel="correlation", backend=backend, random_state=0).fit(K)
    counts = np.array([((draw >= 60) & (draw < 212)).sum() for draw in sampler.sample(300)])
    block = K[60:212, 60:212]
    mean = block.trace().real
    assert z_score(counts, mean) < 4
    assert z_score((counts - mean) ** 2, mean - (np.abs(block) ** 2).sum()) < 4


@pytest.mark.parametrize("top", [0.5, 1 - 1e-9, 1])
def test_thinning_makes_the_sequential_decisions_when_i_minus_k_is_ill_conditioned(top):
    """Both compare one uniform an item with the same conditional probability."""
    kernel = np.fft.ifft(np.where(np.arange(220) < 14, top, 0.0))
    K = kernel[np.subtract.outer(np.arange(220), np.arange(220))]
    thinning, sequential = (
        DPPSampler(kernel="correlation", backend=backend, random_state=0).fit(K).sample(50)
        for backend in ("thinning", "sequential")
    )
    assert all(map(np.array_equal, thinning, sequential))


def test_greedy_follows_the_largest_determinant():
    L = with_eigenvalues([9, 4, 2, 1, 0.3, 0.1, 0.05], complex_=True)
    chosen, volumes = [], [1.0]
    for _ in range(5):
        gains = [np.linalg.det(L[np.ix_([*chosen, i], [*chosen, i])]).real for i in range(7)]
        chosen.append(int(np.argmax(gains)))
        volumes.append(max(gains))
    fixed = DPPSampler(5, kernel="likelihood", backend="greedy").fit(L)
    assert fixed.indices_.tolist() == fixed.sample().tolist() == sorted(chosen)
    assert not fixed.is_exact_
    free = DPPSampler(kernel="likelihood", backend="greedy").fit(L)
    assert free.indices_.tolist() == sorted(chosen[: np.argmax(volumes)])
