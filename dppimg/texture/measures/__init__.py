"""Measures of how close a texture is to its exemplar."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
