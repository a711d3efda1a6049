"""The regularised Picard iteration of Fanuel and Bardenet (2021), equation (14), in reduced rank.

The likelihood kernel is a(x, y) = phi(x)' B phi(y), with r features phi. The objective is

    -mean log det a(C, C) + log det(I + B S) + regularization * tr B,

where C runs over the patterns, and S, the mean of phi phi' over the window, is diagonal.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from ..._core.typing import Array

FOLDS = 5

_CONFIDENCE = 0.99


def evaluate(
    factor: Array, patterns: Sequence[Array], moments: Array, regularization: float
) -> tuple[float, Array]:
    """The objective at B = F F', and the paper's q(B).

    With P the projector on the span of a pattern's rows of phi' F, and T = F' S F,
    q(B) = F (mean P + (I + T)^-1) F'. No ill-conditioned a(C, C) is ever inverted.
    """
    scaled = np.sqrt(moments)[:, None] * factor
    shifted = np.eye(factor.shape[1]) + scaled.T @ scaled
    root = np.linalg.cholesky(shifted)
    value = 2 * np.log(root.diagonal()).sum() + regularization * (factor**2).sum()
    spans = []
    for features in patterns:
        span, triangle = np.linalg.qr((features @ factor).T)
        value -= 2 * np.log(np.abs(triangle.diagonal())).sum() / len(patterns)
        spans.append(span / np.sqrt(len(patterns)))
    halves = np.hstack([np.linalg.solve(root, factor.T).T, factor @ np.hstack(spans)])
    return float(value), halves @ halves.T


def minimize(
    patterns: Sequence[Array],
    moments: Array,
    start: Array,
    regularization: float,
    max_iter: int,
    tol: float,
) -> tuple[Array, list[float]]:
    """Iterate from B = start start'. Returns a factor of B, and the objective at each step."""
    history: list[float] = []
    for factor, value in iterate(patterns, moments, start, regularization):  # noqa: B007
        history.append(value)
        if len(history) > max_iter or (len(history) > 1 and history[-2] - value < tol):
            break
    return factor, history


def iterate(
    patterns: Sequence[Array], moments: Array, factor: Array, regularization: float
) -> Iterator[tuple[Array, float]]:
    """The start and each step, with the objective, for as long as that does not rise."""
    last = np.inf
    while True:
        value, q = evaluate(factor, patterns, moments, regularization)
        if value > last:
            return  # at the bottom, to rounding
        yield factor, value
        eigenvalues, vectors = np.linalg.eigh(q)
        # (sqrt(1 + 4 lambda q) - 1) / (2 lambda), in the form that does not cancel
        roots = (
            2 * eigenvalues.clip(0) / (1 + np.sqrt(1 + 4 * regularization * eigenvalues.clip(0)))
        )
        factor, last = vectors * np.sqrt(roots), value


def count_useful_steps(
    patterns: Sequence[Array], start: Array, rivals: Array, max_iter: int, tol: float
) -> int:
    """How many steps make a fifth of the patterns likeliest, when they are made on the others.

    The features are orthonormal. It is zero unless the steps then clearly beat `rivals`, each
    pattern's log-likelihood under another model.
    """
    held, others = patterns[::FOLDS], [rows for k, rows in enumerate(patterns) if k % FOLDS]
    scores: list[Array] = []
    steps = iterate(others, np.ones(len(start)), start, 0.0)
    for factor, _ in itertools.islice(steps, max_iter + 1):
        total = np.linalg.slogdet(np.eye(len(factor)) + factor.T @ factor)[1]
        volumes = np.array([np.linalg.slogdet((r := rows @ factor) @ r.T)[1] for rows in held])
        if scores and (volumes - total).mean() < scores[-1].mean() + tol:
            break
        scores.append(volumes - total)
    gains = scores[-1] - rivals[::FOLDS]
    error = gains.std(ddof=1) / len(gains) ** 0.5
    return (len(scores) - 1) * bool(gains.mean() > stdtrit(len(gains) - 1, _CONFIDENCE) * error)
