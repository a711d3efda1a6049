"""The band across the seam of a tile: a draft before it is filled, and last touches after."""

import numpy as np
from scipy.ndimage import gaussian_filter

from .._core.images import ImageFormat
from .._core.projection import squared_norms
from .._core.typing import Array
from .pyramid import Scale

_FADE = 0.4  # the share of the border over which a strip fades in
_GRAIN_SURPLUS = 1.15  # joining a strip to its sides costs it some grain
_CALM = 0.85  # of the mean step between rows: more than this on the seam counts as an edge
_ODDNESS_POWER, _EDGE_POWER = 4, 3  # 20% more or less grain, or 26% more edge, doubles a misfit
_ENOUGH_GRAIN, _MAX_SHARPENING = 0.93, 0.1  # of the grain of the rest, and of the band's own
_QUIET_STEP, _TRUE_EDGE = 1.1, 1.6  # in mean steps; a stronger one belongs to the pattern


def cover_seam(lines: Array, seam: int, reach: int, form: ImageFormat) -> None:
    """Draft the band: fade in, over the seam, the strip of the picture that suits it best.

    From a smooth fill the band would come out blank, and from its old pixels it would keep a line.
    """
    offsets = np.arange(-reach, reach)
    share = np.clip((1 - abs(offsets + 0.5) / reach) / _FADE, 0, 1)
    band = seam + offsets
    # A strip from beside the band would show twice, side by side.
    nearest = max(reach, min(2 * reach + reach // 2, len(lines) // 3))
    strips = (np.arange(nearest, len(lines) - nearest + 1)[:, None] + band) % len(lines)
    strip = lines[strips[_strip_costs(lines, band, strips, share).argmin()]]
    lines[band] = form.cast(lines[band] * (1 - share[:, None, None]) + strip * share[:, None, None])


def _strip_costs(lines: Array, band: Array, strips: Array, share: Array) -> Array:
    """How badly each strip of rows would fade into the band."""
    sample = lines[:, :: lines.shape[1] // 256 + 1].astype(float)
    sample = (sample - sample.mean(axis=(0, 1))) / (sample.std() or 1)
    grain, steps = (
        np.abs(sample - np.roll(sample, 1, axis)).sum(axis=(1, 2)) + 1e-3 for axis in (1, 0)
    )
    sample = sample.reshape(len(sample), -1)
    energies = squared_norms(sample)
    gaps = energies[:, None] + energies[band] - 2 * sample @ sample[band].T
    misfit = gaps[strips, np.arange(len(band))].clip(0) @ (share * (1 - share) + 0.01)
    # The best fit alone would be the blandest strip, and might lay an edge right on the seam.
    oddness = abs(np.log(grain[strips] @ share / share.sum() / (_GRAIN_SURPLUS * grain.mean())))
    middle = strips[:, len(band) // 2 - 1 : len(band) // 2 + 2]
    edge = np.log(steps[middle].max(axis=1) / (_CALM * steps.mean())).clip(0)
    return misfit * np.exp(_ODDNESS_POWER * oddness + _EDGE_POWER * edge)


def restore_grain(pixels: Array, band: Array, form: ImageFormat) -> None:
    """Sharpen the band a little, if joining its pieces left it softer than the rest."""
    scale = Scale.of([(pixels, ~band)])
    values = scale.working(pixels, np.ones_like(band))
    detail = values - gaussian_filter(values, 1.5, mode="wrap", axes=(0, 1))
    inside, outside = np.abs(detail[band]).mean(), np.abs(detail[~band]).mean()
    if 0 < inside < _ENOUGH_GRAIN * outside:
        gain = min(_ENOUGH_GRAIN * outside / inside - 1, _MAX_SHARPENING)
        pixels[band] = form.cast(scale.stored(values[band] + gain * detail[band]))


def quieten_seam(lines: Array, seam: int, form: ImageFormat) -> None:
    """Bring the two rows at the seam closer, if chance left a larger step there than elsewhere."""
    usual = np.abs(np.diff(lines[:, :: lines.shape[1] // 256 + 1].astype(float), axis=0)).mean()
    gap = lines[seam].astype(float) - lines[seam - 1]
    if _QUIET_STEP * usual < (step := np.abs(gap).mean()) < _TRUE_EDGE * usual:
        gap *= (1 - _QUIET_STEP * usual / step) / 2
        lines[seam - 1], lines[seam] = (
            form.cast(lines[seam - 1] + gap),
            form.cast(lines[seam] - gap),
        )
