"""Enlarge the canvas of a photograph, and continue the picture onto it."""

import argparse
from pathlib import Path

from . import _options

#: Where the picture stays, and the halves of the new rows and columns that come before it.
_ANCHORS = {
    f"{vertical}-{horizontal}".strip("-") or "center": (down, right)
    for down, vertical in enumerate(("top", "", "bottom"))
    for right, horizontal in enumerate(("left", "", "right"))
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE")
    _options.add_output(parser)
    parser.add_argument(
        "--size", type=_options.parse_size, required=True, metavar="WxH", help="the new canvas"
    )
    parser.add_argument(
        "--anchor",
        choices=_ANCHORS,
        default="center",
        metavar="WHERE",
        help="where the picture lies on it: %(choices)s (default: center)",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from ..retouch import extend

    _options.refuse_overwrite(options.output, options.image)
    image, metadata = io.read_image_and_metadata(options.image)
    io.check_output(options.output, (*options.size, *image.shape[2:]))
    extra = [new - old for new, old in zip(options.size, image.shape, strict=False)]
    if min(extra) < 0:
        raise ValueError(
            f"{options.image} is {image.shape[1]}x{image.shape[0]}; --size must be at least that, "
            "since extend never crops."
        )
    before = [n * halves // 2 for n, halves in zip(extra, _ANCHORS[options.anchor], strict=True)]
    widths = [(first, n - first) for first, n in zip(before, extra, strict=True)]
    extended = extend(image, widths, alpha=metadata.alpha, **_options.running(options))
    io.write_image(options.output, extended, metadata=metadata)
    _options.report(options, f"the image, extended to {options.size[1]}x{options.size[0]},")
