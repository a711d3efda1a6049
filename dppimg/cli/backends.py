"""List the sampler backends and the patch kernels, with the plugins that provide them."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(options: argparse.Namespace) -> None:
    from ..finite._plugins.registry import BACKENDS
    from ..patches.selection import PATCH_KERNELS

    print("Sampler backends")
    for name, (backend, plugin) in BACKENDS.providers().items():
        print(f"  {name:<20} {'exact' if backend.exact else 'not exact':<10} {plugin}")
    print("Patch kernels")
    for name, (_, plugin) in PATCH_KERNELS.providers().items():
        print(f"  {name:<31} {plugin}")
