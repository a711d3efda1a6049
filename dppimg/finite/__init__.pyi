from .hookspecs import Backend, PatchKernel, Sampler
from .kernel import FiniteKernel
from .sampler import DPPSampler
from .selection import DPPResampler, kmeans_init

__all__ = [
    "Backend",
    "DPPResampler",
    "DPPSampler",
    "FiniteKernel",
    "PatchKernel",
    "Sampler",
    "kmeans_init",
]
