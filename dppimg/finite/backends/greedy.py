"""The approximate mode, always the same, from exact entries of L."""

import numpy as np

from ..._core.checks import warn
from ..._core.typing import Array, Rng
from .._entries.greedy import pick
from ..errors import RankError
from ..kernel import FiniteKernel


class GreedySampler:
    """Adds as many items as the kernel was scaled for or, with no size, while that is likelier."""

    deterministic = True

    def __init__(self, kernel: FiniteKernel, size: int | None) -> None:
        if size is None and kernel.size is not None:
            size = max(round(kernel.size), int(kernel.size > 0))
        ensemble = kernel.weighted_entries()
        ensemble.entries.validate()
        picks = pick(ensemble.entries, 2 * ensemble.log_quality, size)
        if size is not None and len(picks) < size:
            raise RankError(size, len(picks))
        if size is None and not picks and ensemble.parent is None:
            warn(
                "No item makes a subset likelier than the empty one, since L has no diagonal "
                "entry above 1, so backend='greedy' picks none. Give a size."
            )
        self._order = np.array(list(picks), np.intp)

    def sample(self, rng: Rng) -> Array:
        return self._order.copy()
