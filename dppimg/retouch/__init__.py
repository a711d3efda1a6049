"""Changes to a given photograph: holes, borders, tiles, light and perspective."""

from .inpainting import extend, inpaint
from .light import even_light
from .perspective import rectify
from .tiling import make_tileable

__all__ = ["even_light", "extend", "inpaint", "make_tileable", "rectify"]
