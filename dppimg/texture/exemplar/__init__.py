"""Exemplars with their masks and guides: checked, normalised and laid out in levels."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
