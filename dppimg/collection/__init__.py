"""Choosing among many pictures by their colours and textures. It serves `dppimg select`."""

from .choice import choose_pictures, choose_rows
from .descriptors import Description, describe
from .sheet import contact_sheet

__all__ = ["Description", "choose_pictures", "choose_rows", "contact_sheet", "describe"]
