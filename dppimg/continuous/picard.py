"""The regularised Picard iteration of Fanuel and Bardenet (2021), equation (14), in reduced rank.

The likelihood kernel is a(x, y) = phi(x)' B phi(y), with r features phi. The objective is

    -mean log det a(C, C) + log det(I + B S) + regularization * tr B,

where C runs over the patterns, and S, the mean of phi phi' over the window, is diagonal.
"""

from collections.abc import Sequence

import numpy as np

from .._core.typing import Array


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
    start: float,
    regularization: float,
    max_iter: int,
    tol: float,
) -> tuple[Array, list[float]]:
    """Iterate from B = start * I. Returns a factor of B, and the objective, which never rises."""
    factor = np.sqrt(start) * np.eye(len(moments))
    value, q = evaluate(factor, patterns, moments, regularization)
    history = [value]
    while len(history) <= max_iter:
        eigenvalues, vectors = np.linalg.eigh(q)
        # (sqrt(1 + 4 lambda q) - 1) / (2 lambda), in the form that does not cancel
        roots = (
            2 * eigenvalues.clip(0) / (1 + np.sqrt(1 + 4 * regularization * eigenvalues.clip(0)))
        )
        trial = vectors * np.sqrt(roots)
        value, q = evaluate(trial, patterns, moments, regularization)
        if value > history[-1]:
            break  # at the bottom, to rounding
        factor = trial
        history.append(value)
        if history[-2] - value < tol:
            break
    return factor, history
