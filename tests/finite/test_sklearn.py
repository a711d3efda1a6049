import pickle

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as make_imbalanced_pipeline
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs, make_moons
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from dppimg import DPPResampler, DPPSampler, kmeans_init

X, y = make_moons(200, noise=0.1, random_state=0)


@parametrize_with_checks([DPPSampler(), DPPSampler(2), DPPResampler(2)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_grid_search_over_a_pipeline():
    pipeline = make_pipeline(DPPSampler(bandwidth=0.5, random_state=0), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"dppsampler__size": [2, 25]}, cv=3).fit(X, y)
    assert search.best_params_ == {"dppsampler__size": 25}
    assert search.best_score_ > 0.97


def test_a_precomputed_kernel_cross_validates():
    pipeline = make_pipeline(
        DPPSampler(25, kernel="likelihood", random_state=0), LogisticRegression()
    )
    assert cross_val_score(pipeline, rbf_kernel(X, gamma=4), y, cv=3).mean() > 0.95


def test_transform_reproduces_the_kernel_on_the_chosen_rows():
    sampler = DPPSampler(12, bandwidth=0.5, random_state=0).fit(X)
    features, chosen = sampler.transform(X), sampler.indices_
    np.testing.assert_allclose(
        features @ features[chosen].T, rbf_kernel(X, X[chosen], gamma=4), atol=1e-9
    )


def test_dataframes_keep_names_and_index():
    frame = pd.DataFrame(X, columns=["u", "v"], index=np.arange(200) + 1000)
    target = pd.Series(y, index=frame.index, name="moon")
    out = DPPSampler(2, random_state=0).set_output(transform="pandas").fit_transform(frame)
    assert list(out.columns) == ["dppsampler0", "dppsampler1"]
    assert out.index.equals(frame.index)
    resampler = DPPResampler(20, random_state=0)
    rows, labels = resampler.fit_resample(frame, target)
    pd.testing.assert_frame_equal(rows, frame.iloc[resampler.sample_indices_])
    pd.testing.assert_series_equal(labels, target.iloc[resampler.sample_indices_])


@pytest.mark.parametrize("kernel", ["rbf", "linear", "cosine"])
@pytest.mark.parametrize("n_features", [10, 80])
def test_sparse_features_give_the_law_of_dense_ones(kernel, n_features):
    features = sparse.random(40, n_features, density=0.4, format="csr", random_state=0)
    ours, dense = (DPPSampler(5, kernel=kernel).fit(f) for f in (features, features.toarray()))
    np.testing.assert_allclose(
        ours.inclusion_probabilities_, dense.inclusion_probabilities_, atol=1e-9
    )
    np.testing.assert_allclose(
        ours.transform(features), ours.transform(features.toarray()), atol=1e-9
    )


def test_resampler_in_an_imbalanced_learn_pipeline():
    resampler = DPPResampler(20, per_class=True, random_state=0)
    pipeline = make_imbalanced_pipeline(resampler, KNeighborsClassifier(1))
    assert cross_val_score(pipeline, X, y, cv=3).mean() > 0.95
    assert pipeline.fit(X, y)[-1].n_samples_fit_ == 40


@pytest.mark.parametrize(
    ("size", "counts"), [(None, [10, 10, 10]), (30, [30, 30, 10]), ({"a": 5}, [5, 40, 10])]
)
def test_sizes_per_class(size, counts):
    labels = np.repeat(["a", "b", "c"], [150, 40, 10])
    _, kept = DPPResampler(size, per_class=True, random_state=0).fit_resample(X, labels)
    assert np.unique(kept, return_counts=True)[1].tolist() == counts


def test_kmeans_init():
    points, labels = make_blobs(1500, centers=[[0, 0], [9, 0], [0, 9], [9, 9]], random_state=0)
    found = KMeans(4, init=kmeans_init, n_init=3, random_state=0).fit_predict(points)
    assert adjusted_rand_score(labels, found) > 0.99
    assert len(np.unique(kmeans_init(np.tile(np.eye(2), (5, 1)), 3, 0), axis=0)) == 2


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_calls_continue_a_stream_that_a_refit_and_a_pickle_repeat(make):
    first, second = (DPPSampler(5, random_state=make(3)).fit(X) for _ in range(2))
    copy = pickle.loads(pickle.dumps(first))
    draws = [first.sample(), first.sample()]
    assert draws[0].tolist() != draws[1].tolist()
    np.testing.assert_array_equal(draws, second.sample(2))
    np.testing.assert_array_equal(draws, copy.sample(2))
    np.testing.assert_array_equal(*(first.sample(random_state=make(1)) for _ in range(2)))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"size": 2.5}, "size must be an integer"),
        ({"size": 201}, "at most 200"),
        ({"kernel": "gauss"}, "kernel must be one of"),
        ({"bandwidth": -1}, "bandwidth must be a positive"),
        ({"rank": 0}, "rank"),
        ({"backend": "fast"}, "choose from spectral"),
        ({"backend_params": {"steps": 3}}, "backend_params.*steps"),
        ({"random_state": "x"}, "random_state"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        DPPSampler(**parameters).fit(X)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"include": [1], "exclude": [1]}, "in both"),
        ({"include": [200]}, "between 0 and 199"),
        ({"include": [0.5]}, "integer indices"),
        ({"include": [1, 2, 3]}, "fixed at 2"),
        ({"exclude": range(199)}, "probability zero"),
    ],
)
def test_bad_conditions(event, message):
    with pytest.raises(ValueError, match=message):
        DPPSampler(2).fit(X).sample(**event)


def test_unfitted():
    with pytest.raises(NotFittedError):
        DPPSampler().sample()
