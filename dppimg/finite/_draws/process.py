"""A kernel, a size and a backend, put together: draws, conditioning and probabilities."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.bernoulli import marginals_given_count
from ..._core.caches import Rebuilt
from ..._core.typing import Array, Rng
from .._entries.ensemble import EXACT_ROWS
from .._linalg.eigenform import log_size_probability
from .._linalg.features import ALL
from .._linalg.rows import leverage
from .._plugins.registry import BACKENDS, check_draw, choose_backend
from ..backends.base import BuiltinBackend
from ..backends.spectral import SpectralSampler
from ..errors import ImpossibleConditionError, NearSingularError, RankError
from ..hookspecs import Backend, Sampler
from ..kernel import FiniteKernel

#: Draws of a fixed size by thinning that cost a fraction of an eigendecomposition.
THINNED_DRAWS = 10


class FiniteDPP(Rebuilt):
    """The DPP of `kernel`, rescaled to `size` and, if `fixed_size`, conditioned on it."""

    #: Whether thinning was chosen for its quick start, and gives way to the spectral sampler.
    _switches = False
    _n_draws = 0

    def __init__(
        self,
        kernel: FiniteKernel,
        size: float | None = None,
        fixed_size: bool = True,
        backend: str | Backend = "auto",
        backend_params: Mapping[str, Any] | None = None,
    ) -> None:
        named = None if backend == "auto" else BACKENDS.get(backend)
        if size is None:
            self.kernel = kernel
        elif fixed_size and named is not None and may_read_entries_only(named, kernel):
            self.kernel = kernel.roughly_rescaled(int(size))
        else:
            self.kernel = kernel.rescaled(size, fixed=fixed_size, lazy=True)
        self.size = int(size) if size is not None and fixed_size else None
        self.backend: Backend = named or choose_backend(self.kernel, self.size)
        self._switches = not named and self.size is not None and self.backend.name == "thinning"
        self._params = dict(backend_params or {})
        self._last_condition: tuple[tuple[bytes, bytes], Array, FiniteDPP | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A plugin's sampler may be a closure; it is prepared again where it is needed. The last
        # condition matters only for its count of draws.
        last = self._last_condition if self._switches else None
        return super().__getstate__() | {"_last_condition": last}

    @cached_property
    def _sampler(self) -> Sampler:
        name = self.backend.name
        if not self.backend.supports(self.kernel, self.size):
            self.kernel.validate()
            what = "this kernel" if self.size is None else "this kernel with a fixed size"
            raise ValueError(f"Backend {name!r} does not support {what}; use backend='auto'.")
        try:
            inspect.signature(self.backend.prepare).bind(self.kernel, self.size, **self._params)
        except TypeError as error:
            raise ValueError(f"Backend {name!r} refuses its backend_params: {error}.") from None
        sampler = self.backend.prepare(self.kernel, self.size, **self._params)
        self.kernel.validate()  # free by now, unless the backend never looked at the kernel
        return sampler

    @cached_property
    def _tilted(self) -> FiniteKernel:
        """The kernel scaled exactly to the size; that of the backend may have a rough scale."""
        return self.kernel if self.size is None else self.kernel.rescaled(self.size, fixed=True)

    @cached_property
    def _spectral(self) -> Sampler:
        return SpectralSampler(self._tilted, self.size)

    def sample(self, rng: Rng, turn: int | None = None) -> Array:
        """Sorted indices. `turn` stands for the number of draws so far, which picks the sampler."""
        return np.sort(self.sample_in_order(rng, turn))

    def sample_in_order(self, rng: Rng, turn: int | None = None) -> Array:
        """Indices, as the backend gave them."""
        if turn is None:
            turn, self._n_draws = self._n_draws, self._n_draws + 1
        sampler = self._spectral if self._switches and turn >= THINNED_DRAWS else self._sampler
        return check_draw(sampler.sample(rng), self.backend.name, self.kernel.n_items, self.size)

    def sample_given(
        self, include: Array, exclude: Array, rng: Rng, turn: int | None = None
    ) -> Array:
        """Sorted indices, given that `include` are in the subset and `exclude` are not."""
        event, last = (include.tobytes(), exclude.tobytes()), self._last_condition
        try:
            if last is None or last[0] != event:  # the last condition is remembered
                last = self._last_condition = event, *self._given(include, exclude)
            _, rest, others = last
            drawn = rest[:0] if others is None else rest[others.sample(rng, turn)]
        except RankError as error:
            raise (
                error if isinstance(error, NearSingularError) else ImpossibleConditionError()
            ) from None
        return np.sort(np.concatenate([include, drawn]))

    def inclusion_probabilities(self, items: Any = ALL) -> Array:
        """The probability of being drawn, of each item or of these."""
        if self.size is None:
            return self.kernel.diagonal()[items]
        weights = marginals_given_count(self._tilted.eigenvalues, self.size)
        vectors = self._tilted.eigenvectors
        return leverage(vectors if items is ALL else vectors[items], weights).clip(0, 1)

    def log_prob(self, subset: Array) -> float:
        """log P(Y = subset)."""
        if self.size is not None and len(subset) != self.size:
            return -np.inf
        return self._tilted.log_prob(subset) - self._log_size_probability

    def log_marginal(self, include: Array, exclude: Array) -> float:
        """log P(all of `include` are drawn and none of `exclude`)."""
        if self.size is not None and len(include) > self.size:
            return -np.inf
        unconditioned = self._tilted.log_marginal(include, exclude)
        if self.size is None or unconditioned == -np.inf:
            return unconditioned
        try:
            log_odds = self._tilted.conditioned(include, exclude)[0].log_odds
        except ImpossibleConditionError:
            return -np.inf
        given = log_size_probability(log_odds, self.size - len(include))
        return unconditioned + given - self._log_size_probability

    @cached_property
    def _log_size_probability(self) -> float:
        return 0.0 if self.size is None else log_size_probability(self._tilted.log_odds, self.size)

    def _given(self, include: Array, exclude: Array) -> tuple[Array, "FiniteDPP | None"]:
        """The other items and their process, which is None if none of them can be drawn."""
        check_room(include, self.size)
        kernel, rest = self.kernel.conditioned(include, exclude)
        size = None if self.size is None else self.size - len(include)
        if (size is not None or not len(rest)) and not kernel.allows(size or 0):
            raise ImpossibleConditionError
        if size == 0 or not len(rest):
            return rest, None
        others = FiniteDPP(kernel, size, True, self.backend, self._params)
        others._switches = self._switches
        return rest, others


def is_deterministic(backend: Any) -> bool:
    """Whether a backend says that all its draws are the same."""
    return backend != "auto" and bool(getattr(BACKENDS.get(backend), "deterministic", False))


def may_read_entries_only(backend: Backend, kernel: FiniteKernel) -> bool:
    """Whether to spare a backend the eigenvalues of a large kernel, which an exact scale takes."""
    return kernel.n_items > EXACT_ROWS and not (
        isinstance(backend, BuiltinBackend) and backend.exact
    )


def check_room(include: Array, size: int | None) -> None:
    """Refuse more included items than a fixed size holds."""
    if size is not None and len(include) > size:
        raise ValueError(
            f"`include` has {len(include)} items but the size is fixed at {size}; "
            "include fewer or raise the size."
        )
