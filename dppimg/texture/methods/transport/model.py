"""Multiscale synthesis by transport maps: Algorithm 6 of Launay's thesis.

From a Gaussian field, each scale sends every patch to an atom, and averages the twice larger
exemplar patches of those atoms into the next scale.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._core.grids import Window
from ...._core.threads import Workers
from ...._core.typing import Array
from ...exemplar.levels import pyramid, quantize
from .. import maps
from ..atoms import Settings, draw_atoms, fit_map, weigh_atoms
from ..canvas import NOISE_SCALE, Canvas
from ..gaussian.field import GaussianField
from ..shifts import Term, padded, shifted_sum

_N_ATOMS = 100
# Flat areas repeat one patch exactly, and no map can share identical patches among atoms. Noise
# too faint to see tells them apart; it steers the choice of atom and never reaches the result.
_DITHER, _DITHER_STREAM = 0.004, 2**32
_BAND_PIXELS = 2**15


@dataclass(frozen=True)
class TransportScale:
    #: (J, size, size, C) working values.
    atoms: Array
    #: What each atom paints: the same place of the next finer level, or itself at the finest.
    paint: Array
    weights: Array
    potential: Array
    misplaced_mass: float

    @property
    def size(self) -> int:
        return self.atoms.shape[1]

    def transport(self, image: Array, workers: Workers) -> Array:
        """Map the patches of a (C, H, W) image and average what their atoms paint.

        The result lacks a margin of `size - 1` pixels, where not every patch is known.
        """
        n_channels, height, width = image.shape
        reach, zoom = self.size - 1, self.paint.shape[1] // self.size
        labels = np.empty((height - reach, width - reach), np.intp)
        height, width = height - 2 * reach, width - 2 * reach
        result = np.empty((n_channels, height, zoom, width, zoom), np.float32)
        scores, tables = self._scores, self._tables

        def assign(rows: slice) -> None:
            planes = quantize(image[:, rows.start : rows.stop + reach], _steps(self.atoms))
            labels[rows] = maps.assign_patches(np.ascontiguousarray(planes), self.size, scores)

        def average(rows: slice) -> None:
            terms = (
                Term(tables[dy, dx], reach - dy, reach - dx)
                for dy, dx in np.ndindex(self.size, self.size)
            )
            blocks = shifted_sum(labels[rows.start : rows.stop + reach], reach, terms)
            for column, (c, i, j) in enumerate(np.ndindex(n_channels, zoom, zoom)):
                result[c, rows, i, :, j] = blocks[..., column]

        workers.bands(assign, len(labels), _BAND_PIXELS // width)
        workers.bands(average, height, _BAND_PIXELS // (zoom**2 * width))
        return result.reshape(n_channels, zoom * height, zoom * width)

    @cached_property
    def _scores(self) -> Array:
        return maps.score_matrix(_features(self.atoms), self.potential)

    @cached_property
    def _tables(self) -> Array:
        """`[dy, dx, j]` is atom j's share of the pixels at that offset, padded for `take`."""
        n_atoms, zoom = len(self.paint), self.paint.shape[1] // self.size
        # Equal weights would change abruptly between blocks of 2 x 2 pixels, and draw a grid.
        ramp = np.convolve(np.ones(zoom * (self.size - zoom + 1)), [1, 2, 1] if zoom == 2 else [1])
        ramp = (ramp * zoom / ramp.sum()).astype(np.float32)
        blocks = (self.paint * np.outer(ramp, ramp)[..., None]).reshape(
            n_atoms, self.size, zoom, self.size, zoom, -1
        )
        return padded(blocks.transpose(1, 3, 0, 5, 2, 4).reshape(self.size, self.size, n_atoms, -1))


@dataclass(frozen=True)
class TransportModel:
    field: GaussianField
    #: Finest first.
    scales: list[TransportScale]

    @classmethod
    def fit(
        cls, images: Sequence[Array], masks: Sequence[Array], settings: Settings
    ) -> "TransportModel":
        size, coarsest = settings.patch_size, settings.n_scales - 1
        levels = pyramid(images, masks, settings.n_scales)
        field = GaussianField.fit(images, masks, coarsest)
        # One trial synthesis gives each map its source patches; a second, unseen, tests it.
        probes = [_Probe(field, settings) for _ in range(2)]
        scales: list[TransportScale] = []
        for index in range(coarsest, -1, -1):
            count = settings.n_patches or _N_ATOMS
            chosen = draw_atoms(
                levels[index].patches(size), count, settings, 5 * max(count, _N_ATOMS)
            )
            weights = weigh_atoms(levels[index], chosen, settings)
            _, top, left = chosen.locate(slice(None))
            zoom = 2 if index else 1
            atoms = levels[index].crops(top, left, size)
            paint = levels[max(index - 1, 0)].crops(zoom * top, zoom * left, zoom * size)
            seen, fresh = (probe.features() for probe in probes)
            fitted = fit_map(_features(atoms), weights, seen, fresh, settings)
            scales.insert(0, TransportScale(atoms, paint, weights, *fitted))
            if index:
                for probe in probes:
                    probe.advance(scales[0])
            settings.advance()
        return cls(field, scales)

    def atoms(self) -> list[Array]:
        return [scale.atoms for scale in self.scales]

    def render(self, canvas: Canvas, window: Window) -> Array:
        if canvas.period is not None:
            # Steps are larger every eight pixels, where the blocks of all the scales meet. A
            # tile's edge must not be one of those lines.
            window = window._replace(top=window.top + 5, left=window.left + 5)
        return self._transported(canvas, 0, window)

    def _transported(self, canvas: Canvas, level: int, window: Window) -> Array:
        scale = self.scales[level]
        window = window.grow(scale.size - 1)
        if level == len(self.scales) - 1:
            image = self.field.sample(canvas, level, window, canvas.period_at(level))
        else:
            parent, cut = canvas.parent(level, window)
            image = cut(self._transported(canvas, level + 1, parent))
        image = canvas.pin(level, window, image)

        def dither(rows: slice) -> None:
            band = window._replace(top=window.top + rows.start, height=rows.stop - rows.start)
            noise = canvas.noise(band, _DITHER_STREAM + level, canvas.period_at(level))
            image[:, rows] += noise.astype(np.float32) * np.float32(_DITHER / NOISE_SCALE)

        canvas.workers.bands(dither, window.height, 2 * _BAND_PIXELS // window.width)
        return scale.transport(image, canvas.workers)


def _steps(patches: Array) -> int:
    return math.isqrt(maps.MAX_SQUARED_NORM // math.prod(patches.shape[1:]))


def _features(patches: Array) -> Array:
    """(n, size, size, C) patches as whole-valued rows, in the order of `maps.assign_patches`."""
    return quantize(patches.transpose(0, 3, 1, 2).reshape(len(patches), -1), _steps(patches))


class _Probe:
    """A trial synthesis, followed through the scales on thousands of tiny scattered tiles.

    One window of the same area would show the fine scales only a few of the large features.
    """

    def __init__(self, field: GaussianField, settings: Settings) -> None:
        self._settings, size = settings, settings.patch_size
        self._n_atoms = max(settings.n_patches or _N_ATOMS, 20)  # more atoms need more evidence
        self._sides = [size + 1]  # finest first; each tile is just large enough to make the next
        for _ in range(settings.n_scales - 1):
            self._sides.append(self._sides[-1] // 2 + 2 * size - 1)
        window = Window(0, 0, 512, 512)
        image = field.sample(settings.new_canvas(), settings.n_scales - 1, window, None)
        self._cut(image[:, None])

    def features(self) -> Array:
        size = self._settings.patch_size
        patches = sliding_window_view(self._tiles, (size, size), axis=(2, 3))
        count = min(600 * self._n_atoms, 2**23 // (size**2 * len(patches)))
        tile, top, left = (self._settings.rng.integers(n, size=count) for n in patches.shape[1:4])
        return _features(np.moveaxis(patches, 0, -1)[tile, top, left])

    def advance(self, scale: TransportScale) -> None:
        n_channels, count, _, side = self._tiles.shape
        padding = [(0, 0), (0, 2 * (scale.size - 1)), (0, 0)]
        column = np.pad(self._tiles.reshape(n_channels, -1, side), padding)
        finer = scale.transport(column, self._settings.workers)
        self._cut(finer.reshape(n_channels, count, 2 * side, -1)[:, :, : finer.shape[2]])

    def _cut(self, images: Array) -> None:
        side = self._sides.pop()
        count = max(min(7000 * self._n_atoms, 2**22 // len(images)) // side**2, 64)
        views = sliding_window_view(images, (side, side), axis=(2, 3))
        top, left = (self._settings.rng.integers(n, size=count) for n in views.shape[2:4])
        self._tiles = views[:, np.arange(count) % images.shape[1], top, left]
        self._tiles += _DITHER * self._settings.rng.standard_normal((count, side, side), np.float32)
