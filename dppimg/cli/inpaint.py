"""Fill the part of an image that a mask marks in white with the texture around it."""

import argparse
from pathlib import Path

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE")
    parser.add_argument("mask", type=Path, metavar="MASK", help="white where to fill")
    _options.add_output(parser)
    parser.add_argument("--method", choices=_options.METHODS, default="refined")


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.images import check_mask

    _options.refuse_overwrite(options.output, options.image, options.mask)
    image = io.read_image(options.image)
    io.check_output(options.output, image.shape)
    hole = check_mask(io.read_image(options.mask), image.shape)
    if hole.all() or not hole.any():
        raise ValueError(
            f"{options.mask} is all {'white' if hole.all() else 'black'}; paint white only where "
            "the image is to be filled."
        )

    from ..texture import TextureSynthesizer

    synthesizer = TextureSynthesizer(
        options.method, verbose=_options.on_terminal(), random_state=options.seed
    )
    filled = synthesizer.fit([image], mask=[~hole]).inpaint(image, hole)
    io.write_image(options.output, filled, color_profile=io.read_color_profile(options.image))
    _options.report(options, f"the image, with {hole.sum():,} pixels filled,")
