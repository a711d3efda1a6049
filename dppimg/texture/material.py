"""`synthesize_material`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from .._core.images import ChannelAxis, ImageFormat, white_level
from .._core.threads import slices
from .._core.typing import Array, Seed
from ..io._open import open_image
from .synthesizer import TextureSynthesizer

_QUIETEST = 2  # stored units: a fainter variation is noise, and is not raised further
_RIDER = 0.01  # the weight of slopes and lengths, which ride along with no say in the matching
_FOLLOWED = 0.4  # the correlation with the normals from which a channel's slopes make it a height
_CREASE = 4.0  # pixels over which a step in height is spread
_UNIT = 0.03  # how far from 1 the lengths of unit vectors stray, at 8 bits and a little more
_LEVEL, _UPRIGHT = (
    0.15,
    0.5,
)  # of a tangent-space map's mean normal: the most tilt, the least height


def synthesize_material(
    maps: Mapping[Any, Any],
    shape: tuple[int, int] | int,
    *,
    tileable: bool = False,
    method: str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> dict[Any, Array]:
    """Synthesise all the maps of a material, in register.

    Each map has an equal say, whatever its range. A second or fourth channel is data, never
    opacity. A normal map is recognised by its values, and its vectors keep their lengths; a
    height map that it follows keeps its slopes.

    Parameters
    ----------
    maps : dict of arrays, PIL images or paths
        Of one size, and of any dtypes and channels.
    shape : (rows, columns), or an int for a square
    tileable : bool, default=False
    method, channel_axis, n_jobs, verbose, random_state
        As for `TextureSynthesizer`.

    Returns
    -------
    dict of ndarray
        With the same keys, dtypes and channels.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> color = gravel()[:32, :32]
    >>> made = synthesize_material({"color": color, "height": color / 255}, (40, 50))
    >>> made["height"].shape, made["color"].dtype.name
    ((40, 50), 'uint8')
    """
    running = {"n_jobs": n_jobs, "verbose": verbose, "random_state": random_state}
    return make_material(maps, shape, tileable, channel_axis, method=method, **running)[0]


def make_material(
    maps: Mapping[Any, Any],
    shape: tuple[int, int] | int,
    tileable: bool,
    channel_axis: ChannelAxis = "auto",
    **parameters: Any,
) -> tuple[dict[Any, Array], str]:
    """The new maps, and the method that made them. `parameters` are the synthesizer's."""
    if not isinstance(maps, Mapping) or not maps:
        raise ValueError("maps must be a dict of at least one image, such as {'color': image}.")
    opened = {name: open_image(image, channel_axis)[:2] for name, image in maps.items()}
    if len({pixels.shape[:2] for pixels, _ in opened.values()}) > 1:
        sizes = ", ".join(
            f"{name} is {p.shape[1]} x {p.shape[0]}" for name, (p, _) in opened.items()
        )
        raise ValueError(f"The maps differ in size ({sizes}); resize them to one.")
    scales = [_normal_scale(pixels) for pixels, _ in opened.values()]
    normals = next(
        (p for (p, _), scale in zip(opened.values(), scales, strict=True) if scale), None
    )
    layers, parts = zip(
        *(
            _Layer.of(*each, scale, normals)
            for each, scale in zip(opened.values(), scales, strict=True)
        ),
        strict=True,
    )
    synthesizer = TextureSynthesizer(alpha=False, channel_axis=-1, **parameters)
    made = synthesizer.fit(np.dstack(parts)).synthesize(shape, tileable=tileable)
    method = synthesizer.method_
    del synthesizer  # its tables are as large as the result
    split = np.split(made, np.cumsum([part.shape[2] for part in parts])[:-1], axis=2)
    restored = [layer.restore(part, tileable) for layer, part in zip(layers, split, strict=True)]
    return dict(zip(maps, restored, strict=True)), method


@dataclass(frozen=True)
class _Layer:
    """One map among the exemplar's channels: its own, the slopes of its heights, then lengths."""

    form: ImageFormat
    center: Array
    spread: Array
    #: For a normal map, the stored values of the components 0 and 1.
    normal_scale: tuple[float, float] | None
    #: The channels whose slopes the normals follow.
    heights: list[int]

    @classmethod
    def of(
        cls,
        pixels: Array,
        form: ImageFormat,
        scale: tuple[float, float] | None,
        normals: Array | None,
    ) -> tuple["_Layer", Array]:
        center, variances = (
            pixels.mean(axis=(0, 1), dtype=float),
            pixels.var(axis=(0, 1), dtype=float),
        )
        if len(variances) >= 3:  # a colour or a vector counts as one, and so does any other channel
            variances[:3] = variances[:3].sum()
        floor = _QUIETEST if form.dtype.kind in "iu" and np.ptp(pixels) > 1 else 0
        spread = np.where(variances > 0, np.maximum(np.sqrt(variances), floor), 1)
        values = ((pixels - center) / spread).astype(np.float32)
        others = range(3 if scale else 0, form.n_channels)
        heights = [c for c in others if normals is not None and _is_height(values[..., c], normals)]
        riders = [
            np.diff(values[..., c], axis=a, append=values[..., c].take([-1], a))
            for c in heights
            for a in (0, 1)
        ]
        if scale is not None:
            riders.append(np.linalg.norm(_vectors(pixels, *scale), axis=2).astype(np.float32))
        return cls(form, center, spread, scale, heights), np.dstack(
            [values, *(_RIDER * r for r in riders)]
        )

    def restore(self, values: Array, tileable: bool) -> Array:
        n_channels = self.form.n_channels
        for index, c in enumerate(self.heights):
            slopes = values[..., n_channels + 2 * index :][..., :2] / _RIDER
            values[..., c] = _with_slopes(values[..., c], slopes, tileable)
        result = np.empty((*values.shape[:2], n_channels), self.form.dtype)
        for rows in slices(len(values), 2**16 // values.shape[1]):
            pixels = values[rows, :, :n_channels] * self.spread + self.center
            if self.normal_scale is not None:  # blending shortens vectors
                zero, one = self.normal_scale
                vectors = _vectors(pixels, zero, one)
                lengths = np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1e-9)
                vectors *= values[rows, :, -1:] / (_RIDER * lengths)
                pixels[..., :3] = zero + (one - zero) * vectors.clip(-1, 1)
            result[rows] = self.form.cast(pixels)
        return self.form.arrange(result)


def _is_height(values: Array, normals: Array) -> bool:
    if min(values.shape) < 2:
        return False
    slopes, tilts = np.gradient(values, axis=1), normals[..., 0] - normals[..., 0].mean(dtype=float)
    return bool(abs((slopes * tilts).mean()) > _FOLLOWED * slopes.std() * tilts.std())


def _with_slopes(heights: Array, slopes: Array, tileable: bool) -> Array:
    """Move heights toward the slopes that came with the normals, so that no seam is a crease.

    This is the screened Poisson equation, which Fourier modes or cosines make diagonal.
    """
    source, eigenvalues = (
        np.zeros(heights.shape, np.float32),
        np.full((1, 1), _CREASE**-2, np.float32),
    )
    for axis, n in enumerate(heights.shape):
        gaps = slopes[..., axis] - (np.roll(heights, -1, axis) - heights)
        gaps.swapaxes(0, axis)[-1] *= tileable
        source += np.roll(gaps, 1, axis) - gaps
        waves = 4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (n if tileable else 2 * n)) ** 2
        eigenvalues = eigenvalues + np.expand_dims(waves, 1 - axis)
    forward, back = (
        (scipy.fft.fft2, scipy.fft.ifft2) if tileable else (scipy.fft.dctn, scipy.fft.idctn)
    )
    return (heights + back(forward(source) / eigenvalues).real).clip(heights.min(), heights.max())


def _vectors(pixels: Array, zero: float, one: float) -> Array:
    return (pixels[..., :3] - float(zero)) / (one - zero)


def _normal_scale(pixels: Array) -> tuple[float, float] | None:
    """Normals are unit vectors or, if they were filtered, point upward on average."""
    if pixels.shape[2] < 3:
        return None
    white, sample = white_level(pixels[..., :3]), pixels[:: len(pixels) // 256 + 1]
    for scale in ((white / 2, white), (0, white)):
        vectors = _vectors(sample, *scale).reshape(-1, 3)
        lengths, (x, y, z) = np.linalg.norm(vectors, axis=1), vectors.mean(axis=0)
        is_upright = max(abs(x), abs(y)) < _LEVEL and z > _UPRIGHT and np.abs(vectors).max() <= 1
        if is_upright or np.quantile(abs(lengths - 1), 0.99) < _UNIT:
            return scale
    return None
