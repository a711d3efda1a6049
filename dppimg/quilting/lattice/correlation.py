"""The autocorrelation of an image, and how well the points or the lines of a lattice meet it."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from ..._core.typing import Array

# A shift counts only if this share of the image still overlaps itself. Less reaches longer repeats,
# on noisier evidence.
_OVERLAP = 0.3
# A lattice needs this many points on one side of the origin. Fewer may be peaks by chance.
_FEWEST_POINTS = 3
# The best of many bases correlates by this much over its number of points, even in noise.
_CHANCE = 0.4
# A local maximum of the autocorrelation must be this high to be tried as a lattice point.
_LEAST_PEAK = 0.04
# Half the width of a line, in pixels. It is over 0.5, so that some pixel always lies on the line.
_LINE_WIDTH = 0.6


class Support(NamedTuple):
    """What the correlation says of a lattice."""

    #: The mean correlation on it, less what chance gives: about the share of the variance that
    #: repeats with it.
    score: float
    #: How many points or lines that mean is worth.
    n_repeats: float = 0.0
    #: The mean on its farther half over that on its nearer half: 1 if the phase never drifts.
    persistence: float = 0.0


@dataclass(frozen=True)
class Autocorrelation:
    """At each shift, with no shift in the middle: the autocorrelation, and how much it counts."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, planes: Array, mask: Array) -> "Autocorrelation":
        """That of (k, h, w) planes, which are zero outside the mask and not all zero."""
        # Only shifts that overlap enough are kept, so the padding need not be whole.
        reach = np.ceil((1 - _OVERLAP) * np.array(mask.shape)).astype(int) + 1
        shape = [scipy.fft.next_fast_len(int(n), real=True) for n in mask.shape + reach]
        spectra, energy, area = (
            scipy.fft.rfft2(each, shape)
            for each in (planes, (planes**2).sum(axis=0), np.float32(mask))
        )
        shifts = np.ix_(*(np.arange(-n, n + 1) for n in reach))

        def correlation(product: Array) -> Array:
            return scipy.fft.irfft2(product, shape)[shifts]

        norms = correlation(energy.conj() * area)
        norms *= norms[::-1, ::-1].copy()
        values = correlation((np.abs(spectra) ** 2).sum(axis=0))
        values /= np.sqrt(np.maximum(norms, 1e-4 * norms.max()))
        overlaps = correlation(np.abs(area) ** 2) / np.float32(mask.sum())
        weights = np.where(overlaps > _OVERLAP, overlaps**2, 0)
        return cls(values, np.pad(weights[1:-1, 1:-1], 1))

    @property
    def middle(self) -> Array:
        return np.array(self.values.shape) // 2

    @functools.cached_property
    def _counted(self) -> tuple[Array, Array, Array]:
        """The (n, 2) shifts that count, on one side of the middle, their values and weights."""
        counted = self.weights > 0
        counted[: self.middle[0]] = False
        shifts = (np.argwhere(counted) - self.middle).astype(np.float32)
        return shifts, self.values[counted], self.weights[counted]

    @functools.cached_property
    def _spline(self) -> Array:
        """Peaks are narrow, so straight lines between pixels would favour whole shifts."""
        return ndimage.spline_filter(self.values, output=np.float32)

    @functools.cached_property
    def noise(self) -> float:
        """The deviation of the values, from their median distance so that peaks do not count."""
        values = self._counted[1]
        return 1.48 * float(np.median(np.abs(values - np.median(values))))

    def at_points(self, shifts: Array, aside: Array | None = None) -> Support:
        """The support for the lattice that has these (n, 2) points on one side of the origin.

        With a vector `aside`, each point's value is read that far from it, toward the origin.
        """
        weights = ndimage.map_coordinates(self.weights, (shifts + self.middle).T, order=0)
        shifts, weights = shifts[weights > 0], weights[weights > 0]
        if len(shifts) < _FEWEST_POINTS:
            return Support(0.0)
        places = (
            shifts if aside is None else shifts - np.outer(np.copysign(1, shifts @ aside), aside)
        )
        values = ndimage.map_coordinates(self._spline, (places + self.middle).T, prefilter=False)
        count = float(weights.sum() ** 2 / (weights @ weights))
        mean = float(values @ weights / weights.sum())
        score = mean - _CHANCE / count * (1 - mean)
        return Support(score, count, _persistence(np.hypot(*shifts.T), values, weights))

    def on_lines(self, wave: Array) -> Support:
        """The support for the evenly spaced lines of this frequency."""
        shifts, values, weights = self._counted
        cycles, length = np.abs(shifts @ np.float32(wave)), float(np.linalg.norm(wave))
        if cycles.max() < _FEWEST_POINTS - 1:
            return Support(0.0)
        numbers = np.rint(cycles)
        near = np.flatnonzero((np.abs(cycles - numbers) < _LINE_WIDTH * length) & (numbers > 0))
        weights = weights[near] * (1 - np.abs(cycles - numbers)[near] / (_LINE_WIDTH * length))
        by_line = np.bincount(numbers[near].astype(int), weights)
        count = float(by_line.sum() ** 2 / (by_line @ by_line))
        score = float(values[near] @ weights / weights.sum())
        return Support(score, count, _persistence(numbers[near], values[near], weights))

    def peaks(self) -> tuple[Array, Array]:
        """The (n, 2) shifts of the peaks on one side of the middle, and their falling heights."""
        is_peak = (self.values == ndimage.maximum_filter(self.values, 3)) & (self.weights > 0)
        is_peak.ravel()[: is_peak.size // 2 + 1] = False
        places = np.argwhere(is_peak & (self.values > _LEAST_PEAK))
        heights = self.values[tuple(places.T)] * self.weights[tuple(places.T)] ** 0.25
        order = np.argsort(-heights, kind="stable")
        return _summits(self.values, places[order]) - self.middle, heights[order]

    def strongest_waves(self, count: int) -> Array:
        """The (count, 2) frequencies at which the spectrum has its highest peaks."""
        shape = [scipy.fft.next_fast_len(4 * n // 3) for n in self.values.shape]
        power = np.abs(scipy.fft.fft2(np.float32(self.values * self.weights**0.5), shape))
        half = power[:, : shape[1] // 2 + 1]  # the other half mirrors this one
        highest = np.argpartition(half, -min(100 * count, half.size), axis=None)[-100 * count :]
        places = np.column_stack(np.divmod(highest, half.shape[1]))
        around = (places[:, None] + np.indices((3, 3)).reshape(2, -1).T - 1) % shape
        heights = power[tuple(places.T)]
        is_peak = heights == power[around[..., 0], around[..., 1]].max(axis=1)
        places = places[is_peak][np.argsort(-heights[is_peak], kind="stable")[:count]]
        return (_summits(power, places) / shape + 0.5) % 1 - 0.5


def _persistence(distances: Array, values: Array, weights: Array) -> float:
    is_far = distances > distances @ weights / weights.sum()
    near, far = (values @ w / max(w.sum(), 1e-9) for w in (weights * ~is_far, weights * is_far))
    return float(np.clip(far / max(near, 1e-9), 0, 1))


def _summits(values: Array, places: Array) -> Array:
    """Peaks at whole (n, 2) places, moved to the top of a parabola along each axis."""
    moves = []
    for step in np.eye(2, dtype=int):
        before, at, after = (
            values[tuple(((places + k * step) % values.shape).T)] for k in (-1, 0, 1)
        )
        moves.append((after - before) / (2 * np.maximum(2 * at - after - before, 1e-12)))
    return places + np.transpose(moves).clip(-0.5, 0.5)
