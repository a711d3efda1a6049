"""`even_light`."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import gaussian_filter1d
from scipy.special import entr

from .._core.images import ChannelAxis, luminance, warn, white_level
from .._core.masks import finite_pixels, read_usable
from .._core.threads import slices
from .._core.typing import Array
from ..io._open import open_image, open_images

_DEGREE = 3  # a cubic follows a lamp or a vignette, and cannot follow the texture
# A second fit of this degree shows how much a polynomial gains from the texture alone.
_FINER_DEGREE = 6
# The cubic must gain this many times as much a term, or the picture is left alone. Less removes
# fainter light, and some of the texture's own tones.
_BEYOND_CHANCE = 3
# The light is fitted to the means of this many blocks each way.
_N_BLOCKS = 24
# Blocks are raised to this share of the mean, since darker ones would dominate the logarithms.
_DARKEST = 0.02
_RIDGE = 1e-4  # keeps the light level where a mask leaves nothing to fit it to
# Whether evening helps is judged on the tones of a sample with this many pixels a side.
_JUDGED_SIDE = 200
# Burnt-out pixels count as highlights if they are under this share, and otherwise as a white
# ground.
_MOST_BURNT = 0.25
# The width of a bin in the histogram of log tones, and an offset, as a share of the mean, that
# keeps the darkest tones from dominating it.
_BIN, _FLOOR = 0.015, 0.2
# Evening is judged harmful if it raises the entropy of that histogram by more than this.
_SPREADING = 0.05
# Evening warns if it burns out more than this share of the pixels.
_CLIPPED = 0.01


def even_light(
    image: Any, mask: Any = None, *, alpha: bool | str = "auto", channel_axis: ChannelAxis = "auto"
) -> Array:
    """Divide a picture by its slow changes of brightness, keeping its mean and its hues.

    Parameters
    ----------
    image : array, PIL image or path
    mask : array, PIL image or path, optional
        True or painted on the pixels by which to judge the light. All the pixels are corrected.
    alpha, channel_axis
        As for `inpaint`.

    Examples
    --------
    >>> lit = np.linspace(0.3, 0.6, 50) * np.ones((40, 1))
    >>> bool(np.ptp(even_light(lit)) < 0.01)
    True
    """
    pixels, form, alpha = open_image(image, channel_axis, alpha, finite=False)
    usable = None if mask is None else read_usable(open_images(mask)[0], pixels.shape)
    n_colors = (
        3 if form.n_channels in (3, 4) else 1 if form.n_channels == 2 else form.n_channels - alpha
    )
    coefficients, result = fit_light(pixels, usable, alpha), pixels.copy()
    down, across = (_axis(np.arange(n), n) for n in pixels.shape[:2])
    # A float picture that lay under white stays there; high-dynamic-range values are left free.
    white, n_burnt = white_level(pixels), 0
    white = white if np.fmax.reduce(pixels, axis=None) <= white else np.inf
    for rows in slices(len(pixels), 2**18 // pixels.shape[1]):
        light = np.exp(legendre.leggrid2d(down[rows], across, coefficients))
        colors = pixels[rows, :, :n_colors] / light[..., None]
        n_burnt += int((colors > 1.02 * white).any(axis=2).sum())
        result[rows, :, :n_colors] = form.cast(np.minimum(colors, white))
    if (share := n_burnt / (pixels.shape[0] * pixels.shape[1])) > _CLIPPED:
        warn(f"Evening the light burnt out {share:.0%} of the pixels; darken the image first.")
    return form.arrange(result)


def fit_light(pixels: Array, usable: Array | None, alpha: bool) -> Array:
    """The Legendre coefficients of the logarithm of the light, over its mean."""
    known = finite_pixels(pixels) if usable is None else finite_pixels(pixels) & usable
    known = known & (pixels[..., -1] > 0) if alpha else known
    if not known.any():
        raise ValueError(
            "No pixel is left to judge the light by; the mask is True on those to use."
        )
    tones = np.where(known, luminance(pixels, alpha), 0)
    if tones.min() < -_DARKEST * tones.max():
        raise ValueError(
            "The light cannot be evened in an image that is partly negative; add a constant first."
        )
    starts = [np.unique(np.arange(_N_BLOCKS) * n // _N_BLOCKS) for n in known.shape]
    y, x = np.ogrid[: known.shape[0], : known.shape[1]]
    counts, *sums = (
        np.add.reduceat(np.add.reduceat(each, starts[0], 0, dtype=float), starts[1], 1).ravel()
        for each in (known, tones, known * y, known * x)
    )
    weights, (means, y, x) = (
        counts[counts > 0] / counts.sum(),
        np.array(sums)[:, counts > 0] / counts[counts > 0],
    )
    coefficients = np.zeros((_DEGREE + 1,) * 2)
    if (mean := weights @ means) > 0:
        degrees = np.add.outer(*(np.arange(_FINER_DEGREE + 1),) * 2).ravel()
        places = _axis(y, known.shape[0]), _axis(x, known.shape[1])
        design = legendre.legvander2d(*places, [_FINER_DEGREE] * 2)
        logs = np.log(np.maximum(means / mean, _DARKEST))

        def fit(degree: int) -> tuple[Array, float]:
            """The coefficients, and the energy that they leave."""
            terms = design * (degrees <= degree)
            normal = (
                (terms.T * weights) @ terms
                + _RIDGE * np.diag(degrees > 0)
                + np.diag(degrees > degree)
            )
            found = np.linalg.solve(normal, (terms.T * weights) @ logs)
            return found, float(weights @ (logs - terms @ found) ** 2)

        (_, flat), (fitted, cubic), (_, finer) = map(fit, (0, _DEGREE, _FINER_DEGREE))
        # In an evenly lit texture, the cubic terms explain no more than those of higher degree do.
        n_terms, n_finer = (np.count_nonzero(degrees <= d) - 1 for d in (_DEGREE, _FINER_DEGREE))
        chance = _BEYOND_CHANCE * (cubic - finer) / (n_finer - n_terms) * n_terms
        fitted *= 1 - min(chance / max(flat - cubic, 1e-300), 1) ** 2
        fitted[0] += np.log(weights @ (means / np.exp(design @ fitted)) / mean)
        coefficients = fitted.reshape(_FINER_DEGREE + 1, -1)[: _DEGREE + 1, : _DEGREE + 1]
    return 0 * coefficients if _is_content(coefficients, tones, known) else coefficients


def _is_content(coefficients: Array, tones: Array, known: Array) -> bool:
    """Whether a trend is only that of the things shown, such as dots that gather on a ground.

    Light spreads each tone out, so taking it away gathers the histogram. Taking away what is not
    light spreads the tone of the ground, and the histogram's entropy rises.
    """
    step = int(np.count_nonzero(known) ** 0.5 / _JUDGED_SIDE) + 1
    y, x = (step * each for each in np.nonzero(known[::step, ::step]))
    values = tones[y, x].astype(float)
    if not values.any():
        return False
    is_burnt = values == values.max()
    kept = ~is_burnt if is_burnt.mean() < _MOST_BURNT else np.s_[:]
    logs = np.log(values[kept].clip(0) / values.mean() + _FLOOR)
    light = np.exp(legendre.legval2d(_axis(y, len(known)), _axis(x, known.shape[1]), coefficients))
    evened = np.log(values[kept].clip(0) / light[kept] / values.mean() + _FLOOR)
    return _entropy(evened) > _entropy(logs) + _SPREADING


def _entropy(logs: Array) -> float:
    """That of a histogram, blurred so that where its bins begin does not matter."""
    counts = np.bincount(((logs - logs.min()) * 4 / _BIN).astype(int) + 16, minlength=1)
    shares = gaussian_filter1d(np.pad(counts / len(logs), (0, 16)), 4)
    return float(entr(shares).sum())


def light_trend(pixels: Array, usable: Array | None, alpha: bool) -> float:
    """The deviation of the light over the picture, as a share of its mean."""
    axis = np.linspace(-1, 1, _N_BLOCKS)
    return float(legendre.leggrid2d(axis, axis, fit_light(pixels, usable, alpha)).std())


def _axis(places: Array, length: int) -> Array:
    return (2 * places + 1) / length - 1
