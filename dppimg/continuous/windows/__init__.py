"""Where points are observed, and integrals over that."""

from ..._aliases import old_names

__getattr__ = old_names(__name__)
