"""What only the pickles of earlier releases need. The table in `_aliases` leads here."""

from typing import Any

import numpy as np

from .._core.typing import Array
from . import kernel
from ._entries.ensemble import Ensemble, condition_spectrum
from ._entries.entries import Matrix
from ._linalg.features import as_doubles

State = dict[str, Any]


class Likelihood:
    """One class for every multiple of L. It turns into the one that its flags describe."""

    def __setstate__(self, state: State) -> None:
        new = _kernel(state)
        new.size = state.get("size")
        self.__class__ = type(new)  # type: ignore[assignment]
        vars(self).update(vars(new))


def _kernel(state: State) -> kernel.FiniteKernel:
    if "ensemble" not in state:  # the first release held the matrix itself
        entries = Matrix(state["_matrix"])
        entries.rounding = state["_rounding"]
        return kernel.from_ensemble(Ensemble(entries))
    ensemble = state["ensemble"]
    ensemble.is_solved = "spectrum" in vars(ensemble)
    whole = kernel.from_ensemble(ensemble)
    if "_shift" in state and (state.get("_fixed") or not state.get("_rescales")):
        return (
            whole.saturated()
            if state["_shift"] == np.inf
            else kernel._Scaled(ensemble, state["_shift"])
        )
    if state.get("_rescales"):
        return whole.rescaled(state["size"], fixed=state["_fixed"], lazy=True)
    if (source := state.get("_source")) is not None:
        include, rest = ensemble.entries.include, ensemble.entries.rest
        exclude = np.setdiff1d(np.arange(source.n_items), np.concatenate([include, rest]))
        return source.conditioned(include, exclude)[0]
    return whole


class _Stored:
    """A function whose arguments are the attributes that a pickle gives it."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)


class Conditioned(_Stored):
    def __call__(self) -> Any:
        return condition_spectrum(self.parent, self.include, self.rest)


class SparseFeatures(_Stored):
    def __call__(self) -> Any:
        self.entries.is_sparse = True
        spectrum = Ensemble(self.entries, self.log_quality).spectrum
        return spectrum.log_odds, spectrum.vectors

    def _rows(self, items: Any) -> Array:
        rows = self.entries.feature_rows(items)
        return rows * np.sqrt(self.entries.diagonal[items, None])


class ByIndex(_Stored):
    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.entries.block(rows[:, 0].astype(np.intp), columns[:, 0].astype(np.intp))


class Lookup(_Stored):
    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.L[np.ix_(rows[:, 0].astype(int), columns[:, 0].astype(int))]


class Against(_Stored):
    def __call__(self, rows: Any) -> Array:
        return self.similarity(self.items[rows], self.landmarks)


class Weighted(_Stored):
    def __call__(self, rows: Any) -> Array:
        return self.compute(rows) * self.quality[rows, None]


class Doubles(_Stored):
    def __getitem__(self, rows: Any) -> Any:
        return as_doubles(self._X[rows])


class DenseRows(Doubles):
    def __call__(self, rows: Any) -> Array:
        return self[rows].toarray()
