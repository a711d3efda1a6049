"""Guides, which say what goes where: label maps, painted colours or grey levels.

A guide is encoded twice. Its regions are a few kinds of place, within each of which the texture
keeps its proportions. Its features are what a patch's surroundings are compared by.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.grids import Window, halve, patch_corners
from ..._core.images import as_array, white_level
from ..._core.typing import Array

MAX_REGIONS = 64

# A guide with up to this many values is read as labels. With more, they must lie in flat areas.
_FEW_LABELS = 8
# Small 8-bit values are indices, and not a dark picture, if this share of the pixels is in flat
# areas.
_NOT_GREY = 0.2
_FLAT = 0.65  # the share of a painted guide's pixels that are in flat areas of its labels
# In a guide with soft edges, a value on under this share of the pixels is an edge, and no label.
_SMALLEST_LABEL = 1e-3
# A flat colour within this share of white from a label is that label, picked carelessly.
_SAME_PAINT = 0.1
_N_BANDS = 6  # the regions into which a continuous guide is cut
# A label is coded by this many features. Up to as many labels are all equally far apart.
_CODE_LENGTH = 4
# About this many pixels of a guide are examined.
_SAMPLE = 2**17


@dataclass(frozen=True)
class GuideCode:
    """How the values of a guide become regions and features."""

    #: (R, 1 or 3): each region's value, over `unit`.
    values: Array
    #: The stored value of white in the exemplars' guides, or 1 if they are small whole numbers.
    unit: float
    #: "index" for small whole numbers, "paint" for other labels, or "levels".
    kind: str
    #: Features of levels are `(value - center) / spread`.
    center: Array
    spread: float

    @classmethod
    def fit(cls, guides: Sequence[Array], masks: Sequence[Array]) -> "GuideCode":
        """From what `read_guide` gave for each exemplar."""
        n_channels = max(guide.shape[2] for guide in guides)
        pixels, is_flat = (
            np.concatenate([find(guide)[mask] for guide, mask in zip(guides, masks, strict=True)])
            for find in (lambda g: np.broadcast_to(g, (*g.shape[:2], n_channels)), _flat)
        )
        is_whole = n_channels == 1 and (pixels % 1 == 0).all()
        unit = white_level(pixels[None])
        labels = _labels(pixels, is_flat)
        if labels is not None:
            is_index = is_whole and (np.abs(labels).max() < MAX_REGIONS or pixels.itemsize > 2)
            unit, kind = (1.0, "index") if is_index else (unit, "paint")
            return cls(labels / unit, unit, kind, np.zeros(n_channels), 1.0)
        sample = pixels[:: len(pixels) // _SAMPLE | 1] / unit
        low, high = sample.min(axis=0).astype(float), sample.max(axis=0).astype(float)
        return cls(_bands(sample), unit, "levels", (low + high) / 2, float((high - low).max()) / 2)

    @property
    def features(self) -> Array:
        """(R, G): those of each region's own value, within [-1, 1]."""
        if self.kind == "levels":
            return ((self.values - self.center) / self.spread).astype(np.float32)
        if len(self.values) <= _CODE_LENGTH:
            return np.eye(len(self.values), dtype=np.float32)
        digits = np.arange(len(self.values))[:, None] // 3 ** np.arange(_CODE_LENGTH) % 3
        return (digits - 1).astype(np.float32)

    def unit_for(self, guide: Any) -> float:
        """White in another guide. A lazy one is judged by its dtype, so that its parts agree."""
        if self.kind == "index" or (guide.dtype.kind == "f" and self.unit == 1):
            return 1.0
        if guide.dtype.kind in "iu" and guide.dtype.itemsize > 2:
            return self.unit if self.unit > 1 else 255.0
        return white_level(guide if isinstance(guide, np.ndarray) else np.zeros(1, guide.dtype))

    def encode(self, guide: Array, unit: float) -> "GuideLevel":
        if guide.shape[2] > self.values.shape[1]:
            raise ValueError("This guide is in colour and the exemplar's was grey; use one kind.")
        values = np.broadcast_to(guide / np.float64(unit), (*guide.shape[:2], len(self.center)))
        if self.kind == "levels":
            features = ((values - self.center) / self.spread).clip(-1, 1).astype(np.float32)
            return GuideLevel(features, _nearest(features, self.features)[0])
        regions, gaps = _nearest(values, self.values)
        unknown = gaps > 0 if self.kind == "index" else (gaps > _SAME_PAINT**2) & _flat(guide)
        if unknown.any():
            known = ", ".join(_name(value * unit) for value in self.values)
            raise ValueError(
                f"The guide has the label {_name(guide[unknown][0])}, which the exemplar's guide "
                f"lacks; use only {known}."
            )
        return GuideLevel(self.features.take(regions, axis=0), regions)

    def coarser(self, level: "GuideLevel") -> "GuideLevel":
        """Half the size; an odd last row or column is repeated."""
        odd = [(0, n % 2) for n in level.regions.shape]
        features = halve(np.pad(level.features, [*odd, (0, 0)], "edge"))
        return GuideLevel(features, self.regions_of(features, level.regions[::2, ::2]))

    def regions_of(self, features: Array, labels: Array) -> Array:
        """Of blurred features. Labels do not blur: between two of them there is no third."""
        return _nearest(features, self.features)[0] if self.kind == "levels" else labels


@dataclass(frozen=True)
class GuideLevel:
    #: (H, W, G) and (H, W).
    features: Array
    regions: Array


class GuidePlane:
    """A guide laid on the plane of a texture. Past its edges it repeats, or goes on as it ends."""

    def __init__(
        self,
        code: GuideCode,
        level: GuideLevel,
        corner: tuple[int, int],
        n_levels: int,
        wraps: bool,
    ) -> None:
        before = [(n % 2**n_levels, 0) for n in corner]  # halve on the plane's own grid
        level = GuideLevel(
            np.pad(level.features, [*before, (0, 0)], "edge"), np.pad(level.regions, before, "edge")
        )
        self._corner, self._wraps = [n - n % 2**n_levels for n in corner], wraps
        self._levels = {}
        for index in range(1, n_levels + 1):
            self._levels[index] = level = code.coarser(level)

    def read(self, index: int, window: Window) -> GuideLevel:
        level = self._levels[index]
        y, x = (
            axis.ravel() % n if self._wraps else (axis.ravel() - (start >> index)).clip(0, n - 1)
            for axis, start, n in zip(window.axes(), self._corner, level.regions.shape, strict=True)
        )
        return GuideLevel(*(each.take(y, 0).take(x, 1) for each in (level.features, level.regions)))


def read_guide(guide: Any) -> Array:
    """A guide as (H, W, 1) or, if it has colour, (H, W, 3). Transparency is taken for white."""
    array = np.atleast_3d(check_guide_shape(as_array(guide, "The guide")))
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError("The guide contains NaN or infinity; give those pixels a value.")
    array = array.view(np.uint8) if array.dtype == bool else array
    if array.shape[2] in (2, 4):
        white = white_level(array[..., -1])
        flat = white + (array[..., :-1] - white) * (array[..., -1:] / white)
        array = (flat if array.dtype.kind == "f" else np.rint(flat)).astype(array.dtype)
    return array[..., :1] if (array[..., 1:] == array[..., :1]).all() else array


def check_guide_shape(guide: Any) -> Any:
    if guide.ndim not in (2, 3) or guide.shape[2:] > (4,):
        raise ValueError(f"A guide has shape (H, W) or (H, W, 3); got {guide.shape}.")
    return guide


def _flat(guide: Array) -> Array:
    """Whether a pixel is the corner of a 3 x 3 square of one value."""
    same = np.zeros(guide.shape[:2], bool)
    same[:-1, :-1] = True
    for plane in np.moveaxis(guide, -1, 0):
        corner = plane[:-1, :-1]
        same[:-1, :-1] &= (
            (corner == plane[1:, :-1]) & (corner == plane[:-1, 1:]) & (corner == plane[1:, 1:])
        )
    return patch_corners(same, 2)


def _labels(pixels: Array, is_flat: Array) -> Array | None:
    """The labels, if these (n, C) pixels are those of a label map or a painting in flat colours."""
    changes = np.append(True, (pixels[1:] != pixels[:-1]).any(axis=1))  # runs are quick to sort
    starts = np.flatnonzero(changes)
    is_index = pixels.shape[1] == 1 and pixels.dtype.kind in "iu" and pixels.max() < MAX_REGIONS
    if (
        is_index
        and pixels.min() >= -MAX_REGIONS
        and (pixels.itemsize > 1 or is_flat.mean() > _NOT_GREY)
    ):
        values = np.unique(pixels[starts])[:, None]
        return values.astype(float) if len(values) <= MAX_REGIONS else None
    if len(starts) > _SAMPLE and is_flat.mean() < _FLAT:
        starts = starts[:: len(starts) // _SAMPLE]
    values, which = np.unique(pixels[starts], axis=0, return_inverse=True)
    if len(values) <= _FEW_LABELS:
        return values.astype(float)
    shares = np.bincount(which.ravel(), np.add.reduceat(is_flat, starts, dtype=int)) / len(pixels)
    labels = values[shares >= _SMALLEST_LABEL]
    is_painted = shares.sum() >= _FLAT and 0 < len(labels) <= MAX_REGIONS
    return labels.astype(float) if is_painted else None


def _bands(sample: Array) -> Array:
    """A few values that stand for all of them: k-means, from equal slices along the main axis."""
    centered = sample - sample.mean(axis=0)
    order = (centered @ np.linalg.eigh(centered.T @ centered)[1][:, -1]).argsort()
    values = np.array(
        [sample[part].mean(axis=0) for part in np.array_split(order, min(_N_BANDS, len(order)))],
        float,
    )
    for _ in range(5):
        bands = _nearest(sample, values)[0]
        values = np.array([sample[bands == band].mean(axis=0) for band in np.unique(bands)], float)
    return values


def _nearest(pixels: Array, values: Array) -> tuple[Array, Array]:
    """The nearest value, and its squared distance; element-wise, so the same in any window."""
    nearest, least = np.zeros(pixels.shape[:-1], np.uint8), np.full(pixels.shape[:-1], np.inf)
    for index, value in enumerate(values):
        gaps = sum((pixels[..., c] - each) ** 2 for c, each in enumerate(value))
        nearest[gaps < least] = index
        np.minimum(least, gaps, out=least)
    return nearest, least


def _name(value: Array) -> str:
    numbers = ", ".join(f"{float(each):g}" for each in value)
    return f"({numbers})" if len(value) > 1 else numbers
