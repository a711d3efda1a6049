import pickle

import numpy as np
import pytest

import dppimg
from dppimg.testing import check_backend

X = np.random.default_rng(0).normal(size=(30, 3))


@pytest.mark.parametrize("name", ["dppy", "dppy-kuta12", "dppy-cholesky"])
def test_it_follows_the_law(name):
    check_backend(name, n_samples=600)


def test_a_fitted_estimator_pickles_and_conditions():
    sampler = dppimg.DPPSampler(4, backend="dppy", random_state=0).fit(X)
    copy = pickle.loads(pickle.dumps(sampler))
    np.testing.assert_array_equal(copy.sample(), sampler.sample())
    assert 7 in copy.sample(include=[7])


def test_complex_kernels_are_declined():
    with pytest.raises(ValueError, match="'dppy' does not support"):
        dppimg.DPPSampler(kernel="linear", backend="dppy").fit(X + 1j * X[::-1])
