"""Where the modules and names of earlier releases are now.

A pickle names the module and the class of each of its objects, and a program may import them. So
every old name stays importable, through this one table. Nothing is imported until it is asked for.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Within dppimg: an old module and the ones that now hold its names, or an old "module:name" and
#: its new one. What `_legacy` holds serves old pickles alone.
ALIASES = {
    "collection.descriptors": "collection",
    "continuous.bessel": "continuous.models.bessel",
    "continuous.blocks": "continuous.models.blocks",
    "continuous.completion": "continuous.estimation.completion",
    "continuous.fourier": "continuous.models.fourier",
    "continuous.gaussian": "continuous.models.gaussian",
    "continuous.ginibre": "continuous.models.ginibre",
    "continuous.hermite": "continuous.models.hermite",
    "continuous.nonparametric": "continuous.estimation.nonparametric",
    "continuous.outlines": "continuous.windows.polygon continuous.windows.mask",
    "continuous.parametric": "continuous.estimation.parametric",
    "continuous.picard": "continuous.estimation.picard",
    "continuous.projection": "continuous.models.projection",
    "continuous.prolate": "continuous.models.prolate",
    "continuous.proposals": "continuous.models.proposals",
    "continuous.raster": "continuous.windows.raster",
    "continuous.stationary": "continuous.models.stationary",
    "continuous.stationary_start": "continuous.estimation.stationary_start",
    "continuous.summaries": "continuous.estimation.summaries",
    "continuous.thinning": "continuous.models.thinning",
    "continuous.trend": "continuous.estimation.trend",
    "continuous.windows": "continuous.windows.shapes continuous.windows.checks",
    "finite.approximation": "finite._build.nystroem",
    "finite.approximation:SparseFeatures": "_legacy:SparseFeatures",
    "finite.approximation:_ByIndex": "_legacy:ByIndex",
    "finite.eigenform": "finite._linalg.eigenform",
    "finite.elimination": "finite._linalg.elimination",
    "finite.ensemble": "finite._entries.ensemble",
    "finite.ensemble:_Conditioned": "_legacy:Conditioned",
    "finite.entries": "finite._entries.entries finite._linalg.features",
    "finite.filling": "finite._draws.filling",
    "finite.forms": "finite._build.inputs",
    "finite.forms:_DenseRows": "_legacy:DenseRows",
    "finite.forms:_Doubles": "_legacy:Doubles",
    "finite.forms:_Lookup": "_legacy:Lookup",
    "finite.forms:_Whitened": "finite._build.similarities:Whitened",
    "finite.graded": "finite._linalg.graded",
    "finite.greedy": "finite._entries.greedy",
    "finite.hermitian": "finite._linalg.hermitian",
    "finite.kernel:_Likelihood": "_legacy:Likelihood",
    "finite.pairwise": "finite._entries.pairwise",
    "finite.plugins": "finite._plugins.manager",
    "finite.process": "finite._draws.process",
    "finite.registry": "finite._plugins.registry",
    "finite.rows": "finite._linalg.rows",
    "finite.selection": "finite.resampler finite.kmeans",
    "finite.similarity": (
        "finite._build.similarities finite._build.bandwidth finite._build.nystroem "
        "finite._entries.pairwise finite._linalg.features finite._linalg.pivoting"
    ),
    "finite.similarity:_Against": "_legacy:Against",
    "finite.similarity:_Weighted": "_legacy:Weighted",
    "finite.sized": "finite._entries.sized",
    "finite.sketch": "finite._entries.sketch",
    "texture.lattice:Lattice": "texture.lattice:PeriodicPart",
}


def upgraded(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a pickled estimator, with those that its release did not have."""
    return importlib.import_module("dppimg._legacy").UPGRADES[kind.__name__](state)


def old_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` that gives a module the names that it once had."""
    old = module.removeprefix("dppimg.")

    def find(name: str) -> Any:
        if new := ALIASES.get(f"{old}:{name}"):
            home, _, new_name = new.partition(":")
            return getattr(importlib.import_module(f"dppimg.{home}"), new_name)
        for home in ALIASES.get(old, "").split() if not name.startswith("__") else ():
            if hasattr(found := importlib.import_module(f"dppimg.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _OldModules:
    """A finder and loader of modules that are gone. It is asked last, when no file was found."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_old = name.startswith("dppimg.") and name.removeprefix("dppimg.") in ALIASES
        return importlib.util.spec_from_loader(name, self) if is_old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


sys.meta_path.append(_OldModules())
