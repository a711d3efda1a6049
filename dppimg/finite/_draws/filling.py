"""More items than the kernel's rank: draw as many as it allows, and again among those left."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from ..._core.typing import Array, Rng
from .._plugins.registry import BACKENDS
from ..errors import ImpossibleConditionError, RankError
from ..hookspecs import Backend
from ..kernel import FiniteKernel, from_ensemble
from .process import FiniteDPP, check_room

_NONE = np.zeros(0, np.intp)


class NoLawError(ValueError, AttributeError):
    """Probabilities were asked of draws that are not those of a DPP."""


class FilledDraws:
    """Stands in for a `FiniteDPP` whose size is above the rank."""

    def __init__(
        self,
        kernel: FiniteKernel,
        size: float,
        fixed_size: bool,
        backend: str | Backend,
        backend_params: Mapping[str, Any] | None,
    ) -> None:
        self.backend: Backend = BACKENDS.get("spectral" if backend == "auto" else backend)
        self.kernel, self._size, self._fixed = kernel, size, fixed_size
        self._params = backend_params

    def sample(self, rng: Rng, turn: int | None = None) -> Array:
        return np.sort(self._fill(_NONE, _NONE, rng))

    def sample_in_order(self, rng: Rng) -> Array:
        return self._fill(_NONE, _NONE, rng)

    def sample_given(
        self, include: Array, exclude: Array, rng: Rng, turn: int | None = None
    ) -> Array:
        check_room(include, int(self._size) if self._fixed else None)
        if self.kernel.n_items - len(exclude) < self._size:
            raise ImpossibleConditionError
        return np.sort(self._fill(include, exclude, rng))

    def inclusion_probabilities(self, *event: Array) -> NoReturn:
        raise NoLawError(
            "The size is above the kernel's rank, so the draws are filled and have no known "
            "probabilities; ask for fewer items."
        )

    log_prob = log_marginal = inclusion_probabilities

    def _fill(self, include: Array, exclude: Array, rng: Rng) -> Array:
        whole = self.kernel.compact() if self.kernel.is_solved else self.kernel
        if not whole.has_likelihood:  # or leaving out the items drawn could be impossible
            whole = from_ensemble(whole.weighted_entries())
        drawn, repelling = include, include
        while (missing := self._size - len(drawn)) > 0:
            try:
                out = np.setdiff1d(np.concatenate([exclude, drawn]), repelling)
                kernel, rest = whole.conditioned(repelling, out)
                found, is_complete = self._draw_up_to(kernel, missing, rng)
            except ImpossibleConditionError:  # duplicates were included
                found, is_complete, rest = _NONE, False, _NONE
            if not (is_complete or len(found) or len(repelling)):  # the rows left have no weight
                found = rng.permutation(len(rest))[: max(round(missing), 1)]
            drawn, repelling = np.concatenate([drawn, rest[found]]), _NONE
            if is_complete:
                break
        return drawn

    def _draw_up_to(self, kernel: FiniteKernel, size: float, rng: Rng) -> tuple[Array, bool]:
        """A draw of `size` or else of the rank, and whether it was the former."""
        wanted, fixed = size, self._fixed
        while size > 0:
            try:
                process = FiniteDPP(kernel, size, fixed, self.backend, self._params)
                return process.sample_in_order(rng), size == wanted
            except RankError as error:
                size, fixed = min(error.rank, int(np.ceil(size)) - 1), True
        return _NONE, False
