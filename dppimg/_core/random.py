"""Random state, and the convention that `sample` methods follow."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .checks import check_int, is_int
from .typing import Array, Rng, Seed

T = TypeVar("T")


def as_generator(random_state: Seed, fallback: Rng | None = None) -> Rng:
    """Turn a `random_state` argument into a generator; `None` continues `fallback` if given."""
    if random_state is None:
        return np.random.default_rng() if fallback is None else fallback
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    if is_int(random_state) and random_state >= 0:
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative int, a Generator or a RandomState, "
        f"got {random_state!r}."
    )


def next_draws(estimator: Any, random_state: Seed) -> Rng:
    """The generator for one call of a fitted estimator: a seeded one continues its own stream.

    An unseeded one takes fresh entropy, since each worker would get a copy of any stream.
    """
    return as_generator(random_state, None if estimator.random_state is None else estimator._rng)


def repeat(draw: Callable[[], T], n_samples: int | None) -> T | list[T]:
    """Return one draw for `None`, and a list of draws for a count."""
    if n_samples is None:
        return draw()
    return [draw() for _ in range(check_int(n_samples, "n_samples", minimum=0))]


def mix_bits(bits: Array) -> Array:
    """The output function of the SplitMix64 generator (Steele, Lea and Flood 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def hash_places(seed: int, stream: int, y: Array, x: Array) -> Array:
    """64 random bits for each place (y, x), which depend on nothing but the arguments."""
    key = mix_bits(mix_bits(np.array([seed], np.uint64)) + np.uint64(stream))
    return mix_bits(mix_bits(mix_bits(y.view(np.uint64)) ^ key) + mix_bits(x.view(np.uint64)))
