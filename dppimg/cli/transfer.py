"""Draw the light and dark of one picture with the texture of another."""

import argparse
from dataclasses import replace
from pathlib import Path

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("style", type=Path, metavar="STYLE")
    parser.add_argument("content", type=Path, metavar="CONTENT")
    _options.add_output(parser)
    parser.add_argument(
        "--strength",
        type=float,
        default=0.75,
        metavar="S",
        help="from 0, the plain texture, to 1, the closest likeness (default: %(default)s)",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io

    _options.refuse_overwrite(options.output, options.style, options.content)
    content, dpi = io.read_image(options.content), io.read_metadata(options.content).dpi
    metadata = replace(io.read_metadata(options.style), dpi=dpi, exif=None)
    io.check_output(options.output, content.shape[:2])

    from ..texture import transfer_style

    made = transfer_style(
        options.style, content, strength=options.strength, **_options.running(options)
    )
    io.write_image(options.output, made, metadata=metadata)
    _options.report(options, f"{options.content} in the style of {options.style}")
