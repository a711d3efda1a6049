"""Finding plugins, and keeping a faulty one from harming the rest."""

import functools
import importlib.metadata
import warnings
from typing import Any, ClassVar

import pluggy

from . import hookspecs

hookimpl = pluggy.HookimplMarker("dppimg")

_manager = pluggy.PluginManager("dppimg")
_manager.add_hookspecs(hookspecs)


class PluginError(ValueError):
    """A plugin broke its contract."""


class PluginWarning(UserWarning):
    """An installed plugin was left out, whole or in part."""


class Catalog:
    """The named objects that plugins offer through one hook. Built-in names cannot be taken."""

    all: ClassVar[list["Catalog"]] = []

    def __init__(self, hook: str, noun: str, attributes: tuple[str, ...], builtin: object) -> None:
        self._hook, self._noun, self._attributes = hook, noun, ("name", *attributes)
        self._builtin_name = f"dppimg's built-in {noun}s"
        _manager.register(builtin, self._builtin_name)
        self.all.append(self)

    def providers(self) -> dict[str, tuple[Any, str]]:
        """Every usable object by name, with the name of its plugin. Faults become warnings."""
        failures = _load_entry_points()
        found, faults = self.collect()
        for _, message in (*failures, *faults):
            warnings.warn(message, PluginWarning, stacklevel=2)
        return found

    def get(self, name: Any) -> Any:
        """Look up a name. An object that has the required attributes stands for itself."""
        if not isinstance(name, str):
            if all(hasattr(name, attribute) for attribute in self._attributes):
                return name
            raise ValueError(f"A {self._noun} is given by its name or as an object; got {name!r}.")
        found = self.collect(builtin_only=True)[0]
        if name not in found:
            found = self.providers()
        if name not in found:
            failures = "".join(f" {message}" for _, message in _load_entry_points())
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
                    faults.append((plugin, f"Plugin {plugin!r} offers a {self._noun} {fault}."))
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


@functools.cache
def _load_entry_points() -> list[tuple[str, str]]:
    """Register the installed plugins, once, and return the failures."""
    failures = []
    for entry in sorted(importlib.metadata.entry_points(group="dppimg"), key=lambda e: e.name):
        name = entry.name if entry.dist is None else f"{entry.dist.name}:{entry.name}"
        try:
            plugin = entry.load()
            if not _manager.is_registered(plugin):
                _manager.register(plugin, name)
        except Exception as error:
            message = f"Plugin {name!r} failed to load ({error!r}); repair or uninstall it."
            failures.append((name, message))
    return failures


def register_plugin(plugin: object) -> None:
    """Add a module or an object that has `dppimg.hookimpl` functions, in this process.

    Raises `PluginError`, and adds nothing, if it has no hook, fails or takes a used name.
    """
    from . import registry  # noqa: F401  (the built-in backends claim their names first)

    _load_entry_points()
    if _manager.is_registered(plugin):
        return
    name = getattr(plugin, "__name__", type(plugin).__name__)
    if _manager.has_plugin(name):
        name = f"{name}@{id(plugin):x}"
    try:
        _manager.register(plugin, name)
        faults = [m for catalog in Catalog.all for who, m in catalog.collect()[1] if who == name]
    except pluggy.PluginValidationError as error:
        faults = [f"Plugin {name!r} does not match the hook: {error}"]
    hooks = [caller for caller in _manager.get_hookcallers(plugin) or [] if caller.has_spec()]
    if not (faults or hooks):
        faults = [
            f"Plugin {name!r} implements no hook; decorate a function dppimg_sampler_backends or "
            "dppimg_patch_kernels with @dppimg.hookimpl."
        ]
    if faults:
        _manager.unregister(plugin, name)
        raise PluginError(" ".join(faults))


def unregister_plugin(plugin: object) -> None:
    """Remove what `register_plugin` added."""
    if _manager.is_registered(plugin):
        _manager.unregister(plugin)
