"""Pickles of earlier releases load, draw, clone and refit; copies of unseeded ones differ."""

import importlib
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from pickle_cases import results
from sklearn.base import clone

from dppimg._aliases import ALIASES

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

PICKLES = sorted((Path(__file__).parent / "pickles").glob("*/*.joblib"))
DRAWING = [
    p
    for p in PICKLES
    if not p.stem.startswith(("resampler", "pipeline", "patches")) and "greedy" not in p.stem
]


def name(path):
    return f"{path.parent.name}-{path.stem}"


def draw(estimator):
    if hasattr(estimator, "synthesize"):
        return estimator.synthesize(16)
    return estimator.sample(60 if hasattr(estimator, "kernel_") else 3)  # a few laws have few draws


@pytest.mark.parametrize("path", PICKLES, ids=name)
def test_an_old_pickle_is_whole(path, tmp_path):
    estimator, arguments = joblib.load(path)
    found = results(pickle.loads(pickle.dumps(estimator)), arguments[0])
    with np.load(path.with_suffix(".npz")) as expected:
        assert set(found) == set(expected)
        for key, value in found.items():
            np.testing.assert_allclose(value, expected[key], rtol=1e-7, atol=1e-9, err_msg=key)
    if hasattr(estimator, "save"):
        estimator.save(tmp_path / "model")
        loaded = type(estimator).load(tmp_path / "model")
        np.testing.assert_array_equal(loaded.synthesize(24, random_state=1), found["seeded"])
    assert repr(clone(estimator)) == repr(estimator)
    assert set(results(estimator.fit(*arguments), arguments[0])) == set(found)


@pytest.mark.parametrize("path", DRAWING, ids=name)
def test_copies_draw_alike_only_with_a_seed(path):
    def copies_agree():
        first, second = (draw(pickle.loads(pickle.dumps(estimator))) for _ in range(2))
        return pickle.dumps(first) == pickle.dumps(second)

    estimator, _ = joblib.load(path)
    assert copies_agree() == (estimator.random_state is not None)
    estimator.random_state = None
    assert not copies_agree()


@pytest.mark.parametrize("old", ALIASES)
def test_every_old_name_leads_somewhere(old):
    module, _, name = old.partition(":")
    found = importlib.import_module(f"dppimg.{module}")
    if name:
        assert callable(getattr(found, name))
    for home in [] if name else ALIASES[old].split():
        new = importlib.import_module(f"dppimg.{home}")
        own = [
            key
            for key, value in vars(new).items()
            if getattr(value, "__module__", "") == new.__name__
        ]
        assert all(hasattr(found, key) for key in own)
    assert not hasattr(found, "no_such_name")
