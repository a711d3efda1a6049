"""The pictures that best represent a collection, or its most varied ones."""

from collections.abc import Sequence

import numpy as np

from .._core.typing import Array, Seed
from ..finite._linalg.medoids import nearest
from ..finite.reranking import rerank
from ..finite.summary import summarize
from .bursts import find_bursts
from .descriptors import Description


def choose_pictures(
    pictures: Sequence[Description], count: int, *, diverse: bool, random_state: Seed
) -> tuple[Array, Array]:
    """As `choose_rows`. A burst gives a second picture only if there are too few other scenes."""
    features = np.array([each.features for each in pictures], float)
    bursts = find_bursts(features, [each.outline for each in pictures])
    leaders, sizes = np.array([(burst[0], len(burst)) for burst in bursts]).T
    if count <= len(bursts):
        chosen, weights = choose_rows(features[leaders], count, diverse, random_state, sizes)
        return leaders[chosen], weights
    others = rerank(features, None, count - len(leaders), diversity=1, kernel="rbf", given=leaders)
    return _weighed(features, np.concatenate([leaders, others]), None)


def choose_rows(
    X: Array, count: int, diverse: bool, random_state: Seed, sizes: Array | None = None
) -> tuple[Array, Array]:
    """The indices of `count` rows, and the share of all that each stands for, the heaviest first.

    A row stands for as many pictures as `sizes` says.
    """
    if not diverse:
        return summarize(X, count, sample_weight=sizes, random_state=random_state)
    # Every row is as good a first pick as another, so the most unusual one is taken.
    first = nearest(X, X.mean(axis=0, keepdims=True, dtype=float))[1].argmax()
    others = rerank(X, None, count - 1, diversity=1, kernel="rbf", given=[first])
    return _weighed(X, np.append(first, others), sizes)


def _weighed(X: Array, chosen: Array, sizes: Array | None) -> tuple[Array, Array]:
    totals = np.bincount(nearest(X, X[chosen])[0], sizes, len(chosen))
    order = np.argsort(-totals, kind="stable")
    return chosen[order], totals[order] / totals.sum()
