"""The transport method, as the synthesizer sees it."""

import numpy as np

from ...._core.typing import Array
from ...storage.arrays import Named, StoredArrays
from ..base import Findings, FitRequest, Method
from ..canvas import Canvas
from ..gaussian.inpainting import fill_by_conditioning
from . import stored
from .model import TransportModel

_PATCH_SIZE, _MOST_SCALES = 3, 4  # unless others are asked for
_FEWEST_PATCHES = 25  # at the coarsest scale


class TransportMethod(Method[TransportModel]):
    name, model_type, fit_bytes = "transport", TransportModel, 18

    def fit(self, request: FitRequest) -> TransportModel:
        def usual(counts: list[int]) -> int:
            return int(np.clip(sum(n >= _FEWEST_PATCHES for n in counts), 1, _MOST_SCALES))

        size = request.whole("patch_size", 2) or _PATCH_SIZE
        n_scales = request.n_scales(size, usual)
        with request.settings(size, n_scales, n_steps=n_scales) as settings:
            return TransportModel.fit(request.images, request.masks, settings)

    def findings(self, model: TransportModel) -> Findings:
        return Findings(model.scales, model.atoms())

    def fill(
        self, model: TransportModel, canvas: Canvas, given: Array, hole: Array, verbose: bool
    ) -> None:
        fill_by_conditioning(
            model.field, len(model.scales), model.render, canvas, given, hole, verbose
        )

    def arrays(self, model: TransportModel) -> Named:
        return stored.arrays(model)

    def load(self, arrays: StoredArrays, n_channels: int) -> TransportModel:
        return stored.load(arrays, n_channels)
