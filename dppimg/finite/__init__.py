"""DPPs on a finite set of items: kernels, sampler backends and scikit-learn estimators."""

import lazy_loader

# Lazy, so that a plugin can import `hookimpl` without waiting for scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
