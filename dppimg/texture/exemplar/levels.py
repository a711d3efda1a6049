"""Exemplars, normalised and laid out for synthesis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.grids import halve, halve_mask, patch_corners
from ..._core.images import ImageFormat
from ..._core.threads import slices
from ..._core.typing import Array
from ...patches.extraction import PatchSet

_SAMPLE = 2**20  # pixels: enough for a mean and a deviation
_BAND = 2**16  # pixels that stay in the cache


@dataclass(frozen=True)
class ValueRange:
    """The affine map from stored values to working ones, which lie mostly in [-1, 1]."""

    format: ImageFormat
    center: Array
    spread: float
    #: The exemplars' range in each channel, in their dtype. Results stay within it.
    low: Array
    high: Array

    @classmethod
    def of(cls, images: Sequence[Array], masks: Sequence[Array], form: ImageFormat) -> "ValueRange":
        used = [
            image.reshape(-1, image.shape[2]) if mask.all() else image[mask]
            for image, mask in zip(images, masks, strict=True)
        ]
        channels = np.concatenate(
            [each.T for each in used],
            axis=1,
            out=np.empty((form.n_channels, sum(map(len, used))), form.dtype),
        )
        low, high = channels.min(axis=1), channels.max(axis=1)
        sample = channels[:, :: channels.shape[1] // _SAMPLE | 1]
        center = sample.mean(axis=1, dtype=float).clip(low, high)
        deviation = max(float(np.std(c - m)) for c, m in zip(sample, center, strict=True))
        reach = float(np.maximum(high - center, center - low).max())
        # Room for a Gaussian field, but none for outliers: they would cost the rest its precision.
        spread = float(np.clip(reach, 3 * deviation, 8 * deviation))
        return cls(form, center, spread or 1.0, low, high)

    def normalize(self, pixels: Array, mask: Array) -> Array:
        """Working (H, W, C) values, zero outside the mask."""
        values = np.zeros(pixels.shape, np.float32)
        for rows in slices(len(mask), _BAND // mask.shape[1]):
            for c, center in enumerate(self.center):
                centered = pixels[rows, :, c].astype(float) - center
                values[rows, :, c] = np.where(mask[rows], centered, 0) / self.spread
        return values

    def stored(self, values: Array) -> Array:
        """Working (..., C) values as stored ones."""
        pixels = np.empty(values.shape, self.format.dtype)
        self.restore(np.moveaxis(values, -1, 0), pixels)
        return pixels

    def restore(self, planes: Array, out: Array) -> None:
        """Write working (C, H, W) values into stored (H, W, C) pixels."""
        precision = np.float32 if self.format.dtype.itemsize <= 2 else np.float64
        for c, plane in enumerate(planes):
            values = plane * precision(self.spread) + precision(self.center[c])
            out[..., c] = self.format.cast(values).clip(self.low[c], self.high[c])


def patch_counts(masks: Sequence[Array], size: int) -> list[int]:
    """The number of usable patches at each level that has any."""
    counts = []
    while count := sum(int(patch_corners(mask, size).sum()) for mask in masks if mask.size):
        counts.append(count)
        masks = [halve_mask(mask) for mask in masks]
    return counts


@dataclass(frozen=True)
class Level:
    """All the exemplars at one resolution, one under the other in a single (H, W, C) image."""

    image: Array
    mask: Array

    def crops(self, top: Array, left: Array, size: int) -> Array:
        places = zip(top, left, strict=True)
        return np.stack([self.image[y : y + size, x : x + size] for y, x in places])

    def patches(self, size: int, positions: Array | None = None) -> PatchSet:
        """The usable patches, or those at some flat positions."""
        height, width = self.mask.shape
        if positions is not None:
            return PatchSet([self.image], size, positions - positions // width * (size - 1))
        usable = patch_corners(self.mask, size)[: height - size + 1, : width - size + 1]
        return PatchSet([self.image], size, None if usable.all() else np.flatnonzero(usable))


def first_rows(images: Sequence[Array], n_levels: int) -> Array:
    """Where each exemplar starts in the finest level, and where the last one ends."""
    step = 2 ** (n_levels - 1)  # align each exemplar, and leave a gap that no patch crosses
    return np.cumsum([0] + [(len(each) // step + 1) * step for each in images])


def locate(places: Array, width: int, tops: Array) -> Array:
    """(3, ...): the exemplar, the row and the column of flat positions in the finest level."""
    rows, columns = np.divmod(places, width)
    exemplars = tops.searchsorted(rows, side="right") - 1
    return np.array([exemplars, rows - tops[exemplars], columns])


def pyramid(images: Sequence[Array], masks: Sequence[Array], n_levels: int) -> list[Level]:
    """The levels, finest first. Position p at one level is position 2p at the next finer one."""
    image, mask = images[0], masks[0]
    if len(images) > 1:
        tops = first_rows(images, n_levels)
        image = np.zeros((tops[-1], max(m.shape[1] for m in masks), image.shape[2]), image.dtype)
        mask = np.zeros(image.shape[:2], bool)
        for top, each, usable in zip(tops, images, masks, strict=False):
            place = slice(top, top + len(each)), slice(each.shape[1])
            image[place], mask[place] = each, usable
    levels = [Level(image, mask)]
    for _ in range(n_levels - 1):
        levels.append(Level(halve(levels[-1].image), halve_mask(levels[-1].mask)))
    return levels


def quantize(values: Array, steps: int) -> Array:
    """Working values as whole numbers in [-steps, steps], on which products are exact."""
    scaled = values * np.float32(steps)
    return np.rint(scaled.clip(-steps, steps, out=scaled), out=scaled)
