"""Images as people pass them, and the float scale on which distances are measured."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from . import checks
from .checks import is_int
from .typing import Array

ChannelAxis = int | str | None

_BRIGHT = 32  # five stops over white: in a scene, only lights are brighter
_FEW_COLORS, _FEW_GREYS = 256, 32
_REUSE = 6  # pixels a colour: a palette's colours come back often, and a small photograph's do not
_FLAT = 0.7  # the share of the pixels of flat artwork that equal their neighbours
_PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")


class ImageWarning(UserWarning):
    """Something in an image was converted or left out; the message says what.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from dppimg import io
    >>> with warnings.catch_warnings(action="ignore", category=io.ImageWarning):
    ...     io.write_image("shallow.jpg", np.zeros((4, 6), np.uint16))  # JPEG has 8 bits
    """


def warn(message: str) -> None:
    checks.warn(message, ImageWarning)


@dataclass(frozen=True)
class ImageFormat:
    """How a user's images are stored, so that results can be stored the same way."""

    dtype: np.dtype[Any]
    n_channels: int
    #: None for (H, W) images.
    channel_axis: int | None
    #: The stored value that is 1 on the float scale.
    unit: float

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        """That of what `arrange` returns."""
        return self.dtype

    def to_float(self, pixels: Array) -> Array:
        return np.divide(pixels, self.unit, dtype=np.float32)

    def cast(self, values: Array) -> Array:
        """Round values, in stored units, to the stored type."""
        if self.dtype.kind == "b":
            return values > 0.5
        if self.dtype.kind == "f":
            return values.astype(self.dtype, copy=False)
        limits = np.iinfo(self.dtype)
        top = limits.max if self.dtype.itemsize < 4 else np.nextafter(float(limits.max), 0)
        values = values if self.dtype.itemsize < 4 else values.astype(float)
        return np.rint(values).clip(limits.min, top).astype(self.dtype)

    def arrange(self, pixels: Any) -> Any:
        """Put the channels, which are last in `pixels`, where the user had them."""
        if self.channel_axis is None:
            return pixels[..., 0]
        return np.moveaxis(pixels, -1, self.channel_axis - 3)


def from_pil(image: Image.Image) -> Array:
    """The pixels of a PIL image as grey or RGB, with alpha if it has any transparency."""
    if image.format in ("EPS", "WMF") and getattr(image, "tile", None):
        raise ValueError(
            f"Drawing an {image.format} file takes an outside program; export it as PNG or TIFF."
        )
    if image.mode not in _PLAIN_MODES or (
        "transparency" in image.info and image.mode in ("1", "L", "RGB")
    ):
        base = "L" if image.mode in ("1", "L", "La") else "RGB"
        image = image.convert(base + "A" if image.has_transparency_data else base)
    pixels = np.array(image)
    return pixels.view(np.uint8) != 0 if pixels.dtype == bool else pixels


def as_array(image: Any, name: str = "The image") -> Array:
    """An array of real numbers in native byte order. It may be the caller's: do not write to it."""
    if isinstance(image, str | os.PathLike):
        raise ValueError(f"{name} is a path; read it first with dppimg.io.read_image.")
    array = from_pil(image) if isinstance(image, Image.Image) else np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers or booleans, got dtype {array.dtype}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty, with shape {array.shape}.")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def check_image(
    image: Any, channel_axis: ChannelAxis = "auto", *, finite: bool = True
) -> tuple[Array, ImageFormat]:
    """One image, as an (H, W, C) view in its own dtype, and its format."""
    if not (channel_axis in ("auto", None) or (is_int(channel_axis) and -3 <= channel_axis <= 3)):  # type: ignore[operator]
        raise ValueError(f"channel_axis must be 'auto', None or an axis, got {channel_axis!r}.")
    array = as_array(image)
    if array.ndim == 2:
        pixels, axis = array[..., None], None
    elif array.ndim == 3 and channel_axis is not None:
        axis = 2 if isinstance(channel_axis, str) else min(channel_axis, 2) % 3
        pixels = np.moveaxis(array, axis, -1)
    else:
        shapes = (
            "(H, W), as channel_axis is None" if channel_axis is None else "(H, W) or (H, W, C)"
        )
        raise ValueError(f"An image must have shape {shapes}; got {array.shape}.")
    if finite:
        check_pixels_finite(pixels)
    return pixels, ImageFormat(array.dtype, pixels.shape[2], axis, _unit(array))


def check_pixels_finite(pixels: Array) -> None:
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise ValueError("The image contains NaN or infinity; fill those pixels first.")


def check_images(
    images: Any, channel_axis: ChannelAxis = "auto", *, finite: bool = True
) -> tuple[list[Array], ImageFormat]:
    """One image, a list or a stack, as a list of (H, W, C) views and their common format."""
    listed = isinstance(images, list | tuple) and (not images or _is_image(images[0]))
    if not listed and not (isinstance(images, np.ndarray) and images.dtype == object):
        images, channel_axis = _unstack(as_array(images), channel_axis)
    if not len(images):
        raise ValueError("The list of images is empty; pass at least one.")
    pixels, formats = zip(
        *(check_image(i, channel_axis, finite=finite) for i in images), strict=True
    )
    if len(kinds := {f"{f.n_channels} x {f.dtype}" for f in formats}) > 1:
        raise ValueError(
            f"The images differ in channels or dtype ({', '.join(sorted(kinds))}); convert them "
            "to one kind."
        )
    return list(pixels), max(formats, key=lambda f: f.unit)


def _is_image(item: Any) -> bool:
    """Whether the first item of a list is an image, and not the first row of one."""
    return isinstance(item, Image.Image | str | os.PathLike) or np.ndim(item) >= 2


def _unstack(array: Array, channel_axis: ChannelAxis) -> tuple[list[Array], ChannelAxis]:
    if array.ndim == 4:
        return list(array), 0 if channel_axis == 1 else channel_axis
    if array.ndim == 3 and channel_axis == "auto" and array.shape[2] > 4:
        if 4 * array.shape[2] <= min(array.shape[:2]):
            raise ValueError(
                f"Shape {array.shape} may be one image or a stack; pass channel_axis=-1 for "
                f"{array.shape[2]} channels, or channel_axis=None for {len(array)} grey images."
            )
        return list(array), None
    return list(array) if array.ndim == 3 and channel_axis is None else [array], channel_axis


def _unit(array: Array) -> float:
    """As in scikit-image, except that wide integers holding 8 or 16-bit values count as such."""
    if array.dtype.kind in "bf":
        return 1.0
    largest = np.iinfo(array.dtype).max
    if array.dtype.itemsize <= 2:
        return float(largest)
    extent = max(int(array.max()), -int(array.min()))
    return float(next((unit for unit in (255, 65535) if extent <= unit), largest))


def white_level(image: Array) -> float:
    """The value that displays as white. For floats that is 1, unless they look like 8 or 16 bits.

    The bulk of the values decides, so that a few highlights cannot turn the rest black.
    """
    if image.dtype.kind != "f":
        return _unit(image)
    largest = float(image.max(initial=0, where=np.isfinite(image)))
    if largest <= 2:
        return 1.0
    sample = np.atleast_3d(image)[:: image.size // 10**6 + 1]
    sample = sample[..., :-1] if sample.shape[-1] in (2, 4) else sample
    lit = sample[np.isfinite(sample) & (sample > 0)]
    typical = float(np.median(lit)) if lit.size else largest
    is_whole = bool((lit % 1 == 0).all())
    if typical > 2 and largest <= 510 and (is_whole or largest > _BRIGHT):
        return 255.0
    if typical > (2 if is_whole else _BRIGHT):
        return max(65535.0, largest)
    return 1.0


def has_alpha(pixels: Array, alpha: bool | str = "auto") -> bool:
    """Whether the last channel is opacity. With "auto" it is, when there are 2 or 4."""
    if alpha not in ("auto", True, False):
        raise ValueError(f"alpha must be 'auto', True or False, got {alpha!r}.")
    return pixels.shape[2] in (2, 4) if alpha == "auto" else bool(alpha)


def luminance(pixels: Array, alpha: bool) -> Array:
    """Of (H, W, C) pixels, in their own units: ITU-R BT.709 for colour, and else the mean."""
    count = {2: 1, 4: 3}.get(pixels.shape[2], max(pixels.shape[2] - alpha, 1))
    weights = (0.2126, 0.7152, 0.0722) if count == 3 else (1 / count,) * count
    precision = np.result_type(pixels.dtype, np.float32).type
    return np.asarray(sum(pixels[..., c] * precision(weight) for c, weight in enumerate(weights)))


def some_pixels(pixels: Array, known: Array) -> Array:
    """A few thousand of the known pixels of an (H, W, C) image, as rows."""
    return pixels[some_places(known)]


def some_places(known: Array) -> tuple[Array, Array]:
    """The rows and columns of a few thousand of the known pixels."""
    step = int((np.count_nonzero(known) / 2**17) ** 0.5) | 1  # spares a large image's memory
    sparse = known[::step, ::step] if known[::step, ::step].any() else known
    places = np.flatnonzero(sparse)
    y, x = np.divmod(places[:: len(places) // 8000 | 1], sparse.shape[1])
    return (y, x) if sparse is known else (step * y, step * x)


def is_drawn(pixels: Array, known: Array) -> bool:
    """Whether the known pixels of an (H, W, C) image are flat artwork or labels, not a photograph.

    Such an image has few colours, or flat areas with abrupt borders. One colour counts as neither.
    """
    y, x = some_places(known)
    sample = pixels[y, x]
    ordered = sample[np.lexsort(sample.T)]  # many times quicker than np.unique on rows
    count = np.count_nonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + (len(sample) > 0)
    if count <= 2:
        return bool(count == 2)
    rows, columns = np.minimum(y + 1, len(known) - 1), np.minimum(x + 1, known.shape[1] - 1)
    steps = np.abs(sample.astype(float) - pixels[rows, columns])[known[rows, columns]].max(axis=1)
    values = np.unique(sample).astype(float)
    level = 1 if pixels.dtype.kind in "iu" else white_level(pixels[y, x][None]) / 255
    is_flat = np.count_nonzero(steps) < (1 - _FLAT) * len(steps)
    if is_flat and np.count_nonzero(steps > 2 * level) > np.count_nonzero(steps) / 2:
        return True
    if count > min(_FEW_COLORS, len(sample) / _REUSE):
        return False
    if not (sample == sample[:, :1]).all():
        return True
    # Any grey photograph has few values, but they follow each other, and are seldom flat.
    return bool(count <= _FEW_GREYS and (is_flat or np.ptp(values) > 2 * level * count))


def fill_from_nearest(pixels: Array, known: Array) -> Array:
    """A copy in which each pixel outside `known` takes the value of the nearest one inside."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return pixels[tuple(nearest)]


def bleed_colors(pixels: Array, known: Array | None = None) -> Array:
    """Replace the colour under fully transparent pixels with the nearest visible one.

    Averaging then cannot bring hidden colours to light. The last channel is alpha.
    """
    visible = pixels[..., -1] != 0 if known is None else (pixels[..., -1] != 0) & known
    if visible.all() or not visible.any():
        return pixels
    result = fill_from_nearest(pixels, visible)
    result[..., -1] = pixels[..., -1]
    return result
