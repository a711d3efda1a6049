"""How large pieces can be, and how large they should be. Sizes are the grid's step, in pixels."""

import bisect
import itertools

import numpy as np
from scipy import ndimage

from ..._core.grids import block_sums, bounding_window, box_blur
from ..._core.typing import Array
from ..lattice import Lattice
from ..pieces.features import N_COLORS
from ..pieces.grid import SMALLEST_STEP, GridAxis

#: Pieces that lie fewer pixels apart hold no more than small patches do.
WORTHWHILE_STEP = 12

# The share of the usable pixels that must be able to centre a piece: as a rule, and at the least.
# The first gives a step of a third of a square exemplar's side. Lower shares allow larger pieces,
# which keep larger shapes but look more alike.
_USUAL_ROOM, _LEAST_ROOM = 0.245, 0.03
# The size of the shapes is measured on a copy with about this many pixels a side.
_SIDE = 256
# The blurs that are tried, as shares of that side. Any slower change counts as lighting.
_BLURS = 2.0 ** np.arange(-8, -2)
# The size of the shapes is the blur that removes this share of the detail.
_BULK = 0.85
# The step, as a multiple of that blur. A longer step cuts fewer shapes, and copies more.
_SPAN = 16
# The shortest step, as a share of the usual one. Smaller pieces take longer and look no better.
_FINEST = 1 / 3
# On a lattice, the step is at most this share of what the exemplar has beyond one unit, so that a
# piece fits at every phase.
_SPARE = 0.65
# However small the shapes are, the step is not shortened below this many pixels.
_SHORTEST = 16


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
    return GridAxis(step).least_reach + GridAxis(step).zoom // 2


def suitable_step(features: Array, mask: Array, lattice: Lattice | None, most: int) -> int:
    """The step, up to `most`, for an exemplar: fine grain repeats less in smaller pieces."""
    step = most
    if lattice is not None:  # the pieces' centres must span a unit, or some phases have none
        spare = (bounding_window(mask).shape - lattice.unit_size).min()
        step = max(min(most, int(_SPARE * spare)), min(most, WORTHWHILE_STEP))
    else:
        wanted = _SPAN * _shape_size(features[:N_COLORS], mask)
        step = min(round(max(wanted, _FINEST * most, _SHORTEST)), most)
    return step - step % GridAxis(step).zoom  # a whole number of the thumbnail's pixels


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
