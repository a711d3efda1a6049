"""A part of a photograph as the optimiser reads it: colours and roughness, at several sizes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from PIL import Image
from scipy.ndimage import uniform_filter

from ..._core.grids import Window, halve, patch_corners
from ..._core.typing import Array
from ..inputs.scale import GREY_LEVEL, PATCH

#: The channels of a level: the picture's own, and then its roughness down and across.
N_ROUGHNESS = 2
COLORS, ROUGHNESS = slice(-N_ROUGHNESS), slice(-N_ROUGHNESS, None)

# The weight of the roughness, beside three colours. More keeps the grain better, but brings rough
# things into smooth ones.
_ROUGHNESS_WEIGHT = 2.5
# A coarser level is not used if it has fewer whole patches than this.
_FEWEST_PATCHES = 40
_ROUGHNESS_SPAN = 5  # the side of the square over which differences are averaged


@dataclass(frozen=True)
class PyramidLevel:
    #: (H, W, C + 2): the mean of the known pixels in each, then the roughness down and across.
    image: Array
    #: How much of each pixel is known.
    shares: Array

    def halved(self) -> "PyramidLevel":
        odd = [(0, n % 2) for n in self.shares.shape]
        sums, shares = self.image, self.shares
        if ((shares > 0) & (shares < 1)).any():
            sums = sums * shares[..., None]
        if any(after for _, after in odd):
            sums, shares = np.pad(sums, [*odd, (0, 0)], "edge"), np.pad(shares, odd, "edge")
        sums, shares = halve(sums), halve(shares)
        partial = (shares > 0) & (shares < 1)
        sums[partial] /= shares[partial, None]
        return PyramidLevel(sums, shares)


def finest_level(values: Array, known: Array) -> PyramidLevel:
    """Add the texture features of Newson et al. (2017): local means of absolute differences.

    Averaged down the pyramid, they keep rough and smooth apart where the colours no longer do.
    """
    height, width, n_channels = values.shape
    image = np.empty((height, width, n_channels + N_ROUGHNESS), np.float32)
    image[..., :n_channels] = values
    measured = np.zeros(known.shape, np.float32)
    measured[:-1, :-1] = known[:-1, :-1] & known[1:, :-1] & known[:-1, 1:]
    normalizer = known / (uniform_filter(measured, _ROUGHNESS_SPAN) + np.float32(1e-3))
    mean = np.full(n_channels, _roughness_unit(n_channels) / n_channels, np.float32)
    for c, following in ((-2, values[1:, :-1]), (-1, values[:-1, 1:])):
        steps = measured.copy()
        differences = np.abs(following - values[:-1, :-1]).reshape(-1, n_channels)
        steps[:-1, :-1] *= (differences @ mean).reshape(height - 1, width - 1)
        image[..., c] = uniform_filter(steps, _ROUGHNESS_SPAN) * normalizer
    return PyramidLevel(image, known.astype(np.float32))


def _roughness_unit(n_channels: int) -> float:
    return _ROUGHNESS_WEIGHT * (n_channels / 3) ** 0.5


def roughness(pixels: Array) -> Array:
    """One plus the mean step between neighbours, in grey levels, of a level's (..., C + 2)."""
    unit = 2 * GREY_LEVEL * _roughness_unit(pixels.shape[-1] - N_ROUGHNESS)
    return 1 + np.maximum(pixels[..., -1] + pixels[..., -2], 0) / np.float32(unit)


def patches_at(image: Array, corners: Array) -> Array:
    """The flattened patches of a contiguous (H, W, K) image, by their flat top-left positions."""
    height, width, depth = image.shape
    count = (height - PATCH) * width + width - PATCH + 1
    steps = depth * image.itemsize, width * depth * image.itemsize, image.itemsize
    patches = as_strided(image, (count, PATCH, PATCH * depth), steps)
    return patches[corners].reshape(len(corners), PATCH * PATCH * depth)


class Donor:
    """One level of the pixels to copy from. A patch is named by its flat top-left position."""

    def __init__(self, level: PyramidLevel) -> None:
        self.level, self.image, self.stride = level, level.image, level.shares.shape[1]
        self.usable = patch_corners(level.shares == 1, PATCH).ravel()
        self.n_patches = np.count_nonzero(self.usable)


def donor_pyramid(level: PyramidLevel, n_halvings: int) -> list[Donor]:
    """Finest first, for as long as a level has enough whole patches to start from."""
    donors = [Donor(level)]
    while len(donors) <= n_halvings:
        level = level.halved()
        if (donor := Donor(level)).n_patches < _FEWEST_PATCHES:
            break
        donors.append(donor)
    return donors


def enlarged(plane: Array, part: Window, zoom: int) -> Array:
    """A part of an (h, w) plane, `zoom` times as large each way, by cubic interpolation."""
    wide = part.grow(2).inside(plane.shape)  # a new pixel depends on two old ones each way
    rows, columns = part.within(wide)
    box = columns.start, rows.start, columns.stop, rows.stop
    picture = Image.fromarray(np.ascontiguousarray(plane[wide.slices]))
    size = zoom * part.width, zoom * part.height
    return np.asarray(picture.resize(size, Image.Resampling.BICUBIC, box))
