"""Describing pictures by rows of numbers, and choosing among many. It serves `dppimg select`."""

from .cache import Description
from .choice import choose_pictures, choose_rows
from .embedders import list_embedders
from .reading import describe
from .sheet import contact_sheet
from .transformer import ImageEmbedder

__all__ = [
    "Description",
    "ImageEmbedder",
    "choose_pictures",
    "choose_rows",
    "contact_sheet",
    "describe",
    "list_embedders",
]
