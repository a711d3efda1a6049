"""More items than the kernel's rank: draw as many as it allows, and again among those left."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..._core.caches import Rebuilt
from ..._core.typing import Array, Rng
from .._entries.greedy import Novelty
from .._plugins.registry import get_backend
from ..errors import ImpossibleConditionError, NoLawError, RankError
from ..hookspecs import Backend
from ..kernel import FiniteKernel, from_ensemble
from .process import FiniteDPP, check_room, is_deterministic, may_read_entries_only

_NONE = np.zeros(0, np.intp)


class FilledDraws(Rebuilt):
    """Stands in for a `FiniteDPP` whose size is above the rank.

    Every distinct row is drawn before any duplicate, and the rows of no weight come last.
    """

    def __init__(
        self,
        kernel: FiniteKernel,
        size: float,
        fixed_size: bool,
        backend: Any,
        backend_params: Mapping[str, Any] | None,
    ) -> None:
        self.backend: Backend = get_backend("spectral" if backend == "auto" else backend)
        self.kernel, self._size, self._fixed = kernel, size, fixed_size
        self._params = backend_params

    def sample(self, rng: Rng, turn: int | None = None) -> Array:
        """Sorted indices."""
        return np.sort(self._fill(_NONE, _NONE, rng))

    def sample_in_order(self, rng: Rng) -> Array:
        """Indices, as they were picked."""
        return self._fill(_NONE, _NONE, rng)

    def sample_given(self, include: Array, exclude: Array, rng: Rng, turn: Any = None) -> Array:
        """Sorted indices, with all of `include` and none of `exclude`."""
        check_room(include, int(self._size) if self._fixed else None)
        if self.kernel.n_items - len(exclude) < self._size:
            raise ImpossibleConditionError
        return np.sort(self._fill(include, exclude, rng))

    def inclusion_probabilities(self, *event: Array) -> NoReturn:
        raise NoLawError

    log_prob = log_marginal = inclusion_probabilities

    @cached_property
    def _whole(self) -> FiniteKernel:
        """The kernel in a form that is quick to condition, and that can leave out any item."""
        by_entries = is_deterministic(self.backend) or may_read_entries_only(
            self.backend, self.kernel
        )
        kernel = self.kernel if by_entries else self.kernel.compact()
        return kernel if kernel.has_likelihood else from_ensemble(kernel.weighted_entries())

    def _fill(self, include: Array, exclude: Array, rng: Rng) -> Array:
        entries = self.kernel.weighted_entries().entries
        drawn, repelling, novelty = include, include, Novelty(entries, include)
        while (missing := self._size - len(drawn)) > 0:
            taken, twins = np.concatenate([exclude, drawn]), np.flatnonzero(novelty.is_duplicate)
            out = np.setdiff1d(np.concatenate([taken, twins]), repelling)
            found, is_complete = self._draw_up_to(missing, repelling, out, rng)
            if is_complete:
                return np.concatenate([drawn, found])
            if not (len(found) or len(repelling)):
                if not len(twins):  # the rows left have no weight
                    rest = np.setdiff1d(np.arange(entries.n_items), taken)
                    found = rest[rng.permutation(len(rest))[: max(round(missing), 1)]]
                novelty = Novelty(entries)  # each distinct row may now come once more
            novelty.take(found)
            drawn, repelling = np.concatenate([drawn, found]), _NONE
        return drawn

    def _draw_up_to(self, size: float, given: Array, out: Array, rng: Rng) -> tuple[Array, bool]:
        """A draw of `size` or else of the rank, and whether it was the former."""
        try:
            kernel, rest = self._whole.conditioned(given, out)
        except ImpossibleConditionError:  # duplicates were included
            return _NONE, False
        wanted, fixed = size, self._fixed
        while size > 0 and len(rest):
            try:
                process = FiniteDPP(kernel, size, fixed, self.backend, self._params)
                return rest[process.sample_in_order(rng)], size == wanted
            except RankError as error:
                size, fixed = min(error.rank, int(np.ceil(size)) - 1), True
        return _NONE, False
