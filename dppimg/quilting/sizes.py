"""How large pieces can be, and how large they should be. Sizes are the grid's step, in pixels."""

import bisect
import itertools

import numpy as np
from scipy import ndimage

from .._core.grids import block_sums, bounding_window, box_blur
from .._core.typing import Array
from .features import N_COLORS
from .grid import SMALLEST_STEP, Axis
from .lattice import Lattice

#: Pieces that lie fewer pixels apart hold no more than small patches do.
WORTHWHILE_STEP = 12

# The share of the usable pixels that can centre a piece. At the usual step, that is a third of a
# square exemplar's side; with less than the least, nearly every piece would be the same one.
_USUAL_ROOM, _LEAST_ROOM = 0.245, 0.03
_SIDE = 256  # pixels: the size of the shapes is measured on an image reduced to about this
_BLURS = 2.0 ** np.arange(-8, -2)  # of the side; a slower change is light
_BULK = 0.85  # shapes end at the blur that takes this share of the detail
_SPAN = 16  # a step is that many times this blur
_FINEST = 1 / 3  # of the usual step: smaller pieces would take longer, and gain nothing
_SPARE = 0.65  # of what an exemplar has beyond one unit: a piece of that step just fits in it
_SHORTEST = 16  # pixels: nor would a step under this


def largest_step(mask: Array) -> int:
    """The largest step that leaves some choice of pieces; 0 if there is none."""
    return _step_with_room(mask, _LEAST_ROOM)


def usual_step(mask: Array) -> int:
    """The step that suits large shapes, or 0 if there is no room for one."""
    return _step_with_room(mask, _USUAL_ROOM)


def _step_with_room(mask: Array, room: float) -> int:
    depths = ndimage.distance_transform_cdt(np.pad(mask, 1), "chessboard")
    counts = np.bincount(depths.ravel())[1:]
    reach = int((counts.sum() - counts.cumsum() >= max(room * counts.sum(), 1)).sum())
    steps = range(SMALLEST_STEP, 2 * reach + 1)
    n_fitting = bisect.bisect(steps, reach, key=_depth_needed)
    return steps[n_fitting - 1] if n_fitting else 0


def _depth_needed(step: int) -> int:
    """A piece's least reach, and enough more that a pixel of the thumbnail can centre it."""
    return Axis(step).least_reach + Axis(step).zoom // 2


def suitable_step(features: Array, mask: Array, lattice: Lattice | None, most: int) -> int:
    """The step, up to `most`, for an exemplar: fine grain repeats less in smaller pieces."""
    step = most
    if lattice is not None:  # the pieces' centres must span a unit, or some phases have none
        spare = (bounding_window(mask).shape - lattice.unit_size).min()
        step = max(min(most, int(_SPARE * spare)), min(most, WORTHWHILE_STEP))
    else:
        wanted = _SPAN * _shape_size(features[:N_COLORS], mask)
        step = min(round(max(wanted, _FINEST * most, _SHORTEST)), most)
    return step - step % Axis(step).zoom  # a whole number of the thumbnail's pixels


def _shape_size(colors: Array, mask: Array) -> float:
    """The blur, in pixels, that takes the bulk of an image's detail."""
    side = float(mask.sum()) ** 0.5
    zoom = max(round(side / _SIDE), 1)
    sums, counts = (block_sums(each, (zoom, zoom)).astype(np.float32) for each in (colors, mask))
    usable, sigmas = counts > 0, _BLURS * side / zoom
    images = [sums[:, usable] / counts[usable]]
    for sigma in sigmas:
        blurred, weights = (box_blur(each, sigma)[..., usable] for each in (sums, counts))
        images.append(blurred / weights)
    energies = np.cumsum([np.square(a - b).sum() for a, b in itertools.pairwise(images)])
    return zoom * float(np.exp(np.interp(_BULK * energies[-1], energies, np.log(sigmas))))
