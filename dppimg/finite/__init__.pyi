from .errors import RankError
from .hookspecs import Backend, Embedder, EmbeddingModel, PatchKernel, Sampler
from .kernel import FiniteKernel
from .kmeans import kmeans_init
from .reranking import rerank
from .resampler import DPPResampler
from .sampler import DPPSampler
from .summary import summarize

__all__ = [
    "Backend",
    "DPPResampler",
    "DPPSampler",
    "Embedder",
    "EmbeddingModel",
    "FiniteKernel",
    "PatchKernel",
    "RankError",
    "Sampler",
    "kmeans_init",
    "rerank",
    "summarize",
]
