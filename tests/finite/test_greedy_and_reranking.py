"""Entries on demand, greedy picks, re-ranking and filling."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import with_eigenvalues
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from dppimg import DPPResampler, DPPSampler, FiniteKernel, RankError, kmeans_init, rerank
from dppimg.finite._build import inputs

rng = np.random.default_rng(0)
X, scores = rng.normal(size=(60, 12)), rng.normal(size=60)
SIMILARITIES = {
    "cosine": lambda A, B: 1 - cdist(A, B, "cosine"),
    "linear": lambda A, B: A @ B.T,
    "rbf": lambda A, B: np.exp(-cdist(A, B, "sqeuclidean") / 25),
}


def by_determinants(similarity, rows, log_weights, size, first=()):
    """Greedy picks, each from the Schur complement of those before it."""
    chosen, rows = list(first), rows.astype(float)
    diagonal = np.array([similarity(row[None], row[None])[0, 0] for row in rows])
    for _ in range(size):
        cross = similarity(rows[chosen], rows)
        left = diagonal - (cross * np.linalg.solve(cross[:, chosen], cross)).sum(axis=0)
        gains = np.log(left.clip(1e-300)) + log_weights
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
    return chosen[len(first) :]


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("kernel", [*SIMILARITIES, SIMILARITIES["rbf"], "likelihood"])
@pytest.mark.parametrize("size", [{}, {"size": 4}, {"size": 2.5, "fixed_size": False}])
@pytest.mark.parametrize("backend", ["auto", "greedy"])
def test_entries_are_those_of_the_matrix(kernel, size, backend):
    rows = X @ X.T if kernel == "likelihood" else X
    fitted = DPPSampler(kernel=kernel, backend=backend, **size).fit(rows, quality=np.exp(scores))
    for each in (fitted.kernel_, fitted.kernel_.conditioned(np.array([3]), np.array([5, 6]))[0]):
        block, diagonal = each.likelihood_block([4, 1, 4], slice(9)), each.likelihood_diagonal()
        L = each.likelihood_matrix()
        np.testing.assert_allclose(block, L[[4, 1, 4], :9], atol=1e-12 * L.max())
        np.testing.assert_allclose(diagonal, L.diagonal(), atol=1e-12 * L.max())
        K = np.linalg.solve(L + np.eye(len(L)), L)
        np.testing.assert_allclose(each.correlation_matrix(), K, atol=1e-9)


def test_entries_from_a_correlation_kernel():
    K = with_eigenvalues([0.9, 0.5, 0.2, 0], complex_=True)
    kernel, L = FiniteKernel.from_correlation(K), np.linalg.solve(np.eye(4) - K, K)
    np.testing.assert_allclose(kernel.likelihood_block([2, 0], [1]), L[[2, 0]][:, [1]])
    np.testing.assert_allclose(kernel.likelihood_diagonal(), L.diagonal().real)
    with pytest.raises(IndexError, match="out of range for 4"):
        kernel.likelihood_block([4], [0])
    with pytest.raises(ValueError, match="no likelihood kernel"):
        FiniteKernel.from_projection(X).likelihood_diagonal()


@pytest.mark.parametrize("kernel", SIMILARITIES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("offset", [0, 100])
def test_greedy_is_exact_on_many_rows(kernel, dtype, offset):
    rng = np.random.default_rng(1)
    rows, quality = (rng.normal(size=(5000, 12)) + offset).astype(dtype), rng.uniform(1, 2, 5000)
    sampler = DPPSampler(8, kernel=kernel, bandwidth=5, backend="greedy")
    assert peak_bytes(lambda: sampler.fit(rows, quality=quality)) < 5000**2 / 5
    expected = by_determinants(SIMILARITIES[kernel], rows[:], 2 * np.log(quality), 8)
    assert sampler.order_.tolist() == expected
    assert sampler.indices_.tolist() == sorted(expected)
    assert sampler.sample(include=expected[:3]).tolist() == sorted(expected)
    sampler.set_params(fixed_size=False)
    assert sampler.fit(rows, quality=quality).order_.tolist() == expected


def test_greedy_does_not_depend_on_the_seed():
    rows = np.random.default_rng(0).normal(size=(4500, 3))
    first, second = (DPPSampler(30, backend="greedy", random_state=s).fit(rows) for s in (0, 1))
    assert (first.bandwidth_, first.order_.tolist()) == (second.bandwidth_, second.order_.tolist())


def test_greedy_and_rerank_do_not_copy_x():
    rows = np.random.default_rng(0).standard_normal((20_000, 256), np.float32)
    sampler = DPPSampler(10, kernel="cosine", backend="greedy")
    assert peak_bytes(lambda: sampler.fit(rows)) < rows.nbytes / 4
    assert peak_bytes(lambda: rerank(rows, rows[:, 0], given=[1, 2])) < rows.nbytes / 4
    rows *= 2
    with pytest.raises(ValueError, match="X has changed"):
        sampler.sample()


def test_other_backends_keep_their_own_x():
    rows = X.copy()
    sampler = DPPSampler(4, random_state=0).fit(rows)
    before = pickle.loads(pickle.dumps(sampler)).sample(include=[0])
    rows[:] = 0
    assert pickle.loads(pickle.dumps(sampler)).sample(include=[0]).tolist() == before.tolist()


def test_greedy_says_when_the_mode_is_empty():
    with pytest.warns(UserWarning, match="Give a size"):
        assert not len(DPPSampler(backend="greedy").fit(X).indices_)


@pytest.mark.parametrize("kernel", SIMILARITIES)
@pytest.mark.parametrize("diversity", [0.2, 0.8])
@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_rerank_follows_its_formula(kernel, diversity, form):
    weights = (scores - scores.mean()) / scores.std() * (1 - diversity) / diversity
    expected = by_determinants(SIMILARITIES[kernel], X, weights, 7, first=[5, 9])
    options = {"diversity": diversity, "kernel": kernel, "given": [9, 5, 9], "bandwidth": 5}
    assert rerank(form(X), scores, 7, **options).tolist() == expected


@given(st.floats(-200, 200), st.floats(-1e3, 1e3), st.sampled_from([0, 1e-9, 0.3, 0.9, 1]))
def test_the_units_of_relevance_do_not_matter(exponent, offset, diversity):
    moved = (scores + offset) * 10**exponent
    assert np.array_equal(*(rerank(X, r, 20, diversity=diversity) for r in (scores, moved)))


def test_the_two_ends_of_diversity():
    rows = np.tile(X[:3], (20, 1))
    assert rerank(rows, scores, 9, diversity=0).tolist() == np.argsort(-scores)[:9].tolist()
    for features in (X, rows):
        assert np.array_equal(*(rerank(features, r, 30, diversity=1) for r in (scores, None)))


@given(st.integers(1, 6), st.integers(0, 45), st.lists(st.integers(0, 39)), st.floats(0.01, 1))
def test_rerank_always_fills_and_leaves_duplicates_for_last(n_features, size, chosen, diversity):
    distinct = np.column_stack([X[:19, :n_features], np.ones(19)])
    rows = np.tile(np.vstack([distinct, np.zeros(n_features + 1)]), (2, 1)).astype(np.float32)
    picks = rerank(rows, scores[:40], size, diversity=diversity, given=chosen).tolist()
    assert len(picks) == len(set(picks) - set(chosen)) == min(size, 40 - len(set(chosen)))
    fresh = set(range(19)) - {item % 20 for item in chosen}
    first = [item % 20 for item in picks if item % 20 != 19][: len(fresh)]  # 19 has no embedding
    assert len(set(first) & fresh) == len(first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[0]}, "one row an item"),
        ({"X": X * np.nan}, "NaN"),
        ({"relevance": scores[:5]}, "60 numbers"),
        ({"relevance": scores * np.inf}, "relevance contains"),
        ({"diversity": 1.5}, "from 0 to 1"),
        ({"given": [60]}, "between 0 and 59"),
        ({"size": 2.5}, "integer"),
        ({"kernel": lambda A, B: -cdist(A, B)}, "not positive"),
    ],
)
def test_bad_input_to_rerank(arguments, message):
    with pytest.raises(ValueError, match=message):
        rerank(**{"X": X, **arguments})


@pytest.mark.parametrize("backend", ["auto", "thinning", "greedy"])
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("spread", [0, 20])
def test_filling_takes_every_distinct_row_before_a_second(backend, kernel, spread):
    rows, quality = np.tile(X[:5], (12, 1)), np.exp(spread * scores)
    quality[:10] = 0
    sampler = DPPSampler(17, kernel=kernel, backend=backend, on_low_rank="fill", random_state=0)
    assert not sampler.fit(rows, quality=quality).is_exact_
    for draw in (sampler.indices_, sampler.sample(), sampler.sample(exclude=[11, 12])):
        assert sorted(np.bincount(draw % 5)) == [3, 3, 3, 4, 4]
        assert draw.min() >= 10
    draw = sampler.sample(include=[10, 15], exclude=[11])
    assert (len(set(draw)), {10, 15, 11} & set(draw)) == (17, {10, 15})
    with pytest.raises(ValueError, match="no known probabilities"):
        sampler.log_prob(draw)
    assert len(set(sampler.set_params(size=55).fit(rows, quality=quality).indices_)) == 55
    assert sampler.set_params(size=5, backend="auto").fit(rows).is_exact_


@pytest.mark.parametrize("kernel", ["projection", "correlation"])
def test_filling_past_eigenvalues_of_one(kernel):
    sampler = DPPSampler(5, kernel=kernel, on_low_rank="fill").fit(np.diag([1.0, 1, 0, 0, 0, 0]))
    assert sampler.indices_[:2].tolist() == [0, 1]
    assert len(set(sampler.sample(exclude=[0]))) == 5


def test_balancing_binary_columns():
    rows, labels = rng.integers(2, size=(1000, 6)), np.repeat([0, 1], [900, 100])
    resampler = DPPResampler(per_class=True, random_state=0)
    kept, kept_labels = resampler.fit_resample(rows, labels)
    assert np.bincount(kept_labels).tolist() == [100, 100]
    assert len(np.unique(kept[kept_labels == 0], axis=0)) == 64
    assert not resampler.is_exact_
    with pytest.raises(ValueError, match="on_low_rank='fill'"):
        resampler.set_params(on_low_rank="raise").fit(rows, labels)


def test_a_class_of_one_row_is_named():
    with pytest.warns(UserWarning, match="Class 'rare' has only 1 row"):
        DPPResampler(per_class=True).fit(X, ["rare"] + ["a", "b"] * 29 + ["a"])


def test_an_approximation_does_not_shrink_the_draw_in_silence(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(1500, 200))
    monkeypatch.setattr(inputs, "EXACT_ROWS", 1000)
    monkeypatch.setattr(inputs, "nystroem_rank", lambda size: 200)
    sampler = DPPSampler(random_state=0).fit(rows)
    assert sampler.is_exact_
    assert len(sampler.indices_) > 400
    with pytest.warns(UserWarning, match="may draw up to [56]"):
        assert len(sampler.set_params(rank=200).fit(rows).indices_) < 200
    monkeypatch.setattr("dppimg.finite.sampler._RESCUED_ROWS", 0)
    with pytest.warns(UserWarning, match="rank=None"):
        assert not DPPSampler().fit(rows).is_exact_


@pytest.mark.parametrize("first", ["dppimg.finite.resampler", "imblearn.pipeline"])
@pytest.mark.slow
def test_quality_is_routed_whichever_is_imported_first(first):
    script = f"""
import {first}, numpy as np, sklearn
from dppimg import DPPResampler
sklearn.set_config(enable_metadata_routing=True)
resampler = DPPResampler(10).set_fit_resample_request(quality=True)
from imblearn.pipeline import make_pipeline
from sklearn.dummy import DummyClassifier
X, y = np.random.default_rng(0).normal(size=(40, 3)), np.arange(40) % 2
pipeline = sklearn.clone(make_pipeline(resampler, DummyClassifier()))
print(pipeline.fit(X, y, quality=np.arange(40) < 10)[0].sample_indices_.tolist())
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout.strip() == str(list(range(10))), output.stderr


def test_kmeans_init_beats_kmeans_plus_plus_on_many_blobs():
    points = make_blobs(2000, 20, centers=30, random_state=1)[0]
    ours, theirs = (
        np.mean(
            [KMeans(30, init=i, n_init=1, random_state=s).fit(points).inertia_ for s in range(5)]
        )
        for i in (kmeans_init, "k-means++")
    )
    assert ours <= theirs * (1 + 1e-12)
    assert kmeans_init(sparse.csr_array(np.float32(points)), 4, 0).dtype == np.float32


@pytest.mark.parametrize("backend", ["auto", "thinning", "greedy"])
def test_filling_past_a_low_rank_takes_no_duplicate(backend):
    rows = np.tile(X[:30, :3], (2, 1))
    sampler = DPPSampler(20, kernel="cosine", backend=backend, on_low_rank="fill", random_state=0)
    draws = [sampler.fit(rows).indices_, *sampler.sample(5, include=[0, 1], exclude=[2])]
    assert [len(set(draw % 30)) for draw in draws] == [20] * 6
    assert all({0, 1, 2} & set(draw) == {0, 1} for draw in draws[1:])


def test_a_condition_that_lowers_the_rank_is_filled():
    rows = np.tile(X[:5], (4, 1))
    sampler = DPPSampler(5, on_low_rank="fill", random_state=0).fit(rows)
    assert sorted(np.bincount(sampler.sample(exclude=[4, 9, 14, 19]) % 5)) == [1, 1, 1, 2]
    assert sorted(np.bincount(sampler.sample(include=[0, 5]) % 5).clip(0, 1)).count(1) == 4
    with pytest.raises(ValueError, match="probability zero"):
        sampler.sample(exclude=range(16))


@pytest.mark.parametrize("n_rows", [12, 4200])
def test_a_backend_that_reads_entries_is_filled_too(n_rows):
    class Pivots:
        name, exact = "pivots", False

        def supports(self, kernel, size):
            return True

        def prepare(self, kernel, size):
            block = kernel.likelihood_block(slice(9), slice(9))
            self.drawn = linalg.qr(block, pivoting=True)[2][:size]
            return self

        def sample(self, rng):
            return self.drawn

    resampler = DPPResampler(6, backend=Pivots()).fit(np.resize(X[:3], (n_rows, 12)))
    assert np.bincount(resampler.sample_indices_ % 3).tolist() == [2, 2, 2]
    with pytest.raises(RankError) as raised:
        resampler.set_params(on_low_rank="raise").fit(np.resize(X[:3], (n_rows, 12)))
    assert (raised.value.size, raised.value.rank) == (6, 3)


@pytest.mark.parametrize("kernel", ["cosine", "linear"])
@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_a_row_of_zeros_neither_repels_nor_is_repelled(kernel, form):
    rows, relevance = X.copy(), scores.copy()
    rows[[7, 8, 9]], relevance[[7, 8, 9]] = 0, [5, 4, -9]
    picks = rerank(form(rows), relevance, 30, kernel=kernel, diversity=0.3).tolist()
    assert picks[:2] == [7, 8]
    weights = (relevance - relevance.mean()) / relevance.std() * 0.7 / 0.3
    others = np.setdiff1d(np.arange(60), [7, 8, 9])
    assert (
        picks[2:9]
        == others[by_determinants(SIMILARITIES[kernel], X[others], weights[others], 7)].tolist()
    )
    assert 9 not in picks


@pytest.mark.parametrize("diversity", [0, 0.4, 1])
def test_the_scores_are_what_each_pick_maximised(diversity):
    picks, found = rerank(X, scores, 8, diversity=diversity, return_scores=True)
    cosines = SIMILARITIES["cosine"](X[picks], X[picks])
    left = np.linalg.cholesky(cosines).diagonal() ** 2
    z = (scores[picks] - scores.mean()) / scores.std()
    np.testing.assert_allclose(found, (1 - diversity) * z + diversity * np.log(left), atol=1e-9)
    assert rerank(X[[0, 0]], None, 2, return_scores=True)[1].tolist() == [pytest.approx(0), -np.inf]


@given(
    st.integers(3, 12), st.sampled_from([0, 0.1, 0.7]), st.sampled_from([np.float32, np.float64])
)
def test_min_novelty_stops_before_near_duplicates(n_features, diversity, dtype):
    noise = np.random.default_rng(0).normal(size=(60, n_features)) / 300
    rows = (np.tile(X[:15, :n_features], (4, 1)) + noise).astype(dtype)
    picks = rerank(rows, scores, 40, diversity=diversity, given=[0], min_novelty=0.02)
    squares = SIMILARITIES["cosine"](rows[[0, *picks]], rows) ** 2
    assert np.triu(squares[:, [0, *picks]], 1).max() <= 0.98 + 1e-6
    assert squares.max(axis=0).min() >= 0.98 - 1e-6  # and no other row could have been added
