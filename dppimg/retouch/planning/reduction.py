"""Filling a large hole on a reduced picture, and bringing the fill back to full size.

Nothing new is decided at the finest levels of a fill, where nearly all of its time would go. So the
reduced fill keeps the source of each pixel. It is enlarged, and gets its detail, which is the
picture less its own reduced and enlarged self, from those sources at full size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..._core.grids import Window, block_sums, bounding_window, dilate
from ..._core.images import fill_from_nearest
from ..._core.progress import check_cancelled
from ..._core.threads import Workers, slices
from ..._core.typing import Array
from ...quilting.lattice import Lattice
from ..inputs.scale import Scale
from ..inputs.surface import Surface
from ..patchmatch.pyramid import enlarged

_BAND = 2**18  # pixels that are reduced at once
_TILE = 384  # pixels a side that are enlarged at once
# The share of the progress bar for each of the two steps before the tiles.
_PREPARING = 0.1
# The width of the ring of known pixels on which the enlarged fill is compared with the picture.
_RIM = 2
# Details partly cancel when they are mixed, and this power of the loss is restored. At 0.5
# unrelated details would keep their strength, but related ones, as on an edge, would gain.
_RESTORING = 0.4


class Pixels(NamedTuple):
    """(H, W, C) values, and the (H, W) mask of those that count."""

    values: Array
    mask: Array


def reduced(pixels: Array, known: Array, zoom: int) -> tuple[Array, Array]:
    """The means of (H, W, C) pixels over blocks, and which blocks are wholly known."""
    means, counts = [], []
    for rows in slices(len(known), zoom * (_BAND // (zoom * known.shape[1]) + 1)):
        check_cancelled()
        planes = np.moveaxis(pixels[rows], -1, 0)
        sums = block_sums(_in_whole_blocks(planes, zoom), (zoom, zoom))
        means.append(np.moveaxis(sums, 0, -1) / zoom**2)
        counts.append(all_in_blocks(known[rows], zoom))
    return np.vstack(means), np.vstack(counts)


def all_in_blocks(mask: Array, zoom: int) -> Array:
    """Whether each block of a mask is True throughout."""
    mask = _in_whole_blocks(mask, zoom)
    rows = np.logical_and.reduce([mask[start::zoom] for start in range(zoom)])
    return np.logical_and.reduce([rows[:, start::zoom] for start in range(zoom)])


def _in_whole_blocks(planes: Array, zoom: int) -> Array:
    widths = [(0, 0)] * (planes.ndim - 2) + [(0, -n % zoom) for n in planes.shape[-2:]]
    return np.pad(planes, widths, "edge") if np.any(widths) else planes


@dataclass(frozen=True)
class Enlarger:
    """Draws the hole of a surface at full size, tile by tile."""

    surface: Surface
    #: The surface's pixels as they are compared, with those that are known; and the hole.
    given: Pixels
    hole: Array
    scale: Scale
    zoom: int
    #: The reduced surface's working values, once it is filled,
    #: and the row and column of each pixel's source, or -1.
    fill: Array
    sources: Array
    #: The full-size pixels that are copied, with those that may be; and the same reduced.
    source: Pixels
    reduced_source: Pixels
    #: A rigid lattice of the full-size picture. Shifts are rounded to it.
    lattice: Lattice | None

    def run(self, workers: Workers, advance: Callable[[float], object]) -> None:
        """`advance` is told each share of the work as it is done."""
        tiles = [t for t in bounding_window(self.hole).tiles(_TILE) if self.hole[t.slices].any()]
        shifts = self._shifts()
        advance(_PREPARING)
        used = np.zeros(self.reduced_source.mask.shape, bool)
        used[tuple(self.sources[self.sources[..., 0] >= 0].T)] = True
        small = bounding_window(used).grow(2 + _RIM).inside(used.shape)
        planes = workers.map(
            lambda c: enlarged(self.reduced_source.values[..., c], small, self.zoom),
            range(self.fill.shape[2]),
        )
        broad = np.dstack(planes)
        del planes
        advance(_PREPARING)
        corner = self.zoom * small.top, self.zoom * small.left

        def draw(tile: Window) -> Array:
            values = self._tile(tile, shifts, broad, corner)
            advance((1 - 2 * _PREPARING) / len(tiles))
            return values

        for tile, values in zip(tiles, workers.map(draw, tiles), strict=True):
            self.surface.pixels[tile.slices][self.hole[tile.slices]] = values

    def _shifts(self) -> Array:
        """(2, 2, h, w): from each reduced pixel to its source, as it is and on the lattice.

        They are in full-size pixels. A pixel with no source moves as the nearest with one does.
        """
        is_filled = self.sources[..., 0] >= 0
        places = np.moveaxis(np.indices(is_filled.shape, np.int32), 0, -1)
        nearest = fill_from_nearest(np.dstack([self.sources, places]), is_filled)
        moved = (places + nearest[..., :2] - nearest[..., 2:]).clip(
            0, np.subtract(self.reduced_source.mask.shape, 1, dtype=np.int32)
        )
        is_allowed = self.reduced_source.mask[moved[..., 0], moved[..., 1], None]
        shifts = self.zoom * (np.where(is_allowed, moved, nearest[..., :2]) - places)
        exact = shifts
        if self.lattice is not None:
            cycles = shifts @ self.lattice.frequencies.T
            slips = (cycles - np.rint(cycles)) @ np.linalg.pinv(self.lattice.frequencies).T
            is_slight = (np.abs(slips) <= self.zoom).all(axis=2, keepdims=True)
            exact = shifts - np.rint(slips * is_slight).astype(np.int32)
        return np.ascontiguousarray(np.moveaxis(np.array([shifts, exact]), -1, 1))

    def _tile(self, tile: Window, shifts: Array, broad: Array, corner: tuple[int, int]) -> Array:
        """The (n, C) pixels to store in the hole's part of a tile."""
        zoom, sigma = self.zoom, 0.75 * self.zoom
        window = tile.grow(int(3 * sigma)).inside(self.hole.shape)
        hole = self.hole[window.slices]
        rim = dilate(hole, _RIM) & self.given.mask[window.slices]
        wanted = hole | rim
        y, x = np.nonzero(wanted)
        small = Window(
            window.top // zoom,
            window.left // zoom,
            window.height // zoom + 2,
            window.width // zoom + 2,
        ).inside(self.fill.shape)
        y, x = (y + window.top).astype(np.int32), (x + window.left).astype(np.int32)
        planes = [enlarged(plane, small, zoom) for plane in np.moveaxis(self.fill, -1, 0)]
        within = (y - zoom * small.top) * planes[0].shape[1] + x - zoom * small.left
        details, copies = self._details(y, x, shifts, broad, corner)
        values = np.zeros((*window.shape, len(planes)), np.float32)
        values[wanted] = details + np.column_stack([plane.take(within) for plane in planes])
        if rim.any():
            self._meet_rim(values, rim, window, sigma)
        own = np.zeros(window.shape, bool)
        own[tile.within(window)] = self.hole[tile.slices]
        return self.surface.compose(self.scale.stored(values[own]), copies[own[wanted]])

    def _details(
        self, y: Array, x: Array, shifts: Array, broad: Array, corner: tuple[int, int]
    ) -> tuple[Array, Array]:
        """At some pixels: the (n, C) details, mixed from four sources, and the copies."""
        height, width = shifts.shape[2:]
        flat = shifts.reshape(4, -1)
        own = flat.take(y // self.zoom * width + x // self.zoom, 1)
        copies, details, is_valid = self._detail_at(y, x, own, broad, corner)
        if not is_valid.all():  # rounding to the lattice has led off what may be copied
            own[2:, ~is_valid] = own[:2, ~is_valid]
            copies, details, is_valid = self._detail_at(y, x, own, broad, corner)
        (rows, down), (columns, across) = (
            self._beside(*pair) for pair in ((y, height), (x, width))
        )
        others = [
            (rows * width + x // self.zoom, down * (1 - across)),
            (y // self.zoom * width + columns, (1 - down) * across),
            (rows * width + columns, down * across),
        ]
        mixed, shares, squares = np.zeros_like(details), *np.zeros((2, len(y)), np.float32)
        for places, weights in others:
            theirs = flat.take(places, 1)
            some = np.flatnonzero((theirs[2] != own[2]) | (theirs[3] != own[3]))
            _, found, is_found = self._detail_at(y[some], x[some], theirs[:, some], broad, corner)
            share = weights[some] * is_found
            mixed[some] += share[:, None] * found
            shares[some] += share
            squares[some] += share**2
        details *= ((1 - shares) * is_valid)[:, None]
        gains = ((1 - shares) ** 2 + np.maximum(squares, shares**2 / 2)) ** -np.float32(_RESTORING)
        return (details + mixed) * gains[:, None], copies

    def _beside(self, places: Array, length: int) -> tuple[Array, Array]:
        """Along one axis: the second nearest reduced pixel, and its smoothly rising weight."""
        offsets = ((places % self.zoom + 0.5) / self.zoom - 0.5).astype(np.float32)
        others = (places // self.zoom + np.sign(offsets).astype(np.int32)).clip(0, length - 1)
        return others, offsets**2 * (3 - 2 * np.abs(offsets))

    def _detail_at(
        self, y: Array, x: Array, shifts: Array, broad: Array, corner: tuple[int, int]
    ) -> tuple[Array, Array, Array]:
        """At (4, n) shifts from some pixels: the source's, their details, and which count."""
        height, width = self.source.mask.shape
        rows, columns = (y + shifts[2]).clip(0, height - 1), (x + shifts[3]).clip(0, width - 1)
        copies, is_valid = self.source.values[rows, columns], self.source.mask[rows, columns]
        rows = (y + shifts[0] - corner[0]).clip(0, len(broad) - 1)
        places = rows * broad.shape[1] + (x + shifts[1] - corner[1]).clip(0, broad.shape[1] - 1)
        details = self.scale.working(copies[None], is_valid[None])[0]
        details -= broad.reshape(-1, broad.shape[2]).take(places, 0)
        return copies, details, is_valid

    def _meet_rim(self, values: Array, rim: Array, window: Window, sigma: float) -> None:
        """Spread into the (h, w, C) values their gaps to the picture on the rim."""
        place = bounding_window(rim).grow(int(3 * sigma)).inside(rim.shape).slices
        rim, part = rim[place], values[place]
        gaps = (
            self.scale.working(self.given.values[window.slices][place], rim) - part * rim[..., None]
        )
        spread = gaussian_filter(np.dstack([gaps, np.float32(rim)]), sigma, axes=(0, 1), truncate=3)
        part += spread[..., :-1] / (spread[..., -1:] + np.float32(0.05 * _RIM / sigma))
