"""The conformance check that authors of sampler backends run, and its statistical test."""

import collections
import itertools
import pickle
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.stats import chi2

from ._core.typing import Array
from .finite._plugins.manager import PluginError
from .finite._plugins.registry import BACKENDS, check_draw
from .finite.hookspecs import Backend
from .finite.kernel import FiniteKernel

__all__ = ["check_backend", "enumerate_law", "law_p_value"]

Law = dict[tuple[int, ...], float]

_LEVEL = 1e-6


def enumerate_law(K: Any, size: int | None = None) -> Law:
    """The probability of every subset A, `|det(K - I_{not A})|`, given its size if that is set."""
    items = range(len(K))
    law = {}
    for count in range(len(K) + 1) if size is None else [size]:
        for subset in itertools.combinations(items, count):
            outside = np.diag([float(item not in subset) for item in items])
            law[subset] = float(abs(np.linalg.det(K - outside)))
    total = sum(law.values())
    return {subset: weight / total for subset, weight in law.items()}


def law_p_value(draws: Iterable[Any], law: Law) -> float:
    """The p-value of a chi-square test of subset frequencies; 0 if an impossible one is drawn."""
    counts = collections.Counter(tuple(sorted(map(int, draw))) for draw in draws)
    if any(law.get(subset, 0.0) < 1e-12 for subset in counts):
        return 0.0
    cells: list[list[float]] = [[0.0, 0.0]]
    total = counts.total()
    for subset in sorted(law, key=law.__getitem__):  # pool rare subsets until 10 are expected
        if cells[-1][1] >= 10:
            cells.append([0.0, 0.0])
        cells[-1][0] += counts[subset]
        cells[-1][1] += total * law[subset]
    observed, expected = np.array(cells).T
    statistic = ((observed - expected) ** 2 / expected).sum()
    return float(chi2.sf(statistic, len(cells) - 1)) if len(cells) > 1 else 1.0


def check_backend(
    backend: str | Backend,
    *,
    backend_params: Mapping[str, Any] | None = None,
    check_law: bool | None = None,
    n_samples: int = 2000,
) -> None:
    """Raise `AssertionError` if a backend breaks the contract or, being exact, the law.

    It is tried on each small kernel that it `supports`: K, L, low-rank, projection and complex
    ones, with eigenvalues at 0 and 1, with and without a fixed size. The seeds are fixed, and a
    correct sampler fails one case with probability 1e-6.

    Parameters
    ----------
    backend : backend object, or the name of a registered one
    backend_params : dict, optional
        Keywords for `prepare`.
    check_law : bool, optional
        Compare subset frequencies with enumeration. By default, if the backend is `exact`.
    n_samples : int, default=2000
        Draws for each comparison.

    Examples
    --------
    >>> check_backend("greedy")
    """
    checked: Any = BACKENDS.get(backend) if isinstance(backend, str) else backend
    _check_attributes(checked)
    check_law = checked.exact if check_law is None else check_law
    n_supported = 0
    for label, kernel, size in _cases():
        where = f"Backend {checked.name!r}, on {label}"
        try:
            supported = checked.supports(kernel, size)
            _require(isinstance(supported, bool | np.bool_), f"{where}: supports gave no bool.")
            if not supported:
                continue
            first, second = (
                _draw(checked, kernel, size, backend_params or {}, count)
                for count in (n_samples if check_law else 20, 20)
            )
        except AssertionError:
            raise
        except PluginError as error:
            raise AssertionError(f"{where}: {error}") from error
        except Exception as error:
            raise AssertionError(f"{where}, raised {error!r}.") from error
        n_supported += 1
        _require(
            all(map(np.array_equal, first, second)),
            f"{where}: the same seed gave other draws; take all randomness from `rng`.",
        )
        if check_law:
            p_value = law_p_value(first, enumerate_law(kernel.correlation_matrix(), size))
            _require(
                p_value > _LEVEL,
                f"{where}: the draws do not follow the DPP's law (p = {p_value:.1e}). Mend the "
                "sampler, or declare exact = False.",
            )
    _require(n_supported > 0, f"Backend {checked.name!r} supports none of the test kernels.")


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _check_attributes(backend: Any) -> None:
    name = getattr(backend, "name", None)
    _require(isinstance(name, str) and name not in ("", "auto"), "A backend needs a `name`.")
    _require(not isinstance(backend, type), f"Pass an instance of backend {name!r}, not its class.")
    _require(isinstance(getattr(backend, "exact", None), bool), f"{name!r} needs a bool `exact`.")
    for method in ("supports", "prepare"):
        _require(callable(getattr(backend, method, None)), f"{name!r} needs a method `{method}`.")
    if "<locals>" not in type(backend).__qualname__:  # only joblib's cloudpickle takes those
        try:
            pickle.dumps(backend)
        except TypeError as error:
            raise AssertionError(f"Backend {name!r} must pickle with its estimator.") from error


def _draw(
    backend: Any, kernel: FiniteKernel, size: int | None, params: Mapping[str, Any], count: int
) -> list[Array]:
    sampler, rng = backend.prepare(kernel, size, **params), np.random.default_rng(0)
    draws = (sampler.sample(rng) for _ in range(count))
    return [np.sort(check_draw(drawn, backend.name, kernel.n_items, size)) for drawn in draws]


def _cases() -> Iterator[tuple[str, FiniteKernel, int | None]]:
    rng = np.random.default_rng(0)
    real = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    unitary = np.linalg.qr(rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5)))[0]
    for field, U in (("real", real), ("complex", unitary)):
        kernels = {
            "K": FiniteKernel.from_correlation((U * [0.9, 0.8, 0.5, 0.2, 0.1]) @ U.conj().T),
            "K with eigenvalues 0 and 1": FiniteKernel.from_correlation(
                (U * [1.0, 0.7, 0.4, 0.2, 0.0]) @ U.conj().T
            ),
            "L": FiniteKernel.from_likelihood((U * [9.0, 3.0, 1.0, 0.1, 0.05]) @ U.conj().T),
            "L of rank 3": FiniteKernel.from_features(U[:, :3] * [3.0, 1.0, 0.5]),
            "projection": FiniteKernel.from_projection(U[:, :2]),
        }
        for label, kernel in kernels.items():
            yield f"a {field} {label}", kernel, None
            yield f"a {field} {label}, size 2", kernel.rescaled(2, fixed=True), 2
