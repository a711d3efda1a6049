"""Stored samples as grey or RGB, at their full depth and with straight alpha."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageCms

from .._core.images import warn
from .._core.threads import slices
from .._core.typing import Array

# From XYZ relative to the D50 white, which is the Lab of TIFF and Photoshop, to linear sRGB.
_WHITE = np.array([0.96422, 1.0, 0.82521])
_XYZ_TO_RGB = np.array(
    [
        [3.1338561, -1.6168667, -0.4906146],
        [-0.9787684, 1.9161415, 0.0334540],
        [0.0719453, -0.2289914, 1.4052427],
    ]
)


def full_scale(dtype: np.dtype) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def from_fractions(values: Array, dtype: np.dtype) -> Array:
    """Values in which 1 is white, in another dtype."""
    if dtype.kind == "f":
        return values.astype(dtype)
    return np.rint(values.clip(0, 1) * full_scale(dtype)).astype(dtype)


def stretch(pixels: Array, top: float | Array) -> Array:
    """Unsigned values that end at `top`, over the whole range of their dtype."""
    if pixels.dtype.kind != "u" or np.all(top == full_scale(pixels.dtype)):
        return pixels
    return from_fractions(pixels / top, pixels.dtype)


def unpremultiply(colors: Array, opacity: Array) -> Array:
    """Where the opacity is zero, the colour is left as it is."""
    white = full_scale(colors.dtype)
    fraction = opacity[..., None] / np.float32(white)
    straight = colors / np.where(fraction > 0, fraction, 1)
    return (
        straight.astype(colors.dtype)
        if white == 1
        else from_fractions(straight / white, colors.dtype)
    )


def premultiply(colors: Array, opacity: Array) -> Array:
    """What `unpremultiply` undoes."""
    fraction = opacity[..., None] / np.float32(full_scale(colors.dtype))
    product = colors * np.where(fraction > 0, fraction, 1)
    return (product if colors.dtype.kind == "f" else np.rint(product)).astype(colors.dtype)


def linear_to_srgb(linear: Array) -> Array:
    """The curve of IEC 61966-2-1, for values from 0 to 1."""
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def cmyk_to_rgb(path: Path, inks: Array, profile: bytes | None) -> Array:
    if profile and profile[16:20] == b"CMYK" and inks.dtype == np.uint8:
        warn(f"{path} is CMYK; it was converted to sRGB with its colour profile.")
        image = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
        source, target = io.BytesIO(profile), ImageCms.createProfile("sRGB")
        return np.array(ImageCms.profileToProfile(image, source, target, outputMode="RGB"))
    warn(f"{path} is CMYK; it was converted to RGB without a colour profile.")
    paper = 1 - inks / np.float32(full_scale(inks.dtype))
    return from_fractions(paper[..., :3] * paper[..., 3:], inks.dtype)


def lab_to_rgb(path: Path, samples: Array, *, signed: bool) -> Array:
    """From L, or L, a and b. Whole a and b are `signed`, or else offset by half their range."""
    warn(f"{path} is Lab; it was converted to sRGB.")
    dtype = np.dtype(f"u{samples.itemsize}") if samples.dtype.kind in "iu" else samples.dtype
    result = np.empty(samples.shape, dtype)
    for rows in slices(len(samples), 2**18 // samples.shape[1]):
        lab, part = np.zeros((*samples[rows].shape[:2], 3)), samples[rows].view(dtype)
        lab[..., : part.shape[2]] = part
        if dtype.kind == "u":
            steps = 2.0 ** (8 * dtype.itemsize)
            chroma = lab[..., 1 : part.shape[2]]
            chroma[:] = ((chroma + signed * steps / 2) % steps - steps / 2) * (256 / steps)
            lab[..., 0] *= 100 / (steps - 1)
        roots = (lab[..., :1] + 16) / 116 + lab[..., [1, 0, 2]] * [1 / 500, 0, -1 / 200]
        xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841)) * _WHITE
        rgb = linear_to_srgb((xyz @ _XYZ_TO_RGB.T).clip(0, 1))
        result[rows] = from_fractions(rgb[..., : part.shape[2]], dtype)
    return result


def ycbcr_to_rgb(samples: Array, luma: Array, reference: Array | None) -> Array:
    """Section 21 of TIFF 6.0. `reference` holds the codes of black and white, for each channel."""
    top = full_scale(samples.dtype)
    middle = (top + 1) / 2
    black, white = np.reshape(
        [0, top, *[middle, top] * 2] if reference is None else reference, (3, 2)
    ).T
    gains = np.array([1, (middle - 1) / top, (middle - 1) / top]) / (white - black)
    y, blue, red = np.moveaxis(
        (samples - black.astype(np.float32)) * gains.astype(np.float32), -1, 0
    )
    red, blue = y + red * float(2 - 2 * luma[0]), y + blue * float(2 - 2 * luma[2])
    green = (y - float(luma[0]) * red - float(luma[2]) * blue) / float(luma[1])
    return from_fractions(np.dstack([red, green, blue]), samples.dtype)
