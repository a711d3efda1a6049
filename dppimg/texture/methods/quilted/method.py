"""The quilted method, as the synthesizer sees it."""

from dataclasses import replace

from ...._core.grids import Window
from ...._core.typing import Array
from ....quilting.lattice import Lattice
from ....quilting.layout.repulsion import check_repulsion
from ...storage.arrays import Named, StoredArrays
from ..base import Findings, FitRequest, Method, Painter
from ..canvas import Canvas
from . import stored
from .fit import ATOM_SIZE, choose_step, fit_quilted
from .model import QuiltedModel

# This many steps each way are laid out at once. Fewer waste more on margins, and take less memory.
_BLOCK = 48


class QuiltedMethod(Method[QuiltedModel]):
    name, model_type, fit_bytes = "quilted", QuiltedModel, 18
    copies = follows_lattices = has_light_tiles = True

    def fit(self, request: FitRequest) -> QuiltedModel:
        piece_size = request.whole("piece_size")
        step = choose_step(request.masks, piece_size)
        repulsion = check_repulsion(request.parameters["repulsion"])
        with request.settings(ATOM_SIZE, 1, n_steps=2) as settings:
            settings = replace(settings, lattice=request.lattice, repulsion=repulsion)
            return fit_quilted(request.images, request.masks, step, piece_size is None, settings)

    def findings(self, model: QuiltedModel) -> Findings:
        exemplar = model.quilter.exemplar
        lattice = (
            None if exemplar.pattern is None else Lattice(exemplar.pattern.frequencies).vectors
        )
        return Findings(model.scales, model.atoms(), exemplar.step, lattice)

    def version(self, model: QuiltedModel) -> int:
        return 4 if dict(stored.added_by_format_4(model)) else 3

    def blocks(self, model: QuiltedModel, window: Window) -> list[Window]:
        return window.tiles(_BLOCK * model.quilter.exemplar.step)

    def painter(self, model: QuiltedModel, canvas: Canvas, block: Window) -> Painter:
        quilt = model.quilter.quilt_window(block, canvas.seed, canvas.period, canvas.workers)
        return Painter(quilt.render, lambda tile: model.locate(quilt.sources(tile)))

    def fill(
        self, model: QuiltedModel, canvas: Canvas, given: Array, hole: Array, verbose: bool
    ) -> None:
        model.fill(canvas, given, hole, verbose)

    def arrays(self, model: QuiltedModel) -> Named:
        return stored.arrays(model)

    def load(self, arrays: StoredArrays, n_channels: int) -> QuiltedModel:
        return stored.load(arrays, n_channels)
