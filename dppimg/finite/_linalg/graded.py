"""The spectrum of L = D F F* D when the weights D span many orders of magnitude.

An eigensolver errs by a fraction of the largest eigenvalue, which buries the small ones. Pivoting
gives a factor whose columns each have their own scale, and the eigenvalues are then peeled off a
few decades at a time, each to its own relative precision. The factor is the rank-revealing one of
Demmel et al. (1999), "Computing the singular value decomposition with high relative accuracy".

Weights are the logarithms of D's squares, so that nothing overflows.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..._core.projection import complement, squared_norms
from ..._core.threads import slices
from ..._core.typing import Array

#: The accuracy that serves an approximation.
ROUGH = 2e-10

_BLOCK = 192  # rows among which the next pivots are chosen
_BLOCK_SPAN = 1e-4  # between its pivots: it bounds how far a heavy row's rounding is magnified
_PIVOT_SLACK = 0.2  # a pivot may be this share of the best one outside the block
_PEELED = 1e-5  # eigenvalues down to this share of the largest are good to about 1e-10
_NEGLIGIBLE = 1e-18  # a column this much lighter moves the peeled ones by less than rounding


def is_graded(weights: Array, rounding: float = 2.0**-52, accuracy: float = 1e-12) -> bool:
    """Whether the rounding of the heaviest items would cost the lightest their `accuracy`.

    Each item then needs a scale of its own. Items of no weight do not count.
    """
    alive = weights[weights > -np.inf]
    return bool(len(alive) and np.ptp(alive) > np.log(max(accuracy / rounding, 16)))


def graded_spectrum(features: Array, weights: Array, noise: float) -> tuple[Array, Array, Array]:
    """The logarithms of L's eigenvalues, its eigenvectors, and the pivots' residuals.

    Rows of `features` have norms of at most 1, and count as zero once under `noise`. A small
    residual says that the eigenvalue of the same order comes from nearly dependent rows.
    """
    columns, scales, residuals = _pivoted_factor(features, weights, noise)
    order = np.argsort(-scales, kind="stable")
    return *_peel(columns[:, order], scales[order]), residuals[order]


def _pivoted_factor(features: Array, weights: Array, noise: float) -> tuple[Array, Array, Array]:
    """L = sum_j exp(scale_j) x_j x_j*, where the entries of the columns x are of order 1."""
    left = features.copy()
    columns = np.zeros((len(left), min(left.shape)), left.dtype, order="F")
    scales: list[float] = []
    residuals: list[float] = []
    while len(scales) < columns.shape[1]:
        squares = squared_norms(left)
        spent = (squares <= noise**2) | (weights == -np.inf)
        left[spent], squares[spent] = 0, 1
        gains = np.where(spent, -np.inf, weights + np.log(squares))
        if spent.all():
            break
        pivots = _choose_pivots(left, squares, gains)[: columns.shape[1] - len(scales)]
        basis, upper = np.linalg.qr(left[pivots].conj().T)
        found = np.abs(upper.diagonal()) ** 2
        count = int(np.append(found[1:] > noise**2, False).argmin()) + 1
        pivots, basis, found = pivots[:count], basis[:, :count], found[:count]
        coordinates = left @ basis
        for rows in slices(len(left), 4096):
            left[rows] -= coordinates[rows] @ basis.conj().T
        left[pivots] = 0
        new = weights[pivots] + np.log(found)
        relative = np.exp(np.where(spent, -np.inf, weights - new[0]) / 2)
        coordinates *= relative[:, None]
        columns[:, len(scales) : len(scales) + count] = coordinates * np.exp((new[0] - new) / 2)
        scales.extend(new)
        residuals.extend(found)
    return columns[:, : len(scales)], np.array(scales), np.array(residuals)


def _choose_pivots(left: Array, squares: Array, gains: Array) -> Array:
    """The next few pivots, each about as good as the best row left in its turn."""
    order = np.argpartition(-gains, min(_BLOCK, len(gains) - 1))
    block, relative = order[:_BLOCK], np.exp(gains - gains.max())
    rows = left[block] * np.sqrt(relative[block] / squares[block])[:, None]
    least = max(_BLOCK_SPAN, _PIVOT_SLACK * relative[order[_BLOCK:]].max(initial=0))
    gram = rows @ rows.conj().T
    _, pivots, count, _ = get_lapack_funcs("pstrf", (gram,))(gram, tol=least, lower=True)
    return block[pivots[:count] - 1]


def _peel(columns: Array, scales: Array) -> tuple[Array, Array]:
    """Take the leading eigenvectors, rotate them out of the factor, and go on with the rest."""
    vectors = np.empty(columns.shape, columns.dtype)
    log_values = np.empty(len(scales))
    done = 0
    while done < len(scales):
        top = scales[done]
        end = done + int((scales[done:] > top + np.log(_NEGLIGIBLE)).sum())
        sizes = np.exp((scales[done:end] - top) / 2)
        near = columns[:, done:end] * sizes
        values, right = np.linalg.eigh(near.conj().T @ near)
        count = int((values > _PEELED * values[-1]).sum())
        values, right = values[::-1][:count], right[:, ::-1][:, :count]
        peeled = near @ (right / np.sqrt(values))
        if done + count < end:
            # Unlike `right`, this product is accurate in its small entries, and the reflections
            # then change each column in proportion to its own size.
            rotated = complement(peeled.conj().T @ near, near)
            columns[:, done + count : end] = rotated / sizes[count:]
        lighter = columns[:, done + count :]
        lighter -= peeled @ (peeled.conj().T @ lighter)
        vectors[:, done : done + count] = peeled
        log_values[done : done + count] = top + np.log(values)
        done += count
    order = np.argsort(-log_values, kind="stable")
    return log_values[order], vectors.take(order, axis=1)
