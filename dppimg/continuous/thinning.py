"""Independent thinning, which turns a stationary DPP into an inhomogeneous one."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.checks import check_finite
from .._core.images import check_image
from .._core.random import as_generator
from .._core.typing import Array, Seed
from .windows import Window, check_locations, check_pattern, check_window


def thin(
    points: Any, retention: Any, *, window: Window | None = None, random_state: Seed = None
) -> Array:
    """Keep each point with a probability that depends on where it is.

    A thinned DPP is a DPP with the same pair correlation, and its intensity times `retention`.

    Parameters
    ----------
    points : array-like of shape (n, d)
    retention : float, callable or image of shape (H, W)
        A probability; a function from (n, d) points to n of them; or a grey image, on the float
        scale, that covers the window upright: its first row is at the largest y.
    window : Box or Ball, optional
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
    pixels, form = check_image(image)
    if form.n_channels != 1:
        raise ValueError("A retention image must be grey; convert it with skimage.color.rgb2gray.")
    values = pixels[::-1, :, 0].T / form.unit

    def look_up(points: Array) -> Array:
        cells = (check_pattern(points, window) - window.lower) / window.sides * values.shape
        return values[tuple(cells.astype(int).clip(0, np.subtract(values.shape, 1)).T)]

    return look_up
