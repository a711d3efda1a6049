"""Texture synthesis by DPP patch selection and optimal transport."""

from .material import synthesize_material
from .measures import nearest_patch_error, patch_distance, sharpness
from .synthesizer import TextureSynthesizer
from .transfer import transfer_style

__all__ = [
    "TextureSynthesizer",
    "nearest_patch_error",
    "patch_distance",
    "sharpness",
    "synthesize_material",
    "transfer_style",
]
