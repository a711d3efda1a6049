"""Choosing a piece for each cell: the order of visits, the candidates and their costs."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)  # a module once had this name
