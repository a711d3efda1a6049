"""Levelling the small steps in brightness and colour that remain where two pieces meet."""

import numpy as np

from ...._core.typing import Array
from ...exemplar.levels import Level

#: The steps of relaxation. A step in colour is spread over about as many pixels each way.
N_STEPS = 10
#: The sites on each side that `SiteLeveller.shifts` uses up.
MARGIN = N_STEPS

# A squared difference over this share of the variance is two shapes that disagree, and levelling it
# would draw a halo.
_LARGE_GAP = 0.3
_DAMPING = 8  # relaxation is stable with up to an eighth of each neighbour's difference


class SiteLeveller:
    """Finds a colour shift for each site that cancels those steps and fades away from them.

    Two neighbouring sites both have an opinion of the 4 x 4 pixels between them. Where they differ
    there is a seam, and the shifts take a few steps toward the solution of the Poisson equation
    whose gradient is that difference. Inside a piece nothing changes.
    """

    def __init__(self, level: Level, offset: int) -> None:
        image, mask = level.image, level.mask
        self._stride, self._offset = image.shape[1], offset
        self._planes = np.empty((image.shape[2], mask.size), np.float32)
        for plane, means in zip(self._planes, np.moveaxis(image, -1, 0), strict=True):
            for shift in (1, 2):
                means = means + np.roll(means, -shift, axis=0)
                means = (means + np.roll(means, -shift, axis=1)) * np.float32(0.25)
            plane[:] = means.ravel()
        variance = sum(float(image[..., c][mask].var(dtype=float)) for c in range(image.shape[2]))
        self._scale = np.float32(1 / max(round(_LARGE_GAP * variance, 5), 1e-5))

    def shifts(self, coordinates: Array) -> Array:
        """The (C, h, w) shifts of the sites, but for `MARGIN`."""
        height, width = coordinates.shape
        flat = coordinates.ravel() + (self._offset - 1) * (self._stride + 1)
        sources = np.zeros((len(self._planes), flat.size), np.float32)
        for step, pixel in ((1, 1), (width, self._stride)):
            gaps = self._planes.take(flat[step:] - pixel, 1) - self._planes.take(
                flat[:-step] + pixel, 1
            )
            gaps /= _DAMPING + _DAMPING * (self._scale * sum(gap * gap for gap in gaps)) ** 2
            sources[:, :-step] += gaps
            sources[:, step:] -= gaps
        result = np.empty((len(sources), height - 2 * MARGIN, width - 2 * MARGIN), np.float32)
        for plane, source in zip(result, sources, strict=True):
            plane[:] = _relax(source, width).reshape(height, width)[MARGIN:-MARGIN, MARGIN:-MARGIN]
        return result


def _relax(source: Array, width: int) -> Array:
    """Nesterov's iteration on a flat grid. Each step spreads errors at the edge by one site."""
    current = ahead = source
    for k in range(1, N_STEPS):
        new = source + ahead * np.float32(1 - 4 / _DAMPING)
        around = ahead[: -2 * width] + ahead[2 * width :]
        around += ahead[width - 1 : -width - 1] + ahead[width + 1 : 1 - width]
        new[width:-width] += around * np.float32(1 / _DAMPING)
        current, ahead = new, new + np.float32(k / (k + 3)) * (new - current)
    return current
