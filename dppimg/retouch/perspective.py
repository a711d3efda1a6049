"""`rectify`."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._core.checks import check_finite, check_pair
from .._core.images import ChannelAxis, bleed_colors
from .._core.memory import check_memory
from .._core.typing import Array
from ..io._open import open_image


def rectify(
    image: Any,
    corners: Any,
    shape: tuple[int, int] | int | None = None,
    *,
    interpolate: bool = True,
    alpha: bool | str = "auto",
    channel_axis: ChannelAxis = "auto",
) -> Array:
    """Show a rectangle that was seen in perspective as if from straight ahead.

    Parameters
    ----------
    image : array, PIL image or path
    corners : array of shape (4, 2)
        The (row, column) of each corner, within the image. The first becomes the top left pixel,
        and the others may come in any order.
    shape : (rows, columns), or an int for a square, optional
        By default, the mean lengths of the opposite sides.
    interpolate : bool, default=True
        `False` takes the nearest pixel, as labels need.
    alpha, channel_axis
        As for `inpaint`.

    Examples
    --------
    >>> image = np.arange(30).reshape(5, 6)
    >>> rectify(image, [(1, 1), (1, 3), (2, 3), (2, 1)]).tolist()
    [[7, 8, 9], [13, 14, 15]]
    """
    from skimage.transform import estimate_transform

    pixels, form, alpha = open_image(image, channel_axis, alpha)
    corners = _clockwise(corners, pixels.shape)
    top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, 0), axis=1)
    natural = (left + right) / 2, (top + bottom) / 2
    height, width = (round(n) + 1 for n in natural) if shape is None else check_pair(shape, "shape")
    check_memory(80.0 * height * width, f"A picture of {height:,} x {width:,}", "ask for less")
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)
    grid = np.stack(np.meshgrid(np.linspace(0, 1, height), np.linspace(0, 1, width), indexing="ij"))
    places = estimate_transform("projective", square, corners)(grid.reshape(2, -1).T).T
    # Detail too fine for the new grid would turn into moire.
    blur = max(min(natural[0] / height, natural[1] / width) - 1, 0) / 2
    result = np.empty((height, width, form.n_channels), form.dtype)
    for c, plane in enumerate(np.moveaxis(bleed_colors(pixels) if alpha else pixels, -1, 0)):
        if interpolate:
            smooth = ndimage.gaussian_filter(plane.astype(float), blur)
            values = ndimage.map_coordinates(smooth, places, mode="reflect")
            values = form.cast(values.clip(plane.min(), plane.max()))
        else:
            y, x = (
                np.rint(p).astype(int).clip(0, n - 1)
                for p, n in zip(places, plane.shape, strict=True)
            )
            values = plane[y, x]
        result[..., c] = values.reshape(height, width)
    return form.arrange(result)


def _clockwise(corners: Any, shape: tuple[int, ...]) -> Array:
    points = check_finite(corners, "corners")
    if points.shape != (4, 2):
        raise ValueError(f"corners must be four (row, column) pairs; got shape {points.shape}.")
    if (outside := (points < -1) | (points > shape[:2])).any():
        row, column = points[outside.any(axis=1)][0]
        raise ValueError(
            f"The corner at row {row:g}, column {column:g} is outside the image, which has "
            f"{shape[0]} rows and {shape[1]} columns; check the order of the two numbers."
        )
    angles = np.arctan2(*(points - points.mean(axis=0)).T)
    points = points[((angles - angles[0]) % (2 * np.pi)).argsort()]
    sides = np.roll(points, -1, 0) - points
    turns = sides[:, 1] * np.roll(sides[:, 0], -1) - sides[:, 0] * np.roll(sides[:, 1], -1)
    if turns.min() <= 1e-9 * turns.max():
        raise ValueError(
            "The corners do not form a convex shape; give the four corners of a rectangle."
        )
    return points
