"""Fourier waves as features for the projection sampler, on the unit torus."""

import numpy as np

from .typing import Array


class Waves:
    """Orthonormal features that span the waves exp(2 pi i f . x), for integer frequencies f.

    A phase common to all the features does not change the process. So if the frequencies are
    symmetric about some centre, they are taken relative to it, and pairs of opposite waves become
    a cosine and a sine: real features, at a quarter of the arithmetic.
    """

    def __init__(self, frequencies: Array) -> None:
        self.n = len(frequencies)
        ordered = frequencies[np.lexsort(frequencies.T)]
        sums = ordered + ordered[::-1]
        self.is_real = bool((sums == sums[0]).all())
        #: The frequencies that are evaluated; one of each pair, then any centre, if `is_real`.
        self.frequencies = (ordered - sums[0] / 2)[: (self.n + 1) // 2] if self.is_real else ordered
        self._axes = [np.unique(column, return_inverse=True) for column in self.frequencies.T]

    def __call__(self, points: Array) -> Array:
        """The (m, n) features of (m, d) points. A wave is a product of one factor an axis."""
        waves = None
        for coordinate, (values, columns) in zip(points.T, self._axes, strict=True):
            factors = np.exp(2j * np.pi * np.outer(coordinate, values))
            if waves is None:
                waves = (factors * np.sqrt(2) if self.is_real else factors).take(columns, axis=1)
            else:
                waves *= factors.take(columns, axis=1)
        assert waves is not None
        if not self.is_real:
            return waves
        if self.n % 2:
            waves[:, -1] = 1
        return waves.view(float)[:, : self.n]
