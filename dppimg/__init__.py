"""Image processing with determinantal point processes."""

import lazy_loader

from . import _aliases  # noqa: F401  (it makes the old module names importable)

__version__ = "0.2.0"

# The public names are in __init__.pyi; each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
