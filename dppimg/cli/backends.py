"""List the sampler backends, patch kernels and image embedders, each with its plugin."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(options: argparse.Namespace) -> None:
    from .._catalogs import BACKENDS, EMBEDDERS, PATCH_KERNELS

    print("Sampler backends")
    for name, (backend, plugin) in BACKENDS.providers().items():
        print(f"  {name:<20} {'exact' if backend.exact else 'not exact':<10} {plugin}")
    for title, catalog in ("Patch kernels", PATCH_KERNELS), ("Image embedders", EMBEDDERS):
        print(title)
        for name, (_, plugin) in catalog.providers().items():
            print(f"  {name:<31} {plugin}")
