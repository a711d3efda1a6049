"""`make_tileable`."""

from typing import Any

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter

from .._core.checks import check_int, is_int, unless_auto
from .._core.images import ChannelAxis
from .._core.typing import Array, Seed
from ..io._open import open_image
from . import bands
from .filling import Job
from .pieces import BLOCK

_BORDER_SHARE, _WIDEST_BORDER = 1 / 8, 128  # "auto": of the side, and in pixels
_SHORTEST_CROP, _LEAST_OVERLAP = 0.5, 0.08  # of the side
_AGREEMENT = 0.3  # the correlation from which two sides agree by more than chance
_THRIFT = 0.25  # the correlation that a crop gives up to keep the whole side


def make_tileable(
    image: Any,
    *,
    axis: int | None = None,
    border: int | str = "auto",
    crop: bool = False,
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Array:
    """Redraw the edges of a picture so that it repeats without a seam.

    Parameters
    ----------
    image : array, PIL image or path
    axis : {None, 0, 1}, default=None
        0 joins the bottom to the top, 1 the right to the left, and None does both.
    border : int or "auto", default="auto"
        Only this many pixels along each joined edge change. `"auto"` is an eighth of the side, and
        at most 128.
    crop : bool, default=False
        First trim a regular picture, by at most half, to where its two sides agree, such as a
        whole number of bricks. An irregular one keeps its size.
    alpha, channel_axis, n_jobs, verbose, random_state
        As for `inpaint`.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> tile = make_tileable(gravel()[:96, :96], random_state=0)
    >>> bool((tile == gravel()[:96, :96])[12:-12, 12:-12].all())
    True
    """
    pixels, form, alpha = open_image(image, channel_axis, alpha)
    if not (axis is None or (is_int(axis) and -2 <= axis <= 1)):
        raise ValueError(f"axis must be None, 0 (rows) or 1 (columns), got {axis!r}.")
    axes = (0, 1) if axis is None else (axis % 2,)
    width = unless_auto(check_int, border, "border")
    shortest = max(2 * BLOCK, 2 * (width or 0) + 1)
    if min(pixels.shape[each] for each in axes) < shortest:
        raise ValueError(
            f"An image of {pixels.shape[0]} x {pixels.shape[1]} pixels is too small to tile; it "
            f"needs {2 * BLOCK} a side, and more than twice the border."
        )
    for each in axes if crop else ():
        pixels = _trim(pixels, each, shortest)
    # With the seams rolled into the middle, the bands on their two sides are one hole.
    shift = [pixels.shape[each] // 2 for each in axes]
    original = np.roll(pixels, shift, axes)
    hole, allowed = np.zeros(pixels.shape[:2], bool), np.ones(pixels.shape[:2], bool)
    result = original.copy()
    for each, seam in zip(axes, shift, strict=True):
        reach = width or min(int(_BORDER_SHARE * pixels.shape[each]), _WIDEST_BORDER)
        hole.swapaxes(0, each)[seam - reach : seam + reach] = True
        allowed.swapaxes(0, each)[seam] = False  # the bands' old pixels are good, but for the seam
        bands.cover_seam(result.swapaxes(0, each), seam, reach, form)
    wrap = 0 in axes, 1 in axes
    job = Job(result, hole, form, alpha, wrap, original, allowed, is_drafted=True)
    job.run(random_state, n_jobs, verbose)
    bands.restore_grain(result, hole, form)
    for each, seam in zip(axes, shift, strict=True):
        bands.quieten_seam(result.swapaxes(0, each), seam, form)
    return form.arrange(np.roll(result, np.negative(shift), axes))


def _trim(pixels: Array, axis: int, shortest: int) -> Array:
    """Keep a length at which the picture repeats along `axis`, if there is one."""
    n = pixels.shape[axis]
    lags = np.arange(max(int(_SHORTEST_CROP * n), shortest), n - max(int(_LEAST_OVERLAP * n), 3))
    if len(lags) < 3:
        return pixels
    correlation = _autocorrelation(pixels.swapaxes(0, axis), lags)
    is_peak = np.pad((correlation[1:-1] >= np.maximum(correlation[2:], correlation[:-2])), 1)
    scores = np.where(is_peak & (correlation > _AGREEMENT), correlation + _THRIFT * lags / n, 0)
    if not scores.any():
        return pixels
    length = int(lags[scores.argmax()])
    # Away from the ends, the picture agrees on both sides of the seam. Keep that off an edge.
    lines, spare = pixels.swapaxes(0, axis), n - length
    starts = np.arange(max(spare // 4, 1), spare - spare // 4)
    steps = [np.abs(lines[s + length - 1].astype(float) - lines[s]).mean() for s in starts]
    start = int(starts[np.argmin(steps)])
    return lines[start : start + length].swapaxes(0, axis)


def _autocorrelation(pixels: Array, lags: Array) -> Array:
    """The correlation of the rows with those `lags` further down, without light and grain."""
    n = len(pixels)
    grey = pixels[:, :: pixels.shape[1] // 512 + 1].mean(axis=2, dtype=float)
    detail = gaussian_filter(grey, (max(n / 256, 1), 1))
    detail -= scipy.fft.idctn(scipy.fft.dctn(detail) * _lowpass(detail.shape))
    power = (np.abs(scipy.fft.rfft(detail, 2 * n, axis=0)) ** 2).sum(axis=1)
    energy = np.append(0, (detail**2).sum(axis=1).cumsum())
    norms = np.sqrt(energy[n - lags] * (energy[n] - energy[lags]))
    return scipy.fft.irfft(power)[lags] / np.maximum(norms, 1e-18 * (grey**2).sum() + 1e-300)


def _lowpass(shape: tuple[int, ...]) -> Array:
    """Keeps the cosines that make up to about one cycle across the picture."""
    down, across = np.ogrid[: shape[0], : shape[1]]
    return np.exp(-(down**2 + across**2) / 8)
