"""Remove an object or mend damage: fill what a mask marks with what lies around it."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from .._core.choices import METHODS
from . import _batch, _options
from ._paths import Inputs, find_images, one_input


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s IMAGE [MASK] -o OUT [options]\n"
        "       %(prog)s IMAGE... [--mask MASK] -o FOLDER [options]"
    )
    _options.add_retouching(parser, source_mask=False)
    _batch.configure(parser)
    parser.add_argument(
        "--mask",
        type=one_input,
        help="an image that marks what to fill, in white on black or in any paint on a "
        "transparent layer; or a folder of masks with the images' names (default: the "
        "second of two files, or else the transparent and missing pixels)",
    )
    parser.add_argument("--invert", action="store_true", help="the mask marks what to keep")
    parser.add_argument(
        "--grow",
        type=_options.whole_number,
        metavar="N",
        help="widen the hole by N pixels (default: just past a soft edge)",
    )
    parser.add_argument(
        "--source",
        action=Inputs,
        metavar="IMAGE",
        help="copy from this image instead of the one being filled; may be repeated",
    )
    parser.add_argument(
        "--source-mask",
        action=Inputs,
        metavar="M",
        help="white where copying is allowed, in the image or in each source",
    )
    parser.add_argument(
        "--tileable",
        action="store_true",
        help="treat the image as a tile, so that the fill continues across opposite edges",
    )
    _options.add_axis(parser)
    parser.add_argument(
        "--method",
        choices=("patches", *METHODS),
        default="patches",
        help="patches (the default) continues a photograph; the others fit one texture to it",
    )


def run(options: argparse.Namespace) -> None:
    images, sources, source_masks = options.images, options.source or [], options.source_mask or []
    if len(images) == 2 and options.mask is None and not options.material:
        if _batch.writes_folder(options) or images[0].is_dir():
            _check_second_is_mask(images[0], images[1], options.output)
        images, options.mask = images[:1], images[1]
    is_special = (
        sources or source_masks or options.tileable or options.material or not options.blend
    )
    if options.method != "patches" and is_special:
        raise ValueError(
            "--material, --no-blend, --source, --source-mask and --tileable need --method patches."
        )
    if options.axis and not options.tileable:
        raise ValueError("--axis says which edges of a tile are joined; add --tileable.")
    if len(source_masks) > 1 and len(source_masks) != len(sources):
        raise ValueError("Give one --source-mask, or one for each --source.")
    if sources and options.material:
        raise ValueError(
            "--source gives one image, and a material needs one for each map; leave it out."
        )
    _batch.run(
        options,
        _work,
        images,
        [options.mask, *source_masks],
        sources=sources,
        is_material=options.material,
    )


def _check_second_is_mask(first: Path, second: Path, folder: Path) -> None:
    """With a folder for the output, two files may be two pictures that a pattern matched."""
    from .. import io
    from .._core.masks import looks_like_mask

    with warnings.catch_warnings(action="ignore"):  # it is read again if it is used
        candidate = io.read_image(find_images([second])[0] if second.is_dir() else second)
    if not looks_like_mask(candidate):
        raise ValueError(
            f"The second of two files is taken for the mask, and {second} does not look like one. "
            f"To fill both, write: dppimg inpaint {first} {second} --mask MASK -o {folder} (or "
            "name their folder, to fill what is transparent). If it is the mask, write: dppimg "
            f"inpaint {first} --mask {second} -o {folder}"
        )


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, str | None]:
    image, shape = task.read()
    hole, method = _hole(options, task, image, shape), None
    if options.method == "patches":
        from ..retouch import inpaint

        # The image as its own source is passed as itself, so that its hole is not copied from.
        sources = [image if p.samefile(task.inputs[0]) else p for p in options.source or []]
        allowed = [task.matching(path) for path in options.source_mask or [None]]
        filled = inpaint(
            image,
            hole if options.mask else None,
            source=sources or None,
            source_mask=allowed[0] if len(allowed) == 1 else allowed,
            grow=0 if options.mask else _grow(options),
            tileable=options.tileable,
            axis=_options.AXES.get(options.axis),
            lattice=task.lattice(options.repeats, shape),
            blend=options.blend,
            **task.running,
        )
        used = task.lattice_used
    else:
        from ..retouch.preparing import lattice_from_repeats
        from ..texture import TextureSynthesizer
        from ..texture.budget import check_inpainting

        check_inpainting(options.method, image.pixels.reshape(*shape, -1))
        synthesizer = TextureSynthesizer(
            options.method, lattice=lattice_from_repeats(options.repeats, shape), **task.running
        )
        filled = synthesizer.fit([image], mask=[~hole]).inpaint(image, hole)
        method, used = synthesizer.method_, _options.with_lattice(synthesizer.lattice_)
    task.mark_filled(hole)
    task.write(filled)
    return f"{task.subject}, with {hole.sum():,} pixels filled{used},", method


def _grow(options: argparse.Namespace) -> int | str:
    return "auto" if options.grow is None else options.grow


def _hole(
    options: argparse.Namespace, task: _batch.Task, image: Any, shape: tuple[int, int]
) -> Any:
    from .. import io
    from .._core.masks import read_hole
    from ..retouch.preparing import missing_in

    if (path := task.matching(options.mask)) is None:
        if options.invert:
            raise ValueError("--invert inverts a mask, and none was given.")
        hole = missing_in(image, _grow(options))
        if not hole.any():
            raise ValueError(f"{task.inputs[0]} has no transparent or NaN pixel; give a mask.")
        return hole
    hole = read_hole(
        io.read_image_and_metadata(path)[0], shape, _grow(options), invert=options.invert
    )
    if hole.all() or not hole.any():
        raise ValueError(
            f"{path} {'covers the whole image' if hole.all() else 'is empty'}; paint "
            f"white only where the image is to be {'kept' if options.invert else 'filled'}."
        )
    return hole
