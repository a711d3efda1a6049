"""A fit starts from nothing, and one that fails leaves the earlier fit whole."""

import inspect

import numpy as np
import pandas as pd
import pytest
from pickle_cases import cases, results
from sklearn.base import BaseEstimator, clone

import dppimg
from dppimg import continuous

CASES = cases()
#: For each estimator, two cases whose fits set different things.
PAIRS = [
    ("resampler-representative", "resampler"),
    ("sampler-nystroem", "sampler-likelihood"),
    ("embedder", "embedder"),
    ("patches", "patches"),
    ("pixel", "pixel"),
    ("parametric-ginibre", "parametric-gaussian"),
    ("parametric-gaussian", "parametric-ginibre"),
    ("nonparametric", "nonparametric"),
    ("texture-quilted", "texture-gaussian"),
]


def test_every_estimator_has_a_pair():
    public = [getattr(each, name) for each in (dppimg, continuous) for name in each.__all__]
    estimators = {c for c in public if inspect.isclass(c) and issubclass(c, BaseEstimator)}
    assert estimators == {type(CASES[first][0]) for first, _ in PAIRS}


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_nothing_is_kept_from_an_earlier_fit(first, second):
    (old, *old_data), (new, *new_data) = CASES[first], CASES[second]
    used = clone(old).fit(*old_data)
    results(used, old_data[0])
    used.stale_ = True
    used.set_params(**new.get_params()).fit(*new_data)
    fresh = clone(new).fit(*new_data)
    assert set(vars(used)) == set(vars(fresh))
    with pytest.raises(ValueError):  # noqa: PT011
        used.fit(np.full((3, 3), np.nan))
    np.testing.assert_equal(results(used, new_data[0]), results(fresh, new_data[0]))


@pytest.mark.parametrize(
    "call",
    [
        lambda X: dppimg.summarize(X, 2),
        lambda X: dppimg.rerank(X, size=2),
        lambda X: dppimg.rerank(np.eye(3), X["a"]),
        lambda X: dppimg.summarize(np.eye(3), 2, sample_weight=X["a"]),
        lambda X: dppimg.DPPSampler(2).fit(X),
        lambda X: dppimg.DPPResampler(2).fit(X),
        lambda X: dppimg.DPPResampler(2).fit(np.eye(3), quality=X["a"]),
    ],
)
@pytest.mark.parametrize("dtype", ["Float64", object])
def test_a_missing_value_of_pandas_is_named(call, dtype):
    table = pd.DataFrame({"a": pd.array([1, pd.NA, 3], dtype), "b": [1.0, 5, 2]})
    with pytest.raises(ValueError, match=r"NaN|<NA>"):
        call(table)


@pytest.mark.parametrize("representative", [False, True])
def test_a_class_with_no_quality_is_named(representative):
    X, y = np.random.default_rng(0).normal(size=(20, 2)), np.repeat(["cat", "dog"], 10)
    resampler = dppimg.DPPResampler(3, per_class=True, representative=representative)
    with pytest.raises(ValueError, match="class 'dog' has quality 0"):
        resampler.fit(X, y, quality=y == "cat")
    with pytest.raises(ValueError, match="quality must be 20 non-negative"):
        resampler.fit(X, y, quality=-np.ones(20))
