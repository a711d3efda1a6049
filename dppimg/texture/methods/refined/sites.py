"""The grid of sites, one to 2 x 2 output pixels, and the image that their patches vote for.

A site holds the flat position of an exemplar patch, its coordinate, and that patch lies centred on
the site's pixels.
"""

import itertools

import numpy as np

from ...._core.threads import Workers
from ...._core.typing import Array
from ..shifts import Term, padded, shifted_sum

#: The weights of votes, by distance, while matching: broad, so that a site sees its neighbours.
BROAD_VOTE = np.array([16, 9, 3])

_BAND = 2**14  # sites whose sums stay in the cache


def reach_of(size: int) -> int:
    """How many sites a patch reaches beyond its own."""
    return (size + 1) // 4


class Sites:
    """How the patches of one level of the exemplar lie on sites."""

    def __init__(self, image: Array, size: int) -> None:
        self.size, (_, self.stride, self._n_channels) = size, image.shape
        #: The patch of site s starts at pixel 2 s - `offset`, and ends within `reach` sites.
        self.offset = (size - 1) // 2
        self.reach = reach_of(size)
        self._pixels = padded(image.reshape(-1, self._n_channels))

    def under_patches(self, image: Array, rows: slice) -> Array:
        """The pixels that some rows of sites cover, in an image with a margin of `reach` sites."""
        start, n_columns = 2 * self.reach - self.offset, image.shape[2] // 2 - 2 * self.reach
        down, across = (2 * (n - 1) + self.size for n in (rows.stop - rows.start, n_columns))
        return image[:, start + 2 * rows.start :, start:][:, :down, :across]

    def vote(
        self, coordinates: Array, weights: Array, workers: Workers, shifts: Array | None = None
    ) -> Array:
        """The (C, H, W) image of the sites, but for a margin of one site.

        A pixel takes `weights[k]` from a site whose centre is k + 1/2 pixels away, on each axis.
        `shifts` are (C, h, w) colours to add to the sites' patches.
        """
        height, width = coordinates.shape
        image = np.empty((self._n_channels, height - 2, 2, width - 2, 2), np.float32)
        taps = [self._taps(parity, weights) for parity in range(2)]

        def paint(rows: slice) -> None:
            voters, added = slice(rows.start, rows.stop + 2), None
            if shifts is not None:
                added = padded(shifts[:, voters].reshape(self._n_channels, -1).T)
            for i, j in np.ndindex(2, 2):
                terms = (
                    Term(self._pixels[dy * self.stride + dx :], y, x, a * b)
                    for (y, dy, a), (x, dx, b) in itertools.product(taps[i], taps[j])
                )
                total = shifted_sum(coordinates[voters], 2, terms, added)
                for c, plane in enumerate(image):
                    plane[rows, i, :, j] = total[..., c]

        workers.bands(paint, height - 2, max(_BAND // width, 1))
        return image.reshape(self._n_channels, 2 * height - 4, 2 * width - 4)

    def _taps(self, parity: int, weights: Array) -> list[tuple[int, int, float]]:
        """Along one axis: which of three sites votes, with which pixel of its patch, how much."""
        taps = []
        for site in range(3):
            step = parity - 2 * (site - 1)
            distance = step - 1 if step > 0 else -step
            if distance < len(weights) and 0 <= step + self.offset < self.size:
                taps.append((site, step + self.offset, float(weights[distance])))
        total = sum(weight for _, _, weight in taps)
        return [(site, pixel, weight / total) for site, pixel, weight in taps]

    def pixels(self, coordinates: Array) -> Array:
        """The flat position in the exemplar of each of the sites' own pixels."""
        return self._spread(coordinates + self.offset * (self.stride + 1), 1)

    def inherit(self, coordinates: Array, parent_stride: int) -> Array:
        """Give each site of the next coarser level four children, which show the same place."""
        y, x = np.divmod(coordinates, parent_stride)
        return self._spread((2 * y + self.offset) * self.stride + 2 * x + self.offset, 2)

    def _spread(self, corners: Array, step: int) -> Array:
        doubled = np.empty((2 * corners.shape[0], 2 * corners.shape[1]), np.intp)
        for i, j in np.ndindex(2, 2):
            doubled[i::2, j::2] = corners + step * (i * self.stride + j)
        return doubled
