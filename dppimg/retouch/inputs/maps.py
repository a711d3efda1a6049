"""The maps of a material as the channels of one image, so that they all get the same pieces.

Each map has an equal say, whatever its range. Two things ride along with no say: the lengths of
normals, which blending would shorten, and the slopes of the heights that the normals follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from ..._core.grids import Wrap, patch_corners
from ..._core.images import ChannelAxis, ImageFormat, some_pixels, some_places, white_level
from ..._core.masks import finite_pixels
from ..._core.threads import slices
from ..._core.typing import Array
from ...io._open import open_image

Map = tuple[Array, ImageFormat]

# Maps are scaled to a like contrast, but a variation under this many stored units is noise, and is
# not raised further.
_QUIETEST = 2
# Slopes and vector lengths are carried along as extra channels. Their weight is so small that they
# hardly affect which patch is chosen.
_RIDER = 2.0**-7
# A channel counts as a height if its slopes correlate with the normals by more than this.
_FOLLOWED = 0.4
#: The pixels over which a step in height is spread.
CREASE = 4.0
# Vectors count as unit vectors if their lengths are within this of 1, which allows for 8 bits.
_UNIT = 0.03
# The mean normal of a tangent-space map has at most this tilt, and at least this height.
_LEVEL, _UPRIGHT = 0.15, 0.5


def open_maps(maps: Any, channel_axis: ChannelAxis, *, finite: bool = True) -> dict[Any, Map]:
    """Each map's (H, W, C) pixels and format, once they are known to have one size."""
    if not isinstance(maps, Mapping) or not maps:
        raise ValueError("maps must be a dict of at least one image, such as {'color': image}.")
    opened = {
        name: open_image(each, channel_axis, finite=finite)[:2] for name, each in maps.items()
    }
    if len({pixels.shape[:2] for pixels, _ in opened.values()}) > 1:
        sizes = ", ".join(
            f"{name} is {p.shape[1]} x {p.shape[0]}" for name, (p, _) in opened.items()
        )
        raise ValueError(f"The maps differ in size ({sizes}); resize them to one.")
    return opened


@dataclass(frozen=True)
class Layer:
    """One map among the stack's channels: the slopes of its heights, its lengths, then its own."""

    form: ImageFormat
    #: What each channel is divided by. These are powers of two, so no bit is lost.
    spread: Array
    #: The range of each channel.
    low: Array
    high: Array
    #: For a normal map, the stored values of the components 0 and 1.
    normal_scale: tuple[float, float] | None
    #: The channels whose slopes the normals follow.
    heights: list[int]

    @property
    def n_riders(self) -> int:
        return 2 * len(self.heights) + (self.normal_scale is not None)

    def encode(self, pixels: Array, known: Array, dtype: type) -> Array:
        """The map's (H, W, k) part of the stack."""
        values: Array = np.empty((*pixels.shape[:2], self.n_riders + self.form.n_channels), dtype)
        pixels = np.where(known[..., None], pixels, 0)
        own = np.divide(pixels, self.spread, out=values[..., self.n_riders :])
        for index, c in enumerate(self.heights):
            for axis in range(2):
                slopes = np.roll(own[..., c], -1, axis) - own[..., c]
                is_measured = known & np.roll(known, -1, axis)
                is_measured.swapaxes(0, axis)[-1] = False
                slopes[~is_measured] = 0
                # At the border and at a hole, the slope ahead is taken to be the one behind.
                slopes = np.where(is_measured, slopes, np.roll(slopes, 1, axis))
                values[..., 2 * index + axis] = _RIDER * slopes
        if self.normal_scale is not None:
            lengths = np.linalg.norm(_vectors(pixels, *self.normal_scale), axis=2)
            values[..., self.n_riders - 1] = _RIDER * lengths
        return values

    def mend_heights(self, values: Array, wrap: Wrap, freedom: Array | float) -> None:
        """Move the heights toward their slopes, each by its share `freedom` of the way."""
        for index, c in enumerate(self.heights):
            gaps = self.slope_gaps(values, index, wrap)
            values[..., self.n_riders + c] += freedom * _closing(
                gaps * (np.asarray(freedom) > 0), wrap
            )

    def slope_gaps(self, values: Array, index: int, wrap: Wrap) -> Array:
        """(2, H, W): the slopes that rode along, down and across, less those of one height."""
        heights = values[..., self.n_riders + self.heights[index]]
        gaps = np.empty((2, *heights.shape), np.float32)
        for axis, gap in enumerate(gaps):
            gap[:] = values[..., 2 * index + axis] / _RIDER - (np.roll(heights, -1, axis) - heights)
            gap.swapaxes(0, axis)[-1] *= wrap[axis]
        return np.nan_to_num(gaps, copy=False, posinf=0, neginf=0)  # or a solve would spread them

    def tilt(self, values: Array, changes: Array, gains: Array) -> None:
        """Tilt the normals as (2, H, W) changes of slope ask, by (2, 2) gains."""
        assert self.normal_scale is not None
        own = values[..., self.n_riders :]
        upward = np.nan_to_num(own[..., 2] * self.spread[2] - self.normal_scale[0])
        for c in range(2):
            own[..., c] += np.tensordot(gains[c], changes, 1) * upward / self.spread[c]

    def decode(self, values: Array, is_new: Array | None = None) -> Array:
        """The map's (H, W, C) pixels. The new ones, by default all, get their range and lengths."""
        result = np.empty((*values.shape[:2], self.form.n_channels), self.form.dtype)
        for rows in slices(len(values), 2**16 // values.shape[1]):
            pixels = values[rows, :, self.n_riders :] * self.spread
            new = np.s_[:] if is_new is None else is_new[rows]
            made = pixels[new].clip(self.low, self.high)
            if self.normal_scale is not None:
                zero, one = self.normal_scale
                vectors = _vectors(made, zero, one)
                lengths = np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)
                vectors *= values[rows, :, self.n_riders - 1, None][new] / (_RIDER * lengths)
                made[..., :3] = zero + (one - zero) * vectors.clip(-1, 1)
            pixels[new] = made
            result[rows] = self.form.cast(pixels)
        return result


@dataclass(frozen=True)
class Stack:
    layers: list[Layer]
    #: A float type that holds every map exactly.
    dtype: type
    #: For each normal map, by its index: how its two tilts follow the first height's two slopes.
    gains: dict[int, Array]

    @classmethod
    def fit(cls, maps: list[Map], known: Array) -> "Stack":
        """From the `known` pixels of some maps."""
        scales = [normal_scale(some_pixels(pixels, known)) for pixels, _ in maps]
        normals = next((p for (p, _), scale in zip(maps, scales, strict=True) if scale), None)
        layers = [
            _layer(*each, known, scale, normals) for each, scale in zip(maps, scales, strict=True)
        ]
        is_small = all(form.dtype.kind != "f" and form.dtype.itemsize <= 2 for _, form in maps)
        gains, heights = {}, [i for i, layer in enumerate(layers) if layer.heights]
        for index, scale in enumerate(scales):
            if heights and scale is not None:
                layer, (pixels, _) = layers[heights[0]], maps[heights[0]]
                height = pixels[..., layer.heights[0]] / layer.spread[layer.heights[0]]
                gains[index] = _gains(height, maps[index][0], scale, known)
        return cls(layers, np.float32 if is_small else np.float64, gains)

    def encode(self, maps: list[Array], known: Array) -> Array:
        """The (H, W, K) stack of these maps, of which only the `known` pixels are read."""
        pairs = zip(self.layers, maps, strict=True)
        return np.dstack([layer.encode(pixels, known, self.dtype) for layer, pixels in pairs])

    def mend(self, values: Array, wrap: Wrap, freedom: Array | float) -> None:
        """Make the heights and the normals of a stack agree again, where `freedom` is above zero.

        The heights move toward the slopes that came with the normals, so that no seam is a crease.
        The normals then take up what no height could have.
        """
        parts = self.split(values)
        for layer, part in parts:
            layer.mend_heights(part, wrap, freedom)
        if self.gains:
            layer, part = next(pair for pair in parts if pair[0].heights)
            gaps = layer.slope_gaps(part, 0, wrap) * (np.asarray(freedom) > 0)
            changes = np.array(
                [-(gap + np.roll(gap, 1, axis)) / 2 for axis, gap in enumerate(gaps)]
            )
            for index, gains in self.gains.items():
                parts[index][0].tilt(parts[index][1], changes * (np.asarray(freedom) > 0), gains)

    def split(self, values: Array) -> list[tuple[Layer, Array]]:
        """Each layer, with a view of its part of a stack."""
        ends = np.cumsum([layer.n_riders + layer.form.n_channels for layer in self.layers])
        return list(zip(self.layers, np.split(values, ends[:-1], axis=-1), strict=True))


def has_normals(maps: list[Map]) -> bool:
    """Whether a few thousand pixels show one of the maps to be a normal map."""
    samples = (p[:: len(p) // 64 + 1, :: p.shape[1] // 64 + 1] for p, _ in maps)
    return any(normal_scale(each[finite_pixels(each)]) is not None for each in samples)


def count_values(maps: list[Map]) -> int:
    """The values at a pixel of their stack. Normals usually add a length and two slopes."""
    return sum(form.n_channels for _, form in maps) + 3 * has_normals(maps)


def normal_scale(sample: Array) -> tuple[float, float] | None:
    """If (n, C) pixels are normals, the stored values of the components 0 and 1.

    Normals are unit vectors or, if they were filtered, point upward on average.
    """
    if sample.shape[1] < 3 or not len(sample):
        return None
    white = white_level(sample[None, :, :3])
    for scale in ((white / 2, white), (0, white)):
        vectors = _vectors(sample.astype(float), *scale)
        lengths, (x, y, z) = np.linalg.norm(vectors, axis=1), vectors.mean(axis=0)
        is_upright = max(abs(x), abs(y)) < _LEVEL and z > _UPRIGHT and np.abs(vectors).max() <= 1
        if is_upright or np.quantile(abs(lengths - 1), 0.99) < _UNIT:
            return scale
    return None


def _layer(
    pixels: Array,
    form: ImageFormat,
    known: Array,
    scale: tuple[float, float] | None,
    normals: Array | None,
) -> Layer:
    planes = [plane[known] for plane in np.moveaxis(pixels, -1, 0)]
    low, high = (np.array([pick(plane) for plane in planes], float) for pick in (np.min, np.max))
    variances = np.array([plane.var(dtype=float) for plane in planes])
    if len(variances) >= 3:  # a colour or a vector counts as one, and so does any other channel
        variances[:3] = variances[:3].sum()
    floor = _QUIETEST if form.dtype.kind in "iu" and high.max() - low.min() > 1 else 0
    spread = np.where(variances > 0, np.maximum(np.sqrt(variances), floor), 1)
    others = range(3 if scale else 0, form.n_channels)
    heights = [
        c for c in others if normals is not None and _is_height(pixels[..., c], normals, known)
    ]
    return Layer(form, 2 ** np.rint(np.log2(spread)), low, high, scale, heights)


def _is_height(values: Array, normals: Array, known: Array) -> bool:
    inside = known[:, 2:] & known[:, 1:-1] & known[:, :-2]
    if not inside.any():
        return False
    slopes = np.subtract(values[:, 2:][inside], values[:, :-2][inside], dtype=float)
    tilts = normals[:, 1:-1, 0][inside].astype(float)
    tilts -= tilts.mean()
    return bool(abs((slopes * tilts).mean()) > _FOLLOWED * slopes.std() * tilts.std())


def _gains(heights: Array, normals: Array, scale: tuple[float, float], known: Array) -> Array:
    """The (2, 2) least-squares map from slopes, down and across, to the normals' two tilts."""
    y, x = (1 + each for each in some_places(patch_corners(known, 3)))
    slopes = (
        np.array([heights[y + 1, x] - heights[y - 1, x], heights[y, x + 1] - heights[y, x - 1]]) / 2
    )
    vectors = _vectors(normals[y, x].astype(float), *scale)
    upward = vectors[:, 2:]  # as a weight, so that nothing is divided by it
    return np.linalg.lstsq(slopes.T * upward, vectors[:, :2])[0].T


def _closing(gaps: Array, wrap: Wrap) -> Array:
    """The change of heights that closes (2, H, W) gaps in their slopes, and fades away from them.

    This is the screened Poisson equation, which cosines, or Fourier modes on a tile, make diagonal.
    """
    source = sum(np.roll(gap, 1, axis) - gap for axis, gap in enumerate(gaps))
    eigenvalues = np.full((1, 1), CREASE**-2, np.float32)
    for axis, n in enumerate(gaps.shape[1:]):
        waves = (
            4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (n if wrap[axis] else 2 * n)) ** 2
        )
        eigenvalues = eigenvalues + np.expand_dims(waves, 1 - axis)
    for axis in range(2):
        source = (scipy.fft.fft if wrap[axis] else scipy.fft.dct)(source, axis=axis)
    source /= eigenvalues
    for axis in range(2):
        source = (scipy.fft.ifft if wrap[axis] else scipy.fft.idct)(source, axis=axis)
    return np.real(source)


def _vectors(pixels: Array, zero: float, one: float) -> Array:
    return (pixels[..., :3] - float(zero)) / (one - zero)
