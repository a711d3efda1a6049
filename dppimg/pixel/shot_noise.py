"""`ShotNoise`."""

from typing import Any

import numpy as np
import scipy.fft

from .._core.images import check_image
from .._core.random import as_generator, repeat
from .._core.typing import Array, Seed
from .process import DPixP, spot_transform


class ShotNoise:
    """The sum of copies of a spot at the points of a DPixP (thesis, section 3.3).

    Parameters
    ----------
    process : DPixP
    spot : array-like of shape (h, w) or (h, w, C)
        No larger than the grid. Its pixel [0, 0] falls on the point, and it wraps at the edges.
        Results are floats in the spot's own units, since sums leave any integer range.

    Examples
    --------
    >>> noise = ShotNoise(DPixP.disk((32, 32), 64), np.ones((4, 4)))
    >>> noise.sample(random_state=0).shape, float(noise.mean())
    ((32, 32), 1.0)
    """

    def __init__(self, process: DPixP, spot: Any) -> None:
        if not isinstance(process, DPixP):
            raise ValueError(f"process must be a DPixP, got {type(process).__name__}.")
        pixels, self._format = check_image(spot)
        self.process, self.spot = process, self._format.arrange(pixels.astype(float))
        self._transform = spot_transform(pixels, process.shape)

    def sample(
        self,
        n_samples: int | None = None,
        *,
        method: str = "exact",
        tolerance: float | None = None,
        random_state: Seed = None,
    ) -> Any:
        """Draw one (H, W) or (H, W, C) image, or a list of `n_samples` of them.

        `method` and `tolerance` are as for `DPixP.sample`.
        """
        masks = self.process.sample(
            n_samples, method=method, tolerance=tolerance, random_state=random_state
        )
        if n_samples is None:
            return self._convolve(scipy.fft.fft2(masks))
        return [self._convolve(scipy.fft.fft2(mask)) for mask in masks]

    def mean(self) -> Any:
        """The expected value of a pixel: a number, or one for each channel."""
        return self._per_channel(self.process.spectrum.mean() * self._transform[0, 0].real)

    def variance(self) -> Any:
        """The variance of a pixel: a number, or one for each channel."""
        power = np.abs(self._transform) ** 2 * self._structure_factor()[..., None]
        return self._per_channel(power.mean(axis=(0, 1)))

    def covariance(self) -> Array:
        """Cov(S(0), S(x)) at each offset x: (H, W), or (H, W, C, C) between channels."""
        power = self._transform.conj()[..., None] * self._transform[..., None, :]
        power *= self._structure_factor()[..., None, None]
        covariance = scipy.fft.ifft2(power, axes=(0, 1)).real
        return covariance[..., 0, 0] if self._format.channel_axis is None else covariance

    def gaussian_limit(self, n_samples: int | None = None, *, random_state: Seed = None) -> Any:
        """Draw from the Gaussian field that has this mean and this covariance.

        The shot noise approaches it as the spot covers more and more points (Proposition 3.3.5).
        """
        rng, root = as_generator(random_state), np.sqrt(self._structure_factor())

        def draw() -> Array:
            noise = scipy.fft.fft2(rng.standard_normal(self.process.shape))
            return self._convolve(root * noise) + self.mean()

        return repeat(draw, n_samples)

    def _structure_factor(self) -> Array:
        """The power spectrum of the points: the transform of C(0) delta - |C|^2."""
        kernel = self.process.kernel
        return (kernel[0, 0] - scipy.fft.fft2(np.abs(kernel) ** 2)).real.clip(0)

    def _convolve(self, transform: Array) -> Array:
        image = scipy.fft.ifft2(transform[..., None] * self._transform, axes=(0, 1)).real
        return np.ascontiguousarray(self._format.arrange(image))

    def _per_channel(self, values: Array) -> Any:
        return values[0] if self._format.channel_axis is None else values
