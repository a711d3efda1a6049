"""What only the pickles of earlier releases need. It is reached through `_aliases` alone."""

from typing import Any

import numpy as np

from ._core.typing import Array
from .finite import kernel
from .finite._entries.ensemble import Ensemble, condition_spectrum
from .finite._entries.entries import Matrix
from .finite._linalg.features import as_doubles

State = dict[str, Any]


def _sampler(state: State) -> State:
    """Two releases kept X a second time, and the first of them kept no order."""
    if "_process" not in state or "_borrows" in state:
        return state
    state, process = dict(state), state["_process"]
    order = state.pop("_order", None)
    if order is None:
        is_greedy = state["backend_"] == "greedy"
        order = process.sample_in_order(state["_rng"]) if is_greedy else state["indices_"]
    state.pop("_borrowed", None)  # a loaded X is the pickle's own
    return state | {"order_": order, "_borrows": False}


def _synthesizer(state: State) -> State:
    from .io import Metadata
    from .texture import drawing, schema, storage

    added = dict(storage.LATER_PARAMETERS)
    if "_texture" in state:
        added["metadata_"], added["piece_size_"] = Metadata(state["color_profile_"]), None
        added["lattice_"] = drawing.lattice_of(state["_texture"].model)
        added["method_"] = schema.method_of(state["_texture"].model)
    return added | state


def _parametric(state: State) -> State:
    from .continuous.estimation.trend import Trend

    if "window_" not in state:
        return state
    mean = state["intensity_"]
    return {"_trend": Trend(None, mean, mean, state["window_"].dim)} | state


def _nonparametric(state: State) -> State:
    if "eigenvalues_" not in state:
        return state
    return {"background_": 0.0, "_spacing": state["bandwidth_"] / 4} | state


def _mask(state: State) -> State:
    """Its corners were those of the whole mask, with any empty margin."""
    return state | {
        name: getattr(state["bounds"], name)
        for name in ("lower", "upper", "sides", "center", "radius")
    }


#: By class: from the attributes that any release pickled, to today's.
UPGRADES = {
    "DPPSampler": _sampler,
    "MaskWindow": _mask,
    "NonparametricDPPEstimator": _nonparametric,
    "ParametricDPPEstimator": _parametric,
    "TextureSynthesizer": _synthesizer,
}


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
