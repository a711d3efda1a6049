"""Summarising images by a few of their patches, drawn from a DPP."""

from .errors import max_error, mean_error, psnr, wasserstein_error
from .extraction import PatchSet
from .kernels import PatchDPP
from .selection import list_patch_kernels
from .subsampler import DPPPatchSubsampler

__all__ = [
    "DPPPatchSubsampler",
    "PatchDPP",
    "PatchSet",
    "list_patch_kernels",
    "max_error",
    "mean_error",
    "psnr",
    "wasserstein_error",
]
