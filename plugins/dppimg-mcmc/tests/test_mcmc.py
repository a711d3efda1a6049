import dppimg_mcmc
import numpy as np
import pytest

import dppimg
from dppimg.testing import check_backend, enumerate_law, law_p_value

rng = np.random.default_rng(0)
FEATURES = rng.normal(size=(5, 3)) + 1j * rng.normal(size=(5, 3))


def p_value(kernel="linear", size=None, scale=1, **params):
    sampler = dppimg.DPPSampler(
        size, kernel=kernel, backend="mcmc", backend_params=params, random_state=0
    )
    sampler.fit(scale * FEATURES)
    return law_p_value(
        sampler.sample(600), enumerate_law(sampler.kernel_.correlation_matrix(), size)
    )


def test_it_is_found_by_its_entry_point_and_keeps_the_contract():
    assert "mcmc" in dppimg.list_backends()
    check_backend("mcmc", backend_params={"n_steps": 10})


@pytest.mark.parametrize(
    "case",
    [{}, {"exchanges": False}, {"size": 2}, {"size": 2, "scale": 1e50}, {"kernel": "projection"}],
)
@pytest.mark.slow
def test_long_chains_reach_the_law(case):
    assert p_value(n_steps=100, **case) > 1e-4


def test_short_chains_do_not():
    assert p_value(n_steps=2) < 1e-4


def test_rank_one_updates_agree_with_a_fresh_inverse():
    L = FEATURES @ FEATURES.conj().T
    state = dppimg_mcmc.Subset.of(L, []).with_item(4).with_item(0).with_item(2).without(1)
    fresh = dppimg_mcmc.Subset.of(L, [4, 2])
    np.testing.assert_allclose(state.inverse, fresh.inverse)
    assert state.log_det == pytest.approx(fresh.log_det)
    assert state.with_item(1).with_item(3) is None
