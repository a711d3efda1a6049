"""Whether two thumbnails show the same thing, though shifted, cropped, turned or mirrored.

Each has keypoints at the extrema of its differences of Gaussians (Lowe 2004), described by small
oriented patches (Brown, Szeliski and Winder 2005). Matching keypoints propose how to lay one
thumbnail on the other. Alike subjects then agree in outline, but only one scene agrees in detail.
"""

import functools
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import linalg, ndimage

from .._core.typing import Array

#: A thumbnail has about as many pixels as a square of this side.
THUMBNAIL_SIDE = 96

_SHORTEST = 24  # pixels: a thumbnail of a narrower strip is stretched
_SCALES = 1.4 * 2 ** (np.arange(8) / 3)  # of the Gaussians, in pixels
_N_KEYPOINTS = 64  # more find smaller crops, and take longer
_PATCH = (np.arange(8) - 3.5) * (1 + 0j) + 1j * (np.arange(8) - 3.5)[:, None]
_SPACING = 0.9  # of a patch's samples, in units of its keypoint's scale
_N_MATCHES = 24  # the best matches, which vote for each other
_FEWEST_INLIERS = 3
_SMALLEST_ZOOM = 0.5  # a tighter crop is another picture
_LEAST_OVERLAP = 0.5  # of the picture that shows less
_NOISE = 0.7  # grey levels: fainter detail counts little
_FAINTEST = 3.0  # grey levels: a frame with no stronger detail is blank


def thumbnail(picture: Image.Image) -> Array:
    """A small uint8 grey copy, in the picture's proportions."""
    most = (THUMBNAIL_SIDE / _SHORTEST) ** 2
    stretch = float(np.clip(picture.width / picture.height, 1 / most, most)) ** 0.5
    size = round(THUMBNAIL_SIDE * stretch), round(THUMBNAIL_SIDE / stretch)
    return np.asarray(picture.convert("L").resize(size, Image.Resampling.BICUBIC))


def is_blank(grey: Array) -> bool:
    """Whether a thumbnail has only noise and slow changes, as one taken with the cap on has."""
    return bool(np.abs(_band(grey, 1.5, 4)).max() < _FAINTEST)


class Keypoints(NamedTuple):
    """A thumbnail with its keypoints. A point is the complex number x + iy."""

    #: The thumbnail's fine detail, at an even contrast. It and the patches are held in bytes.
    detail: Array
    places: Array
    #: Each keypoint's scale times its direction.
    frames: Array
    #: (n, 8, 8): what it shows in that frame, with a mean of 0, and all of one length.
    patches: Array

    @classmethod
    def of(cls, grey: Array) -> "Keypoints":
        blurred = np.array([_blurred(grey, sigma) for sigma in _SCALES])
        strengths = np.abs(np.diff(blurred, axis=0))
        peaks = _local_maxima(strengths)
        # Large ones are few, and are all that a blurred copy keeps.
        merits = strengths[tuple(peaks.T)] * _SCALES[peaks[:, 0]] ** 0.5
        levels, y, x = peaks[np.argsort(-merits, kind="stable")[:_N_KEYPOINTS]].T
        places, steps = x + 1j * y, _SPACING * _SCALES[levels]

        def patches_in(frames: Array) -> Array:
            points = places[:, None, None] + frames[:, None, None] * _PATCH
            coordinates = np.broadcast_arrays(levels[:, None, None], points.imag, points.real)
            return ndimage.map_coordinates(blurred, coordinates, order=1, mode="nearest")

        slopes = (patches_in(steps) * _PATCH * (np.abs(_PATCH) < 4)).sum(axis=(1, 2))
        frames = steps * np.exp(1j * np.angle(slopes))
        patches = patches_in(frames)
        patches -= patches.mean(axis=(1, 2), keepdims=True)
        patches /= np.linalg.norm(patches, axis=(1, 2), keepdims=True) + 1e-6
        detail = _band(grey, 1, 2)
        detail /= np.sqrt(_blurred(detail**2, 2)) + _NOISE
        return cls(_in_bytes(detail), places, frames, _in_bytes(patches))

    def mirrored(self) -> "Keypoints":
        """Those of the thumbnail upside down."""
        places = self.places.conj() + 1j * (len(self.detail) - 1)
        return Keypoints(self.detail[::-1], places, self.frames.conj(), self.patches[:, ::-1])


def likeness(first: Keypoints, second: Keypoints) -> float:
    """The correlation of two thumbnails' detail, once one is laid on the other; 0 if it cannot."""
    best = _correlation(first.detail, second.detail, 1, 0)
    for each in (second, second.mirrored()):
        if (placing := _placing(first, each)) is not None:
            best = max(best, _correlation(first.detail, each.detail, *placing))
    return best


def _placing(first: Keypoints, second: Keypoints) -> tuple[complex, complex] | None:
    """The a and b for which a z + b takes most of the first's keypoints to their matches."""
    if min(len(first.places), len(second.places)) < _FEWEST_INLIERS:
        return None
    left, right = (
        each.patches.reshape(-1, _PATCH.size).astype(np.float32) for each in (first, second)
    )
    scores = left @ right.T
    partners = scores.argmax(axis=1)
    mutual = np.flatnonzero(scores.argmax(axis=0)[partners] == np.arange(len(scores)))
    own = mutual[np.argsort(-scores[mutual, partners[mutual]], kind="stable")[:_N_MATCHES]]
    z, w = first.places[own], second.places[partners[own]]
    turns = second.frames[partners[own]] / first.frames[own]
    # One match tells the turn and the zoom only roughly, so its error grows with the distance.
    expected = turns[:, None] * (z - z[:, None])
    agree = np.abs(w - w[:, None] - expected) < 2 + 0.25 * np.abs(expected)
    agree &= np.abs(turns / turns[:, None] - 1) < 0.5
    inliers = agree[agree.sum(axis=1).argmax()]
    for tolerance in (4, 2, 2):
        if np.count_nonzero(inliers) < _FEWEST_INLIERS:
            return None
        centred = z[inliers] - z[inliers].mean()
        a = np.vdot(centred, w[inliers]) / (np.vdot(centred, centred) + 1e-9)
        b = (w[inliers] - a * z[inliers]).mean()
        inliers = np.abs(a * z + b - w) < tolerance
    return (a, b) if _SMALLEST_ZOOM <= abs(a) <= 1 / _SMALLEST_ZOOM else None


def _correlation(first: Array, second: Array, a: complex, b: complex) -> float:
    """That of the first at each z with the second at a z + b, on every second pixel."""
    points = a * (np.arange(0, first.shape[1], 2) + 1j * np.arange(0, len(first), 2)[:, None]) + b
    theirs = ndimage.map_coordinates(
        second, [points.imag, points.real], np.float32, order=1, cval=np.nan
    )
    inside = ~np.isnan(theirs)
    if inside.mean() < _LEAST_OVERLAP * min(1, second.size / first.size / abs(a) ** 2):
        return 0.0
    own, theirs = first[::2, ::2][inside].astype(np.float32), theirs[inside]
    return float(own @ theirs / (np.linalg.norm(own) * np.linalg.norm(theirs) + 1e-9))


def _local_maxima(values: Array) -> Array:
    """The (n, 3) places in (levels, H, W) values that no neighbour exceeds, off the border."""
    highest = np.pad(values, [(1, 1), (0, 0), (0, 0)])
    for _ in range(3):  # each axis comes first in turn
        highest = np.maximum(np.maximum(highest[:-2], highest[2:]), highest[1:-1]).transpose(
            1, 2, 0
        )
    return np.argwhere(values[:, 1:-1, 1:-1] == highest) + np.array([0, 1, 1])


def _in_bytes(values: Array) -> Array:
    return np.rint(values * (127 / (np.abs(values).max(initial=0) or 1))).astype(np.int8)


def _band(grey: Array, fine: float, coarse: float) -> Array:
    return _blurred(grey, fine) - _blurred(grey, coarse)


def _blurred(image: Array, sigma: float) -> Array:
    """On so small an image, two matrix products are several times quicker than a filter."""
    return _blur_matrix(len(image), sigma) @ image @ _blur_matrix(image.shape[1], sigma).T


@functools.lru_cache(maxsize=256)
def _blur_matrix(length: int, sigma: float) -> Array:
    weights = np.exp(-0.5 * (np.arange(length) / sigma).clip(max=8) ** 2)
    matrix = linalg.toeplitz(weights)
    return (matrix / matrix.sum(axis=1, keepdims=True)).astype(np.float32)
