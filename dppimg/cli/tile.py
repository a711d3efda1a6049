"""Redraw the edges of a picture so that it repeats without a seam."""

import argparse
from pathlib import Path

from . import _hints, _options

_AXES = {"x": 1, "y": 0}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE")
    _options.add_output(parser)
    parser.add_argument("--axis", choices=_AXES, help="repeat only sideways (x) or downward (y)")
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
    parser.add_argument("--preview", type=Path, metavar="F", help="also write the tile, repeated")


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from .. import io
    from ..retouch import even_light, make_tileable

    _options.refuse_overwrite(options.output, options.image, options.preview)
    image, metadata = io.read_image_and_metadata(options.image)
    io.check_output(options.output, image.shape)
    repeats = (1 + (options.axis != "x"), 1 + (options.axis != "y"), 1)[: image.ndim]
    if options.preview:
        _options.refuse_overwrite(options.preview, options.image)
        io.check_output(options.preview, tuple(np.multiply(image.shape, repeats)))
    if options.even_light:
        image = even_light(image, alpha=metadata.alpha)
    else:
        _hints.mention_light([image], [None], metadata.alpha)
    tile = make_tileable(
        image,
        axis=_AXES.get(options.axis),
        border="auto" if options.border is None else options.border,
        crop=options.crop,
        alpha=metadata.alpha,
        **_options.running(options),
    )
    files = [(options.output, tile, metadata)]
    if options.preview:
        files.append((options.preview, np.tile(tile, repeats), metadata))
    io.write_images(files)
    if options.preview:
        print(f"Wrote the preview to {options.preview}")
    _options.report(options, f"a {tile.shape[1]}x{tile.shape[0]} tile")
