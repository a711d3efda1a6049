"""The built-in sampler backends, offered through the hook that plugins use."""

from ..hookspecs import Backend, hookimpl
from .base import BuiltinBackend
from .greedy import GreedySampler
from .sequential import SequentialSampler
from .spectral import SpectralSampler
from .thinning import ThinningSampler


@hookimpl
def dppimg_sampler_backends() -> list[Backend]:
    return [
        BuiltinBackend("spectral", SpectralSampler),
        BuiltinBackend("sequential", SequentialSampler),
        BuiltinBackend("thinning", ThinningSampler),
        BuiltinBackend("greedy", GreedySampler, exact=False),
    ]
