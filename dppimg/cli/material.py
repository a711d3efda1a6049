"""Make a new material from its maps. They stay aligned, and keep their names and formats."""

import argparse

from . import _batch, _options
from ._paths import Inputs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "maps",
        action=Inputs,
        nargs="+",
        metavar="MAP",
        help="the maps of the material, such as colour, normal and height, all of one size",
    )
    _options.add_output(parser, folder=True)
    _options.add_quality(parser)
    _options.add_steps(parser)
    _options.add_size(parser, "that of the maps")
    _options.add_exemplar(parser)
    parser.add_argument(
        "--tileable", action="store_true", help="make a result that repeats without a seam"
    )


def run(options: argparse.Namespace) -> None:
    _batch.run(options, _work, options.maps, [options.mask], is_material=True)


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, str]:
    maps, shape = task.read(options.size)
    options.size = options.size or shape

    from ..retouch import hints
    from ..retouch.preparing import lattice_from_repeats, prepare_material
    from ..texture.material import make_material

    maps, mask = prepare_material(
        maps,
        task.matching(options.mask),
        corners=options.corners,
        evens_light=options.even_light,
        zoom=options.zoom,
    )
    made, fit = make_material(
        maps,
        options.size,
        options.tileable,
        mask=mask,
        method=options.method,
        piece_size="auto" if options.piece_size is None else options.piece_size,
        lattice=lattice_from_repeats(options.repeats, next(iter(maps.values())).pixels.shape),
        **task.running,
    )
    if options.piece_size is None:
        hints.mention_zoom(fit.piece_size, options.size, options.zoom)
    task.metadata = [each.for_new_picture() for each in task.metadata]
    task.write(made)
    size, lattice = f"{options.size[1]}x{options.size[0]}", _options.with_lattice(fit.lattice)
    return f"{len(made)} maps of {size}{lattice}", fit.method
