"""Finding the lattice of a regular pattern, in two directions or one.

A pattern repeats where its autocorrelation peaks. Edges count as much as colours, since tiles and
dots differ in colour and only their outlines repeat. A lattice is given by its frequencies: a
(2, 2) array whose rows are in cycles a pixel, along y and x. The second row is zero for a pattern
that repeats one way only, such as lines of text.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy import ndimage

from .._core.grids import block_sums
from .._core.typing import Array
from .features import EDGES, N_COLORS, Describer

_SIDE = 160  # pixels: the image is reduced to about this
_LIGHT = 1 / 6  # of the side: slower changes are light, and are taken out
_OVERLAP = 0.3  # of the image: a shift that overlaps less says too little
_N_PEAKS, _N_WAVES = 14, 4  # that are tried as a basis, and as the one frequency
_SHORTEST = 2.5  # pixels of the reduced image, between two repeats
_NEAR = 0.15  # of a cycle: a peak this close to a lattice point is that point
_FEWEST_POINTS = 3  # on one side of the origin; fewer may be peaks by chance
_CHANCE = 0.4  # over the number of points: the correlation that the best of many bases has anyway
_DIP = 0.05  # of the correlation, between two repeats: without one they lie along a ridge
#: The mean correlation at the points of a lattice, or along the lines of one that repeats one
#: way, from which it is no accident.
_REGULAR, _REGULAR_ONE_WAY = 0.19, 0.17
_SECOND_WAY = 1.3  # how much better than the lines alone the points on them must score
_FINER = 0.85  # a lattice is preferred to a coarser one if it scores this share of it
_EXACT = 0.75  # pixels over the whole image: repeats this close to whole pixels are whole


@dataclass(frozen=True)
class _Correlation:
    """At each shift, with no shift in the middle: the autocorrelation, and how much it counts."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, planes: Array, mask: Array) -> "_Correlation":
        shape = [scipy.fft.next_fast_len(2 * n, real=True) for n in mask.shape]
        spectra, energy, area = (
            scipy.fft.rfft2(each, shape) for each in (planes, (planes**2).sum(axis=0), mask)
        )

        def correlation(product: Array) -> Array:
            return scipy.fft.fftshift(scipy.fft.irfft2(product, shape))

        norms = correlation(energy.conj() * area) * correlation(area.conj() * energy)
        values = correlation((np.abs(spectra) ** 2).sum(axis=0))
        values /= np.sqrt(np.maximum(norms, 1e-6 * norms.max()))
        overlaps = correlation(np.abs(area) ** 2) / mask.sum()
        return cls(values, np.where(overlaps > _OVERLAP, overlaps**2, 0))

    @property
    def middle(self) -> Array:
        return np.array(self.values.shape) // 2

    def score(self, shifts: Array) -> float:
        """The weighted mean at (n, 2) shifts, less what chance may give to so few."""
        values, weights = (
            ndimage.map_coordinates(each, (shifts + self.middle).T, order=1)
            for each in (self.values, self.weights)
        )
        if np.count_nonzero(weights) < _FEWEST_POINTS:
            return 0.0
        weights /= weights.sum()
        return float(values @ weights - _CHANCE * weights @ weights)

    def peaks(self) -> tuple[Array, Array]:
        """The (n, 2) shifts of the peaks on one side of the middle, and their heights."""
        is_peak = (self.values == ndimage.maximum_filter(self.values, 3)) & (self.weights > 0)
        is_peak.ravel()[: np.ravel_multi_index(tuple(self.middle), is_peak.shape) + 1] = False
        places = np.argwhere(is_peak & (self.values > _REGULAR / 2))
        heights = self.values[tuple(places.T)] * self.weights[tuple(places.T)] ** 0.25
        order = np.argsort(-heights, kind="stable")
        return _summits(self.values, places[order]) - self.middle, heights[order]


def frequencies_of(planes: Array, mask: Array) -> Array | None:
    """What `find_lattice` gives for (C, H, W) values whose mean is about zero."""
    return find_lattice(Describer.fit(planes, mask, round(mask.size**0.5 / 400))[1], mask)


def find_lattice(features: Array, mask: Array) -> Array | None:
    """The frequencies of the pattern in (4, H, W) features, or None if they are not regular."""
    zoom = max(round(float(mask.sum()) ** 0.5 / _SIDE), 1)
    usable = block_sums(mask, (zoom, zoom)) == zoom**2
    if not usable.any():
        return None
    planes = _detail(block_sums(features, (zoom, zoom)).astype(float), usable)
    if not planes.any():
        return None
    groups = [each for each in (planes, planes[EDGES:]) if each.any()]
    correlations = [_Correlation.of(each, usable) for each in groups]
    scores, bases = zip(*map(_best_basis, correlations), strict=True)
    line_scores, waves = zip(*map(_best_wave, correlations), strict=True)
    is_two_way = np.array(scores) > np.maximum(_REGULAR, _SECOND_WAY * np.array(line_scores))
    if is_two_way.any():
        basis = bases[np.argmax(np.where(is_two_way, scores, 0))] * zoom
        return np.linalg.inv(_whole_if_near(basis, mask.shape)).T
    if max(line_scores) > _REGULAR_ONE_WAY:
        wave = waves[np.argmax(line_scores)] / zoom
        (spacing,) = _whole_if_near(wave[None] / (wave @ wave), mask.shape)
        return np.array([spacing / (spacing @ spacing), [0, 0]])
    return None


def _detail(planes: Array, mask: Array) -> Array:
    """The planes without their light, so scaled that the colours and the edges have one energy."""
    sigma = _LIGHT * float(mask.sum()) ** 0.5
    light = ndimage.gaussian_filter(
        planes * mask, sigma, mode="constant", axes=(1, 2), truncate=2.5
    )
    weights = ndimage.gaussian_filter(mask * 1.0, sigma, mode="constant", truncate=2.5)
    detail = np.round(planes - light / np.maximum(weights, 1e-9), 6) * mask
    for group in (detail[:N_COLORS], detail[EDGES:]):
        group /= np.linalg.norm(group) or 1
    return detail


def _summits(values: Array, places: Array) -> Array:
    """Peaks at whole (n, 2) places, moved to the top of a parabola along each axis."""
    moves = []
    for step in np.eye(2, dtype=int):
        before, at, after = (
            values[tuple(((places + k * step) % values.shape).T)] for k in (-1, 0, 1)
        )
        moves.append((after - before) / (2 * np.maximum(2 * at - after - before, 1e-12)))
    return places + np.transpose(moves).clip(-0.5, 0.5)


def _best_basis(correlation: _Correlation) -> tuple[float, Array]:
    """The score of the best lattice that two peaks span, and its two vectors as rows."""
    peaks, heights = correlation.peaks()
    found = {}
    for pair in itertools.combinations(peaks[:_N_PEAKS], 2):
        basis = _reduced(np.array(pair))
        if np.linalg.norm(basis[0]) < _SHORTEST or (key := tuple(np.rint(basis).flat)) in found:
            continue
        basis = _through_peaks(basis, peaks, heights)
        points = _points(basis, correlation.middle)
        score, between = correlation.score(points), correlation.score(points - basis[0] / 2)
        found[key] = (score if score > between + _DIP else 0.0), basis
    if not found:
        return 0.0, np.eye(2)
    # Every second point of a lattice is a lattice too, and scores as well.
    best = max(score for score, _ in found.values())
    good = [pair for pair in found.values() if pair[0] >= min(_FINER * best, best)]
    smallest = min(abs(np.linalg.det(basis)) for _, basis in good)
    finest = [pair for pair in good if abs(np.linalg.det(pair[1])) < 1.2 * smallest]
    return max(finest, key=lambda pair: pair[0])


def _reduced(basis: Array) -> Array:
    """The two shortest vectors that span the same lattice (Lagrange's reduction)."""
    short, long = sorted(basis, key=np.linalg.norm)
    while short @ short > 1 and (multiple := round(long @ short / (short @ short))):
        long = long - multiple * short
        if long @ long >= short @ short:
            break
        short, long = long, short
    return np.array([each if tuple(each) > (0, 0) else -each for each in (short, long)])


def _through_peaks(basis: Array, peaks: Array, heights: Array) -> Array:
    """The basis, fitted by least squares to the peaks near its points: the closer ones first."""
    for farthest in (2, 4, 8, np.inf):
        orders = peaks @ np.linalg.inv(basis)
        whole = np.rint(orders)
        is_near = (np.abs(orders - whole).max(axis=1) < _NEAR) & (
            np.abs(whole).max(axis=1) <= farthest
        )
        weights = heights[is_near, None]
        fitted, _, rank, _ = np.linalg.lstsq(whole[is_near] * weights, peaks[is_near] * weights)
        if rank == 2:
            basis = fitted
    return basis


def _points(basis: Array, reach: Array) -> Array:
    """The (n, 2) points of a lattice on one side of the origin, up to `reach` at least."""
    first, second = np.ceil(reach @ np.abs(np.linalg.inv(basis))).astype(int)
    orders = np.mgrid[: first + 1, -second : second + 1].reshape(2, -1).T
    return orders[second + 1 :] @ basis


def _best_wave(correlation: _Correlation) -> tuple[float, Array]:
    """The score of the best set of evenly spaced lines, and their frequency."""
    shape = [2 * n for n in correlation.values.shape]
    power = np.abs(scipy.fft.fft2(np.float32(correlation.values * correlation.weights**0.5), shape))
    is_peak = power == ndimage.maximum_filter(power, 3, mode="wrap")
    places = np.argwhere(is_peak[:, : shape[1] // 2 + 1])  # the other half mirrors this one
    places = places[np.argsort(-power[tuple(places.T)], kind="stable")[:_N_WAVES]]
    waves = (_summits(power, places) / shape + 0.5) % 1 - 0.5
    counted = correlation.weights > 0
    counted[: correlation.middle[0]] = False  # as does this half
    shifts = (np.argwhere(counted) - correlation.middle).astype(float)
    values, weights = correlation.values[counted], correlation.weights[counted]
    best = 0.0, waves[0]
    # Thin lines have harmonics as strong as their own frequency, so fractions are tried too.
    for divisor, wave in itertools.product(range(1, 5), waves):
        wave = wave / divisor
        cycles, length = np.abs(shifts @ wave), np.linalg.norm(wave)
        if length * _SHORTEST > 1 or cycles.max() < _FEWEST_POINTS - 1:
            continue
        nearness = (1 - np.abs(cycles - np.rint(cycles)) / length).clip(0) * (cycles > 0.5)
        score = float(values @ (weights * nearness) / (weights @ nearness))
        if _FINER * score > best[0]:
            best = score, wave
    return best


def _whole_if_near(vectors: Array, shape: tuple[int, ...]) -> Array:
    """Drawn patterns repeat by whole pixels, and the least error would drift into an odd unit."""
    repeats = max(shape) / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(
        np.abs(vectors - np.rint(vectors)) * repeats < _EXACT, np.rint(vectors), vectors
    )
