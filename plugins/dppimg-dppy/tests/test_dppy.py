import pickle
import tracemalloc

import numpy as np
import pytest

import dppimg
from dppimg.testing import check_backend

INTERMEDIATE = ["dppy-vfx", "dppy-alpha"]
X = np.random.default_rng(0).normal(size=(30, 3))


@pytest.mark.parametrize("name", ["dppy", "dppy-kuta12", "dppy-cholesky", *INTERMEDIATE])
@pytest.mark.slow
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


@pytest.mark.parametrize("name", INTERMEDIATE)
@pytest.mark.parametrize(("kernel", "size"), [("rbf", 8), ("cosine", 1)])
def test_an_exact_draw_from_20000_rows_holds_no_square_matrix(name, kernel, size):
    rows = np.random.default_rng(0).normal(size=(20_000, 5))
    tracemalloc.start()
    sampler = dppimg.DPPSampler(size, kernel=kernel, backend=name, random_state=0).fit(rows)
    assert 7 in sampler.sample(include=[7])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sampler.is_exact_
    assert len(sampler.indices_) == size
    assert peak < 20_000**2 / 4


@pytest.mark.parametrize("name", INTERMEDIATE)
@pytest.mark.slow
def test_the_mean_size_is_the_kernel_s(name):
    sampler = dppimg.DPPSampler(kernel="linear", backend=name, random_state=0).fit(X / 8)
    sizes = np.array([len(draw) for draw in sampler.sample(3000)])
    expected = sampler.kernel_.eigenvalues.sum()
    assert abs(sizes.mean() - expected) < 4 * sizes.std() / 3000**0.5
