"""Scatter copies of a spot at the points of a determinantal pixel process."""

import argparse
from dataclasses import replace
from pathlib import Path

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spot", type=Path, metavar="SPOT", help="light on black, or on transparent")
    _options.add_output(parser)
    _options.add_size(parser)
    parser.add_argument("--points", type=int, metavar="N", help="default: enough to half cover")
    parser.add_argument(
        "--process",
        choices=("most-repulsive", "disk", "gaussian", "bernoulli"),
        default="most-repulsive",
    )
    parser.add_argument("--gaussian-limit", action="store_true", help="draw the limit field")


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from .. import io
    from .._core.images import check_image, has_alpha, white_level
    from .._core.projection import check_draw_fits

    _options.refuse_overwrite(options.output, options.spot)
    io.check_output(options.output, options.size)
    image, metadata = io.read_image_and_metadata(options.spot)
    pixels, form = check_image(image)
    white = 1.0 if metadata.is_hdr else white_level(pixels)
    spot = pixels / white
    spot = spot[..., :-1] * spot[..., -1:] if has_alpha(pixels, metadata.alpha) else spot
    if not spot.any():
        raise ValueError(f"{options.spot} is all black or transparent; draw a light spot on it.")
    area, n_pixels = np.abs(spot).sum(axis=(0, 1)).max() / np.abs(spot).max(), np.prod(options.size)
    count = int(np.clip(n_pixels / area / 2, 2, 1000)) if options.points is None else options.points

    from ..pixel import DPixP, ShotNoise

    if options.process == "most-repulsive":
        check_draw_fits(max(min(count, n_pixels - count), 0))
        process = DPixP.most_repulsive(spot, count, shape=options.size)
    else:
        process = getattr(DPixP, options.process)(options.size, count)
    noise = ShotNoise(process, spot)
    image = (noise.gaussian_limit if options.gaussian_limit else noise.sample)(
        random_state=options.seed
    )
    if form.dtype.kind != "f":  # overlaps exceed white, so the range is fitted to the file's
        low, high = min(image.min(), 0), max(image.max(), 1)
        image = (image - low) / (high - low)
    stored = (
        np.rint(255 * image).astype(np.uint8) if form.dtype == bool else form.cast(white * image)
    )
    io.write_image(options.output, stored, metadata=replace(metadata, exif=None))
    _options.report(options, f"a shot noise of {count} spots")
