"""Joining the chosen pieces: aligning them, cutting between them and levelling their colours."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
