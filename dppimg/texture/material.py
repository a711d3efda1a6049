"""`synthesize_material`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import check_pair
from .._core.images import ChannelAxis, check_pixels_finite
from .._core.typing import Array, Seed
from ..retouch.inputs.maps import Map, Stack, count_values, has_normals, open_maps
from .budget import check_synthesis
from .exemplar.inputs import check_masks
from .synthesizer import TextureSynthesizer

# The bytes for each value of the stacked maps, beyond the synthesis: to hold the old maps, and to
# mend the new ones.
_STACKING, _MENDING = 12, 12


class Fit(NamedTuple):
    """What a command reports of a fitted synthesizer."""

    method: str
    lattice: Array | None
    piece_size: int | None

    @classmethod
    def of(cls, synthesizer: TextureSynthesizer) -> "Fit":
        return cls(synthesizer.method_, synthesizer.lattice_, synthesizer.piece_size_)


def synthesize_material(
    maps: Mapping[Any, Any],
    shape: tuple[int, int] | int,
    *,
    tileable: bool = False,
    method: str = "auto",
    lattice: Any = "auto",
    piece_size: int | str = "auto",
    mask: Any = None,
    channel_axis: ChannelAxis = "auto",
    n_jobs: int | None = -1,
    verbose: bool = False,
    random_state: Seed = None,
) -> dict[Any, Array]:
    """Synthesise all the maps of a material, in register.

    Each map has an equal say, whatever its range. A second or fourth channel is data, never
    opacity. A normal map is recognised by its values, and its vectors keep their lengths; a
    height map that it follows keeps its slopes.

    Parameters
    ----------
    maps : dict of arrays, PIL images or paths
        Of one size, and of any dtypes and channels.
    shape : (rows, columns), or an int for a square
    tileable : bool, default=False
    mask : array, PIL image or path, optional
        True or painted on the pixels to learn from.
    method, lattice, piece_size, channel_axis, n_jobs, verbose, random_state
        As for `TextureSynthesizer`. A lattice is sought in all the maps together.

    Returns
    -------
    dict of ndarray
        With the same keys, dtypes and channels.

    Examples
    --------
    >>> from skimage.data import gravel
    >>> color = gravel()[:32, :32]
    >>> made = synthesize_material({"color": color, "height": color / 255}, (40, 50))
    >>> made["height"].shape, made["color"].dtype.name
    ((40, 50), 'uint8')
    """
    running = {"n_jobs": n_jobs, "verbose": verbose, "random_state": random_state}
    cutting = {"method": method, "lattice": lattice, "piece_size": piece_size}
    return make_material(maps, shape, tileable, channel_axis, mask=mask, **cutting, **running)[0]


def make_material(
    maps: Mapping[Any, Any],
    shape: tuple[int, int] | int,
    tileable: bool,
    channel_axis: ChannelAxis = "auto",
    *,
    mask: Any = None,
    **parameters: Any,
) -> tuple[dict[Any, Array], Fit]:
    """The new maps, and what the fit found. `parameters` are the synthesizer's."""
    opened = list(open_maps(maps, channel_axis, finite=mask is None).values())
    _check_room(opened, check_pair(shape, "shape"), parameters["method"])
    known = np.ones(opened[0][0].shape[:2], bool)
    if mask is not None:
        known = check_masks(mask, [opened[0][0]], None)[0]
        for pixels, _ in opened:
            check_pixels_finite(pixels[known])
    stack = Stack.fit(opened, known)
    synthesizer = TextureSynthesizer(alpha=False, channel_axis=-1, **parameters)
    synthesizer.fit(stack.encode([pixels for pixels, _ in opened], known), mask=known)
    made, fit = synthesizer.synthesize(shape, tileable=tileable), Fit.of(synthesizer)
    del synthesizer  # its tables are as large as the result
    stack.mend(made, (tileable, tileable), 1.0)
    results = [layer.form.arrange(layer.decode(values)) for layer, values in stack.split(made)]
    return dict(zip(maps, results, strict=True)), fit


def _check_room(maps: list[Map], shape: tuple[int, int], method: str) -> None:
    n_values = count_values(maps)
    dtype = np.result_type(np.float32, *(form.dtype for _, form in maps))
    like_the_stack = np.broadcast_to(np.zeros(1, dtype), (*maps[0][0].shape[:2], n_values))
    extra = _STACKING * n_values, (_MENDING if has_normals(maps) else dtype.itemsize) * n_values
    check_synthesis(method, [like_the_stack], shape, extra)
