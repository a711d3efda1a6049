"""Finding the lattice of a regular pattern, in two directions or one.

A pattern repeats where its autocorrelation peaks. Pairs of peaks propose lattices, and peaks of the
spectrum propose evenly spaced lines. Of these the search takes the one that asks least of the
pieces, unless a stricter one explains clearly more of the image.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._core.progress import check_cancelled
from ..._core.typing import Array
from .basis import Lattice, LatticeChoice, reduced
from .correlation import Autocorrelation, Support
from .planes import search_planes

# How many peaks of the autocorrelation are tried in pairs as a basis, and how many waves as the
# frequency of parallel lines. More find fainter lattices, and take longer.
_N_PEAKS, _N_WAVES = 12, 4
# The shortest distance between two repeats, in pixels of the reduced image.
_SHORTEST = 2.5
# A peak counts as a lattice point if it is within this share of a cycle of it, and within this many
# pixels of the reduced image. A farther peak comes from a part of the unit.
_NEAR = 0.15
_FARTHEST_PEAK = 2.5
#: The scores from which a lattice is no accident. Colours correlate by chance more than edges do.
_SURE_IN_EDGES, _SURE_IN_COLORS = 0.13, 0.2
# A lattice with a lower score, down to `_WEAK`, still counts if it stands `_SIGNIFICANT` standard
# errors above the noise. Lower values find fainter joints, and false lattices in pebbles too.
_WEAK, _SIGNIFICANT = 0.07, 12.0
# That test of significance needs more than this many points.
_MANY = 8
# A lattice of n points needs a score of at least this over the square root of n.
_SURE_IF_FEW = 0.5
_NEAREST = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2)])  # points, by their orders
# A stricter lattice replaces a looser one of score s only if it scores higher by min(_GAIN s,
# _GAIN_OF_REST (1 - s)), and at least by `_LEAST_GAIN`. Lower values find faint, short joints, and
# chance alignments too.
_GAIN, _GAIN_OF_REST, _LEAST_GAIN = 0.25, 0.25, 0.04
# A set of lines is preferred to every second one of them if it has this share of their score.
_FINER = 0.85
# A vector is rounded to whole pixels if that moves its last repeat by under this many pixels.
_EXACT = 0.75
# Lines count as level or upright if they drift by under this many pixels of the reduced image.
_LEVEL = 1.5
# Weak repeats at these distances, in pixels, are put down to JPEG compression.
_JPEG_BLOCKS = (8, 16)


class _Candidate(NamedTuple):
    #: (1, 2) or (2, 2), in pixels of the reduced image.
    vectors: Array
    support: Support


def choose_lattice(choice: LatticeChoice, planes: Array, mask: Array) -> Lattice | None:
    """The lattice that was stated, or for "auto" the one that is found, or None."""
    return find_lattice(planes, mask) if isinstance(choice, str) else choice


def frequencies_of(planes: Array, mask: Array) -> Array | None:
    """The frequencies of what `find_lattice` gives."""
    return None if (lattice := find_lattice(planes, mask)) is None else lattice.frequencies


def find_lattice(planes: Array, mask: Array) -> Lattice | None:
    """The lattice of the masked pixels of (C, H, W) values, or None if they are not regular."""
    if (small := search_planes(planes, mask)) is None:
        return None
    best = None
    if small.edges.any():
        best = _most_telling(
            Autocorrelation.of(small.edges, small.mask), _SURE_IN_EDGES, small.zoom
        )
    if small.colors.any():
        colors = Autocorrelation.of(small.colors, small.mask)
        found = _most_telling(colors, _SURE_IN_COLORS, small.zoom)
        best = found if found and (best is None or _adds_to(found, best, colors)) else best
    if best is None:
        return None
    vectors = _whole_if_near(best.vectors * small.zoom, mask.shape)
    if len(vectors) == 1:  # lines that are level to the eye, and to the search, are level
        drifts = np.abs(vectors) / np.linalg.norm(vectors) * mask.shape
        vectors = np.where(drifts < _LEVEL * small.zoom, 0, vectors)
    vectors = np.array(sorted((max(tuple(each), tuple(-each)) for each in vectors), reverse=True))
    return Lattice.of(vectors, best.support.persistence)


def _adds_to(found: _Candidate, known: _Candidate, colors: Autocorrelation) -> bool:
    """Whether the colours repeat less often than the edges do, as those of a chessboard do."""
    if len(found.vectors) != len(known.vectors):
        return len(found.vectors) > len(known.vectors)
    if len(known.vectors) == 2:
        support = colors.at_points(_points(known.vectors, colors.middle))
    else:
        support = colors.on_lines(Lattice.of(known.vectors).frequencies[0])
    return found.support.score > _clearly_over(max(support.score, _SURE_IN_COLORS))


def _most_telling(correlation: Autocorrelation, sure: float, zoom: int) -> _Candidate | None:
    """The best lattice or set of lines, unless chance or a JPEG's blocks could have made it."""
    points, lines = _best_points(correlation), _best_lines(correlation)
    if points is not None:
        score, count, _ = points.support
        # Any points on the lines score as the lines do, give or take their standard error.
        if lines is not None and score - correlation.noise / count**0.5 <= lines.support.score:
            return lines if lines.support.score > sure else None
        is_coding = np.isin(np.abs(points.vectors * zoom).round(), (0, *_JPEG_BLOCKS)).all()
        stands_out = score * count**0.5 > _SIGNIFICANT * correlation.noise and not is_coding
        if score > max(sure, _SURE_IF_FEW / count**0.5) or (stands_out and count > _MANY):
            return points
    return lines if lines is not None and lines.support.score > sure else None


def _clearly_over(score: float) -> float:
    """The least score that explains clearly more than this one."""
    return score + max(min(_GAIN * score, _GAIN_OF_REST * (1 - score)), _LEAST_GAIN)


def _best_points(correlation: Autocorrelation) -> _Candidate | None:
    """The best lattice that two peaks span."""
    check_cancelled()
    peaks, heights = correlation.peaks()
    found: dict[tuple[float, ...], _Candidate | None] = {}
    for pair in itertools.combinations(peaks[:_N_PEAKS], 2):
        basis = reduced(np.array(pair))
        if not _is_basis(basis) or (key := tuple(np.rint(basis).flat)) in found:
            continue
        is_hopeful = correlation.at_points(_NEAREST @ basis).score > 0
        found[key] = (
            _judged(correlation, _through_peaks(basis, peaks, heights)) if is_hopeful else None
        )
    if not (candidates := [each for each in found.values() if each is not None]):
        return None
    # Every second point of a lattice is a lattice too, and scores as well.
    best = max(each.support.score for each in candidates)
    good = [each for each in candidates if _clearly_over(each.support.score) > best]
    areas = [abs(np.linalg.det(each.vectors)) for each in good]
    finest = [each for each, area in zip(good, areas, strict=True) if area < 1.2 * min(areas)]
    return max(finest, key=lambda each: each.support.score)


def _is_basis(basis: Array) -> bool:
    """Whether two vectors are long enough, and far enough from parallel, to have few points."""
    lengths = np.linalg.norm(basis, axis=1)
    return bool(lengths.min() >= _SHORTEST and abs(np.linalg.det(basis)) > lengths.prod() / 2)


def _judged(correlation: Autocorrelation, basis: Array) -> _Candidate | None:
    """The lattice with its support, unless its points lie along a ridge."""
    points = _points(basis, correlation.middle)
    support = correlation.at_points(points)
    if support.score < _WEAK:
        return None
    halves = _NEAREST[:4] @ basis / 2
    between = max(correlation.at_points(points, half).score for half in halves)
    return _Candidate(basis, support) if support.score > _clearly_over(between) else None


def _through_peaks(basis: Array, peaks: Array, heights: Array) -> Array:
    """The basis, fitted by least squares to the highest peak near each point, the closer first."""
    for farthest in (2, 4, 8, np.inf):
        orders = peaks @ np.linalg.inv(basis)
        whole = np.rint(orders)
        is_near = (np.abs(orders - whole).max(axis=1) < _NEAR) & (
            np.hypot(*(peaks - whole @ basis).T) < _FARTHEST_PEAK
        )
        near = np.flatnonzero(is_near & (np.abs(whole).max(axis=1) <= farthest))
        near = near[np.unique(whole[near] @ (1, 1j), return_index=True)[1]]
        weights = heights[near, None]
        fitted = np.linalg.lstsq(whole[near] * weights, peaks[near] * weights)[0]
        basis = fitted if _is_basis(fitted) else basis
    return basis


def _points(basis: Array, reach: Array) -> Array:
    """The (n, 2) points of a lattice on one side of the origin, up to `reach` at least."""
    first, second = np.ceil(reach @ np.abs(np.linalg.inv(basis))).astype(int)
    orders = np.mgrid[: first + 1, -second : second + 1].reshape(2, -1).T
    return orders[second + 1 :] @ basis


def _best_lines(correlation: Autocorrelation) -> _Candidate | None:
    """The best set of evenly spaced lines."""
    best, waves = None, correlation.strongest_waves(_N_WAVES)
    # Thin lines have harmonics as strong as their own frequency, so fractions are tried too.
    for divisor, wave in itertools.product(range(1, 5), waves):
        wave = wave / divisor
        if 0 < np.linalg.norm(wave) * _SHORTEST <= 1:
            support = correlation.on_lines(wave)
            if _FINER * support.score > (best.support.score if best else 0):
                halves = correlation.on_lines(2 * wave).score  # without a dip there, it is a ramp
                if support.score > halves + _LEAST_GAIN / 2:
                    best = _Candidate(wave[None] / (wave @ wave), support)
    return best


def _whole_if_near(vectors: Array, shape: tuple[int, ...]) -> Array:
    """Drawn patterns repeat by whole pixels, and the least error would drift into an odd unit."""
    repeats = max(shape) / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(
        np.abs(vectors - np.rint(vectors)) * repeats < _EXACT, np.rint(vectors), vectors
    )
