"""Metropolis chains on subsets, as the dppimg backend "mcmc"."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dppimg

Array = NDArray[Any]


class Subset:
    """A subset A with the inverse of L_A and its log-determinant, kept by rank-one updates."""

    def __init__(self, L: Array, items: list[int], inverse: Array, log_det: float) -> None:
        self.L, self.items, self.inverse, self.log_det = L, items, inverse, log_det

    @classmethod
    def of(cls, L: Array, items: list[int]) -> "Subset":
        block = L[np.ix_(items, items)]
        return cls(L, items, np.linalg.inv(block), float(np.linalg.slogdet(block)[1]))

    def with_item(self, item: int) -> "Subset | None":
        """None if the item depends on those already there, so that the determinant is zero."""
        column, own = self.L[self.items, item], self.L[item, item].real
        solved = self.inverse @ column
        pivot = own - np.vdot(column, solved).real
        if pivot <= 1e-10 * own:
            return None
        direction = np.append(solved, -1)
        inverse = np.outer(direction / pivot, direction.conj())
        inverse[:-1, :-1] += self.inverse
        return Subset(self.L, [*self.items, item], inverse, self.log_det + math.log(pivot))

    def without(self, position: int) -> "Subset":
        column = self.inverse[:, position]
        pivot = column[position].real
        items = self.items[:position] + self.items[position + 1 :]
        if pivot <= 0:  # rounding has spoilt the inverse
            return Subset.of(self.L, items)
        rest = np.arange(len(column)) != position
        inverse = (self.inverse - np.outer(column / pivot, column.conj()))[rest][:, rest]
        return Subset(self.L, items, inverse, self.log_det + math.log(pivot))


class Chain:
    """Each draw is a new chain, so draws are independent and depend on `rng` alone."""

    def __init__(self, L: Array, size: int | None, n_steps: int, exchanges: bool) -> None:
        self._L, self._size, self._n_steps = L, size, n_steps
        self._flip_share = 0.0 if size is not None else 0.5 if exchanges else 1.0

    def sample(self, rng: np.random.Generator) -> list[int]:
        state = Subset.of(self._L, self._start(rng))
        items = rng.integers(len(self._L), size=self._n_steps).tolist()
        kinds, places, uniforms = rng.random((3, self._n_steps)).tolist()
        for step, item in enumerate(items):
            # Both proposals are symmetric: flip one item, or put it in the place of a member.
            if kinds[step] < 0.05:  # standing still now and then rules out a periodic chain
                continue
            if item in state.items:
                flips = kinds[step] < self._flip_share
                proposal = state.without(state.items.index(item)) if flips else None
            elif kinds[step] < self._flip_share:
                proposal = state.with_item(item)
            elif state.items:
                proposal = state.without(int(places[step] * len(state.items))).with_item(item)
            else:
                continue
            if proposal and math.log1p(-uniforms[step]) < proposal.log_det - state.log_det:
                # Rounding errors build up over updates, so the inverse is sometimes made afresh.
                state = Subset.of(self._L, proposal.items) if step % 32 == 0 else proposal
        return state.items

    def _start(self, rng: np.random.Generator) -> list[int]:
        """A subset of the fixed size with a positive determinant, by randomly pivoted Cholesky."""
        factor = np.zeros((self._size or 0, len(self._L)), self._L.dtype)
        residual, items = self._L.diagonal().real.clip(0), []
        for k in range(len(factor)):
            items.append(item := int(rng.choice(len(residual), p=residual / residual.sum())))
            factor[k] = (self._L[item] - factor[:k, item].conj() @ factor[:k]) / residual[
                item
            ] ** 0.5
            residual = (residual - np.abs(factor[k]) ** 2).clip(0)
            residual[item] = 0
        return items


class McmcBackend:
    name = "mcmc"
    exact = False

    def supports(self, kernel: dppimg.FiniteKernel, size: int | None) -> bool:
        """A chain needs L, or a projection K, which plays its part at a fixed size."""
        certain = np.isinf(kernel.log_odds)
        return bool(certain.all() or not certain.any())

    def prepare(
        self,
        kernel: dppimg.FiniteKernel,
        size: int | None,
        n_steps: int | None = None,
        exchanges: bool = True,
    ) -> Chain:
        n_steps = 20 * kernel.n_items + 100 if n_steps is None else n_steps
        if not isinstance(n_steps, int | np.integer) or n_steps < 1:
            raise ValueError(f"n_steps must be a positive integer, got {n_steps!r}.")
        if np.isinf(kernel.log_odds).any():
            return Chain(kernel.correlation_matrix(), len(kernel.log_odds), n_steps, True)
        return Chain(kernel.likelihood_matrix(), size, n_steps, exchanges)


@dppimg.hookimpl
def dppimg_sampler_backends() -> list[McmcBackend]:
    return [McmcBackend()]
