"""Bursts: frames of one scene, shifted or exposed differently."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy.cluster.hierarchy import DisjointSet
from sklearn.neighbors import NearestNeighbors

from .._core.typing import Array
from .descriptors import N_COLOR_FEATURES, OUTLINE_SIDE

_N_NEIGHBORS = 8  # the pictures of like features that each is laid over
_REACH = OUTLINE_SIDE // 4  # the largest shift
_LEAST_CORRELATION = 0.68  # frames of one scene reach 0.8, and other scenes stay under 0.55
_MOST_COLOR_DISTANCE = 0.9  # a recoloured copy is another picture


def find_bursts(features: Array, outlines: Sequence[Array]) -> list[Array]:
    """The indices of each burst's pictures, its most typical one first. A lone picture is a burst.

    Pictures are compared with their neighbours only. So the bursts that are found are compared
    again, by their typical pictures, until none join.
    """
    sets, compared = DisjointSet(range(len(features))), set()
    while True:
        bursts = [_typical_first(features, np.sort(list(each))) for each in sets.subsets()]
        leaders = np.array([burst[0] for burst in bursts])
        if len(leaders) == 1:
            return bursts
        search = NearestNeighbors(n_neighbors=min(_N_NEIGHBORS, len(leaders) - 1))
        neighbors = leaders[search.fit(features[leaders]).kneighbors(return_distance=False)]
        for a, others in zip(leaders.tolist(), neighbors.tolist(), strict=True):
            for b in others:
                if sets.connected(a, b) or (pair := (min(a, b), max(a, b))) in compared:
                    continue
                compared.add(pair)
                gap = np.linalg.norm((features[a] - features[b])[:N_COLOR_FEATURES])
                if (
                    gap < _MOST_COLOR_DISTANCE
                    and likeness(outlines[a], outlines[b]) > _LEAST_CORRELATION
                ):
                    sets.merge(a, b)
        if sets.n_subsets == len(bursts):
            return bursts


def likeness(first: Array, second: Array) -> float:
    """The greatest correlation of two outlines over their overlap, at any shift within reach."""
    shape, shifts = (OUTLINE_SIDE + _REACH,) * 2, np.arange(-_REACH, _REACH + 1)
    first, second = first.astype(np.float32), second.astype(np.float32)
    a, b, a_squared, b_squared, ones = scipy.fft.rfft2(
        np.array([first, second, first**2, second**2, np.ones_like(first)]), shape
    )
    sums = scipy.fft.irfft2([a * b.conj(), a_squared * ones.conj(), ones * b_squared.conj()], shape)
    products, first_energies, second_energies = sums[:, shifts][:, :, shifts]
    return float((products / np.sqrt((first_energies * second_energies).clip(1e-6))).max())


def _typical_first(features: Array, members: Array) -> Array:
    gaps = np.linalg.norm(features[members] - features[members].mean(axis=0), axis=1)
    return members[np.argsort(gaps, kind="stable")]
