"""Texture synthesis by DPP patch selection and optimal transport."""

from .measures import nearest_patch_error, patch_distance, sharpness
from .synthesizer import TextureSynthesizer

__all__ = ["TextureSynthesizer", "nearest_patch_error", "patch_distance", "sharpness"]
