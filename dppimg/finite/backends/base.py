"""What the built-in backends have in common."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._core.typing import Array, Rng
from ..hookspecs import Sampler
from ..kernel import FiniteKernel


@dataclass
class BuiltinBackend:
    """A backend that supports every kernel, and whose sampler's constructor prepares it."""

    name: str
    sampler: Callable[[FiniteKernel, int | None], Sampler]
    exact: bool = True

    @property
    def deterministic(self) -> bool:
        """Whether every draw is the same."""
        return getattr(self.sampler, "deterministic", False)

    def supports(self, kernel: FiniteKernel, size: int | None) -> bool:
        return True

    def prepare(self, kernel: FiniteKernel, size: int | None) -> Sampler:
        return self.sampler(kernel, size)


def draw_until_size(draw: Callable[[Rng], Array], size: int | None, rng: Rng) -> Array:
    """Condition on the size by rejection. The kernel is rescaled, so `size` is the likeliest."""
    while True:
        indices = draw(rng)
        if size is None or len(indices) == size:
            return indices
