"""Making quilts from one exemplar: endless ones, and tiles."""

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
from .exemplar.prepared import PreparedExemplar
from .exemplar.warping import warped
from .layout.catalog import PieceCatalog
from .layout.targets import PatternTarget
from .pieces.grid import Grid
from .quilt import Quilt

Period = tuple[int, int] | None

# The stream of noise that shifts a regular pattern. The progression uses the one before it.
_STREAM = 2**16 + 1


@dataclass(frozen=True)
class QuiltWindow:
    """A quilt as its caller sees it, from which any part of one window can be read."""

    quilt: Quilt
    #: For each axis, a period that is too short for a grid, and is cut from a longer one; or 0.
    folds: tuple[int, int] = (0, 0)
    #: If the exemplar was warped, the flat position in the exemplar of each of its pixels.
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

    def __init__(self, exemplar: PreparedExemplar) -> None:
        self.exemplar, self._lock = exemplar, threading.Lock()
        self._last: dict[Period, tuple[PieceCatalog, Array | None]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Quilter, (self.exemplar,)

    def quilt_window(
        self, window: Window, seed: int, period: Period, workers: Workers
    ) -> QuiltWindow:
        """A window of the seed's quilt, which is endless or repeats with `period`."""
        catalog, origins = self._catalog(period)
        targets = []
        if (pattern := catalog.exemplar.pattern) is not None:
            shift = hash_places(seed, _STREAM, np.arange(2), np.zeros(1, int)) >> np.uint64(48)
            targets.append(PatternTarget(catalog, pattern.moved(*shift.tolist())))
        rows, columns = (
            n if n < axis.length and axis.wraps else 0
            for n, axis in zip(period or (0, 0), catalog.grid.axes, strict=True)
        )
        quilt = Quilt(catalog, _folded(window, (rows, columns)), targets, seed, workers)
        return QuiltWindow(quilt, (rows, columns), origins)

    def _catalog(self, period: Period) -> tuple[PieceCatalog, Array | None]:
        with self._lock:
            if period not in self._last:
                exemplar, origins = (
                    (self.exemplar, None) if period is None else _fitted(self.exemplar, period)
                )
                self._last = {
                    period: (PieceCatalog(exemplar, Grid.of(exemplar.step, period)), origins)
                }
            return self._last[period]


def _fitted(
    exemplar: PreparedExemplar, period: tuple[int, int]
) -> tuple[PreparedExemplar, Array | None]:
    """The exemplar whose pattern repeats with a tile, and if it is warped, its pixels' origins."""
    if exemplar.pattern is None:
        return exemplar, None
    if (found := exemplar.pattern.fit_to(period)) is not None:
        pattern, warp = found
        if np.array_equal(warp, np.eye(2)):
            return replace(exemplar, pattern=pattern), None
        strained, origins = warped(exemplar, pattern, warp)
        if strained.step:
            return strained, origins
    warn(
        f"A tile of {period[0]} x {period[1]} pixels cannot hold the exemplar's regular pattern, "
        "which will be broken; make the tile larger."
    )
    return replace(exemplar, pattern=None), None


def _folded(window: Window, folds: tuple[int, int]) -> Window:
    """The window, but for one whole period along each axis that is folded."""
    top, height = (0, folds[0]) if folds[0] else (window.top, window.height)
    left, width = (0, folds[1]) if folds[1] else (window.left, window.width)
    return Window(top, left, height, width)
