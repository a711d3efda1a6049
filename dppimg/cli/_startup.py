"""Settings that would be rude in a library, and that halve the time a command takes to start."""

import atexit
import gc
import importlib.util
import os
import sys
import threading
from typing import Any


def own_the_process() -> None:
    # Imports make many objects and little garbage, yet set off one collection after another.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)  # and there would be a last one
    for library in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW"):  # POT would import each that it finds
        os.environ.setdefault(f"POT_BACKEND_DISABLE_{library}", "1")
    # SciPy and scikit-learn import these without needing them, and POT imports all of its solvers.
    for name in ("numpy.f2py", "numpy.testing", "scipy.optimize", "scipy.stats", "pandas"):
        _defer(name, with_submodules=True)
    _defer("ot", with_submodules=False)

    from .._core.memory import share_one_heap

    share_one_heap()


def _defer(name: str, *, with_submodules: bool) -> None:
    """Let a package be imported at no cost, and run its `__init__` when a name is asked of it.

    `importlib.util.LazyLoader` does not serve: an import statement alone sets it off.
    """
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec is None or (loader := spec.loader) is None:
        return
    module, lock = importlib.util.module_from_spec(spec), threading.RLock()
    path = vars(module).pop("__path__") if with_submodules else module.__path__

    def load(attribute: str) -> Any:
        with lock:
            if vars(module).pop("__getattr__", None):
                module.__path__ = path
                loader.exec_module(module)
        return getattr(module, attribute)

    vars(module)["__getattr__"], sys.modules[name] = load, module
    parent, _, child = name.rpartition(".")
    if parent:
        setattr(sys.modules[parent], child, module)
