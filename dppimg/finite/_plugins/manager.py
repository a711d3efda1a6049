"""Finding plugins, and keeping a faulty one from harming the rest."""

import difflib
import importlib.metadata
import sys
import threading
import warnings
from typing import Any, ClassVar

import pluggy

from .. import backends, hookspecs
from ..hookspecs import hookimpl as hookimpl

_HOOKS = "dppimg_sampler_backends", "dppimg_patch_kernels", "dppimg_image_embedders"

_manager = pluggy.PluginManager("dppimg")
_manager.add_hookspecs(hookspecs)


class PluginError(ValueError):
    """A plugin broke its contract.

    Examples
    --------
    >>> import dppimg
    >>> try:
    ...     dppimg.register_plugin(object())  # it has no hook
    ... except dppimg.PluginError:
    ...     print("refused")
    refused
    """


class PluginWarning(UserWarning):
    """An installed plugin was left out, whole or in part.

    Examples
    --------
    >>> import warnings
    >>> import dppimg
    >>> with warnings.catch_warnings(action="error", category=dppimg.PluginWarning):
    ...     names = dppimg.list_backends()  # a faulty plugin would now raise
    """


class Catalog:
    """The named objects that plugins offer through one hook. Built-in names cannot be taken."""

    all: ClassVar[list["Catalog"]] = []

    def __init__(self, hook: str, noun: str, attributes: tuple[str, ...], builtin: object) -> None:
        self._hook, self._noun, self._attributes = hook, noun, ("name", *attributes)
        self._a_noun = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
        self._builtin_name = f"dppimg's built-in {noun}s"
        _manager.register(builtin, self._builtin_name)
        self.all.append(self)

    def providers(self) -> dict[str, tuple[Any, str]]:
        """Every usable object by name, with the name of its plugin. Faults become warnings."""
        failures = _installed.load()
        found, faults = self.collect()
        for _, message in (*failures, *faults):
            warnings.warn(message, PluginWarning, stacklevel=2)
        return found

    def get(self, name: Any) -> Any:
        """Look up a name. An object that has the required attributes stands for itself."""
        if not isinstance(name, str):
            if all(hasattr(name, attribute) for attribute in self._attributes):
                return name
            raise ValueError(f"Give {self._a_noun} by its name or as an object; got {name!r}.")
        found = self.collect(builtin_only=True)[0]
        if name not in found:
            found = self.providers()
        if name not in found:
            failures = "".join(f" {message}" for _, message in _installed.load())
            raise ValueError(
                f"There is no {self._noun} named {name!r}; choose from {', '.join(found)}, or "
                f"install or register the plugin that provides it.{failures}"
            )
        return found[name][0]

    def collect(
        self, *, builtin_only: bool = False
    ) -> tuple[dict[str, tuple[Any, str]], list[tuple[str, str]]]:
        """Call each plugin's hook apart, so that a fault has a name."""
        found: dict[str, tuple[Any, str]] = {}
        faults = []
        implementations = getattr(_manager.hook, self._hook).get_hookimpls()
        for hook in sorted(implementations, key=lambda h: h.plugin_name != self._builtin_name):
            plugin = hook.plugin_name
            if builtin_only and plugin != self._builtin_name:
                break
            try:
                offered = list(hook.function())
            except Exception as error:
                faults.append((plugin, f"Plugin {plugin!r} failed in {self._hook}: {error!r}."))
                continue
            for item in offered:
                if fault := self._fault(item, found):
                    faults.append((plugin, f"Plugin {plugin!r} offers {self._a_noun} {fault}."))
                else:
                    found[item.name] = item, plugin
        return found, faults

    def _fault(self, item: Any, found: dict[str, tuple[Any, str]]) -> str | None:
        if missing := [name for name in self._attributes if not hasattr(item, name)]:
            return f"that lacks {', '.join(missing)}; add what is missing"
        if isinstance(item, type) or not isinstance(item.name, str) or item.name == "auto":
            return "that is not an instance with a name of its own; return [MyClass()]"
        if item.name in found:
            return f"named {item.name!r}, already taken by {found[item.name][1]}; rename it"
        return None


BACKENDS = Catalog("dppimg_sampler_backends", "backend", ("exact", "supports", "prepare"), backends)


class _Installed:
    """The plugins that entry points name. Each is registered once, when its module is complete."""

    def __init__(self) -> None:
        self._waiting: list[importlib.metadata.EntryPoint] | None = None
        self._failures: list[tuple[str, str]] = []
        self._lock = threading.Lock()  # never held during an import, which may come back here

    def load(self) -> list[tuple[str, str]]:
        """Register those that are still waiting, and return the failures."""
        if self._waiting is None:
            entries = sorted(importlib.metadata.entry_points(group="dppimg"), key=lambda e: e.name)
            with self._lock:
                self._waiting = entries if self._waiting is None else self._waiting
        for entry in list(self._waiting):
            name = entry.name if entry.dist is None else f"{entry.dist.name}:{entry.name}"
            plugin, fault = None, None
            try:
                # A module that calls dppimg as it is imported has no hooks yet, so it waits.
                if _is_being_imported_here(entry.module):
                    continue
                plugin = entry.load()
            except (Exception, SystemExit) as error:
                fault = f"Plugin {name!r} failed to load ({error!r}); repair or uninstall it."
            with self._lock:
                if entry in self._waiting:
                    self._waiting.remove(entry)
                    if fault := fault or _register(plugin, name):
                        self._failures.append((name, fault))
        return self._failures


_installed = _Installed()


def _is_being_imported_here(module: str) -> bool:
    """Whether this thread is running the top level of that module, or of one of its packages."""
    frame: Any = sys._getframe()
    while frame is not None:
        name = frame.f_globals.get("__name__")
        if frame.f_code.co_name == "<module>" and f"{module}.".startswith(f"{name}."):
            return True
        frame = frame.f_back
    return False


def _register(plugin: object, name: str) -> str | None:
    """Register a plugin, and say what is wrong with its hooks, if anything."""
    try:
        if not _manager.is_registered(plugin):
            _manager.register(plugin, name)
    except (pluggy.PluginValidationError, ValueError) as error:
        return f"Plugin {name!r} does not match the hook: {error}"
    callers = _manager.get_hookcallers(plugin) or []
    if unknown := [caller.name for caller in callers if not caller.has_spec()]:
        (likely,) = difflib.get_close_matches(unknown[0], _HOOKS, 1, 0)
        if len(unknown) < len(callers):
            return f"Plugin {name!r} has an unknown hook, {unknown[0]}; is it {likely}?"
        return f"Plugin {name!r} implements no hook: {unknown[0]} is unknown; is it {likely}?"
    if not callers:
        return (
            f"Plugin {name!r} implements no hook; decorate a function {' or '.join(_HOOKS)} with "
            "@dppimg.hookimpl."
        )
    return None


def register_plugin(plugin: object) -> None:
    """Add a module or an object that has `dppimg.hookimpl` functions, in this process.

    Raises `PluginError`, and adds nothing, if it has no hook, fails or takes a used name.

    Examples
    --------
    >>> import dppimg
    >>> class Plugin:
    ...     @dppimg.hookimpl
    ...     def dppimg_sampler_backends(self):
    ...         return []  # your backends
    >>> plugin = Plugin()
    >>> dppimg.register_plugin(plugin)
    >>> dppimg.unregister_plugin(plugin)
    """
    _installed.load()
    if _manager.is_registered(plugin):
        return
    name = getattr(plugin, "__name__", type(plugin).__name__)
    if _manager.has_plugin(name):
        name = f"{name}@{id(plugin):x}"
    fault = _register(plugin, name)
    hooks = [caller for caller in _manager.get_hookcallers(plugin) or [] if caller.has_spec()]
    faults = [m for catalog in Catalog.all for who, m in catalog.collect()[1] if who == name]
    if faults or (fault and not hooks):
        _manager.unregister(plugin, name)
        raise PluginError(" ".join([fault, *faults] if fault else faults))
    if fault:
        warnings.warn(fault, PluginWarning, stacklevel=2)


def unregister_plugin(plugin: object) -> None:
    """Remove what `register_plugin` added.

    Examples
    --------
    >>> import dppimg
    >>> class Plugin:
    ...     @dppimg.hookimpl
    ...     def dppimg_sampler_backends(self):
    ...         return []  # your backends
    >>> plugin = Plugin()
    >>> dppimg.register_plugin(plugin)
    >>> dppimg.unregister_plugin(plugin)
    """
    if _manager.is_registered(plugin):
        _manager.unregister(plugin)
