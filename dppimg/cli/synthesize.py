"""Make a new texture from photographs or from a saved model."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", type=Path, nargs="+", metavar="IMAGE_OR_MODEL")
    _options.add_output(parser)
    _options.add_size(parser)
    parser.add_argument("--method", choices=_options.METHODS, help="default: refined")
    parser.add_argument("--tileable", action="store_true", help="repeat without a seam")
    parser.add_argument(
        "--origin",
        type=int,
        nargs=2,
        default=(0, 0),
        metavar=("X", "Y"),
        help="where the window starts in the seed's endless texture",
    )
    parser.add_argument("--mask", type=Path, help="an image, white on the pixels to learn from")
    parser.add_argument("--scales", type=int, metavar="N", help="more keep larger structures")
    parser.add_argument("--save-model", type=Path, metavar="F", help="keep the fit for later")


def run(options: argparse.Namespace) -> None:
    from .. import io
    from .._core.files import check_readable, check_writable
    from .._core.images import check_image

    io.check_output(options.output, options.size)
    _options.refuse_overwrite(options.output, *options.sources, options.mask, options.save_model)
    if options.save_model:
        check_writable(options.save_model)
        _options.refuse_overwrite(options.save_model, *options.sources, options.mask)
    with check_readable(options.sources[0]).open("rb") as file:
        is_model = file.read(2) == b"PK" or options.sources[0].suffix.lower() == ".dppimg"
    synthesizer = _load(options) if is_model else _fit(options)
    if options.save_model:
        synthesizer.save(options.save_model)
    texture = synthesizer.synthesize(
        options.size,
        origin=options.origin[::-1],
        tileable=options.tileable,
        random_state=options.seed,
    )
    pixels, _ = check_image(texture, synthesizer.channel_axis)
    io.write_image(options.output, pixels, metadata=synthesizer.metadata_)
    if options.save_model:
        print(f"Wrote the model to {options.save_model}")
    _options.report(options, f"a {options.size[1]}x{options.size[0]} texture")


def _load(options: argparse.Namespace) -> Any:
    from ..texture import TextureSynthesizer

    synthesizer = TextureSynthesizer.load(options.sources[0])
    other_method = options.method not in (None, synthesizer.method)
    if other_method or options.mask or options.scales or len(options.sources) > 1:
        raise ValueError(
            f"{options.sources[0]} is a fitted {synthesizer.method} model; to change its method, "
            "mask, scales or exemplars, start from the images."
        )
    return synthesizer.set_params(verbose=_options.on_terminal(), n_jobs=-1)


def _fit(options: argparse.Namespace) -> Any:
    from .. import io
    from ..io._open import open_images

    images, metadata = open_images(options.sources)
    io.check_output(options.output, (*options.size, *images[0].shape[2:]))

    from ..texture import TextureSynthesizer
    from ..texture.drawing import check_texture_fits

    check_texture_fits(options.size, images[0][0, 0].nbytes)
    synthesizer = TextureSynthesizer(
        options.method or "refined",
        n_scales="auto" if options.scales is None else options.scales,
        alpha=metadata.alpha,
        **_options.running(options),
    ).fit(images, mask=options.mask)
    synthesizer.metadata_ = replace(metadata, exif=None)
    synthesizer.color_profile_ = metadata.color_profile
    return synthesizer
