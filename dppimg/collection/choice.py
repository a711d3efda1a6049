"""The pictures that best represent a collection, or its most varied ones."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from .._core.typing import Array, Seed
from ..finite._linalg.medoids import nearest
from ..finite.reranking import rerank
from ..finite.summary import summarize
from .appearance import Appearance
from .bursts import BurstFinder
from .cache import Description
from .registration import is_blank


@dataclass(frozen=True)
class Collection:
    """Pictures to choose from. Each array has one item for each picture."""

    rows: Array
    #: The indices of each burst's pictures, the most typical first.
    bursts: list[Array]
    is_blank: Array
    #: Whether it is chosen already, and whether it counts toward the weights.
    is_given: Array
    counts: Array

    @cached_property
    def burst_numbers(self) -> Array:
        """For each picture, the place of its burst in `bursts`."""
        numbers = np.repeat(np.arange(len(self.bursts)), [len(each) for each in self.bursts])
        return numbers[np.argsort(np.concatenate(self.bursts))]

    def choose(
        self,
        count: int,
        diverse: bool,
        random_state: Seed,
        best_frame: Callable[[Array], int] = itemgetter(0),
    ) -> Array:
        """The indices of `count` pictures that are not given, one from each burst at first.

        Only when no burst is left come second frames, and then blank ones. `best_frame` takes the
        indices of a burst to the one that is to stand for it.
        """
        is_used = np.bincount(self.burst_numbers, self.is_given) > 0
        scenes = np.flatnonzero(is_used | ~self.is_blank[self._leaders])
        given, chosen = np.flatnonzero(is_used[scenes]), scenes[~is_used[scenes]]
        if count < len(chosen):
            rows, sizes = (
                self._rows(self._leaders[scenes]),
                np.bincount(self.burst_numbers, self.counts),
            )
            chosen = scenes[
                choose_rows(rows, count, diverse, random_state, sizes[scenes], given)[0]
            ]
        picks = np.array([best_frame(self.bursts[each]) for each in chosen], np.intp)
        for is_allowed in (~self.is_blank, np.ones_like(self.is_blank)):
            is_taken = self.is_given | np.isin(np.arange(len(self.rows)), picks)
            if len(picks) < count and (is_allowed & ~is_taken).any():
                pool = np.flatnonzero(is_allowed | is_taken)
                others = _most_varied(self._rows(pool), count - len(picks), is_taken[pool])
                picks = np.append(picks, pool[others])
        return picks

    def representatives(self, picks: Array) -> Array:
        """For each picture, the index of the picked or given one that stands for it."""
        anchors = np.append(picks, np.flatnonzero(self.is_given))
        numbers, typical = self.burst_numbers, self._rows(self._leaders)
        found = anchors[nearest(typical, typical[numbers[anchors]])[0]][numbers]
        for number in np.unique(numbers[anchors]):  # a burst keeps to its own picks
            own, members = anchors[numbers[anchors] == number], self.bursts[number]
            found[members] = own[
                nearest(self.rows[members], self.rows[own])[0] if own[1:].size else 0
            ]
        found[anchors] = anchors
        return found

    def weighed(self, picks: Array) -> tuple[Array, Array]:
        """The picks with the share of the pictures that each stands for, the heaviest first."""
        totals = np.bincount(self.representatives(picks), self.counts, len(self.rows))[picks]
        order = np.argsort(-totals, kind="stable")
        return picks[order], totals[order] / self.counts.sum()

    @cached_property
    def _leaders(self) -> Array:
        return np.array([burst[0] for burst in self.bursts])

    def _rows(self, indices: Array) -> Array:
        """These rows. All of them are not copied, as they may be a large file."""
        is_all = np.array_equal(indices, np.arange(len(self.rows)))
        return self.rows if is_all else self.rows[indices]


def choose_pictures(
    pictures: Sequence[Description], count: int, *, diverse: bool, random_state: Seed
) -> tuple[Array, Array]:
    """As `choose_rows`. A burst gives a second picture only if there are too few other scenes."""
    rows, finder = np.array([each.features for each in pictures]), BurstFinder(io.BytesIO())
    for each in pictures:
        finder.add(each.outline)
    blanks = np.array([is_blank(each.outline) for each in pictures])
    bursts = finder.find(rows, Appearance.copy_distance)
    collection = Collection(rows, bursts, blanks, np.zeros_like(blanks), np.ones_like(blanks))
    return collection.weighed(collection.choose(count, diverse, random_state))


def choose_rows(
    X: Array,
    count: int,
    diverse: bool,
    random_state: Seed,
    sizes: Array | None = None,
    given: Array | None = None,
) -> tuple[Array, Array]:
    """The indices of `count` rows, and the share of all that each stands for, the heaviest first.

    A row stands for as many pictures as `sizes` says. `given` has the rows chosen before.
    """
    if not diverse:
        return summarize(X, count, sample_weight=sizes, given=given, random_state=random_state)
    given = np.zeros(0, np.intp) if given is None else given
    chosen = _most_varied(X, count, np.isin(np.arange(len(X)), given))
    totals = np.bincount(nearest(X, X[np.append(chosen, given)])[0], sizes, count)
    order = np.argsort(-totals[:count], kind="stable")
    return chosen[order], totals[order] / totals.sum()


def _most_varied(X: Array, count: int, is_given: Array) -> Array:
    """The indices of `count` rows that are unlike each other and the given ones."""
    if is_given.any():
        return rerank(X, None, count, diversity=1, kernel="rbf", given=is_given)
    # Every row is as good a first pick as another, so the most unusual one is taken.
    first = nearest(X, X.mean(axis=0, keepdims=True, dtype=float))[1].argmax()
    return np.append(first, rerank(X, None, count - 1, diversity=1, kernel="rbf", given=[first]))
