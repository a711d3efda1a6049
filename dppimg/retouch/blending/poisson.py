"""Screened Poisson equations on any set of pixels, solved directly or by multigrid."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._core.typing import Array

# Up to this many unknowns, a factorisation is quicker than multigrid.
_DIRECT = 4000
# Multigrid stops at this share of its first error, in the energy norm.
_TOLERANCE = 1e-3
_MAX_CYCLES = 200  # ten are usual
_DAMPING = 0.8  # the best for Jacobi smoothing of the five-point Laplacian
_OVERCORRECTION = 1.6  # makes up for interpolating by constants (Braess 1995)


class Differences:
    """The pairs of neighbouring pixels that hold an unknown one: first across, then down.

    Nothing lies beyond the array's border, which leaves the solution free there.
    """

    def __init__(self, unknown: Array) -> None:
        self.width = unknown.shape[1]
        self.pixels = np.flatnonzero(unknown)
        #: The flat position of each pair's first pixel.
        self.across, self.down, self._ends = _neighbour_pairs(unknown, np.ones_like(unknown))
        columns = numbering(self.pixels, unknown.size)[self._ends]
        gradient = _gradient(columns, len(self.pixels) + 1)[:, :-1]
        self._adjoint = gradient.T.tocsr()
        self._laplacian = self._adjoint @ gradient

    def integrator(self, image: Array, screening: Array) -> Callable[..., Array]:
        """`(g, c) -> u`, the minimum of |grad u - g|^2 + screening |u - c|^2 on unknown pixels.

        `image` is (H, W, C), and gives the pixels that are known.
        """
        known = image.reshape(-1, image.shape[2]).copy()
        known[self.pixels] = 0
        fixed = known[self._ends[:, 1]] - known[self._ends[:, 0]]
        matrix = self._laplacian + sparse.diags_array(screening.astype(np.float32))
        solve = _solver(matrix.tocsr(), *np.divmod(self.pixels, self.width))

        def integrate(gradients: Array, colors: Array) -> Array:
            return colors + solve(self._adjoint @ (gradients - fixed) - self._laplacian @ colors)

        return integrate

    def harmonic(self, image: Array) -> Array:
        """The smoothest values for the unknown pixels."""
        integrate = self.integrator(image, np.full(len(self.pixels), 1e-6))
        return integrate(np.float32(0), np.zeros((len(self.pixels), image.shape[2]), np.float32))


def graph_laplacian(wanted: Array, present: Array) -> sparse.csr_array:
    """Each pixel less its neighbours, as a matrix over all the flat positions of (H, W) masks.

    Only the rows of the `wanted` pixels are complete. One that is not `present` is no neighbour.
    """
    gradient = _gradient(_neighbour_pairs(wanted, present)[2], wanted.size).astype(float)
    return (gradient.T.tocsr() @ gradient).sorted_indices()


def _neighbour_pairs(wanted: Array, present: Array) -> tuple[Array, Array, Array]:
    """The pairs of present neighbours that hold a wanted pixel.

    Returns the first pixels of the pairs across, those of the pairs down, and the (n, 2) ends of
    all pairs.
    """
    across, down = np.zeros((2, *wanted.shape), bool)
    across[:, :-1] = (wanted[:, 1:] | wanted[:, :-1]) & present[:, 1:] & present[:, :-1]
    down[:-1] = (wanted[1:] | wanted[:-1]) & present[1:] & present[:-1]
    left, upper = np.flatnonzero(across), np.flatnonzero(down)
    ends = np.concatenate([left[:, None] + [0, 1], upper[:, None] + [0, wanted.shape[1]]])
    return left, upper, ends


def _gradient(ends: Array, n_columns: int) -> sparse.csr_array:
    """The matrix that takes, for each of (n, 2) pairs of columns, the first from the second."""
    signs, starts = (
        np.tile(np.array([-1, 1], np.float32), len(ends)),
        np.arange(0, ends.size + 1, 2),
    )
    return sparse.csr_array((signs, ends.ravel(), starts), (len(ends), n_columns))


def numbering(chosen: Array, size: int) -> Array:
    """The index in `chosen` of each of `range(size)`, and `len(chosen)` for the others."""
    numbers = np.full(size, len(chosen), np.int32)
    numbers[chosen] = np.arange(len(chosen))
    return numbers


def factorize(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """A direct solver for a symmetric positive definite matrix."""
    factors = splu(
        sparse.csc_array(matrix, dtype=float),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return lambda sides: np.ascontiguousarray(factors.solve(sides.astype(float)), np.float32)


def _solver(matrix: sparse.csr_array, y: Array, x: Array) -> Callable[[Array], Array]:
    if len(y) <= _DIRECT:
        return factorize(matrix)
    cycle = _multigrid(matrix, y, x)
    return lambda sides: np.column_stack([_descend(matrix, cycle, b.copy()) for b in sides.T])


def _multigrid(matrix: sparse.csr_array, y: Array, x: Array) -> Callable[[Array], Array]:
    """One V-cycle, on grids that merge 2 x 2 pixels."""
    if len(y) <= _DIRECT // 8:
        return factorize(matrix)
    width = x.max() // 2 + 1
    cells, parents = np.unique(y // 2 * width + x // 2, return_inverse=True)
    spread = sparse.csr_array((np.ones(len(y), np.float32), parents, np.arange(len(y) + 1)))
    gather = spread.T.tocsr()
    coarse = _multigrid(gather @ matrix @ spread, *np.divmod(cells, width))
    step = np.float32(_DAMPING) / matrix.diagonal()

    def cycle(residual: Array) -> Array:
        guess = step * residual
        guess += (_OVERCORRECTION * coarse(gather @ (residual - matrix @ guess))).take(parents)
        return guess + step * (residual - matrix @ guess)

    return cycle


def _descend(matrix: sparse.csr_array, cycle: Callable[[Array], Array], residual: Array) -> Array:
    """Conjugate gradients. SciPy's would stop on the residual, which hides a smooth error."""
    solution, direction = np.zeros_like(residual), cycle(residual)
    error = first = float(residual @ direction)
    for _ in range(_MAX_CYCLES):
        if error <= max(_TOLERANCE**2 * first, 1e-20):
            break
        image = matrix @ direction
        length = error / float(direction @ image)
        solution += length * direction
        residual -= length * image
        smoothed = cycle(residual)
        previous, error = error, float(residual @ smoothed)
        direction = smoothed + error / previous * direction
    return solution
