"""Errors that callers may want to tell apart. All are `ValueError`s."""


class ImpossibleConditionError(ValueError):
    """The event that a draw is conditioned on has probability zero."""

    def __str__(self) -> str:
        return (
            "No draw holds all of `include` and none of `exclude`: that event has probability "
            "zero, as when duplicates are included or too few items are left. Relax it."
        )


class NoLawError(ValueError, AttributeError):
    """Probabilities were asked of draws that are not those of a DPP."""

    def __str__(self) -> str:
        return (
            "The size is above the kernel's rank, so the draws are filled and have no known "
            "probabilities; ask for fewer items."
        )


class RankError(ValueError):
    """More items are asked for than the kernel's numerical rank.

    Its attributes `size` and `rank` give both. A backend raises it to say that it can draw no more
    than `rank` items, and `on_low_rank="fill"` then asks it for that many.

    Examples
    --------
    >>> import numpy as np
    >>> import dppimg
    >>> try:
    ...     dppimg.DPPSampler(3, kernel="linear").fit(np.eye(5, 2))
    ... except dppimg.RankError as error:
    ...     print(error.rank)
    2
    """

    def __init__(self, size: float, rank: int) -> None:
        super().__init__(size, rank)
        self.size, self.rank = size, rank

    def __str__(self) -> str:
        return (
            f"Cannot draw {self.size} items: the kernel's numerical rank is {self.rank}. Ask for "
            f"at most {self.rank}, or raise the rank with a smaller bandwidth, more features, a "
            "larger `rank` or more distinct items. on_low_rank='fill' draws again among the rest."
        )


class NearSingularError(RankError):
    """The law would rest on differences between items that are lost in rounding."""

    def __str__(self) -> str:
        return (
            f"The kernel's weights favour items that differ by little more than rounding, so its "
            f"law cannot be computed beyond {self.rank} items. Narrow the range of the qualities, "
            "remove near-duplicates, use a smaller bandwidth, or ask for a smaller size."
        )
