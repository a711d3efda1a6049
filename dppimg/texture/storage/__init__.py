"""The arrays of a stored model: their names, and reading them with checks."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
