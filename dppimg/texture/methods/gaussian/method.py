"""The Gaussian method, as the synthesizer sees it."""

from ...._core.typing import Array
from ...storage import schema
from ...storage.arrays import Named, StoredArrays
from ..base import Findings, FitRequest, Method
from ..canvas import Canvas
from .field import GaussianField
from .inpainting import fill_by_conditioning
from .stored import field_arrays, load_field


class GaussianMethod(Method[GaussianField]):
    name, model_type, fit_bytes = "gaussian", GaussianField, 32

    def fit(self, request: FitRequest) -> GaussianField:
        return GaussianField.fit(request.images, request.masks, 0)

    def findings(self, model: GaussianField) -> Findings:
        return Findings([], [])

    def fill(
        self, model: GaussianField, canvas: Canvas, given: Array, hole: Array, verbose: bool
    ) -> None:
        fill_by_conditioning(model, 0, model.render, canvas, given, hole, verbose)

    def arrays(self, model: GaussianField) -> Named:
        return field_arrays(model, schema.WHOLE_FIELD)

    def load(self, arrays: StoredArrays, n_channels: int) -> GaussianField:
        return load_field(arrays, schema.WHOLE_FIELD, n_channels)
