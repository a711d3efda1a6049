"""A short-range stationary DPP, drawn block by block in linear time.

Each block is drawn from its law given the points, and the empty space, of the adjacent blocks R
that came before it. Given that R is empty, the kernel is K + K_.R (I - K_RR)^-1 K_R., which
depends on the geometry alone; the points in R are then a Schur complement. All of it is written in
the eigenfunctions of K on a block.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from .threads import single_threaded_blas
from .typing import Array, Rng

Index = tuple[int, ...]

DEFAULT_TOLERANCE = 5e-4
#: The share of the tolerance that goes to the halo; the rest goes to the eigenfunctions left out.
_HALO_SHARE = 0.25
#: Beyond this many eigenfunctions a block, the method has lost its point.
_MOST_FUNCTIONS = 700

_LEAST_GAP = 1e-9  # between eigenvalues, for inverse iteration to tell their vectors apart
_JITTER = 1e-13  # keeps two points that nearly coincide from breaking a factorisation


def lost_share(tolerance: float) -> float:
    """The share of the mean count that a block's eigenfunctions may leave out.

    The kernel errs by up to a tenth of its root, or by ten times it (`benchmarks/blocks.py`).
    """
    return min(100 * tolerance**2, tolerance / 12)


class BlockGrid(ABC):
    """A stationary kernel on a grid of blocks, each with an orthonormal basis of functions."""

    #: Blocks along each axis.
    counts: tuple[int, ...]
    periodic: bool
    #: The spectrum's largest value, under 1.
    peak: float

    @abstractmethod
    def shape(self, index: Index) -> tuple[Any, ...]:
        """The block's size along each axis. Blocks of one shape have one basis."""

    @abstractmethod
    def lag(self, first: Index, second: Index) -> tuple[Any, ...]:
        """From the second block's corner to the first's, in any units that identify it."""

    @abstractmethod
    def coupling(self, first: Index, second: Index) -> Array:
        """The kernel between two blocks, in their bases."""

    @abstractmethod
    def mean_count(self, index: Index) -> float: ...

    @abstractmethod
    def drawer(self, rng: Rng) -> Callable[[Index, Array], tuple[Array, Array]]:
        """A function that draws, in a block, the projection DPP of combinations of its basis.

        It returns the points and the values of the basis there.
        """

    @abstractmethod
    def n_products(self) -> int:
        """The number of functions in a block's basis."""

    def far_error(self) -> float:
        """What lies beyond even a doubled halo, for each point."""
        return 0.0

    def earlier(self, index: Index, reach: int = 1) -> list[Index]:
        """The blocks within `reach` that come before this one, across the wrap too."""
        around = [
            sorted({(i + step) % n for step in range(-reach, reach + 1)})
            if self.periodic
            else range(max(i - reach, 0), min(i + reach + 1, n))
            for i, n in zip(index, self.counts, strict=True)
        ]
        return [other for other in itertools.product(*around) if other < index]


@dataclass(frozen=True)
class _Geometry:
    """A block's kernel and its halo's, given that the halo is empty."""

    #: For each block of the halo: where its functions lie among all, and its rows of the kernel.
    parts: list[slice]
    rows: list[Array]
    own: Array
    eigenvalues: Array
    eigenvectors: Array


class BlockSampler:
    def __init__(self, grid: BlockGrid, tolerance: float) -> None:
        self.grid, self._lost = grid, lost_share(tolerance)
        self._bases: dict[Any, Array] = {}
        self._couplings: dict[Any, Array] = {}
        self._geometries: dict[Any, _Geometry] = {}
        self._middle = tuple(n // 2 for n in grid.counts)

    @property
    def n_functions(self) -> int:
        return int(self._basis(self._middle).shape[1])

    def halo_error(self) -> float:
        """How a halo twice as wide changes a block's kernel: its trace norm, for each point.

        Both halos are empty, which screens the block least from what lies beyond.
        """
        index = self._middle
        near = self.grid.earlier(index)
        far = [other for other in self.grid.earlier(index, 2) if other not in near]
        if not far:
            return 0.0
        whitened = self._whiten([*near, *far], [index])
        n_near = sum(self._basis(other).shape[1] for other in near)
        return float(np.linalg.norm(whitened[n_near:]) ** 2 / self.grid.mean_count(index))

    def draw(self, rng: Rng) -> list[Array]:
        """The points of each block that has any."""
        grid, draw_in = self.grid, self.grid.drawer(rng)
        # The Papangelou intensity bounds the chance that a block has a point, whatever surrounds
        # it. So sparse patterns need only visit some blocks.
        visited = -math.expm1(-grid.mean_count((0,) * len(grid.counts)) / (1 - grid.peak))
        points: list[Array] = []
        values: dict[Index, Array] = {}
        recent: deque[Index] = deque()
        with single_threaded_blas:  # the matrices are too small to share
            for index in _some_blocks(grid.counts, visited, rng):
                halo = grid.earlier(index)
                geometry, known = self._geometry(index, halo), [values.get(i) for i in halo]
                if any(each is not None for each in known):
                    vectors = _kept_vectors(_given_points(geometry, known), visited, rng)
                else:
                    vectors = geometry.eigenvectors[:, _flip(geometry.eigenvalues, visited, rng)]
                if not vectors.shape[1]:
                    continue
                basis = self._basis(index)
                found, at_points = draw_in(index, basis @ vectors)
                points.append(found)
                values[index] = at_points @ basis
                if index[0] > 0:  # the first row is met again across the wrap
                    recent.append(index)
                while recent and recent[0][0] < index[0] - 1:
                    del values[recent.popleft()]
        return points

    def _basis(self, index: Index) -> Array:
        """The leading eigenfunctions of K on the block, as combinations of the grid's basis."""
        if (shape := self.grid.shape(index)) not in self._bases:
            eigenvalues, vectors = np.linalg.eigh(self.grid.coupling(index, index))
            lost = eigenvalues.clip(0).cumsum() < self._lost * self.grid.mean_count(index)
            self._bases[shape] = np.ascontiguousarray(vectors[:, ~lost])
        return self._bases[shape]

    def _key(self, first: Index, second: Index) -> tuple[Any, ...]:
        return self.grid.shape(first), self.grid.shape(second), self.grid.lag(first, second)

    def _kernel(self, rows: list[Index], columns: list[Index]) -> Array:
        def coupling(first: Index, second: Index) -> Array:
            if (key := self._key(first, second)) not in self._couplings:
                half = self._basis(first).conj().T @ self.grid.coupling(first, second)
                self._couplings[key] = half @ self._basis(second)
                self._couplings[self._key(second, first)] = self._couplings[key].conj().T
            return self._couplings[key]

        return np.block([[coupling(first, second) for second in columns] for first in rows])

    def _whiten(self, halo: list[Index], blocks: list[Index]) -> Array:
        """T^-1 K_{halo, blocks}, where T T* = I - K on the halo."""
        matrix = -self._kernel(halo, halo)
        matrix.flat[:: len(matrix) + 1] += 1
        return _solve_root(matrix, self._kernel(halo, blocks))

    def _geometry(self, index: Index, halo: list[Index]) -> _Geometry:
        grid = self.grid
        key = grid.shape(index), *((grid.shape(other), grid.lag(other, index)) for other in halo)
        if key not in self._geometries:
            kernel = self._kernel([*halo, index], [*halo, index])
            if halo:
                whitened = self._whiten(halo, [*halo, index])
                kernel = kernel + whitened.conj().T @ whitened
            ends = np.cumsum([0, *(self._basis(other).shape[1] for other in halo)]).tolist()
            parts = [slice(*pair) for pair in itertools.pairwise(ends)]
            own = kernel[ends[-1] :, ends[-1] :].copy()
            rows = [kernel[part] for part in parts]
            self._geometries[key] = _Geometry(parts, rows, own, *np.linalg.eigh(own))
        return self._geometries[key]


def plan_blocks(
    grid_for: Callable[[float, float], BlockGrid], sides: Iterable[float], tolerance: float
) -> tuple[float, BlockSampler] | None:
    """The first side whose halo meets the tolerance, and its sampler; None if none does.

    `grid_for` builds a grid from a side and a tolerance.
    """
    with single_threaded_blas:
        for side in sides:
            grid = grid_for(side, tolerance)
            if grid.n_products() > 4 * _MOST_FUNCTIONS:
                break
            sampler = rough = BlockSampler(grid, tolerance)
            if tolerance < DEFAULT_TOLERANCE:  # the halo's error shows as well in fewer functions
                rough = BlockSampler(grid_for(side, DEFAULT_TOLERANCE), DEFAULT_TOLERANCE)
            if max(sampler.n_functions, 2 * rough.n_functions) > _MOST_FUNCTIONS:
                break
            limit = _HALO_SHARE * tolerance - grid.far_error()
            if limit > 0 and rough.halo_error() <= limit:
                return float(side), sampler
    return None


def _given_points(geometry: _Geometry, values: list[Array | None]) -> Array:
    present = [k for k, each in enumerate(values) if each is not None]
    if not present:
        return geometry.own
    filled: Any = values
    rows = np.concatenate([filled[k] @ geometry.rows[k] for k in present])
    gram = np.concatenate([filled[k].conj() @ rows[:, geometry.parts[k]].T for k in present]).T
    gram.flat[:: len(gram) + 1] *= 1 + _JITTER
    explained = _solve_root(gram, rows[:, -len(geometry.own) :])
    return geometry.own - explained.conj().T @ explained


def _solve_root(matrix: Array, right: Array) -> Array:
    potrf, trtrs = get_lapack_funcs(("potrf", "trtrs"), (matrix,))
    root, failed = potrf(matrix, lower=True, clean=False)
    if failed:
        raise ValueError(
            "The spectrum is too near 1 for method='blocks'; weaken the repulsion, or use the "
            "default method."
        )
    return trtrs(root, right, lower=True)[0]


def _kept_vectors(kernel: Array, visited: float, rng: Rng) -> Array:
    """Flip a coin on each eigenvalue, and compute only the eigenvectors that come up.

    By the tridiagonal form, that takes less than half the time of an eigendecomposition.
    """
    size, is_real = len(kernel), kernel.dtype.kind == "f"
    reduce, apply = (lapack.dsytrd, lapack.dormqr) if is_real else (lapack.zhetrd, lapack.zunmqr)
    if size > 2:
        reflectors, diagonal, beside, tau, _ = reduce(kernel, lower=True)
        eigenvalues = lapack.dsterf(diagonal, beside)[0]
    else:
        eigenvalues = np.linalg.eigvalsh(kernel)
    if not len(kept := _flip(eigenvalues, visited, rng)):
        return kernel[:, :0]
    near = eigenvalues.searchsorted(eigenvalues[kept] + [[-_LEAST_GAP], [_LEAST_GAP]])
    if size > 2 and (near[1] - near[0]).max() == 1:
        one_block = np.ones(size, np.int32), np.full(size, size, np.int32)
        vectors, failed = lapack.dstein(diagonal, beside, eigenvalues[kept], *one_block)
        if not failed:
            vectors = vectors.astype(kernel.dtype)
            vectors[1:] = apply("L", "N", reflectors[1:, :-1], tau, vectors[1:], len(kept))[0]
            return vectors
    return np.linalg.eigh(kernel)[1][:, kept]


def _some_blocks(counts: tuple[int, ...], chance: float, rng: Rng) -> Iterable[Index]:
    """Each block with that chance, in order."""
    if (total := math.prod(counts)) >= 2**62:
        raise ValueError("The repulsion's range is too short for this window; raise alpha.")
    chosen = np.sort(rng.choice(total, rng.binomial(total, chance), replace=False, shuffle=False))
    return zip(*(axis.tolist() for axis in np.unravel_index(chosen, counts)), strict=True)


def _flip(probabilities: Array, visited: float, rng: Rng) -> Array:
    """Coins that come up heads, given an event of probability `visited` that any head implies."""
    uniform = rng.random(len(probabilities) + 1)
    some_head = -np.expm1(np.log1p(-probabilities.clip(0, 1 - 1e-16)).cumsum())
    first = some_head.searchsorted(uniform[-1] * visited, side="right")
    uniform[first] = -1
    return first + (uniform[first:-1] < probabilities[first:]).nonzero()[0]
