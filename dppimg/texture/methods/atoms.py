"""What fitting needs at every scale: the settings, and the atoms with their weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.threads import Workers
from ..._core.typing import Array, Rng
from ...finite._linalg.features import subsample
from ...patches.extraction import PatchSet
from ...patches.nearest import wasserstein_weights
from ...patches.selection import select_patches
from ...quilting.lattice import LatticeChoice
from ..exemplar.levels import Level
from . import maps
from .canvas import Canvas
from .potentials import fit_potential, misplaced_mass

_BAND = 2**15  # rows for one thread
_WEIGHT_SAMPLE = 2**18  # beyond this many patches, weights come from a sample


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters, resolved, and what a fit works with."""

    n_patches: int | None
    patch_size: int
    n_scales: int
    kernel: Any
    backend: Any
    weighting: str
    source: str
    rng: Rng
    workers: Workers
    #: Called once for each scale that is fitted.
    advance: Callable[[], Any]
    #: Whether maps impose the atoms' weights. If not, each patch goes to its nearest atom.
    proportions: bool = True
    guide_weight: float = 1.0
    lattice: LatticeChoice = "auto"
    repulsion: float = 0.0

    def apart(self) -> "Settings":
        """For a task on a thread of its own, with a random stream of its own."""
        return replace(self, rng=np.random.default_rng(self.rng.integers(2**63)), workers=Workers())

    def new_canvas(self) -> Canvas:
        return Canvas(int(self.rng.integers(2**63)), self.workers)


def draw_atoms(patches: PatchSet, count: int, settings: Settings, n_candidates: int) -> PatchSet:
    """Draw atoms by a DPP, from a uniform pool of candidates."""
    return select_patches(
        patches,
        count,
        settings.rng,
        kernel=settings.kernel,
        backend=settings.backend,
        n_candidates=n_candidates,
    ).patches


def weigh_atoms(level: Level, atoms: PatchSet, settings: Settings) -> Array:
    if settings.weighting == "equal":
        return np.full(len(atoms), 1 / len(atoms))
    patches = level.patches(settings.patch_size)
    sample = patches.take(subsample(patches, _WEIGHT_SAMPLE, settings.rng))
    return wasserstein_weights(sample, atoms[:], settings.workers.count)


def fit_map(
    atoms: Array, weights: Array, rows: Array, fresh: Array, settings: Settings
) -> tuple[Array, float]:
    """The potential of the map from patches like `rows`, and the mass it misplaces on new ones."""
    if settings.source == "mixture":
        rows, fresh = np.split(_from_mixture(rows, 2 * len(rows), settings.rng), 2)
    potential = np.zeros(len(atoms), np.float32)
    if settings.proportions:
        potential = fit_potential(atoms, weights, rows, settings.rng, settings.workers)
    scores = maps.score_matrix(atoms, potential)
    bands = settings.workers.bands(lambda part: maps.assign(fresh[part], scores), len(fresh), _BAND)
    labels = np.concatenate(bands)
    return potential, misplaced_mass(labels, weights)


def _from_mixture(rows: Array, count: int, rng: Rng) -> Array:
    """Draw from the thesis's source measure: a mixture of four Gaussians fitted to the patches."""
    from sklearn.mixture import GaussianMixture

    rows = rows[rng.integers(len(rows), size=4000)]
    jittered = rows + rng.uniform(-0.5, 0.5, rows.shape)  # undo the rounding: no two rows alike
    mixture = GaussianMixture(4, tol=0.05, max_iter=300, random_state=int(rng.integers(2**31)))
    return rng.permutation(mixture.fit(jittered).sample(count)[0]).astype(np.float32)
