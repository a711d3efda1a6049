"""The patches of images, as rows of a matrix that is never built."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.threads import slices
from .._core.typing import Array, Rng
from ..finite._linalg.features import subsample


def windows(image: Array, size: int) -> Array:
    """A view of an (H, W, C) image whose [y, x] is the patch there, of shape (size, size * C)."""
    height, _, n_channels = image.shape
    lines = np.ascontiguousarray(image).reshape(height, -1)
    return sliding_window_view(lines, (size, size * n_channels))[:, ::n_channels]


def check_patch_fits(images: Sequence[Array], size: int) -> None:
    for image in images:
        if min(image.shape[:2]) < size:
            raise ValueError(
                f"An image of {image.shape[0]} x {image.shape[1]} pixels is smaller than a "
                f"{size} x {size} patch; use a larger image or a smaller patch_size."
            )


class PatchSet:
    """The square patches of some images. `patches[rows]` copies out only those rows.

    Rows are flattened `(patch_size, patch_size, n_channels)` patches, in the images' dtype
    (float32 when a patch kernel receives them).

    Parameters
    ----------
    images : sequence of ndarray of shape (H, W, C)
    patch_size : int
    subset : ndarray, optional
        The patches to keep, numbered image after image and row after row.

    Examples
    --------
    >>> import numpy as np
    >>> from dppimg.patches import PatchSet
    >>> patches = PatchSet([np.zeros((10, 10, 3), np.float32)], 7)
    >>> len(patches), patches[:2].shape
    (16, (2, 147))
    """

    def __init__(self, images: Sequence[Array], patch_size: int, subset: Array | None = None):
        check_patch_fits(images, patch_size)
        self.images = [np.ascontiguousarray(image) for image in images]
        self.patch_size = patch_size
        self._subset = subset
        self._grids = np.array([image.shape[:2] for image in images]) - (patch_size - 1)
        self._starts = np.concatenate([[0], self._grids.prod(axis=1).cumsum()])
        n_patches = int(self._starts[-1]) if subset is None else len(subset)
        self.shape = n_patches, patch_size**2 * images[0].shape[2]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Array:
        return self.read(*self.locate(rows))

    def locate(self, rows: Any) -> tuple[Array, Array, Array]:
        """The image, top row and left column of each patch."""
        numbers = self.numbers(rows)
        image = self._starts.searchsorted(numbers, side="right") - 1
        top, left = np.divmod(numbers - self._starts[image], self._grids[image, 1])
        return image, top, left

    def read(self, image: Array, top: Array, left: Array) -> Array:
        """The patches at these places, which are first moved inside their images."""
        top, left = top.clip(0, self._grids[image, 0] - 1), left.clip(0, self._grids[image, 1] - 1)
        if len(self.images) == 1:
            return windows(self.images[0], self.patch_size)[top, left].reshape(-1, self.shape[1])
        rows = np.empty((len(image), self.shape[1]), self.images[0].dtype)
        for index in np.unique(image):
            here = image == index
            found = windows(self.images[index], self.patch_size)[top[here], left[here]]
            rows[here] = found.reshape(-1, self.shape[1])
        return rows

    def take(self, rows: Any) -> "PatchSet":
        """The set of the given patches."""
        return PatchSet(self.images, self.patch_size, self.numbers(rows))

    def sample(self, count: int, rng: Rng) -> Array:
        """The rows of at most `count` patches, drawn uniformly without replacement."""
        return self[subsample(self, count, rng)]

    def chunks(self) -> list[slice]:
        """Slices that cover the set, each small enough to stay in the processor's cache."""
        return slices(len(self), max(2**19 // self.shape[1], 256))

    def numbers(self, rows: Any) -> Array:
        """The numbers of these patches, among all those of the images."""
        if self._subset is not None:
            return self._subset[rows]
        return np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else np.asarray(rows)


def principal_axes(patches: PatchSet, count: int, rng: Rng) -> tuple[Array, Array]:
    """The first principal axes, as columns, and the deviations along them, from a sample."""
    rows = patches.sample(10_000, rng).astype(float)
    rows -= rows.mean(axis=0)
    variances, axes = np.linalg.eigh(rows.T @ rows / len(rows))
    return axes[:, ::-1][:, :count], np.sqrt(variances[::-1][:count].clip(0))
