from .hookspecs import Backend, PatchKernel, Sampler
from .kernel import FiniteKernel
from .kmeans import kmeans_init
from .reranking import rerank
from .sampler import DPPSampler
from .selection import DPPResampler

__all__ = [
    "Backend",
    "DPPResampler",
    "DPPSampler",
    "FiniteKernel",
    "PatchKernel",
    "Sampler",
    "kmeans_init",
    "rerank",
]
