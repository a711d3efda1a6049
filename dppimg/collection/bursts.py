"""Bursts: the frames of one scene, and the edited copies of one picture."""

import pickle
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from sklearn.neighbors import NearestNeighbors

from .._core.progress import progress
from .._core.threads import single_threaded_blas
from .._core.typing import Array, PathLike
from ..io._reduced import open_reduced, with_shorter_side
from .registration import Keypoints, likeness

#: Each picture is laid on so many with the nearest rows, and so many with the nearest tones. The
#: second kind finds a copy that is on its side, whose row may be far away.
_N_BY_ROWS, _N_BY_TONES = 6, 2
_TONES = np.linspace(0.05, 0.95, 12)  # quantiles
_LEAST_LIKENESS = 0.66  # lower joins alike studio shots; higher loses tight crops
_SHARP_SIDE, _COARSER = 1024, 8  # pixels on which sharpness is judged, and against what reduction
_AS_SHARP = 0.95  # of the sharpest frame's score: a gap that the coding of a file can make


class BurstFinder:
    """Takes thumbnails one by one. Their keypoints wait in a `file`, and take no memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._offsets, self._tones = file, [0], list[Array]()

    def add(self, outline: Array) -> None:
        self._tones.append(np.quantile(outline, _TONES).astype(np.float32))
        with single_threaded_blas:
            pickle.dump(Keypoints.of(outline), self._file)
        self._offsets.append(self._file.tell())

    def find(
        self, rows: Array, copy_distance: float = np.inf, verbose: bool = False
    ) -> list[Array]:
        """The indices of each burst's pictures, the most typical first. A lone picture is a burst.

        Pictures are compared with their neighbours only. So the bursts that are found are compared
        again, by their typical pictures, until none join.
        """
        sets, tones, compared = DisjointSet(range(len(rows))), np.array(self._tones), set()
        while True:
            bursts = [_typical_first(rows, np.sort(list(each))) for each in sets.subsets()]
            leaders = np.array([burst[0] for burst in bursts])
            if len(leaders) == 1:
                return bursts
            near = [_neighbors(rows[leaders], _N_BY_ROWS), _neighbors(tones[leaders], _N_BY_TONES)]
            with (
                progress(len(leaders), "Comparing", "picture", verbose) as bar,
                single_threaded_blas,
            ):
                for a, others in zip(leaders.tolist(), leaders[np.hstack(near)], strict=True):
                    for b in others.tolist():
                        key = min(a, b) * len(rows) + max(a, b)
                        if key not in compared and not sets.connected(a, b):
                            compared.add(key)
                            is_near = np.linalg.norm(rows[a] - rows[b]) <= copy_distance
                            if is_near and likeness(self._load(a), self._load(b)) > _LEAST_LIKENESS:
                                sets.merge(a, b)
                    bar.update()
            if sets.n_subsets == len(bursts):
                return bursts

    def _load(self, index: int) -> Any:
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)


def sharpest(paths: Iterable[PathLike]) -> int:
    """The place of the sharpest frame of one scene; of equally sharp ones, the first."""
    scores = np.array([_sharpness(path) for path in paths])
    return int(np.argmax(scores >= _AS_SHARP * scores.max()))


def _sharpness(path: PathLike) -> float:
    """The energy of the finest slopes over that of coarse ones, which no exposure changes.

    All frames are brought to one size, so a reduced copy counts as a blurred one.
    """
    fine = with_shorter_side(open_reduced(path, _SHARP_SIDE).convert("L"), _SHARP_SIDE)
    energies = [
        sum(np.square(np.diff(np.asarray(each, np.float32), axis=axis)).mean() for axis in (0, 1))
        for each in (fine, fine.reduce(_COARSER))
    ]
    return float(energies[0] / (energies[1] + 1e-6))


def _neighbors(rows: Array, count: int) -> Array:
    search = NearestNeighbors(n_neighbors=min(count, len(rows) - 1))
    return search.fit(rows).kneighbors(return_distance=False)


def _typical_first(rows: Array, members: Array) -> Array:
    gaps = np.linalg.norm(rows[members] - rows[members].mean(axis=0), axis=1)
    return members[np.argsort(gaps, kind="stable")]
