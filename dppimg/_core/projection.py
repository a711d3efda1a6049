"""The projection sampler, through which the finite, pixel and continuous processes all draw.

The method is the accept/reject sampler of Barthelmé, Tremblay and Amblard (2022), "A faster
sampler for discrete determinantal point processes", rearranged into matrix products.
"""

import math
from collections.abc import Callable

import numpy as np

from .memory import check_memory
from .threads import blas_threads_for
from .typing import Array, Rng

Propose = Callable[[int, list[Array]], tuple[Array, Array]]

_BLOCK = 64  # points that a block aims to accept
_BLOCK_ENTRIES = 2**21  # feature values that a block may hold
_PATIENCE = 200  # a point that waits 200 times its mean wait has probability e^-200


def check_draw_fits(n: float, cure: str = "ask for fewer points") -> None:
    """Refuse a draw whose n x n working matrices cannot fit in memory."""
    check_memory(48 * float(n) ** 2, f"A draw of {n:,.0f} points", cure)


def sample_projection(
    n: int,
    propose: Propose,
    features: Callable[[Array], Array],
    *,
    mass: float | None = None,
    basis: Array | None = None,
    relative: bool = False,
) -> Array:
    """Draw the points of the projection DPP with orthonormal features v(x).

    A proposal x, drawn from a density proportional to an envelope e(x), is accepted when the
    squared residual of v(x) against the accepted features exceeds U e(x), U uniform.

    Parameters
    ----------
    n : int
        Number of features, at least 1.
    propose : callable
        `propose(count, accepted)` makes `count` proposals and returns them with their
        thresholds U e(x). It may leave out those that it knows will fail. `accepted` lists the
        blocks of points accepted so far, and e need only bound the residual against those.
    features : callable
        Maps m points to their (m, n) real or complex features.
    mass : float, default=n
        The integral of the envelope. It sets the block size and has no effect on the law.
    basis : ndarray of shape (n, r), optional
        Draws the r points of the features `v(x) @ basis`, which must be orthonormal. With
        `complement`, this conditions on points.
    relative : bool, default=False
        The envelope is |v(x)|^2 itself, and `propose` returns U alone.
    """
    check_draw_fits(n)
    mass = n if mass is None else mass
    remaining = n if basis is None else basis.shape[1]
    accepted: list[Array] = []
    wasted = 0
    with blas_threads_for(n * n):
        while True:
            count = _block_size(n, remaining, mass)
            points, thresholds = propose(count, accepted)
            rows = features(points)
            if relative:
                thresholds = thresholds * squared_norms(rows)
            residuals = rows if basis is None else rows @ basis
            slack = squared_norms(residuals) - thresholds
            alive = (slack > 0).nonzero()[0]  # residuals only fall, so the rest are rejected
            if alive.size == 0:
                wasted += count
                if wasted > _PATIENCE * max(mass, n) / remaining:
                    raise ValueError(
                        f"No point can be added to the draw, with {remaining} still due: the "
                        "features are not orthonormal on this domain. Check their normalisation."
                    )
                continue
            wasted = 0
            if alive.size < slack.size:
                points, residuals, slack = points[alive], residuals[alive], slack[alive]
            chosen = _walk(residuals, slack, remaining)
            accepted.append(points[chosen])
            remaining -= len(chosen)
            if remaining == 0:
                return np.concatenate(accepted)
            basis = complement(residuals[chosen], basis)


def _block_size(n: int, remaining: int, mass: float) -> int:
    # With r points due, the next one takes mass / r proposals on average.
    if remaining <= _BLOCK and n * mass < 2**13:
        waits = math.log(remaining) + 2.2  # proposals are cheap: try to finish at once
    else:
        goal = min(_BLOCK, math.ceil(0.7 * remaining))
        waits = math.log((remaining + 0.5) / (remaining - goal + 0.5))
    return min(math.ceil(mass * waits), max(_BLOCK_ENTRIES // n, 4 * _BLOCK))


def _walk(residuals: Array, slack: Array, limit: int) -> list[int]:
    """Accept in order the rows that stay above their threshold, by a partial Cholesky."""
    is_complex = residuals.dtype.kind == "c"
    gram = residuals.conj() @ residuals.T if is_complex else residuals @ residuals.T
    factor = np.empty((min(limit, len(slack)), len(slack)), gram.dtype)
    chosen: list[int] = []
    index = 0
    for k, row in enumerate(factor):
        weights = factor[:k, index]
        np.subtract(gram[index], (weights.conj() if is_complex else weights).dot(factor[:k]), row)
        pivot = row.item(index).real
        if pivot <= 0:  # rounding, against a threshold of nearly zero
            break
        row *= pivot**-0.5
        chosen.append(index)
        slack -= row.real**2 + row.imag**2 if is_complex else row * row
        slack[index] = -1.0
        index = int((slack > 0).argmax())
        if slack.item(index) <= 0:
            break
    return chosen or [0]


def complement(rows: Array, basis: Array | None = None) -> Array:
    """An orthonormal basis of the vectors q with `rows @ q = 0`, multiplied by `basis`.

    The Householder reflectors of the rows are applied at once, as I - V T V*, with
    T^-1 = triu(V* V, 1) + diag(1 / tau).
    """
    k, width = rows.shape
    packed, tau = np.linalg.qr(rows.conj().T, mode="raw")
    reflectors = np.tril(packed.T, -1)
    np.fill_diagonal(reflectors, tau != 0)  # tau = 0 stands for the identity
    inverse = np.triu(reflectors.conj().T @ reflectors, 1)
    np.fill_diagonal(inverse, 1 / np.where(tau == 0, 1, tau))
    tail = np.linalg.inv(inverse) @ reflectors[k:].conj().T
    if basis is None:
        return np.eye(width, width - k, -k) - reflectors @ tail
    update = (basis @ reflectors) @ tail
    return np.subtract(basis[:, k:], update, out=update)


def squared_norms(rows: Array) -> Array:
    if rows.dtype.kind == "c":
        rows = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.einsum("ij,ij->i", rows, rows)


def draw_indices(cumulative: Array, count: int, rng: Rng) -> Array:
    """Draw indices independently, given the cumulative sums of their weights."""
    return cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")
