"""The conformance checks that authors of plugins run, and the statistical test of a law."""

import collections
import itertools
import pickle
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.stats import chi2

from ._core.typing import Array
from .collection.embedders import EMBEDDERS, PreparedEmbedder
from .finite._plugins.manager import PluginError
from .finite._plugins.registry import BACKENDS, check_draw
from .finite.hookspecs import Backend, Embedder
from .finite.kernel import FiniteKernel

__all__ = ["check_backend", "check_embedder", "enumerate_law", "law_p_value"]

Law = dict[tuple[int, ...], float]

_LEVEL = 1e-6
_ROW_TOLERANCE = 0.01  # of the distance between pictures; a GPU rounds differently in each batch


def enumerate_law(K: Any, size: int | None = None) -> Law:
    """The probability of every subset A, `|det(K - I_{not A})|`, given its size if that is set.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.testing import enumerate_law
    >>> round(float(enumerate_law(np.diag([0.5, 0.2]))[0, 1]), 3)
    0.1
    """
    items = range(len(K))
    law = {}
    for count in range(len(K) + 1) if size is None else [size]:
        for subset in itertools.combinations(items, count):
            outside = np.diag([float(item not in subset) for item in items])
            law[subset] = float(abs(np.linalg.det(K - outside)))
    total = sum(law.values())
    return {subset: weight / total for subset, weight in law.items()}


def law_p_value(draws: Iterable[Any], law: Law) -> float:
    """The p-value of a chi-square test of subset frequencies; 0 if an impossible one is drawn.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.testing import enumerate_law, law_p_value
    >>> law = enumerate_law(np.diag([0.5, 0.5]))
    >>> law_p_value([[0]] * 100, law) < 1e-6  # always the same subset
    True
    """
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
    _check_attributes(checked, "backend", ["supports", "prepare"])
    is_stated = isinstance(getattr(checked, "exact", None), bool)
    _require(is_stated, f"{checked.name!r} needs a bool `exact`.")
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


def check_embedder(
    embedder: str | Embedder, *, embedder_params: Mapping[str, Any] | None = None
) -> None:
    """Raise `AssertionError` if an image embedder breaks the contract.

    It must give one finite row for each picture of any proportions, and leave the pictures as they
    are. Different pictures must have different rows. A row must not depend on the other pictures
    of its batch or on earlier calls, or a cache would be wrong.

    Parameters
    ----------
    embedder : embedder object, or the name of a registered one
    embedder_params : dict, optional
        Keywords for `prepare`.

    Examples
    --------
    >>> check_embedder("appearance")
    """
    checked: Any = EMBEDDERS.get(embedder) if isinstance(embedder, str) else embedder
    _check_attributes(checked, "embedder", ["prepare"])
    where = f"Embedder {checked.name!r}"
    try:
        model = PreparedEmbedder(checked, embedder_params)
        pictures, copies = _pictures(model.side), _pictures(model.side)
        rows = model.embed(copies)
        is_intact = all(map(np.array_equal, pictures, copies))
        again = PreparedEmbedder(checked, embedder_params)
        alone = np.vstack([again.embed([picture]) for picture in pictures[::-1]])[::-1]
        gaps = np.linalg.norm(rows - alone, axis=1)
    except PluginError as error:
        raise AssertionError(str(error)) from error
    except Exception as error:
        raise AssertionError(f"{where} raised {error!r}.") from error
    _require(is_intact, f"{where} changed the pictures that it was given; work on copies.")
    spread = np.linalg.norm(rows - rows.mean(axis=0), axis=1).mean()
    _require(np.ptp(rows, axis=0).any(), f"{where} gives all pictures the same row.")
    _require(
        gaps.max() <= _ROW_TOLERANCE * spread,
        f"{where}: a picture's row changes with its batch, or from call to call. Turn dropout "
        "off, pad no picture, and take no statistic of the batch.",
    )
    _require(model.key == again.key, f"{where}: the `fingerprint` changes from call to call.")


def _pictures(side: int) -> list[Array]:
    """Noise of three tints and proportions, and a black picture."""
    rng = np.random.default_rng(0)
    shapes = (side, side, 3), (side, 3 * side, 3), (2 * side + 1, side, 3)
    tints = (255, 60, 60), (90, 200, 90), (20, 20, 140)
    noise = [rng.integers(tint, size=shape) for tint, shape in zip(tints, shapes, strict=True)]
    return [each.astype(np.uint8) for each in (*noise, np.zeros(shapes[0]))]


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _check_attributes(offered: Any, noun: str, methods: list[str]) -> None:
    name = getattr(offered, "name", None)
    _require(isinstance(name, str) and name not in ("", "auto"), f"The {noun} needs a `name`.")
    _require(not isinstance(offered, type), f"Pass an instance of {noun} {name!r}, not its class.")
    for method in methods:
        _require(callable(getattr(offered, method, None)), f"{name!r} needs a method `{method}`.")
    if "<locals>" not in type(offered).__qualname__:  # only joblib's cloudpickle takes those
        try:
            pickle.dumps(offered)
        except TypeError as error:
            raise AssertionError(f"The {noun} {name!r} must pickle with its estimator.") from error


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
