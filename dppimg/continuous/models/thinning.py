"""Independent thinning, which turns a stationary DPP into an inhomogeneous one."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.checks import check_finite
from ..._core.images import check_image, white_level
from ..._core.random import as_generator
from ..._core.threads import slices
from ..._core.typing import Array, Seed
from ..windows.checks import check_inside, check_locations, check_window
from ..windows.shapes import Window


def thin(
    points: Any, retention: Any, *, window: Window | None = None, random_state: Seed = None
) -> Array:
    """Keep each point with a probability that depends on where it is.

    A thinned DPP is a DPP with the same pair correlation, and its intensity times `retention`.

    Parameters
    ----------
    points : array-like of shape (n, d)
    retention : float, callable or image of shape (H, W)
        A probability; a function from (n, d) points to n of them; or a grey image, white being
        1, that covers the window upright: its first row is at the largest y. Integers that are
        all 0 or 1 are a mask.
    window : Box, Ball, Polygon or MaskWindow, optional
        What an image covers; the unit square by default.
    random_state : None, int, Generator or RandomState, default=None

    Examples
    --------
    >>> thin([[0.2, 0.9], [0.2, 0.1]], [[1.0], [0.0]]).tolist()
    [[0.2, 0.9]]
    """
    array = check_locations(points, None if window is None else check_window(window, None).dim)
    probabilities = as_retention(retention, window)(array)
    return array[as_generator(random_state).random(len(array)) < probabilities]


def as_retention(retention: Any, window: Window | None) -> Callable[[Array], Array]:
    """Any form of retention, as a function whose values are checked."""
    function = retention
    if isinstance(retention, numbers.Real):
        function = lambda points: np.full(len(points), retention)  # noqa: E731
    elif not callable(retention):
        function = _from_image(retention, check_window(window, 2))

    def checked(points: Array) -> Array:
        values = check_finite(function(points), "retention")
        if values.size != len(points) or not ((values >= 0) & (values <= 1)).all():
            raise ValueError(
                "retention must give one probability in [0, 1] for each point; divide an "
                "intensity by its maximum."
            )
        return values.ravel()

    return checked


def _from_image(image: Any, window: Window) -> Callable[[Array], Array]:
    pixels = check_image(image)[0]
    # Fractions above 1 are an intensity that was not normalised, and `as_retention` refuses them.
    is_levels = pixels.max() > 1 and not (pixels.dtype.kind == "f" and (pixels % 1).any())
    return PixelLookup(pixels, white_level(pixels) if is_levels else 1.0, window)


class PixelLookup:
    """The value of a grey image that covers a window's frame upright, over `unit`."""

    def __init__(self, pixels: Array, unit: float, window: Window) -> None:
        if pixels.shape[2] != 1:
            raise ValueError("The image must be grey; convert it with skimage.color.rgb2gray.")
        self._values, self._window = pixels[::-1, :, 0].T / unit, check_window(window, 2)
        self._frame = self._window.frame

    def __call__(self, points: Array) -> Array:
        frame, shape = self._frame, self._values.shape
        cells = (check_inside(points, frame) - frame.lower) / frame.sides * shape
        return self._values[tuple(cells.astype(int).clip(0, np.subtract(shape, 1)).T)]

    def largest_inside(self) -> float:
        """The largest value on the pixels that the window touches."""
        pixel = self._frame.sides / self._values.shape
        order = np.argsort(-self._values, axis=None)
        for part in slices(len(order), 2**14):
            cells = np.column_stack(np.unravel_index(order[part], self._values.shape))
            centers = self._frame.lower + (cells + 0.5) * pixel
            if (near := self._window.contains(centers, 0.499 * float(np.hypot(*pixel)))).any():
                return float(self._values.flat[order[part][near.argmax()]])
        return 0.0
