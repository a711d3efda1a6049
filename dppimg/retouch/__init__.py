"""Changes to a given photograph: filling holes, extending its canvas, making it tile."""

from .inpainting import extend, inpaint
from .tiling import make_tileable

__all__ = ["extend", "inpaint", "make_tileable"]
