"""Remove an object or mend damage: fill what a mask marks with what lies around it."""

import argparse
from pathlib import Path
from typing import Any

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE")
    parser.add_argument(
        "mask",
        type=Path,
        nargs="?",
        metavar="MASK",
        help="white on black, or any paint on a transparent layer (default: fill what is "
        "transparent or NaN in the image)",
    )
    _options.add_output(parser)
    parser.add_argument("--invert", action="store_true", help="the mask marks what to keep")
    parser.add_argument(
        "--grow",
        type=_options.whole_number,
        metavar="N",
        help="widen the hole by N pixels (default: just past a soft edge)",
    )
    parser.add_argument(
        "--source",
        type=Path,
        action="append",
        metavar="IMAGE",
        help="copy from this image instead; may be repeated",
    )
    parser.add_argument(
        "--source-mask",
        type=Path,
        action="append",
        metavar="M",
        help="white where copying is allowed, in the image or in each source",
    )
    parser.add_argument("--tileable", action="store_true", help="join opposite edges of a tile")
    parser.add_argument(
        "--method",
        choices=("patches", *_options.METHODS),
        default="patches",
        help="patches (the default) continues a photograph; the others fit one texture to it",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io

    sources, source_masks = options.source or [], options.source_mask or []
    if options.method != "patches" and (sources or source_masks or options.tileable):
        raise ValueError("--source, --source-mask and --tileable need --method patches.")
    if len(source_masks) > 1 and len(source_masks) != len(sources):
        raise ValueError("Give one --source-mask, or one for each --source.")
    _options.refuse_overwrite(options.output, options.image, options.mask, *sources, *source_masks)
    image, metadata = io.read_image_and_metadata(options.image)
    io.check_output(options.output, image.shape)
    hole = _hole(options, image, metadata.alpha)
    if options.method == "patches":
        from ..retouch import inpaint

        # The image as its own source is passed as itself, so that its hole is not copied from.
        sources = [image if path.samefile(options.image) else path for path in sources]
        filled = inpaint(
            image,
            hole if options.mask else None,
            source=sources or None,
            source_mask=source_masks[0] if len(source_masks) == 1 else options.source_mask,
            grow=0 if options.mask else _grow(options),
            tileable=options.tileable,
            alpha=metadata.alpha,
            **_options.running(options),
        )
    else:
        from ..texture import TextureSynthesizer

        synthesizer = TextureSynthesizer(
            options.method, alpha=metadata.alpha, **_options.running(options)
        )
        filled = synthesizer.fit([image], mask=[~hole]).inpaint(image, hole)
    io.write_image(options.output, filled, metadata=metadata)
    _options.report(options, f"the image, with {hole.sum():,} pixels filled,")


def _grow(options: argparse.Namespace) -> int | str:
    return "auto" if options.grow is None else options.grow


def _hole(options: argparse.Namespace, image: Any, alpha: bool | str) -> Any:
    from .. import io
    from .._core.images import check_image, has_alpha
    from .._core.masks import missing_pixels, read_hole

    if options.mask is None:
        if options.invert:
            raise ValueError("--invert inverts a mask, and none was given.")
        pixels, _ = check_image(image, finite=False)
        hole = missing_pixels(pixels, has_alpha(pixels, alpha), _grow(options))
        if not hole.any():
            raise ValueError(f"{options.image} has no transparent or NaN pixel; give a mask.")
        return hole
    mask = io.read_image(options.mask)
    hole = read_hole(mask, image.shape, _grow(options), invert=options.invert)
    if hole.all() or not hole.any():
        raise ValueError(
            f"{options.mask} {'covers the whole image' if hole.all() else 'is empty'}; paint "
            f"white only where the image is to be {'kept' if options.invert else 'filled'}."
        )
    return hole
