from .hookspecs import Backend, PatchKernel, Sampler
from .kernel import FiniteKernel
from .kmeans import kmeans_init
from .reranking import rerank
from .resampler import DPPResampler
from .sampler import DPPSampler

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
