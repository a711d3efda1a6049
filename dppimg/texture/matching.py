"""One level of the exemplar, as the refined method reads it.

The output has a grid of sites, one to 2 x 2 pixels. A site holds the flat position of an exemplar
patch, its coordinate, and that patch lies centred on the site's pixels. Patches are compared by
descriptors: a few principal components, as whole numbers.
"""

import itertools

import numpy as np

from .._core.grids import patch_corners
from .._core.projection import squared_norms
from .._core.threads import Workers, slices
from .._core.typing import Array, Rng
from ..patches.extraction import principal_axes
from . import maps
from .exemplar import Level, quantize

_STEPS = 127  # pixels are matched as whole numbers up to this
_AXIS_LENGTH = 512
_N_COMPONENTS = 31
_FORBIDDEN = 2.0**30


def fit_basis(level: Level, size: int, rng: Rng) -> Array:
    """The (size, size, C, d) principal axes of the patches, partly whitened.

    Whitening gives a voice to thin features, such as joints, that carry little variance.
    """
    axes, deviations = principal_axes(level.patches(size), _N_COMPONENTS, rng)
    deviations = np.maximum(deviations, 0.03 * deviations[0] + 1e-9)
    axes = axes * (deviations / deviations[-1]) ** -0.3
    return (
        np.rint(_AXIS_LENGTH * axes).reshape(size, size, level.image.shape[2], -1).astype(np.int16)
    )


class Matcher:
    """The descriptor, the cell and the pixels of every patch of a level.

    A patch's cell is the atom nearest to it.
    """

    def __init__(self, level: Level, basis: Array, positions: Array, workers: Workers) -> None:
        self.size, _, self.n_channels, n_components = basis.shape
        self.stride = level.mask.shape[1]
        #: The patch of site s starts at pixel 2 s - `offset`, and ends within `reach` sites.
        self.offset = (self.size - 1) // 2
        self.reach = (self.offset + 1) // 2
        self.usable = patch_corners(level.mask, self.size).ravel()
        n_values = self.size**2 * self.n_channels
        self._gain = np.float32(1900 / (_AXIS_LENGTH * _STEPS * np.sqrt(n_values)))
        padding = [(0, 0), (0, int(self.n_channels == 3))]  # 16 bytes copy faster than 12
        self._pixels = np.pad(level.image.reshape(-1, self.n_channels), padding)

        # The basis again, for an image whose planes are split by the parity of row and column.
        span, before = 2 * self.reach + 1, 2 * self.reach - self.offset
        padded = np.pad(basis, [(before, 2 * span - self.size - before)] * 2 + [(0, 0)] * 2)
        blocks = padded.reshape(span, 2, span, 2, self.n_channels, -1).transpose(4, 1, 3, 0, 2, 5)
        self._site_basis = blocks.reshape(-1, n_components).astype(np.float32)

        planes = np.ascontiguousarray(quantize(level.image, _STEPS).transpose(2, 0, 1))
        patches = maps.shifted_planes(planes, self.size)
        matrix = basis.transpose(2, 0, 1, 3).reshape(n_values, -1).astype(np.float32)
        self.atoms = self._project(patches[..., positions], matrix)
        self.roughness = _roughness(planes, self.size).ravel()
        self.cells = np.zeros(level.mask.size, np.int32)
        #: Rows [-e, |e|^2 / 2], so that `[q, 1]` times a row is (|q - e|^2 - |q|^2) / 2.
        self.table = np.zeros((level.mask.size, n_components + 1), np.float32)
        nearest = maps.score_matrix(self.atoms, np.zeros(len(positions)))

        def fill(part: slice) -> None:
            rows = self._project(patches[..., part], matrix)
            self.cells[part] = maps.assign(rows, nearest)
            self.table[part, :-1], self.table[part, -1] = -rows, np.rint(squared_norms(rows) / 2)

        workers.map(fill, slices(patches.shape[3], 2048))
        self.table[~self.usable, -1] = _FORBIDDEN

    def _project(self, patches: Array, matrix: Array) -> Array:
        products = patches.reshape(len(matrix), -1).T @ matrix
        products *= self._gain
        return np.rint(products, out=products)

    def describe(self, image: Array) -> Array:
        """Rows `[q, 1]` for the sites of a (C, H, W) image, but for a margin of `reach` sites."""
        height, width = image.shape[1] // 2, image.shape[2] // 2
        blocks = image.reshape(self.n_channels, height, 2, width, 2).transpose(0, 2, 4, 1, 3)
        planes = np.ascontiguousarray(quantize(blocks.reshape(-1, height, width), _STEPS))
        patches = maps.shifted_planes(planes, 2 * self.reach + 1)
        rows = np.ones((height - 2 * self.reach, width, self.table.shape[1]), np.float32)
        flat = rows.reshape(-1, rows.shape[2])
        for part in slices(patches.shape[3], 1024):
            flat[part, :-1] = self._project(patches[..., part], self._site_basis)
        return rows[:, : width - 2 * self.reach].reshape(-1, rows.shape[2])

    def vote(
        self, coordinates: Array, weights: Array, workers: Workers, shifts: Array | None = None
    ) -> Array:
        """The (C, H, W) image of the sites, but for a margin of one site.

        A pixel takes `weights[k]` from a site whose centre is k + 1/2 pixels away, on each axis.
        `shifts` are (C, h, w) colours to add to the sites' patches.
        """
        height, width = coordinates.shape
        image = np.empty((self.n_channels, height - 2, 2, width - 2, 2), np.float32)
        taps = [self._taps(parity, weights) for parity in range(2)]

        def paint(rows: slice) -> None:
            # In flat order each shift is one contiguous run; the surplus columns are dropped.
            flat, n_rows = coordinates[rows.start : rows.stop + 2].ravel(), rows.stop - rows.start
            term = np.empty((n_rows * width - 2, self._pixels.shape[1]), np.float32)
            added = np.zeros((len(flat), term.shape[1]), np.float32)
            for c, plane in enumerate(() if shifts is None else shifts):
                added[:, c] = plane[rows.start : rows.stop + 2].ravel()
            for i, j in np.ndindex(2, 2):
                total = np.zeros((n_rows * width, term.shape[1]), np.float32)
                for (y, dy, a), (x, dx, b) in itertools.product(taps[i], taps[j]):
                    voters = flat[y * width + x :][: len(term)]
                    self._pixels[dy * self.stride + dx :].take(voters, 0, term, "clip")
                    if shifts is not None:
                        term += added[y * width + x :][: len(term)]
                    term *= np.float32(a * b)
                    total[:-2] += term
                for c in range(self.n_channels):
                    image[c, rows, i, :, j] = total[:, c].reshape(n_rows, width)[:, :-2]

        workers.bands(paint, height - 2, 2**14 // width)
        return image.reshape(self.n_channels, 2 * height - 4, 2 * width - 4)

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

    def costs(self, queries: Array, candidates: Array) -> Array:
        """Half the squared distance from each query to each of its (k, n) candidates."""
        costs = np.empty(candidates.shape, np.float32)
        rows = np.empty_like(queries)
        for cost, candidate in zip(costs, candidates, strict=True):
            np.einsum("ij,ij->i", queries, self.table.take(candidate, 0, rows, "clip"), out=cost)
        costs += squared_norms(queries) / 2
        return costs

    def inherit(self, coordinates: Array, parent_stride: int) -> Array:
        """Give each site of the next coarser level four children, which show the same place."""
        y, x = np.divmod(coordinates, parent_stride)
        corner = (2 * y + self.offset) * self.stride + 2 * x + self.offset
        children = np.empty((2 * y.shape[0], 2 * y.shape[1]), np.intp)
        for i, j in np.ndindex(2, 2):
            children[i::2, j::2] = corner + 2 * (i * self.stride + j)
        return children


def _roughness(planes: Array, size: int) -> Array:
    """The sum of squared differences between neighbours, in the patch at each position."""
    energy = np.zeros(planes.shape[1:], np.float32)
    for plane in planes:
        corner = plane[:-1, :-1]
        energy[:-1, :-1] += (plane[1:, :-1] - corner) ** 2 + (plane[:-1, 1:] - corner) ** 2
    for _ in range(2):
        total = energy.copy()
        for shift in range(1, size - 1):
            total[:-shift] += energy[shift:]
        energy = total.T
    return energy
