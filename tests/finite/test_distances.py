"""Sentinels, offsets and rare rows: data on which products of rows cancel, or a sample misleads."""

import io
import itertools
import pickle

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from skimage import data

from dppimg import DPPPatchSubsampler, DPPSampler, kmeans_init, rerank
from dppimg.finite._linalg.distances import squared_distances
from dppimg.patches import mean_error

X = np.random.default_rng(0).normal(size=(500, 2))
FORMS = [np.asarray, sparse.csr_array]
far = st.sampled_from([0, 0, 0, 0, 30, -9999, 20240101, 1e9, 1e15, -3e38])


@given(st.lists(st.tuples(far, far), min_size=2, max_size=40), st.sampled_from(FORMS))
def test_distances_are_right_wherever_the_rows_lie(offsets, form):
    rows = X[: len(offsets)] + offsets
    found = squared_distances(form(rows), form(rows[::2]), 0.5)
    expected = cdist(rows, rows[::2], "sqeuclidean") / 0.25
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("sentinel", [99999999, -3.4e38, 1e300])
@pytest.mark.parametrize("form", FORMS)
def test_a_sentinel_moves_neither_the_bandwidth_nor_the_law(sentinel, form):
    rows = X.copy()
    rows[0, 0] = sentinel
    sampler, clean = DPPSampler().fit(form(rows)), DPPSampler(bandwidth=1.6).fit(X[1:])
    assert sampler.bandwidth_ == pytest.approx(np.median(pdist(X)), rel=0.01)
    found = sampler.set_params(bandwidth=1.6).fit(form(rows)).inclusion_probabilities_
    np.testing.assert_allclose(found, [0.5, *clean.inclusion_probabilities_], atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_near_rows_beside_a_far_one(form):
    rows = np.array([[0], [1], [2], [1e9], [1e9 + 1]])
    sampler = DPPSampler(bandwidth=1).fit(form(rows))
    L = np.exp(-cdist(rows, rows, "sqeuclidean"))
    np.testing.assert_allclose(sampler.kernel_.likelihood_matrix(), L, atol=1e-12)
    np.testing.assert_allclose(
        sampler.kernel_.likelihood_block([3, 0], [4, 1]), L[[3, 0]][:, [4, 1]], atol=1e-12
    )


@pytest.mark.parametrize("form", FORMS)
def test_a_constant_column_changes_nothing(form):
    rows = sparse.random(150, 30, 0.2, random_state=0).toarray()
    dated = form(np.column_stack([rows, np.full(150, 20240101)]))
    plain, moved = (DPPSampler().fit(each).inclusion_probabilities_ for each in (rows, dated))
    np.testing.assert_allclose(moved, plain, atol=1e-9)
    assert np.array_equal(*(rerank(each, X[:150, 0], 12, kernel="rbf") for each in (rows, dated)))
    centres = kmeans_init(
        form(np.column_stack([X + 9 * (X[:, :1] > 0), np.full(500, 20240101)])), 2, 0
    )
    assert np.ptp(centres[:, 0]) > 9


def test_a_hot_pixel_leaves_the_patches_their_kernel_and_weights():
    image = data.gravel()[:30, :30] / 255
    hot = image.copy()
    hot[0, 0] = 1e8
    plain, found = (
        DPPPatchSubsampler(40, patch_size=3, random_state=0).fit(i) for i in (image, hot)
    )
    assert found.bandwidth_ == pytest.approx(plain.bandwidth_, rel=0.02)
    patches = np.lib.stride_tricks.sliding_window_view(hot, (3, 3)).reshape(-1, 9)
    atoms = patches[::20]  # the first has the hot pixel
    expected = cdist(patches, atoms, "sqeuclidean").min(axis=1).mean()
    assert mean_error(hot, atoms.reshape(-1, 3, 3)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("n_features", "radius", "expected"), [(2, 15, 0.07), (20, 45, 0.0034)])
def test_an_approximation_keeps_the_rare_rows(n_features, radius, expected):
    rows, angles = (
        np.random.default_rng(0).normal(size=(40_000, n_features)),
        np.arange(10) * np.pi / 5,
    )
    rows[:10, :2] = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    sampler = DPPSampler(30, random_state=0).fit(rows)
    # A row that is like no other is an eigenvector, with the scale of L for its eigenvalue.
    scale = sampler.kernel_.likelihood_diagonal()[0]
    np.testing.assert_allclose(sampler.kernel_.diagonal()[:10], scale / (1 + scale), rtol=1e-6)
    np.testing.assert_allclose(sampler.inclusion_probabilities_[:10], expected, rtol=0.1)


def test_a_poor_approximation_is_exact_or_named(monkeypatch):
    words = sparse.random(4100, 8000, 0.004, format="csr", random_state=np.random.default_rng(0))
    assert DPPSampler(20, kernel="cosine", random_state=0).fit(words).is_exact_
    monkeypatch.setattr("dppimg.finite.sampler._RESCUED_ROWS", 0)
    with pytest.warns(UserWarning, match="about [56].% of the inclusion probabilities"):
        assert not DPPSampler(20, kernel="cosine", random_state=0).fit(words).is_exact_


@pytest.mark.parametrize("backend", ["auto", "greedy"])
def test_a_kernel_answers_alike_in_any_order(backend):
    rows = np.random.default_rng(0).normal(size=(1300 if backend == "auto" else 200, 5))
    fitted = DPPSampler(20, backend=backend, random_state=0).fit(rows)
    questions = ["diagonal", "likelihood_diagonal"]
    first, second = (
        {name: getattr(kernel, name)() for name in order}
        for order in itertools.permutations(questions)
        for kernel in [pickle.loads(pickle.dumps(fitted.kernel_))]
    )
    for name in questions:
        np.testing.assert_array_equal(first[name], second[name])
    assert first["diagonal"].sum() == pytest.approx(20)


@pytest.mark.parametrize(
    "parameters", [{}, {"kernel": "linear"}, {"backend": "greedy", "kernel": "cosine"}], ids=str
)
def test_a_pickle_holds_little_but_x(parameters):
    rows = np.random.default_rng(0).normal(size=(12_000, 100))
    sampler = DPPSampler(10, random_state=0, **parameters).fit(rows)
    drawn = sampler.sample(include=[1], random_state=1)
    joblib.dump(sampler, stored := io.BytesIO())
    assert stored.tell() < 1.2 * rows.nbytes
    stored.seek(0)
    loaded = joblib.load(stored)
    np.testing.assert_array_equal(loaded.sample(include=[1], random_state=1), drawn)
    np.testing.assert_array_equal(loaded.sample(), sampler.sample())
