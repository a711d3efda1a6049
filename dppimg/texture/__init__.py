"""Texture synthesis by DPP patch selection and optimal transport."""

from .material import synthesize_material
from .measures.patches import nearest_patch_error, patch_distance, sharpness
from .measures.shapes import largest_copy, near_repeats, shape_error
from .synthesizer import TextureSynthesizer
from .transfer import transfer_style

__all__ = [
    "TextureSynthesizer",
    "largest_copy",
    "near_repeats",
    "nearest_patch_error",
    "patch_distance",
    "shape_error",
    "sharpness",
    "synthesize_material",
    "transfer_style",
]
