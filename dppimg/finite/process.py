"""A kernel, a size and a backend, put together: draws, conditioning and probabilities."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._core.bernoulli import count_table, marginals_given_count
from .._core.typing import Array, Rng
from .eigenform import n_certain
from .errors import ImpossibleConditionError
from .hookspecs import Backend, Sampler
from .kernel import FiniteKernel
from .registry import BACKENDS, check_draw, choose_backend
from .rows import leverage


class FiniteDPP:
    """The DPP of `kernel`, rescaled to `size` and, if `fixed_size`, conditioned on it."""

    def __init__(
        self,
        kernel: FiniteKernel,
        size: float | None = None,
        fixed_size: bool = True,
        backend: str | Backend = "auto",
        backend_params: Mapping[str, Any] | None = None,
    ) -> None:
        named = None if backend == "auto" else BACKENDS.get(backend)
        self.kernel = kernel if size is None else kernel.rescaled(size, fixed=fixed_size)
        self.size = int(size) if size is not None and fixed_size else None
        self.backend: Backend = choose_backend(self.kernel) if named is None else named
        self._params = dict(backend_params or {})
        self._last_condition: tuple[tuple[bytes, bytes], Array, FiniteDPP | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A plugin's sampler may be a closure; it is prepared again where it is needed.
        return {name: value for name, value in vars(self).items() if name != "_sampler"}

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

    def sample(self, rng: Rng) -> Array:
        drawn = self._sampler.sample(rng)
        return check_draw(drawn, self.backend.name, self.kernel.n_items, self.size)

    def sample_given(self, include: Array, exclude: Array, rng: Rng) -> Array:
        """Draw given that `include` are in the subset and `exclude` are not."""
        if not (len(include) or len(exclude)):
            return self.sample(rng)
        # Conditioning costs about as much as a fit, so the last condition is remembered.
        event, last = (include.tobytes(), exclude.tobytes()), self._last_condition
        if last is None or last[0] != event:
            kernel, rest, size = self._condition(include, exclude)
            is_full = size == 0 or not len(rest)
            others = None if is_full else FiniteDPP(kernel, size, True, self.backend, self._params)
            last = self._last_condition = event, rest, others
        _, rest, others = last
        drawn = rest[:0] if others is None else rest[others.sample(rng)]
        return np.sort(np.concatenate([include, drawn]))

    def inclusion_probabilities(self) -> Array:
        if self.size is None:
            return self.kernel.diagonal()
        weights = marginals_given_count(self.kernel.eigenvalues, self.size)
        return leverage(self.kernel.eigenvectors, weights).clip(0, 1)

    def log_prob(self, subset: Array) -> float:
        if self.size is not None and len(subset) != self.size:
            return -np.inf
        return self.kernel.log_prob(subset) - self._log_size_probability

    def log_marginal(self, include: Array, exclude: Array) -> float:
        if self.size is not None and len(include) > self.size:
            return -np.inf
        unconditioned = self.kernel.log_marginal(include, exclude)
        if self.size is None or unconditioned == -np.inf:
            return unconditioned
        try:
            kernel, _, size = self._condition(include, exclude)
        except ImpossibleConditionError:
            return -np.inf
        return unconditioned + _log_size_probability(kernel, size) - self._log_size_probability

    @cached_property
    def _log_size_probability(self) -> float:
        return _log_size_probability(self.kernel, self.size)

    def _condition(self, include: Array, exclude: Array) -> tuple[FiniteKernel, Array, int | None]:
        if self.size is not None and len(include) > self.size:
            raise ValueError(
                f"`include` has {len(include)} items but the size is fixed at {self.size}; "
                "include fewer or raise the size."
            )
        kernel, rest = self.kernel.conditioned(include, exclude)
        if self.size is None:
            return kernel, rest, None
        size = self.size - len(include)
        if not n_certain(kernel.log_odds) <= size <= len(kernel.log_odds):
            raise ImpossibleConditionError
        return kernel, rest, size


def _log_size_probability(kernel: FiniteKernel, size: int | None) -> float:
    if size is None:
        return 0.0
    with np.errstate(divide="ignore"):
        return float(np.log(count_table(kernel.eigenvalues, size)[-1, -1]))
