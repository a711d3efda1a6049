"""A fitted texture, and drawing it tile by tile: to memory, to Dask, or into a hole."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._aliases import renamed
from .._core.checks import import_extra
from .._core.grids import Window
from .._core.progress import progress
from .._core.threads import Workers, open_workers, slices
from .._core.typing import Array
from .budget import check_drawing
from .exemplar.guides import GuideCode
from .exemplar.levels import ValueRange
from .exemplar.targets import TargetGuide
from .methods.base import TILE, Method, Painter
from .methods.canvas import Canvas
from .methods.table import method_of


@dataclass(frozen=True)
class Order:
    """Which texture to draw, whatever the window."""

    seed: int
    period: tuple[int, int] | None = None
    target: TargetGuide | None = None
    #: If not, each pixel is copied from an exemplar.
    blend: bool = True


@dataclass(frozen=True)
class Texture:
    #: What its method fitted.
    model: Any
    value_range: ValueRange
    #: The exemplars as they came, if the model's working values cannot give them back exactly.
    originals: list[Array] | None = None

    def draw(self, order: Order, window: Window, workers: Workers, verbose: bool = False) -> Array:
        """The (H, W, C) pixels of a window, in the exemplar's dtype."""
        form = self.value_range.format
        check_drawing(window.shape, form.n_channels, form.n_channels * form.dtype.itemsize)
        pixels = np.empty((*window.shape, form.n_channels), form.dtype)

        def paint(painter: Painter, tile: Window) -> None:
            if order.blend:
                self._restore(painter.render(tile), pixels[tile.within(window)], workers)
            else:
                self._copy(painter.sources(tile), pixels[tile.within(window)])

        self._each_tile(paint, order, window, workers, verbose)
        return pixels

    def coordinates(self, order: Order, window: Window, workers: Workers, verbose: bool) -> Array:
        check_drawing(window.shape, 3, 3 * 8)
        found = np.empty((*window.shape, 3), np.intp)

        def locate(painter: Painter, tile: Window) -> None:
            found[tile.within(window)] = np.moveaxis(painter.sources(tile), 0, -1)

        self._each_tile(locate, order, window, workers, verbose)
        return found

    @property
    def method(self) -> Method[Any]:
        return method_of(self.model)

    @property
    def guide_code(self) -> GuideCode | None:
        return self.method.guide_code(self.model)

    def check_copies(self) -> None:
        """Raise unless the model can copy the exemplars' pixels."""
        if not self.method.copies:
            raise ValueError(
                "Only method='refined' and method='quilted' copy pixels; blend=False and "
                "coordinates need one of them."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state, palette="value_range"))

    def _each_tile(
        self,
        paint: Callable[[Painter, Window], None],
        order: Order,
        window: Window,
        workers: Workers,
        verbose: bool,
    ) -> None:
        """Call `paint` for each tile of a window, with the painter of its block."""
        model, method, code = self.model, self.method, self.guide_code
        canvas, blocks = Canvas(order.seed, workers, order.period), method.blocks(model, window)
        if (target := self._near(order, window).target) is not None and code is not None:
            canvas = replace(canvas, guide=target.plane(code, len(model.scales)))
        n_tiles = sum(len(block.tiles(TILE)) for block in blocks)
        with progress(n_tiles, "Synthesising", "tile", verbose) as bar:
            for block in blocks:
                painter, (first, *others) = method.painter(model, canvas, block), block.tiles(TILE)
                paint(painter, first)  # with every thread, since it prepares what the others need
                bar.update()
                for group in slices(
                    len(others), 4 * workers.count if method.has_light_tiles else 1
                ):
                    workers.map(partial(paint, painter), others[group])
                    bar.update(len(others[group]))

    def _near(self, order: Order, window: Window) -> Order:
        """With no more of its guide than the window needs."""
        if order.target is None:
            return order
        return replace(order, target=self.method.guide_near(self.model, order.target, window))

    def _copy(self, sources: Array, out: Array) -> None:
        for index, image in enumerate(self.originals or self.model.images):
            here = sources[0] == index
            values = image[sources[1][here], sources[2][here]]
            out[here] = values if self.originals else self.value_range.stored(values)

    def fill(self, canvas: Canvas, pixels: Array, given: Array, hole: Array, verbose: bool) -> None:
        """Draw into the `hole` of `pixels`, so as to continue the working values `given`."""
        self.method.fill(self.model, canvas, given, hole, verbose)
        pixels[hole] = self.value_range.stored(given[hole])

    def to_dask(self, order: Order, window: Window, chunks: Any) -> Any:
        """A lazy (H, W, C) array. The model is one key of the graph, so it travels once."""
        array, dask = import_extra("dask.array", "dask"), import_extra("dask", "dask")
        form, texture = self.value_range.format, dask.delayed(self, pure=False, traverse=False)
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
            self.value_range.restore(planes[:, rows], out[rows])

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
