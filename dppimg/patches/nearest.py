"""Nearest patches, and the Wasserstein weights that they give."""

import numpy as np

from .._core.projection import squared_norms
from .._core.threads import open_workers, slices
from .._core.typing import Array
from .extraction import PatchSet


def nearest_atoms(patches: PatchSet, atoms: Array, n_jobs: int | None = -1) -> tuple[Array, Array]:
    """For each patch, the index of the nearest row of `atoms` and the squared distance to it."""
    from ot.utils import dist  # slow to import, and not needed to synthesise from a saved model

    # POT expands the square, which cancels badly far from zero. One wild atom would move a mean.
    center = np.median(atoms, axis=0)
    atoms = atoms - center
    labels, errors = np.empty(len(patches), np.int32), np.empty(len(patches), atoms.dtype)

    def assign(rows: slice) -> None:
        chunk = patches[rows] - center
        labels[rows] = dist(chunk, atoms).argmin(axis=1)
        errors[rows] = squared_norms(chunk - atoms[labels[rows]])

    with open_workers(n_jobs) as workers:
        workers.map(assign, slices(len(patches), max(2**19 // max(atoms.shape), 128)))
    return labels, errors


def wasserstein_weights(patches: PatchSet, atoms: Array, n_jobs: int | None = -1) -> Array:
    """The masses on `atoms` that are closest, in Wasserstein distance, to the patches' law.

    Problem (4.27) of Launay's thesis leaves the atoms' marginal free, so its optimum sends each
    patch to its nearest atom, and no linear programme is needed.
    """
    labels, _ = nearest_atoms(patches, atoms, n_jobs)
    return np.bincount(labels, minlength=len(atoms)) / len(patches)


def average_patches(labels: Array, atoms: Array) -> Array:
    """The image in which the atom `labels[y, x]` lies at (y, x); overlaps are averaged."""
    size = atoms.shape[1]
    height, width = labels.shape
    image = np.zeros((height + size - 1, width + size - 1, atoms.shape[3]), atoms.dtype)
    for band in slices(height, max(2**15 // width, 1)):
        indices = labels[band].astype(np.intp)
        for dy, dx in np.ndindex(size, size):
            values = np.ascontiguousarray(atoms[:, dy, dx]).take(indices, axis=0)
            image[band.start + dy : band.stop + dy, dx : dx + width] += values
    rows, columns = (np.convolve(np.ones(n), np.ones(size)) for n in labels.shape)
    image /= np.outer(rows, columns)[..., None]
    return image
