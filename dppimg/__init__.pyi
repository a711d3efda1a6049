from . import continuous, finite, io, patches, pixel, plot, retouch, testing, texture
from ._catalogs import register_plugin
from .collection import ImageEmbedder, list_embedders
from .finite._plugins.manager import (
    PluginError,
    PluginWarning,
    hookimpl,
    unregister_plugin,
)
from .finite._plugins.registry import get_backend, list_backends
from .finite.errors import RankError
from .finite.kernel import FiniteKernel
from .finite.kmeans import kmeans_init
from .finite.reranking import rerank
from .finite.resampler import DPPResampler
from .finite.sampler import DPPSampler
from .finite.summary import summarize
from .patches import DPPPatchSubsampler, list_patch_kernels
from .pixel import DPixP, DPixPEstimator
from .retouch import inpaint
from .texture import TextureSynthesizer

__version__: str

__all__ = [
    "DPPPatchSubsampler",
    "DPPResampler",
    "DPPSampler",
    "DPixP",
    "DPixPEstimator",
    "FiniteKernel",
    "ImageEmbedder",
    "PluginError",
    "PluginWarning",
    "RankError",
    "TextureSynthesizer",
    "continuous",
    "finite",
    "get_backend",
    "hookimpl",
    "inpaint",
    "io",
    "kmeans_init",
    "list_backends",
    "list_embedders",
    "list_patch_kernels",
    "patches",
    "pixel",
    "plot",
    "register_plugin",
    "rerank",
    "retouch",
    "summarize",
    "testing",
    "texture",
    "unregister_plugin",
]
