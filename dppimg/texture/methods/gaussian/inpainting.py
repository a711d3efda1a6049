"""Filling a hole: synthesis on a canvas where the pixels around the hole are given."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator, cg

from ...._core.grids import Window, bounding_window, halve, read_padded
from ...._core.progress import progress
from ...._core.typing import Array
from ..base import TILE
from ..canvas import Canvas
from .field import GaussianField


@dataclass(frozen=True)
class Surroundings:
    """At each level, the share of each pixel that is given, and the given values times that."""

    shares: list[Array]
    sums: list[Array]

    @classmethod
    def of(cls, image: Array, hole: Array, n_levels: int) -> "Surroundings":
        shares = [(~hole).astype(np.float32)]
        sums = [np.where(hole[..., None], np.float32(0), image)]
        for _ in range(n_levels):
            even = [(0, n % 2) for n in shares[-1].shape]
            shares.append(halve(np.pad(shares[-1], even)))
            sums.append(halve(np.pad(sums[-1], [*even, (0, 0)])))
        return cls(shares, [np.moveaxis(each, -1, 0) for each in sums])


@dataclass(frozen=True, kw_only=True)
class InpaintingCanvas(Canvas):
    surroundings: Surroundings
    #: The model's field, whose covariance says how far the surroundings bend it.
    gaussian: GaussianField
    effort: int = 3
    _corrections: dict[int, tuple[Window, Array]] = field(default_factory=dict)

    def known(self, level: int, window: Window) -> Array:
        return read_padded(self.surroundings.shares[level], window)

    def pin(self, level: int, window: Window, image: Array) -> Array:
        return image * (1 - self.known(level, window)) + read_padded(
            self.surroundings.sums[level], window
        )

    def seed_field(self, level: int, window: Window, free: Callable[[Window], Array]) -> Array:
        """Conditional simulation: add the kriging of the gap between the data and the free field.

        See Galerne and Leclaire (2017), "Texture inpainting using efficient Gaussian conditional
        simulation". Here all channels share one covariance, which invents no colours.
        """
        if level not in self._corrections:
            region = bounding_window(self.surroundings.shares[level] < 1).grow(32)
            shares, values = self.known(level, region), free(region)
            gaps = read_padded(self.surroundings.sums[level], region) - shares * values
            self._corrections[level] = region, _krige(self.gaussian, gaps, shares > 0.7)
        region, correction = self._corrections[level]
        inside = window._replace(top=window.top - region.top, left=window.left - region.left)
        return free(window) + read_padded(correction, inside)

    def join(self, window: Window, render: Callable[[Canvas, Window], Array]) -> Array:
        """Render a window, and spread what gap remains at the hole's edge a little way inside."""
        wider = window.grow(12)
        image, shares = render(self, wider), self.known(0, wider)
        gaps = read_padded(self.surroundings.sums[0], wider) - shares * image
        for sigma, softness in ((3.0, 0.1), (0.8, 0.03)):
            spread = gaussian_filter(gaps, (0, sigma, sigma), truncate=2.6)
            spread /= gaussian_filter(shares, sigma, truncate=2.6) + softness
            image, gaps = image + spread, gaps - shares * spread
        # The drawing may itself have a step where the edge is, so the first ring of pixels also
        # moves a little toward its given neighbours.
        given = gaussian_filter(read_padded(self.surroundings.sums[0], wider), (0, 0.6, 0.6))
        image = image + 1.8 * (given - gaussian_filter(shares, 0.6) * image)
        return image[(..., *window.within(wider))]


def _krige(gaussian: GaussianField, gaps: Array, given: Array) -> Array:
    """The field's expected value everywhere, when it is `gaps` on the pixels `given`."""
    height, width = given.shape
    reach = np.max([given.shape, *(spot.shape[1:] for spot in gaussian.spots)], axis=0)
    shape = [scipy.fft.next_fast_len(int(n), real=True) for n in given.shape + reach]
    covariance = gaussian.covariance(shape).sum(axis=0)
    if covariance[0, 0] <= 0 or not given.any():
        return np.zeros_like(gaps)
    spectrum = scipy.fft.rfft2((covariance / covariance[0, 0]).astype(np.float32))

    def spread(weights: Array) -> Array:
        grid = np.zeros(given.shape, np.float32)
        grid[given] = weights
        return scipy.fft.irfft2(scipy.fft.rfft2(grid, shape) * spectrum, shape)[:height, :width]

    # The nugget of 0.1 keeps a covariance estimated from one image from being overtrusted.
    # A few dozen steps suffice: the result seeds a synthesis, and its edge is joined later.
    size = int(given.sum())
    system = LinearOperator((size, size), lambda w: spread(w)[given] + 0.1 * w, dtype=float)
    return np.array([spread(cg(system, gap[given], rtol=1e-2, maxiter=60)[0]) for gap in gaps])


def fill_by_conditioning(
    field: GaussianField,
    n_scales: int,
    render: Callable[[Canvas, Window], Array],
    canvas: Canvas,
    given: Array,
    hole: Array,
    verbose: bool,
) -> None:
    """Draw into the hole of (H, W, C) working values, with a model that starts from a field."""
    surroundings = Surroundings.of(given.copy(), hole, n_scales)
    canvas = InpaintingCanvas(
        canvas.seed, canvas.workers, surroundings=surroundings, gaussian=field
    )
    tiles = [tile for tile in bounding_window(hole).tiles(TILE) if hole[tile.slices].any()]
    with progress(len(tiles), "Inpainting", "tile", verbose) as bar:
        for tile in tiles:
            drawn = np.moveaxis(canvas.join(tile, render), 0, -1)
            np.copyto(given[tile.slices], drawn, where=hole[tile.slices][..., None])
            bar.update()
