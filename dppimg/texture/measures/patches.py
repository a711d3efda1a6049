"""Three measures of how close a texture's grain and tones are to its exemplar's.

The two patch measures compare 7 x 7 patches at full, half and quarter size, in units of the
exemplar's mean channel standard deviation, and average over the sizes that both images allow.
None of the three sees large structure; those of `shapes.py` do.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.grids import halve
from ..._core.images import ChannelAxis, check_image
from ..._core.random import as_generator
from ..._core.typing import Array, Seed
from ...patches.extraction import PatchSet, check_patch_fits
from ...patches.nearest import nearest_atoms

# The side of the patches that are compared, in pixels.
_SIZE = 7


def patch_distance(
    exemplar: Any, texture: Any, *, channel_axis: ChannelAxis = "auto", random_state: Seed = 0
) -> float:
    """The sliced Wasserstein-2 distance between the patches of two images; lower is closer.

    It takes 8,000 patches of each and 128 directions. Two samples of one image are about 0.03
    apart.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg.texture import patch_distance
    >>> exemplar, other_part = gravel()[:64], gravel()[64:128]
    >>> patch_distance(exemplar, other_part) < patch_distance(exemplar, other_part // 2)
    True
    """
    rng = as_generator(random_state)
    distances = []
    for pair in _patch_sets(exemplar, texture, channel_axis):
        directions = rng.standard_normal((128, pair[0].shape[1]))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        first, second = (np.sort(directions @ p[rng.integers(len(p), size=8000)].T) for p in pair)
        distances.append(np.sqrt(np.mean((first - second) ** 2)))
    return float(np.mean(distances))


def nearest_patch_error(
    exemplar: Any, texture: Any, *, channel_axis: ChannelAxis = "auto", random_state: Seed = 0
) -> float:
    """The RMS difference between 1,000 patches of the texture and their nearest in the exemplar.

    Every patch of the exemplar is searched. It is 0 for a copy.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg.texture import nearest_patch_error
    >>> exemplar = gravel()[:64, :64]
    >>> nearest_patch_error(exemplar, exemplar[:32]) < nearest_patch_error(exemplar, exemplar.T)
    True
    """
    rng = as_generator(random_state)
    errors = []
    for known, made in _patch_sets(exemplar, texture, channel_axis):
        queries = made.take(rng.permutation(len(made))[:1000])
        nearest = np.min(
            [nearest_atoms(queries, known[rows])[1] for rows in known.chunks()], axis=0
        )
        errors.append(np.sqrt(nearest.mean() / made.shape[1]))
    return float(np.mean(errors))


def sharpness(exemplar: Any, texture: Any, *, channel_axis: ChannelAxis = "auto") -> float:
    """The texture's RMS difference between neighbouring pixels, over the exemplar's.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg.texture import sharpness
    >>> exemplar = gravel()[:64, :64] / 255
    >>> round(sharpness(exemplar, exemplar / 2), 2)
    0.5
    """
    known, made = (
        np.sqrt(np.mean(np.diff(image, axis=0) ** 2) + np.mean(np.diff(image, axis=1) ** 2))
        for image in standardized(exemplar, texture, channel_axis)
    )
    return float(made / known) if known else (np.inf if made else 1.0)


def standardized(exemplar: Any, texture: Any, channel_axis: ChannelAxis) -> list[Array]:
    """Both images as (H, W, C) floats, less the exemplar's mean and over its deviation."""
    (known, form), (made, other) = (check_image(i, channel_axis) for i in (exemplar, texture))
    if form.n_channels != other.n_channels:
        raise ValueError(
            f"The exemplar has {form.n_channels} channel(s) and the texture {other.n_channels}; "
            "compare images of one kind."
        )
    check_patch_fits([known, made], _SIZE)
    known, made = known / form.unit, made / (form if form.dtype == other.dtype else other).unit
    mean, deviation = known.mean(axis=(0, 1), dtype=float), known.std(axis=(0, 1), dtype=float)
    unit = deviation.mean() if np.ptp(known, axis=(0, 1)).any() else 1.0
    return [((image - mean) / unit).astype(np.float32) for image in (known, made)]


def _patch_sets(exemplar: Any, texture: Any, channel_axis: ChannelAxis) -> Iterator[list[PatchSet]]:
    images = standardized(exemplar, texture, channel_axis)
    for _ in range(3):
        if min(side for image in images for side in image.shape[:2]) >= _SIZE:
            yield [PatchSet([image], _SIZE) for image in images]
            images = [halve(image) for image in images]
