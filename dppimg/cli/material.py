"""Make all the maps of a material anew, in register, with their names, depths and formats."""

import argparse

from . import _batch, _options
from ._paths import Inputs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("maps", action=Inputs, nargs="+", metavar="MAP")
    _options.add_output(parser, folder=True)
    _options.add_quality(parser)
    _options.add_size(parser, "that of the maps")
    _options.add_method(parser)
    parser.add_argument("--tileable", action="store_true", help="repeat without a seam")


def run(options: argparse.Namespace) -> None:
    _batch.run(options, _work, options.maps, is_material=True)


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, str]:
    maps, shape = task.read(options.size)
    size = options.size or shape

    from ..texture.material import make_material

    made, method = make_material(
        maps, size, options.tileable, method=options.method, **task.running
    )
    task.metadata = [each.for_new_picture() for each in task.metadata]
    task.write(made)
    return f"{len(made)} maps of {size[1]}x{size[0]}", method
