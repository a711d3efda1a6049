"""Pictures, with the `plot` extra. Each draws on `ax`, or on a new figure, and returns it."""

from typing import Any

import numpy as np

from . import continuous, io
from ._core.checks import import_extra
from .continuous.estimation.summaries import sound_reach
from .continuous.windows.checks import check_locations, check_patterns, check_window
from .continuous.windows.shapes import Window
from .patches import pictures
from .pixel import DPixP

__all__ = ["envelope", "pair_correlation", "patches", "points", "spectrum", "synthesis"]


def _axes(ax: Any) -> Any:
    return import_extra("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax


def points(pattern: Any, *, window: Window | None = None, ax: Any = None, **style: Any) -> Any:
    """A point pattern: (n, 1) or (n, 2) coordinates in their `window`, or a boolean mask.

    `style` goes to `Axes.scatter`.

    Examples
    --------
    >>> from dppimg import plot
    >>> from dppimg.continuous import GaussianDPP
    >>> ax = plot.points(GaussianDPP(100, 0.05).sample(random_state=0))
    """
    ax, array = _axes(ax), np.asarray(pattern)
    window = None if window is None else check_window(window, None)
    if array.dtype == bool and array.ndim == 2:
        coordinates = np.argwhere(array)[:, ::-1]
        ax.set(xlim=(-0.5, array.shape[1] - 0.5), ylim=(len(array) - 0.5, -0.5), aspect="equal")
    elif (coordinates := check_locations(pattern, getattr(window, "dim", None))).shape[1] > 2:
        raise ValueError("Only points on a line or in the plane can be drawn; pick two columns.")
    elif coordinates.shape[1] == 1:
        coordinates = np.column_stack([coordinates, np.zeros(len(coordinates))])
        ax.set(yticks=[], xlim=window and (window.lower[0], window.upper[0]))
    else:
        ax.set_aspect("equal")
        if window is not None:
            ax.set(xlim=(window.lower[0], window.upper[0]), ylim=(window.lower[1], window.upper[1]))
        if isinstance(window, continuous.Ball):
            circle = import_extra("matplotlib.patches", "plot").Circle
            ax.add_patch(circle(window.center, window.radius, fill=False, color="grey"))
        elif isinstance(window, continuous.Polygon | continuous.MaskWindow):
            lines = import_extra("matplotlib.collections", "plot").LineCollection
            ax.add_collection(lines(window.edges, color="grey", linewidth=0.8))
    color = {} if "c" in style else {"color": "black"}
    ax.scatter(*coordinates.T, **{"s": 12, "linewidths": 0, **color, **style})
    return ax


def spectrum(process: DPixP | Any, *, radius: int | None = None, ax: Any = None) -> Any:
    """The spectrum of a `DPixP` (or the array itself), centred, up to frequency `radius`.

    Examples
    --------
    >>> from dppimg import DPixP, plot
    >>> ax = plot.spectrum(DPixP.disk((32, 32), 45))
    """
    values = (process if isinstance(process, DPixP) else DPixP(process)).spectrum
    ax = _show_centered(values, radius, _axes(ax))
    ax.set(xlabel="horizontal frequency", ylabel="vertical frequency")
    return ax


def pair_correlation(
    source: Any, r: Any = None, *, window: Window | None = None, ax: Any = None, **style: Any
) -> Any:
    """The pair correlation of a continuous model, of patterns in their `window`, or of a `DPixP`.

    `r` gives the distances; for a `DPixP`, which is drawn as a map, the largest offset.
    `style` goes to `Axes.plot`.

    Examples
    --------
    >>> from dppimg import plot
    >>> from dppimg.continuous import GaussianDPP
    >>> ax = plot.pair_correlation(GaussianDPP(100, 0.05))
    """
    ax = _axes(ax)
    if isinstance(source, DPixP):
        ax = _show_centered(source.pair_correlation(), r, ax)
        ax.set(xlabel="horizontal offset", ylabel="vertical offset")
        return ax
    if hasattr(source, "pair_correlation"):
        reach = source.alpha if hasattr(source, "alpha") else np.sqrt(2 * source.beta)
        r = np.linspace(0, 4 * reach, 200) if r is None else r
        values = source.pair_correlation(r)
    else:
        patterns, window = check_patterns(source, window)
        if r is None:
            r = np.linspace(0, sound_reach(patterns, window, window.sides.min() / 4, "auto"), 100)
        values = continuous.pair_correlation(patterns, r, window=window)
    ax.plot(r, values, **style)
    ax.axhline(1, color="lightgrey", linewidth=1, zorder=0)
    ax.set(xlabel="distance", ylabel="pair correlation")
    return ax


def envelope(result: continuous.Envelope, *, ax: Any = None) -> Any:
    """What `continuous.envelope` found: the band, the pattern's curve, and where that leaves it.

    Examples
    --------
    >>> from dppimg import plot
    >>> from dppimg.continuous import GaussianDPP, envelope
    >>> model = GaussianDPP(30, 0.08)
    >>> ax = plot.envelope(envelope(model, model.sample(random_state=0), n_simulations=19))
    """
    ax, outside = _axes(ax), (result.observed < result.low) | (result.observed > result.high)
    band = f"{1 - result.level:.0%} global envelope"
    ax.fill_between(result.r, result.low, result.high, color="lightgrey", label=band)
    ax.plot(result.r, result.mean, color="grey", linestyle="dashed", label="the model's mean")
    ax.plot(result.r, result.observed, color="black", label="observed")
    ax.scatter(result.r[outside], result.observed[outside], s=12, color="crimson", zorder=3)
    ax.set(xlabel="distance", ylabel="L(r) - r", title=f"p = {result.pvalue:.3g}")
    ax.legend(frameon=False, fontsize="small")
    return ax


def patches(source: Any, *, ax: Any = None) -> Any:
    """A mosaic of a fitted `DPPPatchSubsampler`'s patches, heaviest first, or of a stack.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg import DPPPatchSubsampler, plot
    >>> ax = plot.patches(DPPPatchSubsampler(16).fit(gravel()[:32, :32]))
    """
    stack, weights = getattr(source, "patches_", source), getattr(source, "weights_", None)
    return _show(pictures.mosaic(stack, weights), "nearest", _axes(ax))


def synthesis(exemplar: Any, *textures: Any, ax: Any = None) -> Any:
    """An exemplar and, beside it at the same scale, textures made from it.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> from dppimg import TextureSynthesizer, plot
    >>> exemplar = gravel()[:48, :48]
    >>> ax = plot.synthesis(exemplar, TextureSynthesizer().fit(exemplar).synthesize(64))
    """
    return _show(io.side_by_side([exemplar, *textures]), "antialiased", _axes(ax))


def _show(picture: Any, interpolation: str, ax: Any) -> Any:
    ax.imshow(picture, interpolation=interpolation)
    ax.set_axis_off()
    return ax


def _show_centered(values: Any, radius: int | None, ax: Any) -> Any:
    top, left = (-(n // 2) - 0.5 for n in values.shape)
    extent = left, left + values.shape[1], top + values.shape[0], top
    ax.imshow(np.fft.fftshift(values), extent=extent, vmin=0, vmax=1, interpolation="nearest")
    if radius is not None:
        ax.set(xlim=(-radius - 0.5, radius + 0.5), ylim=(radius + 0.5, -radius - 0.5))
    return ax
