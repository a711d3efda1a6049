"""A fitted texture, and drawing it tile by tile: to memory, to Dask, or into a hole."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import import_extra
from .._core.grids import Window, bounding_window
from .._core.memory import check_memory
from .._core.progress import progress
from .._core.threads import Workers, open_workers
from .._core.typing import Array
from .canvas import Canvas
from .exemplar import Palette
from .gaussian import GaussianField
from .inpainting import InpaintingCanvas, Surroundings
from .refined import RefinedModel
from .transport import TransportModel

Model = RefinedModel | TransportModel | GaussianField

_TILE = 1024  # larger tiles waste less on margins, and take more memory


def check_texture_fits(shape: tuple[int, int], bytes_per_pixel: int) -> None:
    check_memory(
        float(shape[0]) * shape[1] * bytes_per_pixel,
        f"A texture of {shape[0]:,} x {shape[1]:,} pixels",
        "use TextureSynthesizer.to_dask to write it in chunks, or draw it window by window",
    )


@dataclass(frozen=True)
class Texture:
    model: Model
    palette: Palette

    def draw(self, canvas: Canvas, window: Window, verbose: bool = False) -> Array:
        """The (H, W, C) pixels of a window, in the exemplar's dtype."""
        form = self.palette.format
        check_texture_fits(window.shape, form.n_channels * form.dtype.itemsize)
        pixels = np.empty((*window.shape, form.n_channels), form.dtype)
        tiles = window.tiles(_TILE)
        with progress(len(tiles), "Synthesising", "tile", verbose) as bar:
            for tile in tiles:
                planes = self.model.render(canvas, tile)
                self._restore(planes, pixels[tile.within(window)], canvas.workers)
                bar.update()
        return pixels

    def fill(self, canvas: Canvas, pixels: Array, given: Array, hole: Array, verbose: bool) -> None:
        """Draw into the `hole` of `pixels`, so as to continue the working values `given`."""
        model = self.model
        n_levels = 0 if isinstance(model, GaussianField) else len(model.scales)
        canvas = InpaintingCanvas(
            canvas.seed,
            canvas.workers,
            surroundings=Surroundings.of(given, hole, n_levels),
            gaussian=model if isinstance(model, GaussianField) else model.field,
        )
        tiles = [tile for tile in bounding_window(hole).tiles(_TILE) if hole[tile.slices].any()]
        with progress(len(tiles), "Inpainting", "tile", verbose) as bar:
            for tile in tiles:
                place = tile.slices
                drawn = np.empty_like(pixels[place])
                self._restore(canvas.join(tile, model.render), drawn, canvas.workers)
                pixels[place][hole[place]] = drawn[hole[place]]
                bar.update()

    def to_dask(
        self, seed: int, window: Window, period: tuple[int, int] | None, chunks: Any
    ) -> Any:
        """A lazy (H, W, C) array. The model is one key of the graph, so it travels once."""
        array, dask = import_extra("dask.array", "dask"), import_extra("dask", "dask")
        form = self.palette.format
        sizes = array.core.normalize_chunks(chunks, window.shape, dtype=form.dtype)
        return array.map_blocks(
            _draw_block,
            dask.delayed(self, pure=False, traverse=False),
            (seed, window.top, window.left, period),
            chunks=(*sizes, (form.n_channels,)),
            meta=np.empty((0, 0, 0), form.dtype),
        )

    def _restore(self, planes: Array, out: Array, workers: Workers) -> None:
        def restore(rows: slice) -> None:
            self.palette.restore(planes[:, rows], out[rows])

        workers.bands(restore, len(out), 2**16 // out.shape[1])


def _draw_block(texture: Texture, plan: Any, block_info: Any = None) -> Array:
    seed, top, left, period = plan
    (y0, y1), (x0, x1), _ = block_info[None]["array-location"]
    window = Window(top + int(y0), left + int(x0), int(y1 - y0), int(x1 - x0))
    with open_workers(1) as workers:  # Dask supplies the parallelism
        return texture.draw(
            Canvas(seed, workers, None if period is None else tuple(period)), window
        )
