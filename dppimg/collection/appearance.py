"""The built-in embedder: a picture in 82 numbers, which a shift or an exposure hardly changes."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from .._core.images import luminance
from .._core.typing import Array
from ..finite.hookspecs import hookimpl

_SIDE = 96
_HUES = np.linspace(-0.3, 0.3, 7)  # the middles of the bins, along each of two axes of colour
_DARK = 0.1  # of the mean: darker pixels have little colour to speak of
_N_SCALES, _N_DIRECTIONS, _N_QUANTILES = 4, 4, 8
#: So that each kind of feature differs about as much between two photographs.
_COLOR, _TEXTURE, _TONE, _LAYOUT = 1.0, 1.2, 0.12, 0.7


class Appearance:
    """Colours, texture, tones and layout. Pictures that look alike are near each other."""

    name, side = "appearance", _SIDE
    #: A recoloured copy is farther than this, and counts as another picture.
    copy_distance = 1.1

    def prepare(self) -> Self:
        return self

    def embed(self, images: Sequence[Array]) -> Array:
        return np.array([_features(image) for image in images])

    @hookimpl
    def dppimg_image_embedders(self) -> list[Self]:
        return [self]


def _features(image: Array) -> Array:
    small = Image.fromarray(image).resize((_SIDE, _SIDE), Image.Resampling.LANCZOS)
    colors = (np.asarray(small, np.float32) + 1) / 256
    light = luminance(colors, alpha=False)
    # Ranks are the same under any exposure, as long as nothing is burnt out.
    ordered = np.sort(light, axis=None)
    ranks = (ordered.searchsorted(light) + ordered.searchsorted(light, "right")) / (2 * light.size)
    quantiles = np.quantile(ordered, (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES)
    features = [
        _COLOR * _color_histogram(colors, light.mean()),
        _TEXTURE * _edge_energies(ranks),
        _TONE * np.log(quantiles / light.mean() + _DARK),
        _LAYOUT * ranks.reshape(3, _SIDE // 3, 3, -1).mean(axis=(1, 3)).ravel(),
    ]
    return np.concatenate(features, dtype=np.float32)


def _color_histogram(colors: Array, mean: float) -> Array:
    """The roots of the shares of 7 x 7 soft bins of colour, whatever its brightness."""
    red, green, blue = (
        (colors / (colors.sum(axis=2, keepdims=True) + 3 * _DARK * mean)).reshape(-1, 3).T
    )
    axes = np.array([red - green, (red + green) / 2 - blue]).clip(_HUES[0], _HUES[-1])
    first, second = (1 - np.abs(axes[..., None] - _HUES) / (_HUES[1] - _HUES[0])).clip(0)
    return np.sqrt(first.T @ second / len(first)).ravel()


def _edge_energies(tones: Array) -> Array:
    """The root of the mean slope, in each direction and at each scale."""
    angles = np.pi * np.arange(_N_DIRECTIONS) / _N_DIRECTIONS
    directions, energies = np.column_stack([np.cos(angles), np.sin(angles)]), []
    for _ in range(_N_SCALES):
        slopes = directions @ np.reshape(np.gradient(tones), (2, -1))
        energies.append(np.sqrt(np.abs(slopes).mean(axis=1)))
        tones = gaussian_filter(tones, 1)[::2, ::2]
    return np.concatenate(energies)
