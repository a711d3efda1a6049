"""Masks as people paint them. Every mask that marks part of an image is read here.

A mask becomes a coverage, which is 0 where nothing is painted. A hole is all that has any
coverage, and the pixels to learn from are those that have it in full.
"""

import math
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from .checks import check_int, unless_auto
from .grids import bounding_window, dilate
from .images import as_array, warn, white_level
from .memory import check_memory
from .typing import Array

_BYTES_A_PIXEL = 16  # at the peak, for a mask with soft edges
#: In an opaque mask, a mark whose peak is under this share of the strongest is dirt.
_FAINTEST_MARK = 0.2
#: The pixels by which "auto" widens a soft hole: its faintest rim is lost to rounding.
_SOFT_GROWTH = 1
#: For `looks_like_mask`: how near to black or white a ground is; the shares of other pixels under
#: which an image is a mask, and over which it is none; and the share of those that may be grainy.
_GROUND, _LITTLE_PAINT, _MOST_PAINT, _MOST_GRAIN = 0.1, 0.03, 0.75, 0.1


def read_hole(
    mask: Any, shape: tuple[int, ...], grow: int | str = "auto", *, invert: bool = False
) -> Array:
    """The boolean (H, W) hole that a mask marks, with its soft edge. It is a new array."""
    coverage, is_layer = _coverage(mask, shape)
    if invert:
        coverage = ~coverage if coverage.dtype == bool else coverage.max() - coverage
    return _widen(_resize(_touched(coverage, is_layer), shape), coverage.dtype != bool, grow)


def doubt_hole(hole: Array) -> None:
    """Warn of a hole that its mask's painter is unlikely to have meant."""
    n_masked = np.count_nonzero(hole)
    if not n_masked:
        warn("The mask is empty, so nothing was filled; paint white where to fill.")
    elif hole.size > n_masked > hole.size / 2:
        warn(
            f"The mask covers {n_masked / hole.size:.0%} of the image. If it marks what to keep, "
            "invert it; on the command line, --invert does that."
        )


def looks_like_mask(image: Array) -> bool:
    """Whether an image is paint on a black, white or clear ground, and not a picture.

    Paint is flat or fades smoothly, so a median filter leaves it as it is. It changes a photograph.
    """
    pixels = np.nan_to_num(np.atleast_3d(image) / np.float32(white_level(image)))
    is_shown = pixels[..., -1] > 0 if pixels.shape[2] in (2, 4) else True
    colors = pixels[..., : 3 if pixels.shape[2] > 2 else 1]
    is_paint = is_shown & (np.abs(colors - 0.5) < 0.5 - _GROUND).any(axis=2)
    if is_paint.mean() < _LITTLE_PAINT or is_paint.mean() > _MOST_PAINT:
        return bool(is_paint.mean() < _LITTLE_PAINT)
    step = is_paint.size // 10**6 + 1  # whole rows keep their grain
    grey = colors[::step].mean(axis=2)
    is_grainy = np.abs(grey - ndimage.median_filter(grey, (1, 3))) > 0.5 / 255
    return bool(is_grainy[is_paint[::step]].mean() < _MOST_GRAIN)


def read_usable(mask: Any, shape: tuple[int, ...]) -> Array:
    """The boolean (H, W) pixels that a mask marks in full, without its soft edge."""
    coverage, is_layer = _coverage(mask, shape)
    if coverage.dtype == bool:
        return ~_resize(~coverage, shape)
    strokes, count = ndimage.label(_touched(coverage, is_layer))
    if is_layer:  # each stroke has its own opacity
        peaks = np.append(np.inf, ndimage.maximum(coverage, strokes, np.arange(1, count + 1)))
        return ~_resize(coverage < 0.98 * peaks[strokes], shape)
    return ~_resize(_touched(coverage.max() - coverage, False) | (strokes == 0), shape)


def missing_pixels(pixels: Array, alpha: bool, grow: int | str = "auto") -> Array:
    """The pixels of an (H, W, C) image that are NaN, infinite or less than opaque."""
    missing, is_soft = ~finite_pixels(pixels), False
    if alpha:
        opacity = pixels[..., -1]
        faded = opacity < opacity.max(initial=0, where=~missing)
        is_soft = bool(opacity[faded].any())
        missing |= faded | (opacity == 0)
    return _widen(missing, is_soft, grow)


def finite_pixels(pixels: Array) -> Array:
    finite = np.ones(pixels.shape[:2], bool)
    if pixels.dtype.kind == "f":
        for plane in np.moveaxis(pixels, -1, 0):
            finite &= np.isfinite(plane)
    return finite


def _coverage(mask: Any, shape: tuple[int, ...]) -> tuple[Array, bool]:
    """The (h, w) coverage, boolean if it has two values, and whether it is a layer's opacity."""
    array = as_array(mask, "The mask")
    if array.ndim not in (2, 3) or array.shape[2:] > (4,) or not _same_aspect(array.shape, shape):
        raise ValueError(
            f"The mask has shape {array.shape}; it must match the image's {shape[:2]}, or have "
            "its proportions."
        )
    n_pixels = max(math.prod(array.shape[:2]), math.prod(shape[:2]))
    check_memory(_BYTES_A_PIXEL * n_pixels, "This mask", "reduce the picture")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError("The mask contains NaN or infinity; use True and False.")
    planes = list(np.moveaxis(np.atleast_3d(array), -1, 0))
    opacity = planes.pop() if len(planes) in (2, 4) else None
    coverage, is_layer = planes[0], False
    for plane in planes[1:]:
        coverage = np.maximum(coverage, plane)
    if opacity is not None and (opacity.min() < opacity.max() or not opacity.any()):
        is_layer = not _is_white_on_black(coverage, opacity)
        coverage = opacity if is_layer else coverage * (opacity / np.float32(opacity.max()))
    if coverage.dtype == bool:
        return coverage, is_layer
    low, high = coverage.min(), coverage.max()
    if not is_layer and float(high) - float(low) < _grey_levels(coverage, 4):
        return np.full(coverage.shape, high > _grey_levels(coverage, 127)), is_layer  # blank
    marked = coverage > low
    if np.count_nonzero(marked) == np.count_nonzero(coverage == high) or low == high:
        return marked, is_layer
    return coverage - low if coverage.dtype.kind == "u" else coverage - np.float32(low), is_layer


def _grey_levels(values: Array, count: int) -> float:
    """That many 255ths of white. Small whole numbers are labels, and all of them count."""
    return count / 255 * (1 if values.max() <= 4 else white_level(values))


def _same_aspect(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether one shape is the other scaled, within 1% or the rounding of the smaller's sides."""
    (h, w), (height, width) = sorted([first[:2], second[:2]])
    gap = abs(h * width - w * height)
    return gap < max(height, width) or 100 * gap <= max(h * width, w * height)


def _is_white_on_black(brightness: Array, opacity: Array) -> bool:
    """Whether a layer is an ordinary mask that has some transparency, and not bare strokes."""
    solid = brightness[opacity > opacity.max() / 2]
    if solid.size < opacity.size / 2:
        return False
    dark, light = np.mean(solid < opacity.max() / 4), np.mean(solid > opacity.max() * 0.75)
    return bool(dark > 0 and light > 0 and dark + light > 0.9)


def _touched(coverage: Array, is_layer: bool) -> Array:
    """Where there is any paint. In an opaque mask, noise and faint specks are not paint."""
    if is_layer or coverage.dtype == bool:
        return coverage.astype(bool)
    touched, peak = np.zeros(coverage.shape, bool), float(coverage.max())
    sample = coverage[:: len(coverage) // 512 + 1, :: coverage.shape[1] // 512 + 1]
    dark = sample[sample <= _FAINTEST_MARK * peak]
    # Compression lifts the background above the darkest pixel; a wide feather has no such plateau.
    counts, edges = np.histogram(dark, 50, (0, _FAINTEST_MARK * peak))
    background = edges[counts.argmax() + 1] if counts.argmax() else 0.0
    place = bounding_window(coverage > background).slices
    part = np.pad(coverage[place].astype(np.float32), 2, "edge")
    # A soft edge slopes, and noise has bumps: an opening removes the bumps alone.
    bumps = part - ndimage.grey_opening(part, 3)
    noise = bumps[ndimage.maximum_filter(part, 3) < 1.5 * _FAINTEST_MARK * peak].max(initial=0)
    marks, count = ndimage.label(part > background + noise, np.ones((3, 3)))
    is_strong = np.zeros(count + 1, bool)
    is_strong[marks[part > background + max(_FAINTEST_MARK * peak, 2 * noise)]] = True
    touched[place] = is_strong[marks[2:-2, 2:-2]]
    return touched


def _resize(marked: Array, shape: tuple[int, ...]) -> Array:
    """The pixels of another resolution that a marked pixel touches."""
    if marked.shape == shape[:2]:
        return marked
    warn(
        f"The mask was resized from {marked.shape[1]} x {marked.shape[0]} to the image's "
        f"{shape[1]} x {shape[0]} pixels."
    )
    picture = Image.fromarray(marked.astype(np.float32))
    return np.asarray(picture.resize((shape[1], shape[0]), Image.Resampling.BILINEAR)) > 0


def _widen(hole: Array, is_soft: bool, grow: int | str) -> Array:
    reach = unless_auto(check_int, grow, "grow", 0)
    if reach is None:
        reach = _SOFT_GROWTH if is_soft else 0
    if reach and hole.any():
        place = bounding_window(hole).grow(reach).inside(hole.shape).slices
        part = hole[place]
        hole[place] = (
            dilate(part, 1) if reach == 1 else ndimage.distance_transform_edt(~part) <= reach
        )
    return hole
