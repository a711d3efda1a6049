"""What a piece is: the grid that it lies on, its features, where it fits, and paths across it."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
