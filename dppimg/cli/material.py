"""Make all the maps of a material anew, in register, with their names, depths and formats."""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("maps", type=Path, nargs="+", metavar="MAP")
    _options.add_output(parser, folder=True)
    _options.add_size(parser, "that of the maps")
    _options.add_method(parser)
    parser.add_argument("--tileable", action="store_true", help="repeat without a seam")


def run(options: argparse.Namespace) -> None:
    if options.output.exists() and not options.output.is_dir():
        raise NotADirectoryError(f"{options.output} is a file; name a folder for the maps.")
    if not options.output.parent.is_dir():
        raise FileNotFoundError(f"{options.output.parent} does not exist; create it first.")
    is_new = not options.output.exists()
    options.output.mkdir(exist_ok=True)
    try:
        method = _write_maps(options)
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                options.output.rmdir()
        raise
    _options.report(
        options, f"{len(options.maps)} maps of {options.size[1]}x{options.size[0]}", method
    )


def _write_maps(options: argparse.Namespace) -> str:
    """Returns the method that made them."""
    from .. import io

    outputs = [options.output / path.name for path in options.maps]
    for index, output in enumerate(outputs):
        _options.refuse_overwrite(output, *options.maps, *outputs[:index])
    images, metadata = zip(*map(io.read_image_and_metadata, options.maps), strict=True)
    options.size = options.size or images[0].shape[:2]
    for output, image in zip(outputs, images, strict=True):
        io.check_output(output, (*options.size, *image.shape[2:]))

    from ..texture.material import make_material

    maps = {path.name: image for path, image in zip(options.maps, images, strict=True)}
    made, method = make_material(
        maps, options.size, options.tileable, method=options.method, **_options.running(options)
    )
    kept = [replace(each, exif=None) for each in metadata]
    io.write_images(list(zip(outputs, made.values(), kept, strict=True)))
    return method
