"""Summarise an image by a few patches: draw them, where they lie, and the reconstruction."""

import argparse
import math

from . import _options
from ._paths import one_input, refuse_overwrite

#: At the peak: for the kernel, and for each channel of a pixel and one more.
_FIXED_BYTES, _BYTES_A_VALUE = 2e8, 30


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=one_input, metavar="IMAGE", help="the image to summarise")
    _options.add_output(parser)
    parser.add_argument(
        "--n-patches",
        type=int,
        default=100,
        metavar="N",
        help="the number of patches to choose (default: 100)",
    )
    parser.add_argument(
        "--patch-size",
        type=int,
        default=7,
        metavar="N",
        help="the side of a patch, in pixels (default: 7)",
    )
    parser.add_argument(
        "--kernel",
        default="intensity",
        help="how patches are compared; `dppimg backends` lists the choices",
    )
    parser.add_argument(
        "--all",
        action="store_true",
        help="choose among all the patches, instead of 1,000 random candidates",
    )


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.images import bleed_colors
    from .._core.memory import check_memory
    from ..io._open import Picture, refuse_no_data

    refuse_overwrite([options.output], [options.image])
    picture = Picture.read(options.image)
    refuse_no_data(picture)
    image, metadata = picture.pixels, picture.metadata
    io.check_output(options.output, (len(image), len(image) + 2 * image.shape[1] + 16))
    n_values = image.shape[0] * image.shape[1] * (math.prod(image.shape[2:]) + 1)
    check_memory(_FIXED_BYTES + _BYTES_A_VALUE * n_values, "This picture", "crop or reduce it")
    if image.shape[2:] in ((2,), (4,)):
        image = bleed_colors(image) if metadata.alpha else image[..., :-1]

    from ..patches import DPPPatchSubsampler, psnr
    from ..patches.pictures import summary

    subsampler = DPPPatchSubsampler(
        options.n_patches,
        patch_size=options.patch_size,
        kernel=options.kernel,
        n_candidates=None if options.all else 1000,
        random_state=options.seed,
    ).fit([image])
    rebuilt = subsampler.reconstruct(image)
    profile = metadata.color_profile if image.shape[2:] >= (3,) else None
    io.write_image(options.output, summary(image, subsampler, rebuilt), color_profile=profile)
    quality = f"PSNR {psnr(image, rebuilt):.1f} dB"
    _options.report(
        options, f"{len(subsampler.patches_)} patches and their reconstruction ({quality})"
    )
