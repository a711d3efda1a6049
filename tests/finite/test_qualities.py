"""Qualities of any range, against enumeration in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import LEVEL, orthonormal
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import solve_triangular

from dppimg import DPPSampler, FiniteKernel
from dppimg.finite._entries import ensemble
from dppimg.finite.errors import NearSingularError
from dppimg.testing import law_p_value

EXACT = ["spectral", "sequential", "thinning"]


def determinant(rows):
    """Of a positive semi-definite matrix of fractions."""
    rows, result = [list(row) for row in rows], Fraction(1)
    for k, top in enumerate(rows):
        if not top[k]:
            return Fraction(0)
        result *= top[k]
        for row in rows[k + 1 :]:
            row[:] = [a - row[k] / top[k] * b for a, b in zip(list(row), top, strict=True)]
    return result


def exact_weights(S, quality, size):
    items = range(len(S))
    S, quality = [[Fraction(float(s)) for s in row] for row in S], [Fraction(q) for q in quality]
    return {
        subset: determinant([[S[i][j] for j in subset] for i in subset])
        * math.prod(quality[i] ** 2 for i in subset)
        for count in (range(len(S) + 1) if size is None else [size])
        for subset in itertools.combinations(items, count)
    }


def given_event(weights, include=(), exclude=()):
    """The conditional law, and the event's probability as a fraction."""
    kept = {s: w for s, w in weights.items() if set(include) <= set(s) and not {*exclude} & {*s}}
    mass = sum(kept.values())
    return {s: float(w / mass) for s, w in kept.items() if w}, mass / sum(weights.values())


def marginals(law, n_items):
    return [sum(p for subset, p in law.items() if item in subset) for item in range(n_items)]


def log_of(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def check_against(sampler, weights, n_items, least=0):
    law, total = given_event(weights)[0], sum(weights.values())
    np.testing.assert_allclose(sampler.inclusion_probabilities_, marginals(law, n_items), atol=1e-6)
    assert law[tuple(sampler.indices_)] > 1e-9
    for subset in sorted((subset for subset in law if law[subset] >= least), key=law.get)[-3:]:
        assert sampler.log_prob(subset) == pytest.approx(log_of(weights[subset] / total), abs=1e-5)
    for include, exclude in [([0], []), ([], [1, 2]), ([3], [0])]:
        law, mass = given_event(weights, include, exclude)
        assert sampler.marginal_probability(include, exclude) == pytest.approx(mass, abs=1e-6)
        if not mass:
            with pytest.raises(ValueError, match="probability zero"):
                sampler.sample(include=include, exclude=exclude)
            continue
        for draw in sampler.sample(3, include=include, exclude=exclude):
            assert law[tuple(draw)] > 1e-9
        kernel, rest = sampler.kernel_.conditioned(np.array(include, int), np.array(exclude, int))
        if sampler.size is None:
            expected = np.array(marginals(law, n_items))[rest]
            np.testing.assert_allclose(kernel.diagonal(), expected, atol=1e-6)


exponents = st.lists(
    st.sampled_from([0, 0.5, 2, 4, 8, 15, 30, -3, -30, 150]), min_size=6, max_size=6
)
sizes = st.sampled_from([None, 1, 2, 3, 5])
seeds = st.integers(0, 999)


def as_input(form, features, quality, dtype):
    """The kernel's name, X and the quality that give L = q F F' q."""
    S = features @ features.T
    if form == "weighted":
        return "likelihood", quality[:, None] * S * quality, None
    if form == "callable":
        return (lambda A, B: A @ B.T), features.astype(dtype), quality
    return form, (features if form == "linear" else S).astype(dtype), quality


@settings(max_examples=150)
@given(
    exponents,
    sizes,
    st.sampled_from(["likelihood", "linear", "callable", "weighted"]),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from(EXACT),
    seeds,
)
@pytest.mark.slow
def test_a_sound_similarity_is_right_for_any_qualities(exponents, size, form, dtype, backend, seed):
    features = np.random.default_rng(seed).integers(-2, 3, (6, 6)) + 8.0 * np.eye(6)
    quality = 10.0 ** np.array(exponents)
    kernel, X, passed = as_input(form, features, quality, dtype)
    sampler = DPPSampler(size, kernel=kernel, backend=backend, random_state=seed)
    assert sampler.fit(X, quality=passed).is_exact_
    check_against(sampler, exact_weights(features @ features.T, quality, size), 6)


@settings(max_examples=150)
@given(
    exponents,
    sizes,
    st.sampled_from(["likelihood", "linear"]),
    st.sampled_from(
        [0, 2.0**-4, 2.0**-12, 2.0**-16]
    ),  # a finer gap is lost in the matrix's rounding
    st.integers(2, 5),
    st.sampled_from(EXACT),
    seeds,
)
@pytest.mark.slow
def test_a_nearly_singular_one_is_right_or_refused(exponents, size, form, gap, rank, backend, seed):
    rng = np.random.default_rng(seed)
    features = rng.integers(-2, 3, (6, rank)).astype(float)
    features[1] = features[0] + gap * rng.integers(-1, 2, rank)
    quality = 10.0 ** np.array(exponents)
    weights = exact_weights(features @ features.T, quality, size)
    kernel, X, _ = as_input(form, features, quality, float)
    sampler = DPPSampler(size, kernel=kernel, backend=backend, random_state=seed)
    if not any(weights.values()):
        with pytest.raises(ValueError, match=r"rank is|cannot be computed"):
            sampler.fit(X, quality=quality)
        return
    try:
        check_against(sampler.fit(X, quality=quality), weights, 6, least=0.01)
    except NearSingularError:
        assert 0 < gap < 1e-3


@pytest.mark.parametrize("backend", [*EXACT, "auto"])
def test_one_heavy_item_leaves_the_others_their_law(backend):
    sampler = DPPSampler(kernel="likelihood", backend=backend, random_state=0)
    sampler.fit(9 * np.eye(6, dtype=np.float32), quality=[1e4, 1, 1, 1, 1, 1])
    np.testing.assert_allclose(sampler.inclusion_probabilities_, [1] + [0.9] * 5, atol=1e-8)


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize("size", [None, 3])
def test_draws_follow_the_graded_law_and_not_the_truncated_one(backend, size):
    features = np.random.default_rng(0).normal(size=(6, 6)) / 3 + np.eye(6)
    S, quality = features @ features.T, np.array([1e30, 1e12, 1, 2, 1, 0.5])
    sampler = DPPSampler(size, kernel="likelihood", backend=backend, random_state=0)
    draws = sampler.fit(S, quality=quality).sample(600, exclude=[0])
    weights = exact_weights(S, quality, size)
    assert law_p_value(draws, given_event(weights, exclude=[0])[0]) > LEVEL
    uncorrelated = exact_weights(np.eye(6), quality, size)
    assert law_p_value(draws, given_event(uncorrelated, exclude=[0])[0]) < LEVEL


@pytest.mark.parametrize("complex_", [False, True])
def test_eigenvalues_over_sixty_decades_multiply_to_the_determinant(complex_):
    rng = np.random.default_rng(0)
    basis = orthonormal(300, 300, complex_)
    S = (basis * rng.uniform(0.05, 2, 300)) @ basis.conj().T
    quality = 10 ** rng.uniform(-15, 15, 300)
    kernel = FiniteKernel.from_likelihood(quality[:, None] * S * quality)
    expected = np.linalg.slogdet(S)[1] + 2 * np.log(quality).sum()
    assert kernel.log_odds.sum() == pytest.approx(expected, abs=1e-7)
    # Cholesky's method is blind to the scale of the rows, so it gives K independently.
    root = np.linalg.cholesky(np.eye(300) + quality[:, None] * S * quality)
    unit = solve_triangular(root, np.eye(300), lower=True)
    K = np.eye(300) - unit.conj().T @ unit
    np.testing.assert_allclose(kernel.correlation_matrix(), K, atol=1e-8)


def test_a_projection_keeps_its_rank_and_its_law():
    columns = np.random.default_rng(0).integers(-3, 4, (6, 3)).astype(float)
    quality = np.array([1e20, 1, 2, 1, 1, 1e-20])
    sampler = DPPSampler(kernel="projection", random_state=0).fit(columns, quality=quality)
    check_against(sampler, exact_weights(columns @ columns.T, quality, 3), 6)


@pytest.mark.parametrize("case", ["nystroem", "sparse", "cosine", "thinning"])
def test_scores_that_span_thirty_decades_on_many_rows(case, monkeypatch):
    monkeypatch.setattr(ensemble, "_DENSE_ENTRIES", 0)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1300, 60)).astype(np.float32)
    quality = np.append(10.0 ** -np.arange(40), np.full(1260, 1e-45))
    parameters = {"nystroem": {"rank": 100}, "thinning": {}}.get(case, {"kernel": "cosine"})
    sampler = DPPSampler(45, random_state=0, **parameters)
    sampler.fit(sparse.csr_array(X) if case == "sparse" else X, quality=quality)
    assert sampler.indices_[:40].tolist() == list(range(40))
    assert (sampler.backend_ == "thinning") == (case == "thinning")


def test_weights_that_bring_up_rounding_are_refused():
    X = np.linspace(0, 1, 40)[:, None]
    with pytest.raises(ValueError, match="Narrow the range of the qualities"):
        DPPSampler(bandwidth=1).fit(X, quality=np.full(40, 1e10))


@pytest.mark.parametrize("backend", [*EXACT, "greedy"])
@pytest.mark.parametrize("spread", [0.1, 10])
def test_rounding_inherited_from_single_precision(backend, spread):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40)).astype(np.float32)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    q = np.exp(spread * rng.normal(size=300))
    L = q[:, None] * (X @ X.T) * q
    sampler = DPPSampler(20, kernel="likelihood", backend=backend, random_state=0).fit(L)
    exact = DPPSampler(20, kernel="linear").fit(X.astype(float), quality=q)
    np.testing.assert_allclose(
        sampler.inclusion_probabilities_, exact.inclusion_probabilities_, atol=1e-4
    )
    with pytest.raises(ValueError, match="rank is 40"):
        sampler.set_params(size=41).fit(L)


def test_rounding_of_other_forms_and_precisions():
    V = orthonormal(200, 10).astype(np.float32)
    assert len(DPPSampler(kernel="correlation").fit((V @ V.T).astype(float)).indices_) == 10
    assert len(DPPSampler(5, kernel="likelihood").fit(np.float16(V @ V.T)).indices_) == 5
    single = DPPSampler(5, kernel=lambda A, B: 2.0 * np.float64(np.float32(A) @ np.float32(B).T))
    assert len(single.fit(V).indices_) == 5
