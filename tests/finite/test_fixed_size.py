"""A fixed size by thinning and rejection, with no eigendecomposition."""

import pickle

import numpy as np
import pytest
from helpers import LEVEL, restrict, with_eigenvalues, z_score

from dppimg import DPPSampler
from dppimg.finite._entries import sized
from dppimg.finite._linalg import hermitian
from dppimg.finite._plugins import registry
from dppimg.testing import enumerate_law, law_p_value

X = np.random.default_rng(0).normal(size=(200, 4))


@pytest.fixture(autouse=True)
def thin_small_sets(monkeypatch):
    monkeypatch.setattr(registry, "_THINNED_ITEMS", 0)
    monkeypatch.setattr(registry, "_THINNED_FIXED_ITEMS", 0)


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("route", ["reject", "delete", "factorise"])
def test_each_way_to_condition_follows_the_law(complex_, route, monkeypatch):
    L = with_eigenvalues([9, 4, 2, 1, 0.5, 0.3, 0.1, 0.05], complex_)
    monkeypatch.setattr(sized, "_REJECTED_MASS", np.inf if route == "reject" else 0)
    monkeypatch.setattr(sized, "_DELETABLE", route == "delete")
    monkeypatch.delattr(hermitian, "positive_part")
    sampler = DPPSampler(3, kernel="likelihood", backend="thinning", random_state=0).fit(L)
    law = enumerate_law(np.linalg.solve(L + np.eye(8), L), 3)
    assert law_p_value(sampler.sample(600), law) > LEVEL
    if route != "factorise":
        monkeypatch.delattr(sized, "_factorise")
    draws = sampler.sample(600, include=[1], exclude=[4])
    assert law_p_value(draws, restrict(law, [1], [4])[0]) > LEVEL
    flat = enumerate_law(np.eye(8) / 2, 3)
    assert law_p_value(draws, restrict(flat, [1], [4])[0]) < LEVEL


def test_thinned_draws_have_the_inclusion_probabilities():
    quality = np.exp(X[:, 0])
    sampler = DPPSampler(12, backend="thinning", random_state=0).fit(X, quality=quality)
    draws = sampler.sample(400)
    assert not sampler.kernel_.is_solved
    for feature in (X[:, 0], (X**2).sum(axis=1)):
        expected = sampler.inclusion_probabilities_ @ feature
        assert z_score([feature[draw].sum() for draw in draws], expected) < 4


def test_auto_thins_at_first_and_its_draws_repeat():
    sampler, twin = (DPPSampler(8, random_state=0).fit(X) for _ in range(2))
    given = sampler.sample(12, include=[3], random_state=1)
    assert (sampler.backend_, sampler.is_exact_) == ("thinning", True)
    assert not sampler.kernel_.is_solved
    copy = pickle.loads(pickle.dumps(sampler))
    seeded = twin.sample(random_state=1)
    sampler.kernel_.likelihood_diagonal()
    draws = sampler.sample(15)
    assert sampler.kernel_.is_solved
    np.testing.assert_array_equal(draws, copy.sample(15))
    np.testing.assert_array_equal(draws, [twin.sample() for _ in range(15)])
    np.testing.assert_array_equal(seeded, sampler.sample(random_state=1))
    np.testing.assert_array_equal(given, sampler.sample(12, include=[3], random_state=1))


def test_a_size_above_the_rank_is_refused_and_not_drawn_from_rounding():
    rows = np.float32(X)
    for L in (X @ X.T, rows @ rows.T, np.float64(rows @ rows.T)):
        with pytest.raises(ValueError, match="rank is 4"):
            DPPSampler(5, kernel="likelihood").fit(L)
    sampler = DPPSampler(8).fit(np.tile(X[:20], (10, 1)))
    with pytest.raises(ValueError, match="probability zero"):
        sampler.sample(exclude=np.arange(200) % 20 < 13)
