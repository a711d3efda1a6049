"""Measures of whether a texture keeps its exemplar's shapes, and of how much it repeats them.

A copy has no `shape_error`, so read that with `largest_copy`. Both compare patches about a sixth of
the exemplar's side across; the side is the root of its area. With t a 64th of that, a patch is
10 x 10 samples, t pixels apart, of the image blurred by t / 2, less each channel's mean.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..._core.checks import check_positive
from ..._core.images import ChannelAxis
from ..._core.projection import squared_norms
from ..._core.random import as_generator
from ..._core.threads import slices
from ..._core.typing import Array, Seed
from .patches import standardized

# A large patch is compared by 10 x 10 of its pixels, and this many patches of the texture are
# measured.
_SAMPLES, _N_PATCHES = 10, 400
_CHUNK = 2**13  # exemplar patches that are searched at once


def shape_error(
    exemplar: Any, texture: Any, *, channel_axis: ChannelAxis = "auto", random_state: Seed = 0
) -> float:
    """The RMS difference of 400 large patches of the texture from their nearest in the exemplar.

    It is given as a share of the RMS of the exemplar's patches: near 0 for a copy, about 0.45 for
    a texture with whole shapes, and 0.6 or more where they have melted.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> shape_error(gravel()[:96, :96], gravel()[:96, :96])
    0.0
    """
    return _match(exemplar, texture, channel_axis, random_state).error


def largest_copy(
    exemplar: Any, texture: Any, *, channel_axis: ChannelAxis = "auto", random_state: Seed = 0
) -> float:
    """The largest share of the exemplar that the texture shows in one piece; about 1 for a copy.

    It is estimated from 400 patches of the texture, as the most whose nearest in the exemplar lie
    at one offset. So it is too high for a texture of many times the exemplar's area.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg.texture import largest_copy
    >>> exemplar = gravel()[:96, :96]
    >>> largest_copy(exemplar, exemplar) > 0.9
    True
    """
    found = _match(exemplar, texture, channel_axis, random_state)
    is_alike = np.abs(found.offsets[:, None] - found.offsets).max(axis=2) <= found.grid
    return float(is_alike.mean(axis=1).max() * found.area_ratio)


def near_repeats(coordinates: Any, reach: float) -> float:
    """The share of a texture's pixels whose source pixel shows again within `reach` pixels.

    `coordinates` is what `TextureSynthesizer.coordinates` returns. Pixels nearer than `reach` to
    its border are not counted. With a reach of half the exemplar's side, pieces that were placed
    independently would give about 0.54.

    Examples
    --------
    >>> repeated = np.dstack([np.zeros((30, 30), int), *np.indices((30, 30)) % 8])
    >>> near_repeats(repeated, 7), near_repeats(repeated, 8)
    (0.0, 1.0)
    """
    coordinates, margin = np.asarray(coordinates), math.ceil(check_positive(reach, "reach"))
    if coordinates.shape[2:] != (3,) or min(coordinates.shape[:2]) <= 2 * margin:
        raise ValueError(
            f"coordinates must have shape (H, W, 3), with sides over {2 * margin}; got "
            f"{coordinates.shape}."
        )
    planes = np.moveaxis(coordinates, -1, 0)
    sources = np.ravel_multi_index(tuple(planes), planes.max(axis=(1, 2)) + 1).ravel()
    order = np.argsort(sources, kind="stable")
    sources, (y, x) = sources[order], np.divmod(order, coordinates.shape[1])
    has_twin, first = np.zeros(len(order), bool), np.arange(len(order))
    for gap in itertools.count(1):  # the showings of one pixel are together, from the top down
        first = first[first + gap < len(order)]
        first = first[
            (sources[first + gap] == sources[first]) & (y[first + gap] - y[first] <= reach)
        ]
        if not len(first):
            break
        near = first[np.hypot(y[first + gap] - y[first], x[first + gap] - x[first]) <= reach]
        has_twin[order[near]] = has_twin[order[near + gap]] = True
    return float(has_twin.reshape(coordinates.shape[:2])[margin:-margin, margin:-margin].mean())


class _NearestPatches(NamedTuple):
    error: float
    #: (n, 2): from each of the texture's patches to its nearest, which lie `grid` pixels apart.
    offsets: Array
    grid: int
    #: The texture's patch positions over the exemplar's.
    area_ratio: float


def _match(
    exemplar: Any, texture: Any, channel_axis: ChannelAxis, random_state: Seed
) -> _NearestPatches:
    images = standardized(exemplar, texture, channel_axis)
    height, width = images[0].shape[:2]
    spacing = max(min(round((height * width) ** 0.5 / 64), min(height, width) // _SAMPLES), 1)
    span, grid = (_SAMPLES - 1) * spacing + 1, max(spacing // 4, 1)
    rooms = [np.subtract(image.shape[:2], span - 1) for image in images]
    if np.min(rooms) < 1:
        raise ValueError(f"Shapes are compared in patches of {span} x {span}; use larger images.")
    known, made = (gaussian_filter(image, spacing / 2, axes=(0, 1)) for image in images)
    asked = as_generator(random_state).integers(rooms[1], size=(_N_PATCHES, 2))
    queries = _patches(made, asked, spacing)
    places = np.mgrid[: rooms[0][0] : grid, : rooms[0][1] : grid].reshape(2, -1).T

    least, nearest, energy = np.full(_N_PATCHES, np.inf), np.zeros(_N_PATCHES, int), 0.0
    for part in slices(len(places), _CHUNK):
        patches = _patches(known, places[part], spacing)
        energies = squared_norms(patches)
        costs = energies - 2 * queries @ patches.T
        is_better = costs.min(axis=1) < least
        nearest[is_better] = part.start + costs.argmin(axis=1)[is_better]
        least = np.minimum(least, costs.min(axis=1))
        energy += float(energies.sum(dtype=float)) / len(places)
    gap = float(squared_norms(queries - _patches(known, places[nearest], spacing)).mean())
    error = (gap / energy) ** 0.5 if energy else (np.inf if gap else 0.0)
    return _NearestPatches(error, places[nearest] - asked, grid, rooms[1].prod() / rooms[0].prod())


def _patches(image: Array, corners: Array, spacing: int) -> Array:
    """One row for each of the (n, 2) corners."""
    down, across = spacing * np.indices((_SAMPLES, _SAMPLES)).reshape(2, -1)
    places = (corners[:, :1] + down) * image.shape[1] + corners[:, 1:] + across
    samples = image.reshape(-1, image.shape[2]).T.take(places, axis=1)
    samples -= samples.mean(axis=2, keepdims=True)
    return samples.swapaxes(0, 1).reshape(len(corners), -1)
