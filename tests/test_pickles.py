"""Pickles of earlier releases load, draw, clone and refit; copies of unseeded ones differ."""

import importlib
import io
import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from pickle_cases import results
from skimage import data
from sklearn.base import clone

from dppimg import texture
from dppimg._aliases import ALIASES
from dppimg.texture.methods.refined.model import RefinedModel
from dppimg.texture.methods.table import BY_NAME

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


def test_a_leftover_folder_does_not_hide_an_old_package(tmp_path, monkeypatch):
    (tmp_path / "refined" / "__pycache__").mkdir(parents=True)
    monkeypatch.setattr(texture, "__path__", [*texture.__path__, str(tmp_path)])
    monkeypatch.delitem(sys.modules, "dppimg.texture.refined", raising=False)
    assert importlib.import_module("dppimg.texture.refined").RefinedModel is RefinedModel


@pytest.mark.parametrize("method", BY_NAME)
def test_a_pickled_synthesizer_names_no_inner_class(method):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module.partition(".")[0], name))
            return super().find_class(module, name)

    named = set()
    fitted = texture.TextureSynthesizer(method=method, random_state=0).fit(data.gravel()[:48, :48])
    loaded = Recorder(io.BytesIO(pickle.dumps(fitted))).load()
    assert {name for package, name in named if package == "dppimg"} == {"TextureSynthesizer"}
    np.testing.assert_array_equal(loaded.synthesize(32), fitted.synthesize(32))
