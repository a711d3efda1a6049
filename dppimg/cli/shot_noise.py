"""Scatter copies of a spot at the points of a determinantal pixel process."""

import argparse

from . import _options
from ._paths import one_input, refuse_overwrite

_PEAK_FOR_BLOCKS = 0.9  # they need a spectrum under 1
#: At the peak: for the draw, and for each channel of a pixel and one more.
_FIXED_BYTES, _BYTES_A_VALUE = 1e8, 64


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "spot",
        type=one_input,
        metavar="SPOT",
        help="an image of the shape to scatter, light on a black or transparent ground",
    )
    _options.add_output(parser)
    _options.add_size(parser)
    parser.add_argument(
        "--points",
        type=int,
        metavar="N",
        help="the number of spots (default: enough to cover half of the image)",
    )
    parser.add_argument(
        "--process",
        choices=("most-repulsive", "disk", "gaussian", "bernoulli"),
        help="how the spots repel each other (default: most-repulsive, or gaussian with "
        "--method blocks)",
    )
    parser.add_argument(
        "--method",
        choices=("exact", "blocks"),
        default="exact",
        help="blocks draws any number of spots, from a slightly softer gaussian process",
    )
    parser.add_argument(
        "--gaussian-limit",
        action="store_true",
        help="draw the Gaussian field that the shot noise tends to with many spots",
    )


def run(options: argparse.Namespace) -> None:
    import numpy as np

    from .. import io
    from .._core.images import check_image, has_alpha, white_level
    from .._core.memory import check_memory
    from .._core.projection import check_draw_fits
    from ..io._open import Picture, refuse_no_data

    refuse_overwrite([options.output], [options.spot])
    io.check_output(options.output, options.size)
    picture = Picture.read(options.spot)
    refuse_no_data(picture)
    (pixels, form), metadata = check_image(picture.pixels), picture.metadata
    white = 1.0 if metadata.is_hdr else white_level(pixels)
    spot = pixels / white
    spot = spot[..., :-1] * spot[..., -1:] if has_alpha(pixels, metadata.alpha) else spot
    if not spot.any():
        raise ValueError(f"{options.spot} is all black or transparent; draw a light spot on it.")
    area, n_pixels = np.abs(spot).sum(axis=(0, 1)).max() / np.abs(spot).max(), np.prod(options.size)
    count = int(np.clip(n_pixels / area / 2, 2, 1000)) if options.points is None else options.points

    from ..pixel import DPixP, ShotNoise

    n_bytes = _FIXED_BYTES + _BYTES_A_VALUE * float(n_pixels) * (spot.shape[2] + 1)
    check_memory(n_bytes, f"A shot noise of {n_pixels:,} pixels", "ask for a smaller --size")
    name = options.process or ("gaussian" if options.method == "blocks" else "most-repulsive")
    if options.method == "blocks" and name != "bernoulli":
        if name != "gaussian":
            raise ValueError(f"--method blocks cannot draw --process {name}; use gaussian.")
        process = DPixP.gaussian(options.size, count, peak=_PEAK_FOR_BLOCKS)
    elif name == "most-repulsive":
        check_draw_fits(max(min(count, n_pixels - count), 0), "ask for fewer, or --method blocks")
        process = DPixP.most_repulsive(spot, count, shape=options.size)
    else:
        process = getattr(DPixP, name)(options.size, count)
    noise = ShotNoise(process, spot)
    if options.gaussian_limit:
        image = noise.gaussian_limit(random_state=options.seed)
    else:
        image = noise.sample(method=options.method, random_state=options.seed)
    if form.dtype.kind != "f":  # overlaps exceed white, so the range is fitted to the file's
        low, high = min(image.min(), 0), max(image.max(), 1)
        image = (image - low) / (high - low)
    stored = (
        np.rint(255 * image).astype(np.uint8) if form.dtype == bool else form.cast(white * image)
    )
    io.write_image(options.output, stored, metadata=metadata.for_new_picture())
    _options.report(options, f"a shot noise of {count} spots")
