"""How well a few patches stand for an image: the errors of Launay's thesis, chapter 4.

In each function `patches` is like `DPPPatchSubsampler.patches_`, and distances are on the float
scale.
"""

from typing import Any

import numpy as np

from .._core.checks import check_finite
from .._core.images import ChannelAxis, as_array, check_image, check_images, white_level
from .._core.memory import check_memory
from .._core.typing import Array
from .extraction import PatchSet
from .nearest import nearest_atoms
from .ranges import unit_ratio


def mean_error(images: Any, patches: Any, *, channel_axis: ChannelAxis = "auto") -> float:
    """E1 (4.6): the mean squared distance from a patch of `images` to the nearest of `patches`.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.patches import mean_error
    >>> image = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0]])
    >>> black = np.zeros((1, 2, 2))  # equal to the first patch, and 2 from the second
    >>> round(mean_error(image, black), 3)
    1.0
    """
    return float(nearest_atoms(*_prepare(images, patches, channel_axis))[1].mean(dtype=float))


def max_error(images: Any, patches: Any, *, channel_axis: ChannelAxis = "auto") -> float:
    """E2 (4.7): the largest squared distance from a patch of `images` to the nearest one.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.patches import max_error
    >>> image = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0]])
    >>> black = np.zeros((1, 2, 2))  # equal to the first patch, and 2 from the second
    >>> round(max_error(image, black), 3)
    2.0
    """
    return float(nearest_atoms(*_prepare(images, patches, channel_axis))[1].max())


def wasserstein_error(
    images: Any, patches: Any, weights: Any = None, *, channel_axis: ChannelAxis = "auto"
) -> float:
    """E3 (4.30): the squared Wasserstein distance from the patches of `images` to `patches`.

    With no `weights`, `patches` get the optimal ones, for which E3 equals E1. Given weights go
    to `ot.emd2`, which is exact and takes minutes beyond 100,000 patches.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.patches import wasserstein_error
    >>> image = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0]])
    >>> black = np.zeros((1, 2, 2))  # equal to the first patch, and 2 from the second
    >>> round(wasserstein_error(image, black), 3)
    1.0
    """
    import ot

    if weights is None:
        return mean_error(images, patches, channel_axis=channel_axis)
    everything, atoms = _prepare(images, patches, channel_axis)
    weights = check_finite(weights, "weights")
    if weights.shape != (len(atoms),) or weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(f"weights must be {len(atoms)} non-negative numbers that sum to 1.")
    check_memory(60.0 * len(everything) * len(atoms), "Exact transport", "use a crop of the image")
    costs = np.concatenate(
        [
            ot.dist(everything[rows].astype(float), atoms.astype(float))
            for rows in everything.chunks()
        ]
    )
    return float(ot.emd2(ot.unif(len(costs)), weights / weights.sum(), costs, numItermax=2**31 - 1))


def psnr(image: Any, reconstruction: Any) -> float:
    """The peak signal-to-noise ratio (4.15), in decibels; infinite for equal images.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.patches import psnr
    >>> image = np.eye(8)
    >>> round(psnr(image, image + 0.1), 1)
    20.0
    """
    first, second = as_array(image), as_array(reconstruction)
    if first.shape != second.shape:
        raise ValueError(f"The images must have one shape, got {first.shape} and {second.shape}.")
    peaks = white_level(first), white_level(first if first.dtype == second.dtype else second)
    gaps = (
        check_finite(first, "image") / peaks[0] - check_finite(second, "reconstruction") / peaks[1]
    )
    error = np.mean(gaps**2)
    return float(-10 * np.log10(error)) if error else np.inf


def _prepare(images: Any, patches: Any, channel_axis: ChannelAxis) -> tuple[PatchSet, Array]:
    pixels, form = check_images(images, channel_axis)
    stack = as_array(patches, "patches")
    if stack.ndim == 4 and form.channel_axis is not None:
        stack = np.moveaxis(stack, form.channel_axis + 1, -1)
    size = stack.shape[1] if stack.ndim > 2 else 0
    if (
        stack.shape[2:] not in ((size, form.n_channels), (size,) * (form.n_channels == 1))
        or not size
    ):
        raise ValueError(
            f"patches must be a stack of square patches with the images' {form.n_channels} "
            f"channel(s); got shape {np.shape(patches)}."
        )
    stack = check_image(stack.reshape(-1, size, form.n_channels))[0]
    atoms = form.to_float(stack).reshape(-1, size**2 * form.n_channels) * unit_ratio(pixels, stack)
    return PatchSet([form.to_float(image) for image in pixels], size), atoms
