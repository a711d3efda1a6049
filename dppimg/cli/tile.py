"""Redraw the edges of a picture so that it repeats without a seam."""

import argparse

from . import _batch, _options
from ._paths import output_file


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_retouching(parser)
    _batch.configure(parser)
    _options.add_axis(parser)
    parser.add_argument(
        "--border",
        type=_options.whole_number,
        metavar="N",
        help="the pixels along each edge that may change (default: an eighth of the side)",
    )
    parser.add_argument(
        "--crop", action="store_true", help="first trim a regular picture to whole repeats"
    )
    _options.add_even_light(parser)
    parser.add_argument(
        "--preview", type=output_file, metavar="F", help="also write the tile, repeated"
    )


def run(options: argparse.Namespace) -> None:
    is_several = len(options.images) > 1 or options.images[0].is_dir() or options.material
    if options.preview and is_several:
        raise ValueError("--preview shows one tile; give one image.")
    if options.even_light and options.material:
        raise ValueError(
            "--even-light is for a colour map alone; even its light before you tile the material."
        )
    _batch.run(
        options,
        _work,
        options.images,
        [options.source_mask],
        also_written=options.preview,
        is_material=options.material,
    )


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, None]:
    import numpy as np

    from .. import io
    from ..retouch import hints, make_tileable, preparing

    image, shape = task.read()
    repeats = 1 + (options.axis != "x"), 1 + (options.axis != "y")
    if options.preview:
        repeated = (*np.multiply(shape, repeats), *image.pixels.shape[2:])
        io.check_output(options.preview, repeated, 2 * image.pixels.itemsize)
    if options.even_light:
        image = preparing.evenly_lit_for_tiling(image)
    elif not task.is_material:
        hints.mention_light([image], [None])
    tile = make_tileable(
        image,
        axis=_options.AXES.get(options.axis),
        border="auto" if options.border is None else options.border,
        crop=options.crop,
        source_mask=task.matching(options.source_mask),
        lattice=task.lattice(options.repeats, shape),
        blend=options.blend,
        **task.running,
    )
    first = next(iter(tile.values())) if task.is_material else tile
    height, width = first.shape[:2]
    task.move(*preparing.place_of_crop(shape, first))
    if options.preview:
        preview = np.tile(tile, (*repeats, 1)[: tile.ndim])
        task.write(tile, (options.preview, preview, task.metadata[0]))
        print(f"Wrote the preview to {options.preview}")
    else:
        task.write(tile)
    maps = f"{task.subject} of " if task.is_material else ""
    return f"{maps}a {width}x{height} tile{task.lattice_used}", None
