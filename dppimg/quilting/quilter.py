"""Making quilts from one stock: endless ones, and tiles."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.grids import Window
from .._core.images import warn
from .._core.random import hash_places
from .._core.threads import Workers
from .._core.typing import Array
from .catalog import Catalog
from .grid import Grid
from .quilt import Quilt
from .stock import Stock
from .targets import PatternTarget
from .warping import warped

Period = tuple[int, int] | None

_STREAM = 2**16 + 1  # of the noise that moves a pattern; the tones have the one before


@dataclass(frozen=True)
class Sheet:
    """A quilt as its caller sees it, from which any part of one window can be read."""

    quilt: Quilt
    #: For each axis, a period that is too short for a grid, and is cut from a longer one; or 0.
    folds: tuple[int, int] = (0, 0)
    #: If the stock was warped, the flat position in the exemplar of each of its pixels.
    origins: Array | None = None

    def render(self, window: Window) -> Array:
        """The (C, H, W) values."""
        return self._read(self.quilt.render, window)

    def sources(self, window: Window) -> Array:
        """The (H, W) flat positions of the exemplar's pixels."""
        places = self._read(self.quilt.sources, window)
        return places if self.origins is None else self.origins.take(places)

    def _read(self, draw: Callable[[Window], Array], window: Window) -> Array:
        drawn = draw(_folded(window, self.folds))
        for axis, places, fold in zip((-2, -1), window.axes(), self.folds, strict=True):
            if fold:
                drawn = drawn.take(places.ravel() % fold, axis)
        return drawn


class Quilter:
    """It keeps its last catalogue, which is large and quick to rebuild, so never saved."""

    def __init__(self, stock: Stock) -> None:
        self.stock, self._lock = stock, threading.Lock()
        self._last: dict[Period, tuple[Catalog, Array | None]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Quilter, (self.stock,)

    def sheet(self, window: Window, seed: int, period: Period, workers: Workers) -> Sheet:
        """A window of the seed's quilt, which is endless or repeats with `period`."""
        catalog, origins = self._catalog(period)
        targets = []
        if (pattern := catalog.stock.pattern) is not None:
            shift = hash_places(seed, _STREAM, np.arange(2), np.zeros(1, int)) >> np.uint64(48)
            targets.append(PatternTarget(catalog, pattern.moved(*shift.tolist())))
        rows, columns = (
            n if n < axis.length and axis.wraps else 0
            for n, axis in zip(period or (0, 0), catalog.grid.axes, strict=True)
        )
        quilt = Quilt(catalog, _folded(window, (rows, columns)), targets, seed, workers)
        return Sheet(quilt, (rows, columns), origins)

    def _catalog(self, period: Period) -> tuple[Catalog, Array | None]:
        with self._lock:
            if period not in self._last:
                stock, origins = (
                    (self.stock, None) if period is None else _fitted(self.stock, period)
                )
                self._last = {period: (Catalog(stock, Grid.of(stock.step, period)), origins)}
            return self._last[period]


def _fitted(stock: Stock, period: tuple[int, int]) -> tuple[Stock, Array | None]:
    """The stock whose pattern repeats with a tile, and if it is warped, its pixels' origins."""
    if stock.pattern is None:
        return stock, None
    if (found := stock.pattern.fit_to(period)) is not None:
        pattern, warp = found
        if np.array_equal(warp, np.eye(2)):
            return replace(stock, pattern=pattern), None
        strained, origins = warped(stock, pattern, warp)
        if strained.step:
            return strained, origins
    warn(
        f"A tile of {period[0]} x {period[1]} pixels cannot hold the exemplar's regular pattern, "
        "which will be broken; make the tile larger."
    )
    return replace(stock, pattern=None), None


def _folded(window: Window, folds: tuple[int, int]) -> Window:
    """The window, but for one whole period along each axis that is folded."""
    top, height = (0, folds[0]) if folds[0] else (window.top, window.height)
    left, width = (0, folds[1]) if folds[1] else (window.left, window.width)
    return Window(top, left, height, width)
