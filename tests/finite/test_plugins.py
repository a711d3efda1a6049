import contextlib
import os
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from helpers import with_eigenvalues

import dppimg
from dppimg.testing import check_backend

X = np.random.default_rng(0).normal(size=(20, 2))


class Fixed:
    """Always returns the same thing, from a sampler that does not pickle."""

    exact = False

    def __init__(self, result, name="fixed"):
        self.result, self.name = result, name

    def supports(self, kernel, size):
        return True

    def prepare(self, kernel, size):
        return type("Sampler", (), {"sample": lambda _, rng: self.result})()


class Independent:
    """The right marginals and no repulsion."""

    name, exact = "independent", True

    def supports(self, kernel, size):
        return size is None

    def prepare(self, kernel, size):
        self.marginals = kernel.correlation_matrix().diagonal().real
        return self

    def sample(self, rng):
        return np.flatnonzero(rng.random(len(self.marginals)) < self.marginals)


class Plugin:
    def __init__(self, *backends):
        self.backends = backends

    @dppimg.hookimpl
    def dppimg_sampler_backends(self):
        return self.backends


@contextlib.contextmanager
def registered(*backends):
    plugin = Plugin(*backends)
    dppimg.register_plugin(plugin)
    try:
        yield
    finally:
        dppimg.unregister_plugin(plugin)


def test_a_registered_backend_is_used_only_when_named():
    with registered(Independent()):
        assert dppimg.list_backends()[:4] == ["spectral", "sequential", "thinning", "greedy"]
        assert dppimg.DPPSampler().fit(X).backend_ == "spectral"
        assert dppimg.DPPSampler(backend="independent").fit(X).backend_ == "independent"
        with pytest.raises(ValueError, match=r"'independent' does not support .* fixed size"):
            dppimg.DPPSampler(3, backend="independent").fit(X)
    assert "independent" not in dppimg.list_backends()


def test_a_fitted_estimator_pickles_and_runs_in_workers():
    backend = dppimg.get_backend("thinning")
    backend.name = "renamed"
    with registered(backend, Fixed([4, 2])):
        sampler = dppimg.DPPSampler(2, backend="renamed").fit(X)
        closure = dppimg.DPPSampler(2, backend="fixed").fit(X)
    draws = joblib.Parallel(2)(joblib.delayed(sampler.sample)(random_state=s) for s in range(2))
    np.testing.assert_array_equal(draws, [sampler.sample(random_state=s) for s in range(2)])
    assert pickle.loads(pickle.dumps(closure)).sample().tolist() == [2, 4]
    assert not closure.is_exact_


@pytest.mark.parametrize(
    ("result", "fault"),
    [([1, 1], "repeated"), ([0, 20], "from 0 to 20"), ([0.0, 1.0], "float64"), ([1], "1 indices")],
)
def test_bad_indices_name_the_backend(result, fault):
    with pytest.raises(dppimg.PluginError, match=f"Backend 'fixed' returned.*{fault}"):
        dppimg.DPPSampler(2, backend=Fixed(result)).fit(X)


def test_an_invalid_kernel_is_refused_even_if_the_backend_never_reads_it():
    with pytest.raises(ValueError, match="not positive semi-definite"):
        dppimg.DPPSampler(kernel="likelihood", backend=Fixed([0])).fit(with_eigenvalues([1, -1]))


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (
            Plugin(Fixed([], "spectral")),
            "'Plugin' offers a backend named 'spectral', already taken",
        ),
        (Plugin(object()), "lacks name, exact"),
        (Plugin(Independent), "not an instance"),
        (Independent(), "implements no hook"),
    ],
)
def test_a_faulty_plugin_is_not_registered(plugin, message):
    before = dppimg.list_backends()
    with pytest.raises(dppimg.PluginError, match=message):
        dppimg.register_plugin(plugin)
    assert dppimg.list_backends() == before


def plugin_source(name, hook="dppimg_sampler_backends", first=""):
    return (
        f"import dppimg\n{first}\n@dppimg.hookimpl\ndef {hook}():\n"
        f"    backend = dppimg.get_backend('greedy')\n    backend.name = {name!r}\n"
        "    return [backend]"
    )


@pytest.mark.parametrize("imports", ["sys", "curious"])
@pytest.mark.slow
def test_faulty_installed_plugins_are_named_and_harm_nothing(imports, tmp_path):
    sources = {
        "broken": "import a_missing_module",
        "thief": plugin_source("greedy"),
        "typo": plugin_source("lost", "dppimg_sampler_backend"),
        "bare": "def dppimg_sampler_backends(): ...",
        "curious": plugin_source("kept", first="dppimg.list_backends()"),
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[dppimg]\n{name} = {name}\n")
    result = subprocess.run(
        [sys.executable, "-c", f"import {imports}, dppimg.cli; dppimg.cli.main(['backends'])"],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "'broken:broken' failed to load" in result.stderr
    assert "a_missing_module" in result.stderr
    assert "'thief:thief' offers a backend named 'greedy'" in result.stderr
    assert "dppimg_sampler_backend is unknown; is it dppimg_sampler_backends?" in result.stderr
    assert "'bare:bare' implements no hook" in result.stderr
    assert "curious:curious" not in result.stderr
    assert {"spectral", "kept"} <= set(result.stdout.split())


def test_check_backend_rejects_the_right_marginals_without_repulsion():
    with pytest.raises(AssertionError, match="do not follow the DPP's law"):
        check_backend(Independent())
    check_backend(Independent(), check_law=False)


def test_check_backend_rejects_a_broken_contract():
    class OwnRandomness(Independent):
        def sample(self, rng):
            return super().sample(np.random.default_rng())

    class Useless(Independent):
        def supports(self, kernel, size):
            return False

    for backend, message in [
        (OwnRandomness(), "same seed"),
        (Useless(), "supports none"),
        (Fixed([0, 0]), "repeated"),
        (object(), "needs a `name`"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check_backend(backend)
