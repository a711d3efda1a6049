"""The refined method, as the synthesizer sees it."""

from dataclasses import replace

from ...._core.grids import Window
from ...._core.images import warn
from ...._core.typing import Array
from ....quilting.lattice import Lattice
from ...exemplar import inputs
from ...exemplar.guides import GuideCode
from ...exemplar.targets import TargetGuide
from ...storage.arrays import Named, StoredArrays
from ..base import Findings, FitRequest, Method
from ..canvas import Canvas
from ..gaussian.inpainting import fill_by_conditioning
from . import stored
from .fit import fit_refined
from .model import RefinedModel
from .plan import default_n_scales, default_patch_size


class RefinedMethod(Method[RefinedModel]):
    name, model_type, fit_bytes = "refined", RefinedModel, 32
    copies = follows_guides = follows_lattices = True

    def fit(self, request: FitRequest) -> RefinedModel:
        images, masks, guides = request.images, request.masks, request.guides
        size = request.whole("patch_size", 3) or default_patch_size(masks)

        def usual(counts: list[int]) -> int:
            return max(default_n_scales(images, each, size) for each in inputs.parts(masks, guides))

        n_scales, weight = request.n_scales(size, usual), request.parameters["guide_weight"]
        with request.settings(size, n_scales, n_steps=n_scales) as settings:
            settings = replace(settings, guide_weight=weight, lattice=request.lattice)
            model = fit_refined(images, masks, settings, guides)
        if isinstance(request.lattice, Lattice) and model.field.lattice is None:
            warn(
                "The refined method found too little of that lattice to keep it; use "
                "method='quilted'."
            )
        return model

    def findings(self, model: RefinedModel) -> Findings:
        part, zoom = model.field.lattice, 2 ** (len(model.scales) - 1)
        lattice = None if part is None else Lattice(part.frequencies / zoom).vectors
        return Findings(model.scales, model.atoms(), lattice=lattice)

    def version(self, model: RefinedModel) -> int:
        return 1 if model.guidance is None else 2

    def guide_code(self, model: RefinedModel) -> GuideCode | None:
        return None if model.guidance is None else model.guidance.code

    def guide_near(self, model: RefinedModel, guide: TargetGuide, window: Window) -> TargetGuide:
        return guide.around(window, model.reach, len(model.scales))

    def fill(
        self, model: RefinedModel, canvas: Canvas, given: Array, hole: Array, verbose: bool
    ) -> None:
        fill_by_conditioning(
            model.field, len(model.scales), model.render, canvas, given, hole, verbose
        )

    def arrays(self, model: RefinedModel) -> Named:
        return stored.arrays(model)

    def load(self, arrays: StoredArrays, n_channels: int) -> RefinedModel:
        return stored.load(arrays, n_channels)
