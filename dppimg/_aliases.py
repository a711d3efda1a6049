"""Where the modules and names of earlier releases are now.

A pickle names the module and the class of each of its objects, and a program may import them. So
every old name stays importable, through this one table. Nothing is imported until it is asked for.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

#: Within dppimg: an old module and the ones that now hold its names, or an old "module:name" and
#: its new one. What `finite._legacy` holds serves old pickles alone.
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
    "finite.approximation:SparseFeatures": "finite._legacy:SparseFeatures",
    "finite.approximation:_ByIndex": "finite._legacy:ByIndex",
    "finite.eigenform": "finite._linalg.eigenform",
    "finite.elimination": "finite._linalg.elimination",
    "finite.ensemble": "finite._entries.ensemble",
    "finite.ensemble:_Conditioned": "finite._legacy:Conditioned",
    "finite.entries": "finite._entries.entries finite._linalg.features",
    "finite.filling": "finite._draws.filling",
    "finite.forms": "finite._build.inputs",
    "finite.forms:_DenseRows": "finite._legacy:DenseRows",
    "finite.forms:_Doubles": "finite._legacy:Doubles",
    "finite.forms:_Lookup": "finite._legacy:Lookup",
    "finite.forms:_Whitened": "finite._build.similarities:Whitened",
    "finite.graded": "finite._linalg.graded",
    "finite.greedy": "finite._entries.greedy",
    "finite.hermitian": "finite._linalg.hermitian",
    "finite.kernel:_Likelihood": "finite._legacy:Likelihood",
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
    "finite.similarity:_Against": "finite._legacy:Against",
    "finite.similarity:_Weighted": "finite._legacy:Weighted",
    "finite.sized": "finite._entries.sized",
    "finite.sketch": "finite._entries.sketch",
    "_legacy": "finite._legacy",
    "quilting.alignment": "quilting.seams.alignment",
    "quilting.catalog": "quilting.layout.catalog",
    "quilting.catalog:Catalog": "quilting.layout.catalog:PieceCatalog",
    "quilting.course_finding": "quilting.lattice.courses",
    "quilting.courses": "quilting.layout.courses",
    "quilting.cutter": "quilting.seams.cutter",
    "quilting.features": "quilting.pieces.features",
    "quilting.grid": "quilting.pieces.grid",
    "quilting.grid:Axis": "quilting.pieces.grid:GridAxis",
    "quilting.layout": "quilting.layout.choice",
    "quilting.layout:Options": "quilting.layout.choice:PieceOptions",
    "quilting.levelling": "quilting.seams.levelling",
    "quilting.paths": "quilting.pieces.paths",
    "quilting.pattern": "quilting.lattice.pattern",
    "quilting.pieces": "quilting.seams.placed",
    "quilting.repulsion": "quilting.layout.repulsion",
    "quilting.repulsion:cost_factors": "quilting.layout.repulsion:repulsion_factors",
    "quilting.room": "quilting.pieces.centers",
    "quilting.room:Room": "quilting.pieces.centers:ValidCenters",
    "quilting.schedule": "quilting.layout.schedule",
    "quilting.schedule:Board": "quilting.layout.schedule:DependencyGrid",
    "quilting.seams": "quilting.seams.cuts",
    "quilting.sizes": "quilting.exemplar.sizes",
    "quilting.stock": "quilting.exemplar.prepared",
    "quilting.stock:Stock": "quilting.exemplar.prepared:PreparedExemplar",
    "quilting.targets": "quilting.layout.targets",
    "quilting.tolls": "quilting.layout.proportions",
    "quilting.tones": "quilting.layout.progression",
    "quilting.warping": "quilting.exemplar.warping",
    "quilting:Sheet": "quilting:QuiltWindow",
    "quilting:Stock": "quilting:PreparedExemplar",
    "retouch.budget": "retouch.planning.budget",
    "retouch.drafting": "retouch.planning.drafting",
    "retouch.fairing": "retouch.blending.fairing",
    "retouch.ground": "retouch.planning.ground",
    "retouch.interpolation": "retouch.blending.interpolation",
    "retouch.large_holes": "retouch.planning.large_holes",
    "retouch.maps": "retouch.inputs.maps",
    "retouch.matching": "retouch.patchmatch.matching",
    "retouch.optimizer": "retouch.patchmatch.optimizer",
    "retouch.pieces": "retouch.planning.pieces",
    "retouch.poisson": "retouch.blending.poisson",
    "retouch.pyramid": "retouch.patchmatch.pyramid retouch.inputs.scale",
    "retouch.pyramid:Level": "retouch.patchmatch.pyramid:PyramidLevel",
    "retouch.recipes": "retouch.preparing",
    "retouch.reduction": "retouch.planning.reduction",
    "retouch.regularity": "retouch.planning.regularity",
    "retouch.scene": "retouch.planning.scene",
    "retouch.seams": "retouch.tiles.band",
    "retouch.shifts": "retouch.patchmatch.shifts",
    "retouch.sites": "retouch.patchmatch.sites",
    "retouch.sites:Sites": "retouch.patchmatch.sites:HoleSites",
    "retouch.sources": "retouch.planning.sources",
    "retouch.stretching": "retouch.tiles.stretching",
    "retouch.subject": "retouch.inputs.subject",
    "retouch.surface": "retouch.inputs.surface",
    "retouch.tempering": "retouch.blending.damping",
    "retouch.tempering:temper": "retouch.blending.damping:damp_tones",
    "retouch.voting": "retouch.patchmatch.voting",
    "texture.atoms": "texture.methods.atoms",
    "texture.canvas": "texture.methods.canvas",
    "texture.choice": "texture.methods.choice",
    "texture.exemplar": "texture.exemplar.levels",
    "texture.exemplar:Palette": "texture.exemplar.levels:ValueRange",
    "texture.gaussian": "texture.methods.gaussian.field",
    "texture.guides": "texture.exemplar.guides",
    "texture.inpainting": "texture.methods.gaussian.inpainting",
    "texture.inputs": "texture.exemplar.inputs",
    "texture.lattice": "texture.methods.gaussian.periodic",
    "texture.lattice:Lattice": "texture.methods.gaussian.periodic:PeriodicPart",
    "texture.maps": "texture.methods.maps",
    "texture.measures": "texture.measures.patches",
    "texture.potentials": "texture.methods.potentials",
    "texture.quilted": "texture.methods.quilted.model texture.methods.quilted.fit",
    "texture.quilted.fit": "texture.methods.quilted.fit",
    "texture.quilted.model": "texture.methods.quilted.model",
    "texture.reading": "texture.storage.arrays",
    "texture.refined": (
        "texture.methods.refined.model texture.methods.refined.fit texture.methods.refined.plan"
    ),
    "texture.refined.cells": "texture.methods.refined.clusters",
    "texture.refined.cells:Cells": "texture.methods.refined.clusters:Clusters",
    "texture.refined.descriptors": "texture.methods.refined.descriptors",
    "texture.refined.fit": "texture.methods.refined.fit",
    "texture.refined.guidance": "texture.methods.refined.guidance",
    "texture.refined.library": "texture.methods.refined.library",
    "texture.refined.library:Describer": "texture.methods.refined.library:PatchDescriber",
    "texture.refined.library:Entries": "texture.methods.refined.library:PatchEntries",
    "texture.refined.matching": "texture.methods.refined.matching",
    "texture.refined.matching:Matcher": "texture.methods.refined.matching:SiteMatcher",
    "texture.refined.model": "texture.methods.refined.model",
    "texture.refined.plan": "texture.methods.refined.plan",
    "texture.refined.seams": "texture.methods.refined.seams",
    "texture.refined.seams:Leveller": "texture.methods.refined.seams:SiteLeveller",
    "texture.refined.sites": "texture.methods.refined.sites",
    "texture.refined.trial": "texture.methods.refined.trial",
    "texture.schema": "texture.storage.schema",
    "texture.shapes": "texture.measures.shapes",
    "texture.shifts": "texture.methods.shifts",
    "texture.storage": "texture.model_file",
    "texture.targets": "texture.exemplar.targets",
    "texture.targets:Target": "texture.exemplar.targets:TargetGuide",
    "texture.transport": "texture.methods.transport.model",
}


def renamed(state: dict[str, Any], **new_names: str) -> dict[str, Any]:
    """The attributes of a pickled object, under the names that they have now."""
    return {new_names.get(name, name): value for name, value in state.items()}


def old_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` that gives a module the names that it once had."""
    old = module.removeprefix("dppimg.")

    def find(name: str) -> Any:
        if new := ALIASES.get(f"{old}:{name}"):
            home, _, new_name = new.partition(":")
            return getattr(importlib.import_module(f"dppimg.{home}"), new_name)
        # An import asks a package for a submodule's name before it loads that submodule.
        folders = vars(sys.modules[module]).get("__path__", [])
        is_new = name.startswith("__") or PathFinder.find_spec(name, folders)
        for home in () if is_new else ALIASES.get(old, "").split():
            if hasattr(found := importlib.import_module(f"dppimg.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _OldModules:
    """A finder and loader of modules that are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("dppimg.") or name.removeprefix("dppimg.") not in ALIASES:
            return None
        # A checkout may keep an old package's folder for its __pycache__ alone. That has no origin.
        if (found := PathFinder.find_spec(name, path)) and found.origin:
            return None
        # Any of them may have been a package.
        return importlib.util.spec_from_loader(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


sys.meta_path.insert(0, _OldModules())
