"""A fitted texture, and drawing it tile by tile: to memory, to Dask, or into a hole."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from .._core.checks import import_extra
from .._core.grids import Window, bounding_window
from .._core.progress import progress
from .._core.threads import Workers, open_workers, slices
from .._core.typing import Array
from ..quilting.lattice import Lattice
from .budget import check_drawing
from .canvas import Canvas
from .exemplar import Palette
from .gaussian import GaussianField
from .guides import GuideCode
from .inpainting import InpaintingCanvas, Surroundings
from .quilted import QuiltedModel
from .refined import RefinedModel
from .targets import Target
from .transport import TransportModel

Model = QuiltedModel | RefinedModel | TransportModel | GaussianField

_TILE = 1024  # larger tiles waste less on margins, and take more memory
_QUILT = 48  # steps: the side of the block that is quilted at once


def lattice_of(model: Model) -> Array | None:
    """The vectors of the lattice that a model's textures are held to, if there is one."""
    if isinstance(model, QuiltedModel) and (pattern := model.quilter.stock.pattern) is not None:
        return Lattice(pattern.frequencies).vectors
    if isinstance(model, RefinedModel) and (part := model.field.lattice) is not None:
        return Lattice(part.frequencies / 2 ** (len(model.scales) - 1)).vectors
    return None


@dataclass(frozen=True)
class Order:
    """Which texture to draw, whatever the window."""

    seed: int
    period: tuple[int, int] | None = None
    target: Target | None = None
    #: If not, each pixel is copied from an exemplar.
    blend: bool = True


class _Painter(NamedTuple):
    """What gives, for a window, the (C, H, W) working values and the (3, H, W) coordinates."""

    render: Callable[[Window], Array]
    sources: Callable[[Window], Array]


@dataclass(frozen=True)
class Texture:
    model: Model
    palette: Palette
    #: The exemplars as they came, if the model's working values cannot give them back exactly.
    originals: list[Array] | None = None

    def draw(self, order: Order, window: Window, workers: Workers, verbose: bool = False) -> Array:
        """The (H, W, C) pixels of a window, in the exemplar's dtype."""
        form = self.palette.format
        check_drawing(window.shape, form.n_channels, form.n_channels * form.dtype.itemsize)
        pixels = np.empty((*window.shape, form.n_channels), form.dtype)

        def paint(painter: _Painter, tile: Window) -> None:
            if order.blend:
                self._restore(painter.render(tile), pixels[tile.within(window)], workers)
            else:
                self._copy(painter.sources(tile), pixels[tile.within(window)])

        self._each_tile(paint, order, window, workers, verbose)
        return pixels

    def coordinates(self, order: Order, window: Window, workers: Workers, verbose: bool) -> Array:
        check_drawing(window.shape, 3, 3 * 8)
        found = np.empty((*window.shape, 3), np.intp)

        def locate(painter: _Painter, tile: Window) -> None:
            found[tile.within(window)] = np.moveaxis(painter.sources(tile), 0, -1)

        self._each_tile(locate, order, window, workers, verbose)
        return found

    @property
    def copier(self) -> RefinedModel | QuiltedModel:
        """The model, if it is one that can copy the exemplars' pixels."""
        if not isinstance(self.model, RefinedModel | QuiltedModel):
            raise ValueError(
                "Only method='refined' and method='quilted' copy pixels; blend=False and "
                "coordinates need one of them."
            )
        return self.model

    @property
    def guide_code(self) -> GuideCode | None:
        guidance = self.model.guidance if isinstance(self.model, RefinedModel) else None
        return None if guidance is None else guidance.code

    def _each_tile(
        self,
        paint: Callable[[_Painter, Window], None],
        order: Order,
        window: Window,
        workers: Workers,
        verbose: bool,
    ) -> None:
        """A quilt's threads each take whole tiles. Other models' tiles are too large for that."""
        model, code = self.model, self.guide_code
        canvas, blocks = Canvas(order.seed, workers, order.period), [window]
        is_quilt = isinstance(model, QuiltedModel)
        if (target := self._near(order, window).target) is not None and code is not None:
            canvas = replace(canvas, guide=target.plane(code, len(self.copier.scales)))
        if isinstance(model, QuiltedModel):
            blocks = window.tiles(_QUILT * model.quilter.stock.step)
        n_tiles = sum(len(block.tiles(_TILE)) for block in blocks)
        with progress(n_tiles, "Synthesising", "tile", verbose) as bar:
            for block in blocks:
                painter = self._painter(canvas, block)
                first, *others = block.tiles(_TILE)
                paint(painter, first)  # with every thread, since it prepares what the others need
                bar.update()
                for group in slices(len(others), 4 * workers.count if is_quilt else 1):
                    workers.map(partial(paint, painter), others[group])
                    bar.update(len(others[group]))

    def _painter(self, canvas: Canvas, block: Window) -> _Painter:
        """A quilt is laid out for a whole block; the other models draw each tile afresh."""
        model = self.model
        if isinstance(model, QuiltedModel):
            sheet = model.quilter.sheet(block, canvas.seed, canvas.period, canvas.workers)
            return _Painter(sheet.render, lambda tile: model.locate(sheet.sources(tile)))
        refined = cast(RefinedModel, model)  # only it is asked for sources
        return _Painter(partial(model.render, canvas), lambda tile: refined.sources(canvas, tile))

    def _near(self, order: Order, window: Window) -> Order:
        """With no more of its guide than the window needs."""
        model = self.model
        if order.target is None or not isinstance(model, RefinedModel):
            return order
        return replace(order, target=order.target.around(window, model.reach, len(model.scales)))

    def _copy(self, sources: Array, out: Array) -> None:
        for index, image in enumerate(self.originals or self.copier.images):
            here = sources[0] == index
            values = image[sources[1][here], sources[2][here]]
            out[here] = values if self.originals else self.palette.stored(values)

    def fill(self, canvas: Canvas, pixels: Array, given: Array, hole: Array, verbose: bool) -> None:
        """Draw into the `hole` of `pixels`, so as to continue the working values `given`."""
        model = self.model
        if isinstance(model, QuiltedModel):
            model.fill(canvas, given, hole, verbose)
            pixels[hole] = self.palette.stored(given[hole])
            return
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

    def to_dask(self, order: Order, window: Window, chunks: Any) -> Any:
        """A lazy (H, W, C) array. The model is one key of the graph, so it travels once."""
        array, dask = import_extra("dask.array", "dask"), import_extra("dask", "dask")
        form, texture = self.palette.format, dask.delayed(self, pure=False, traverse=False)
        sizes = array.core.normalize_chunks(chunks, window.shape, dtype=form.dtype)
        if order.target is None:
            plan = dask.delayed((order, window), pure=False, traverse=False)
            layout = {
                "chunks": (*sizes, (form.n_channels,)),
                "meta": np.empty((0, 0, 0), form.dtype),
            }
            return array.map_blocks(_draw_block, texture, plan, **layout)
        # Each block waits only for the part of the guide that is near it.
        order = replace(
            order, target=replace(order.target, guide=array.asarray(order.target.guide))
        )

        def block(part: Window) -> Any:
            near = self._near(order, part)
            assert near.target is not None
            bare = replace(near, target=replace(near.target, guide=None))
            plan = dask.delayed((bare, part), pure=False, traverse=False)
            task = dask.delayed(_draw_part, pure=False)(texture, plan, near.target.guide)
            return array.from_delayed(task, (*part.shape, form.n_channels), form.dtype)

        rows, columns = (
            list(zip(itertools.accumulate(s, initial=0), s, strict=False)) for s in sizes
        )
        return array.block(
            [
                [[block(Window(window.top + y, window.left + x, h, w))] for x, w in columns]
                for y, h in rows
            ]
        )

    def _restore(self, planes: Array, out: Array, workers: Workers) -> None:
        def restore(rows: slice) -> None:
            self.palette.restore(planes[:, rows], out[rows])

        workers.bands(restore, len(out), 2**16 // out.shape[1])


def _draw_block(texture: Texture, plan: tuple[Order, Window], block_info: Any = None) -> Array:
    order, window = plan
    (y0, y1), (x0, x1), _ = block_info[None]["array-location"]
    part = Window(int(y0), int(x0), int(y1 - y0), int(x1 - x0)).moved(window.top, window.left)
    return _draw_part(texture, (order, part), None)


def _draw_part(texture: Texture, plan: tuple[Order, Window], guide: Array | None) -> Array:
    order, window = plan
    if order.target is not None:
        order = replace(order, target=replace(order.target, guide=guide))
    with open_workers(1) as workers:  # Dask supplies the parallelism
        return texture.draw(order, window, workers)
