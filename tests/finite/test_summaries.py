"""Rows that represent the others, and the resampler that keeps them."""

import itertools

import numpy as np
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from skimage import data
from sklearn.datasets import load_digits, make_blobs

from dppimg import DPPPatchSubsampler, DPPResampler, DPPSampler, summarize
from dppimg.patches import mean_error

X = np.random.default_rng(0).normal(size=(200, 3))


def error(rows, picks, weights=None):
    return np.average(cdist(rows, rows[picks], "sqeuclidean").min(axis=1), weights=weights)


def full_greedy(rows, size):
    squares, picks, least = cdist(rows, rows, "sqeuclidean"), [], np.inf
    for _ in range(size):
        picks.append(np.minimum(squares, least).sum(axis=1).argmin())
        least = np.minimum(least, squares[picks[-1]])
    return picks


@pytest.mark.parametrize("size", [1, 5, 20])
def test_a_summary_is_as_good_as_the_full_greedy_and_a_draw_is_not(size):
    digits = load_digits().data[:900]
    best = error(digits, full_greedy(digits, size))
    assert error(digits, summarize(digits, size, random_state=0)[0]) < 1.05 * best
    assert error(digits, DPPSampler(size, random_state=0).fit(digits).indices_) > 1.05 * best


@given(
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(0, 99),
    st.sampled_from([np.asarray, sparse.csr_array]),
)
def test_indices_are_distinct_and_weights_are_those_of_their_cells(size, n_distinct, seed, form):
    rng = np.random.default_rng(seed)
    rows, counts = (
        X[rng.integers(n_distinct, size=12)],
        rng.integers(3, size=12) + (np.arange(12) == 0),
    )
    indices, weights = summarize(form(rows), size, sample_weight=counts, random_state=seed)
    assert len(set(indices)) == len(indices) == size
    assert (np.diff(weights) <= 0).all()
    is_same = cdist(rows[indices], rows[indices]) == 0
    cells = np.bincount(cdist(rows, rows[indices]).argmin(axis=1), counts, size) / counts.sum()
    np.testing.assert_allclose(is_same @ weights, is_same @ cells)
    # No exchange of one row for another that counts is better: a local optimum.
    found = error(rows, indices, counts)
    for place, other in itertools.product(range(size), np.flatnonzero(counts)):
        assert (
            found
            <= 1.2 * error(rows, np.where(np.arange(size) == place, other, indices), counts) + 1e-12
        )


def test_many_rows_with_a_few_far_ones():
    rows, labels, centres = make_blobs(
        60_000, 3, centers=6, center_box=(-50, 50), random_state=0, return_centers=True
    )
    rows[:3] = 5000 + X[:3]
    indices, weights = summarize(np.float32(rows + 1000), 7, random_state=0)
    assert (indices[-1] < 3, weights[-1]) == (True, pytest.approx(3 / 60_000))
    assert sorted(labels[indices[:6]]) == list(range(6))
    assert cdist(rows[indices[:6]], centres).min(axis=1).max() < 0.25


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 201}, "ask for fewer"),
        ({"size": 0}, "size"),
        ({"X": X * np.nan}, "NaN"),
        ({"X": X * 1j}, "real"),
        ({"sample_weight": -np.ones(200)}, "none negative"),
        ({"sample_weight": np.ones(3)}, "200 numbers"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        summarize(**{"X": X, "size": 3, **arguments})


@pytest.mark.parametrize("representative", [False, True])
def test_a_fraction_keeps_the_classes_proportions(representative):
    y = np.repeat([0, 1, 2, 3], [133, 45, 20, 2])
    resampler = DPPResampler(fraction=0.1, per_class=True, representative=representative)
    assert np.bincount(resampler.fit_resample(X, y)[1]).tolist() == [13, 4, 2, 1]
    assert len(resampler.set_params(per_class=False, fraction=0.25).fit_resample(X, y)[0]) == 50
    assert len(resampler.set_params(fraction=1).fit_resample(X, y)[0]) == 200
    for wrong in ({"fraction": 1.5}, {"fraction": 0}, {"fraction": 0.5, "size": 3}):
        with pytest.raises(ValueError, match="fraction"):
            resampler.set_params(**wrong).fit(X, y)


def test_a_representative_resampler_weighs_its_rows():
    y = np.repeat([0, 1], [150, 50])
    resampler = DPPResampler(4, per_class=True, representative=True, random_state=0).fit(X, y)
    kept = resampler.sample_indices_
    assert error(X[:150], kept[:4]) < 1.05 * error(X[:150], full_greedy(X[:150], 4))
    np.testing.assert_allclose(np.bincount(y[kept], resampler.weights_), [0.75, 0.25])
    with pytest.raises(ValueError, match="needs a size"):
        DPPResampler(representative=True).fit(X)


def test_an_arrow_table_stays_one():
    table, y = (
        pyarrow.table({"a": X[:, 0], "b": X[:, 1]}),
        pyarrow.chunked_array([np.arange(200) % 2]),
    )
    resampler = DPPResampler(5, per_class=True)
    rows, labels = resampler.fit_resample(table, y)
    assert rows["b"].to_pylist() == X[resampler.sample_indices_, 1].tolist()
    assert labels.to_pylist() == (resampler.sample_indices_ % 2).tolist()


@pytest.mark.parametrize("kernel", ["intensity", "quality_diversity", "uniform"])
def test_representative_patches(kernel):
    image = data.coffee()[150:186, 200:236]
    patches = np.lib.stride_tricks.sliding_window_view(image / 255, (5, 5, 3)).reshape(-1, 75)
    subsampler = DPPPatchSubsampler(
        12, patch_size=5, kernel=kernel, n_candidates=200, representative=True, random_state=0
    )
    assert len(subsampler.fit(image).patches_) == 12
    assert mean_error(image, subsampler.patches_) < 1.05 * error(patches, full_greedy(patches, 12))
    assert len(subsampler.fit(np.zeros((9, 9))).patches_) == 1
