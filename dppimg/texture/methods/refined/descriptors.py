"""Patches as descriptors: a few principal components, as whole numbers, so that sums are exact."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...._core.typing import Array, Rng
from ....patches.extraction import principal_axes, windows
from ...exemplar.levels import Level, quantize

# Matching is done on whole numbers, so that it is exact. Pixels run up to this value.
_STEPS = 127
# The principal axes are rounded to whole vectors of this length.
_AXIS_LENGTH = 512
_LONGEST = 1900  # the length of a descriptor whose every pixel is at its limit: under 2^11
_N_COMPONENTS = 31  # with the entry for its length, a descriptor fills two cache lines
# Each component is divided by this power of its deviation. More favours fine detail over tones.
_WHITENING = 0.3
# A component under this share of the first one's deviation is noise, and is not raised further.
_QUIETEST = 0.03


def fit_basis(level: Level, size: int, rng: Rng) -> Array:
    """The (size, size, C, d) principal axes of the patches, partly whitened.

    Whitening gives a voice to thin features, such as joints, that carry little variance.
    """
    axes, deviations = principal_axes(level.patches(size), _N_COMPONENTS, rng)
    deviations = np.maximum(deviations, _QUIETEST * deviations[0] + 1e-9)
    axes = axes * (deviations / deviations[-1]) ** -_WHITENING
    shape = size, size, level.image.shape[2], -1
    return np.rint(_AXIS_LENGTH * axes).reshape(shape).astype(np.int16)


class Projector:
    """Gives patches as rows `[q, 1]`, where q is the descriptor."""

    def __init__(self, basis: Array) -> None:
        self.size, _, self.n_channels, n_components = basis.shape
        self.width = n_components + 1
        self._gain = np.float32(_LONGEST / (_AXIS_LENGTH * _STEPS * np.sqrt(basis[..., 0].size)))
        axes = np.pad(basis, [(0, 0)] * 3 + [(0, 1)]).astype(np.float32)
        self._by_pixel = axes.reshape(-1, self.width)
        corners = np.ones((self.size - 1, self.size, self.n_channels), np.float32)
        corners[:, -1] = 0  # which values of a flat patch have neighbours below and to the right
        self._corners = corners.ravel()
        self._by_line = axes.transpose(0, 2, 1, 3).reshape(-1, self.width)

    def of_grid(self, planes: Array, step: int) -> Array:
        """The (h, w, d + 1) rows of the patches at every `step` pixels of (C, H, W) planes."""
        size, (n_channels, height, width) = self.size, planes.shape
        n_rows, n_columns = ((n - size) // step + 1 for n in (height, width))
        # Only the columns are unfolded. The lines of a row of patches then follow each other in
        # memory, as a matrix that BLAS reads in place.
        lines = np.empty((height, n_channels, size, n_columns), np.float32)
        whole = quantize(planes, _STEPS)
        for phase in range(step):
            columns = whole[..., phase::step].copy().swapaxes(0, 1)
            for shift, dx in enumerate(range(phase, size, step)):
                lines[:, :, dx] = columns[..., shift : shift + n_columns]
        strides = step * lines.strides[0], lines.itemsize, lines.strides[2]
        patches = as_strided(lines, (n_rows, n_columns, len(self._by_line)), strides)
        return self._rounded(patches @ self._by_line)

    def of_patches(self, image: Array, positions: Array) -> tuple[Array, Array]:
        """The rows and the roughness of some patches of an (H, W, C) image, by flat position."""
        top, left = np.divmod(positions, image.shape[1])
        patches = windows(image, self.size)[top, left].reshape(len(positions), -1)
        whole = quantize(patches, _STEPS)
        rough, count = np.zeros(len(positions), np.float32), len(self._corners)
        for shift in (self.n_channels, self.size * self.n_channels):
            steps = whole[:, shift : shift + count] - whole[:, :count]
            rough += np.square(steps, out=steps) @ self._corners
        if (rounded := rough >= 2**24).any():  # such sums depend on their order
            planes = patches[rounded].reshape(-1, self.size, self.size, self.n_channels)
            rough[rounded] = self.roughness(planes.transpose(3, 1, 2, 0))[0, 0]
        return self._rounded(whole @ self._by_pixel), rough

    def roughness(self, planes: Array) -> Array:
        """The sum of squared steps between neighbours, in each patch of (C, H, W, ...) planes."""
        planes = quantize(planes, _STEPS)
        corners = planes[:, :-1, :-1]
        energy = ((planes[:, 1:, :-1] - corners) ** 2 + (planes[:, :-1, 1:] - corners) ** 2).sum(
            axis=0
        )
        for _ in range(2):
            count = len(energy) - self.size + 2
            total = energy[:count].copy()
            for shift in range(1, self.size - 1):
                total += energy[shift : shift + count]
            energy = total.swapaxes(0, 1)
        return energy

    def _rounded(self, products: Array) -> Array:
        products *= self._gain
        np.rint(products, out=products)
        products[..., -1] = 1
        return products
