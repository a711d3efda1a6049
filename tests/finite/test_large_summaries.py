"""Second rounds, cosines, arrays in chunks, and the weights of a random draw."""

import copy
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs

import dppimg
from dppimg import DPPResampler, DPPSampler, summarize

X = np.random.default_rng(0).normal(size=(200, 3))
BLOBS = make_blobs(30_000, 4, centers=8, random_state=0)[0]


def error(rows, picks):
    return cdist(rows, rows[picks], "sqeuclidean").min(axis=1).mean()


def test_a_second_round_is_as_good_as_a_greedy_that_knows_the_first():
    digits = load_digits().data[:900]
    first = summarize(digits, 20, random_state=0)[0]
    second, weights = summarize(digits, 20, given=first, random_state=0)
    squares, greedy = cdist(digits, digits, "sqeuclidean"), list(first)
    for _ in range(20):
        greedy.append(np.minimum(squares, squares[greedy].min(axis=0)).sum(axis=1).argmin())
    assert error(digits, [*first, *second]) < 1.03 * error(digits, greedy)
    blind = summarize(digits, 20, random_state=1)[0]
    assert error(digits, [*first, *blind]) > 1.03 * error(digits, greedy)
    cells = np.bincount(squares[[*first, *second]].argmin(axis=0)) / len(digits)
    np.testing.assert_allclose(weights, cells[20:], atol=2 / len(digits))  # pixels tie


@given(st.integers(1, 6), st.integers(0, 6), st.integers(1, 12), st.integers(0, 99))
def test_new_rows_are_unlike_the_given_ones_while_there_are_any(size, n_given, n_distinct, seed):
    rng = np.random.default_rng(seed)
    kinds, known = rng.integers(n_distinct, size=12), rng.permutation(12)[:n_given]
    indices, _ = summarize(X[kinds], size, given=known, random_state=seed)
    assert len({*indices, *known}) == size + n_given
    left = set(kinds) - set(kinds[known])
    assert len(set(kinds[indices]) & left) == min(size, len(left))


def test_given_rows_among_many():
    first = summarize(BLOBS, 4, random_state=0)[0]
    second = summarize(BLOBS, 4, given=np.isin(np.arange(len(BLOBS)), first), random_state=0)[0]
    assert error(BLOBS, [*first, *second]) < 0.6 * error(BLOBS, first)
    with pytest.raises(ValueError, match="of which 199 are given"):
        summarize(X, 2, given=np.arange(199))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, da.from_array])
def test_cosines_ignore_the_lengths_of_rows(form):
    lengths = np.random.default_rng(1).lognormal(0, 2, (200, 1))
    unit = summarize(X / np.linalg.norm(X, axis=1, keepdims=True), 5, random_state=0)
    found = summarize(form(X * lengths), 5, metric="cosine", random_state=0)
    np.testing.assert_allclose(found, unit)
    with pytest.raises(ValueError, match="'euclidean', 'cosine'"):
        summarize(X, 5, metric="l1")


def test_chunks_give_what_the_whole_array_gives():
    weights = np.arange(len(BLOBS)) % 3
    whole = summarize(BLOBS, 8, sample_weight=weights, given=[7], random_state=0)
    assert weights[whole[0]].all()
    lazy = da.from_array(BLOBS, (7000, 2))
    for chunked, counts in [
        (lazy, weights),
        (lazy[lazy[:, 0] < np.inf], da.from_array(weights, 11_000)),
        (zarr.array(BLOBS, chunks=(7000, 4)), weights),
    ]:
        found = summarize(chunked, 8, sample_weight=counts, given=[7], random_state=0)
        np.testing.assert_allclose(found, whole)
    with pytest.raises(ValueError, match="NaN"):
        summarize(da.concatenate([lazy, da.full((1, 4), np.nan)]), 8)


def test_a_dask_array_is_read_on_its_cluster():
    def only_on_a_worker(chunk):
        from distributed import get_worker

        return get_worker() and chunk

    lazy = da.from_array(BLOBS, (9000, 4)).map_blocks(only_on_a_worker, meta=BLOBS[:0])
    with Client(processes=False, dashboard_address=None):
        found = summarize(lazy, 8, random_state=0)
    np.testing.assert_allclose(found, summarize(BLOBS, 8, random_state=0))


def test_a_few_distinct_rows_among_many_copies_are_all_found():
    rows = np.zeros((30_000, 2))
    rows[[5, 17_000, 29_999], 0], weights = (1e-3, 2e-3, 1e3), np.ones(30_000)
    weights[[5, 17_000]] = 1e-9
    indices, _ = summarize(da.from_array(rows, 7000), 5, sample_weight=weights, random_state=0)
    assert set(indices) == {0, 1, 5, 17_000, 29_999}


@pytest.mark.parametrize(
    "call",
    [DPPSampler(3).fit, DPPResampler(3).fit, dppimg.rerank, lambda X: dppimg.kmeans_init(X, 2)],
)
def test_the_functions_that_load_chunks_say_so(call):
    with pytest.warns(UserWarning, match="loaded whole") as caught:
        call(da.from_array(X, 50))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: summarize(rows, 5, sample_weight=np.arange(len(rows))),
        lambda rows: summarize(rows, 5, metric="cosine"),
        lambda rows: DPPResampler(5, rank=60).fit(rows).weights_,
    ],
)
@pytest.mark.slow
def test_rows_are_not_copied(call):
    rows = np.random.default_rng(0).random((50_000, 320))
    tracemalloc.start()
    try:
        call(rows)
        assert tracemalloc.get_traced_memory()[1] < rows.nbytes
    finally:
        tracemalloc.stop()


class TestWeightsOfADraw:
    def test_they_make_means_unbiased_and_equal_weights_do_not(self):
        rows, y = np.random.default_rng(0).lognormal(size=(30, 2)), np.arange(30) < 3
        values, weighted, plain = (rows**2).sum(axis=1), [], []
        for seed in range(300):
            fitted = DPPResampler(4, per_class=True, random_state=seed).fit(rows, y)
            weighted.append(fitted.weights_ @ values[fitted.sample_indices_])
            plain.append(values[fitted.sample_indices_].mean())
        for means, is_unbiased in (weighted, True), (plain, False):
            assert (
                abs(np.mean(means) - values.mean()) < 3 * np.std(means) / 300**0.5
            ) == is_unbiased

    @pytest.mark.parametrize(
        "parameters",
        [{}, {"backend": "thinning"}, {"rank": 50}, {"fixed_size": False}, {"size": None}],
    )
    def test_they_are_one_over_n_p_whatever_becomes_of_x(self, parameters):
        parameters, rows = {"size": 6, "random_state": 0, **parameters}, X.copy()
        chances = DPPSampler(**parameters).fit(X).inclusion_probabilities_
        fitted = DPPResampler(**parameters).fit(rows)
        rows[:] = 0
        for each in (pickle.loads(pickle.dumps(fitted)), copy.copy(fitted)):
            np.testing.assert_allclose(200 * each.weights_, 1 / chances[fitted.sample_indices_])

    def test_whole_numbers_are_drawn_as_floats_are(self):
        rows = np.random.default_rng(0).integers(256, size=(300, 4), dtype=np.uint8)
        for rank in "auto", 40:
            first, second = (
                DPPResampler(6, rank=rank, random_state=0).fit(each) for each in (rows, 1.0 * rows)
            )
            np.testing.assert_array_equal(first.sample_indices_, second.sample_indices_)

    def test_a_draw_with_no_law_has_none(self):
        for resampler in DPPResampler(5, backend="greedy"), DPPResampler(5, kernel="linear"):
            with pytest.raises(AttributeError, match="no known probabilities"):
                _ = resampler.fit(X).weights_
        assert not hasattr(DPPResampler(), "weights_")
