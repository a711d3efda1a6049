"""The Gaussian field of an exemplar: asymptotic discrete spot noise (thesis, equation 4.16)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import distance_transform_cdt

from ...._core.grids import Window, halve, halve_mask
from ...._core.typing import Array
from ....quilting.lattice import LatticeChoice, choose_lattice
from ..canvas import NOISE_SCALE, Canvas
from .periodic import PeriodicPart, split_lattice

_SPOT_SCALE = 2.0**20  # spots hold whole numbers, so that convolutions can be rounded to exact


@dataclass(frozen=True)
class GaussianField:
    """`mean` plus the sum of the `spots`, each (C, h, w), convolved with their own white noise."""

    mean: Array
    spots: list[Array]
    #: A periodic pattern to add, which the spots then do not hold.
    lattice: PeriodicPart | None = None

    @classmethod
    def fit(
        cls,
        images: Sequence[Array],
        masks: Sequence[Array],
        level: int,
        *,
        lattice: LatticeChoice = None,
    ) -> "GaussianField":
        """The field of the exemplars after `level` halvings, with their mean and covariance.

        Cut off at its border, an exemplar has false horizontal and vertical edges, which show as
        a cross in the spectrum and as streaks in the field. So each fades out toward its border.
        """
        chosen, shown = None, [i for i, mask in enumerate(masks) if mask.any()]
        if len(shown) == 1:  # several exemplars would not share one
            chosen = choose_lattice(lattice, np.moveaxis(images[shown[0]], -1, 0), masks[shown[0]])
        for _ in range(level):
            images, masks = [halve(each) for each in images], [halve_mask(each) for each in masks]
        pairs = [(image, mask) for image, mask in zip(images, masks, strict=True) if mask.any()]
        pattern = None
        if chosen is not None:
            pattern, rest = split_lattice(*pairs[0], chosen.frequencies * 2**level)
            pairs = [(rest, pairs[0][1])]
        used = np.concatenate([image[mask] for image, mask in pairs], dtype=float)
        mean = used.mean(axis=0)
        spots = [(image - mean) * _fade(mask)[..., None] for image, mask in pairs]
        faded = np.sum([np.tensordot(spot, spot, ((0, 1), (0, 1))) for spot in spots], axis=0)
        used -= mean
        correction = _power(faded, -0.5) @ _power(used.T @ used / len(used), 0.5)
        whole = [np.rint(np.moveaxis(spot @ correction, -1, 0) * _SPOT_SCALE) for spot in spots]
        return cls(mean.astype(np.float32), [spot.astype(np.int32) for spot in whole], pattern)

    def sample(
        self, canvas: Canvas, level: int, window: Window, period: tuple[int, int] | None
    ) -> Array:
        """The (C, H, W) field on a window of the given level."""
        return canvas.seed_field(level, window, lambda part: self._convolve(canvas, part, period))

    def render(self, canvas: Canvas, window: Window) -> Array:
        return self.sample(canvas, 0, window, canvas.period)

    def _convolve(self, canvas: Canvas, window: Window, period: tuple[int, int] | None) -> Array:
        total = np.zeros((len(self.mean), *window.shape))
        threads = canvas.workers.count
        for stream, spot in enumerate(self.spots):
            _, height, width = spot.shape
            source = window._replace(
                height=window.height + height - 1, width=window.width + width - 1
            )
            shape = [scipy.fft.next_fast_len(n, real=True) for n in source.shape]
            noise = scipy.fft.rfft2(canvas.noise(source, stream, period), shape, workers=threads)
            for plane, channel in zip(total, spot, strict=True):
                product = scipy.fft.rfft2(channel, shape, workers=threads) * noise
                full = scipy.fft.irfft2(product, shape, workers=threads)
                plane += np.rint(full[height - 1 : source.height, width - 1 : source.width])
        field = (total / (_SPOT_SCALE * NOISE_SCALE)).astype(np.float32) + self.mean[:, None, None]
        return (
            field if self.lattice is None else field + self.lattice.sample(canvas, window, period)
        )

    @property
    def is_periodic(self) -> bool:
        """Whether the lattice is nearly all there is."""
        noise = sum(float(((spot / _SPOT_SCALE) ** 2).sum()) for spot in self.spots)
        return self.lattice is not None and 9 * noise < float(self.lattice.unit.var((1, 2)).sum())

    def covariance(self, shape: Sequence[int]) -> Array:
        """Each channel's autocovariance, at the lags of an FFT of this shape."""
        power = sum(np.abs(scipy.fft.rfft2(spot / _SPOT_SCALE, shape)) ** 2 for spot in self.spots)
        covariance = scipy.fft.irfft2(power, shape)
        if self.lattice is not None:
            covariance += self.lattice.covariance(shape)
        return covariance


def _fade(mask: Array) -> Array:
    """Weights that rise smoothly from 0 outside the mask to 1 well inside it."""
    depth = distance_transform_cdt(np.pad(mask, 1), "chessboard")[1:-1, 1:-1]
    return np.sin(np.pi / 2 * np.minimum(depth / (0.4 * depth.max()), 1)) ** 2


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a positive semi-definite matrix, on its range."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    kept = eigenvalues > max(1e-10 * eigenvalues[-1], 1e-30)
    return (vectors[:, kept] * eigenvalues[kept] ** exponent) @ vectors[:, kept].T
