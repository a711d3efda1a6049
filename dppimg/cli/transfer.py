"""Draw the light and dark of one picture with the texture of another."""

import argparse
from dataclasses import replace

from . import _options
from ._paths import one_input, refuse_overwrite


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "style", type=one_input, metavar="STYLE", help="the image whose texture is used"
    )
    parser.add_argument("content", type=one_input, metavar="CONTENT", help="the picture to draw")
    _options.add_output(parser)
    _options.add_quality(parser)
    parser.add_argument(
        "--strength",
        type=float,
        default=0.75,
        metavar="S",
        help="from 0, the plain texture, to 1, the closest likeness (default: %(default)s)",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from ..io._open import Picture

    refuse_overwrite([options.output], [options.style, options.content])
    style, content = Picture.read(options.style), Picture.read(options.content)
    metadata = replace(style.metadata.for_new_picture(), dpi=content.metadata.dpi)
    io.check_output(options.output, content.pixels.shape[:2])

    from ..texture import transfer_style

    made = transfer_style(style, content, strength=options.strength, **_options.running(options))
    io.write_image(options.output, made, metadata=metadata, quality=options.quality)
    _options.report(options, f"{options.content} in the style of {options.style}")
