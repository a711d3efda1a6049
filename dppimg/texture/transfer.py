"""`transfer_style`."""

import numbers
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from .._core.images import ChannelAxis, bleed_colors, luminance
from .._core.typing import Array, Seed
from ..io._open import open_image
from .budget import check_synthesis
from .synthesizer import TextureSynthesizer

# Each pair runs from the least strength to the most. The content is blurred by the first, in
# pixels, and what remains is followed with the second as its weight.
_BLURS, _WEIGHTS = (24.0, 1.0), (0.15, 2.5)
# The peak bytes for each pixel of the style and of the content.
_GUIDE_BYTES, _TARGET_BYTES = 20, 56


def transfer_style(
    style: Any,
    content: Any,
    *,
    strength: float = 0.75,
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> Array:
    """Draw the light and dark of one picture with the texture of another.

    Parameters
    ----------
    style, content : array, PIL image or path
        The style needs light and dark places of its own, as large as those that it is to draw.
    strength : float from 0 to 1, default=0.75
        0 is the style's plain texture, and 1 the closest likeness.
    channel_axis, n_jobs, verbose, random_state
        As for `TextureSynthesizer`.

    Returns
    -------
    ndarray
        With the rows and columns of `content`, and the dtype and channels of `style`.

    References
    ----------
    Efros and Freeman (2001), "Image quilting for texture synthesis and transfer".

    Examples
    --------
    >>> from skimage.data import camera, gravel
    >>> from dppimg.texture import transfer_style
    >>> transfer_style(gravel()[:48, :48], camera()[::8, ::8], random_state=0).shape
    (64, 64)
    """
    if not (isinstance(strength, numbers.Real) and 0 <= float(strength) <= 1):
        raise ValueError(f"strength must be a number from 0 to 1, got {strength!r}.")
    pixels, form, alpha = open_image(style, channel_axis)
    subject, _, subject_alpha = open_image(content, channel_axis)
    check_synthesis("refined", [pixels], subject.shape[:2], (_GUIDE_BYTES, _TARGET_BYTES))
    blur, weight = (low * (high / low) ** strength for low, high in (_BLURS, _WEIGHTS))
    guide = target = None
    if strength:
        guide, tones = (
            gaussian_filter(luminance(bleed_colors(each) if has else each, has), blur)
            for each, has in ((pixels, alpha), (subject, subject_alpha))
        )
        guide = (guide - guide.min()) / (np.ptp(guide) or 1)
        target = _with_histogram(tones, guide)
    synthesizer = TextureSynthesizer(
        "refined",
        guide_weight=weight,
        alpha=alpha,
        channel_axis=-1,
        n_jobs=n_jobs,
        verbose=verbose,
        random_state=random_state,
    )
    return form.arrange(
        synthesizer.fit(pixels, guide=guide).synthesize(subject.shape[:2], guide=target)
    )


def _with_histogram(image: Array, reference: Array) -> Array:
    """Equal values stay equal, and take the middle of the ranks that they share."""
    _, which, counts = np.unique(image, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2) / image.size
    ordered = np.sort(reference, axis=None)
    return ordered[(ranks * reference.size).astype(int)][which].reshape(image.shape)
