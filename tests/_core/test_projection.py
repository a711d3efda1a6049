import numpy as np
import pytest
from helpers import LEVEL, orthonormal, restrict, z_score
from hypothesis import given
from hypothesis import strategies as st

from dppimg._core import projection
from dppimg._core.bernoulli import marginals_given_count
from dppimg._core.checks import TooLargeError
from dppimg.testing import enumerate_law, law_p_value


def draw(vectors, rng, basis=None):
    """Uniform proposals under the envelope 1, which no caller in the package uses."""

    def propose(count, accepted):
        return rng.integers(len(vectors), size=count), rng.random(count)

    return projection.sample_projection(
        vectors.shape[1], propose, vectors.__getitem__, mass=len(vectors), basis=basis
    )


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("block", [None, 2, 5])
@pytest.mark.slow
def test_frequencies_match_enumeration(complex_, block, monkeypatch):
    if block:  # tiny blocks go through the Householder update at every step
        monkeypatch.setattr(projection, "_block_size", lambda *_: block)
    vectors, rng = orthonormal(8, 4, complex_), np.random.default_rng(0)
    draws = [draw(vectors, rng) for _ in range(3000)]
    assert law_p_value(draws, enumerate_law(vectors @ vectors.conj().T)) > LEVEL


def test_the_test_rejects_sampling_by_leverage_alone():
    vectors, rng = orthonormal(8, 4), np.random.default_rng(0)
    weights = (vectors**2).sum(axis=1) / 4
    draws = [rng.choice(8, 4, replace=False, p=weights) for _ in range(3000)]
    assert law_p_value(draws, enumerate_law(vectors @ vectors.T)) < 1e-20


def test_a_starting_basis_conditions_on_points():
    vectors, rng = orthonormal(7, 4, True), np.random.default_rng(0)
    basis = projection.complement(vectors[[2]])
    draws = [[2, *draw(vectors, rng, basis)] for _ in range(2000)]
    assert law_p_value(draws, restrict(enumerate_law(vectors @ vectors.conj().T), [2])[0]) > LEVEL


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.slow
def test_many_blocks_give_the_mean_and_variance_of_a_count(complex_):
    rng, x = np.random.default_rng(0), np.arange(400)
    waves = np.exp(2j * np.pi * np.outer(x, np.arange(150)) / 400)
    vectors = waves / 20 if complex_ else np.linalg.qr(np.cos(np.outer(x + 0.5, x[:150]) / 127))[0]
    K = (vectors @ vectors.conj().T)[:100, :100]
    counts = np.array([(draw(vectors, rng) < 100).sum() for _ in range(200)])
    mean = K.trace().real
    assert z_score(counts, mean) < 4
    assert z_score((counts - mean) ** 2, mean - (np.abs(K) ** 2).sum()) < 4


@given(st.integers(2, 12), st.data(), st.booleans(), st.booleans())
def test_complement_is_orthonormal_and_annihilated(width, data, complex_, axes):
    k = data.draw(st.integers(1, width - 1))
    rows = np.eye(width)[:k] if axes else 3 * orthonormal(width, k, complex_, width).T
    basis = projection.complement(rows)
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(width - k), atol=1e-12)
    np.testing.assert_allclose(rows @ basis, 0, atol=1e-12)


def test_dependent_features_are_an_error_and_not_an_endless_loop():
    vectors = orthonormal(6, 2)[:, [0, 1, 1]] / [1, 2**0.5, 2**0.5]
    with pytest.raises(ValueError, match="not orthonormal"):
        draw(vectors, np.random.default_rng(0))


def test_a_huge_draw_is_refused():
    with pytest.raises(TooLargeError, match="fewer points"):
        projection.sample_projection(10**7, None, None)


@given(st.lists(st.floats(0.05, 0.95), min_size=2, max_size=6), st.data())
def test_marginals_given_count(probabilities, data):
    heads = data.draw(st.integers(1, len(probabilities)))
    law = enumerate_law(np.diag(probabilities), heads)
    expected = [restrict(law, [i])[1] for i in range(len(probabilities))]
    np.testing.assert_allclose(marginals_given_count(np.array(probabilities), heads), expected)
