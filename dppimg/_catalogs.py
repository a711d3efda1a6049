"""`register_plugin`, with the catalog of every hook loaded, so that it checks all of them."""

from .collection.embedders import EMBEDDERS
from .finite._plugins.manager import BACKENDS, register_plugin
from .patches.selection import PATCH_KERNELS

__all__ = ["BACKENDS", "EMBEDDERS", "PATCH_KERNELS", "register_plugin"]
