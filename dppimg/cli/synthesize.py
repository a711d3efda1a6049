"""Make a new texture from photographs or from a saved model."""

import argparse
from typing import Any

from . import _batch, _options
from ._paths import Inputs, is_image, one_input, output_file, refuse_overwrite


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        action=Inputs,
        nargs="+",
        metavar="IMAGE_OR_MODEL",
        help="one or more photographs of the texture, or a saved model",
    )
    _options.add_output(parser, batches=True)
    _options.add_quality(parser)
    parser.add_argument(
        "--each", action="store_true", help="make one texture of each image, or of a folder's"
    )
    _batch.configure(parser, material=False)
    _options.add_size(parser, "the target guide's, or 512x512")
    _options.add_exemplar(parser)
    parser.add_argument(
        "--tileable", action="store_true", help="make a result that repeats without a seam"
    )
    parser.add_argument(
        "--origin",
        type=int,
        nargs=2,
        default=(0, 0),
        metavar=("X", "Y"),
        help="where the window starts in the seed's endless texture",
    )
    parser.add_argument(
        "--scales",
        type=int,
        metavar="N",
        help="the number of scales of the refined or transport method; more keep larger shapes",
    )
    parser.add_argument(
        "--fit-seed",
        type=_options.whole_number,
        metavar="N",
        help="the seed of the fit, so that many seeds can share one (default: --seed)",
    )
    parser.add_argument(
        "--save-model",
        type=output_file,
        metavar="F",
        help="save the fitted model to this file, which can later stand in for the images",
    )
    parser.add_argument(
        "--guide",
        action=Inputs,
        metavar="G",
        help="labels, painted colours or grey levels that say what is where in each image",
    )
    parser.add_argument(
        "--target-guide",
        type=one_input,
        metavar="T",
        help="an image in the guide's colours that says what to put where; it is stretched to "
        "--size",
    )
    parser.add_argument(
        "--no-blend", action="store_true", help="keep exact colours, as pixel art needs"
    )


def run(options: argparse.Namespace) -> None:
    from .._core.files import check_readable, check_writable

    others = options.mask, options.target_guide, *(options.guide or ())
    if options.each and options.save_model:
        raise ValueError("--save-model keeps one model; leave out --each.")
    is_one_image = len(options.sources) == 1 and is_image(options.sources[0])
    if options.each or (is_one_image and _batch.writes_folder(options)):
        sources, model = options.sources, options.save_model
        _batch.run(options, _work, sources, others, also_written=model, is_batch=True)
        return
    if options.ends_as_folder:
        raise ValueError(
            f"{options.output} names a folder; add the name of a file, or --each for one texture "
            "of each image."
        )
    if options.skip_existing:
        raise ValueError("--skip-existing resumes a batch; add --each.")
    sources = [check_readable(path) for path in options.sources]
    refuse_overwrite([options.output, options.save_model], [*sources, *others])
    if options.save_model:
        check_writable(options.save_model)
    task = _batch.Task(options.sources, [options.output], False, _options.running(options))
    _options.report(options, *_work(options, task))


def _work(shared: argparse.Namespace, task: _batch.Task) -> tuple[str, str]:
    from .. import io
    from .._core.files import check_readable
    from .._core.images import check_image

    own = {"sources": task.inputs, "output": task.outputs[0], "mask": task.matching(shared.mask)}
    options = argparse.Namespace(**{**vars(shared), **own, "running": task.running})
    target = _target(options)
    io.check_output(options.output, options.size)
    with check_readable(options.sources[0]).open("rb") as file:
        is_model = file.read(2) == b"PK" or options.sources[0].suffix.lower() == ".dppimg"
    synthesizer = _load(options) if is_model else _fit(options)
    if options.save_model:
        synthesizer.save(options.save_model)
    texture = synthesizer.synthesize(
        options.size,
        origin=options.origin[::-1],
        tileable=options.tileable,
        guide=target,
        blend=not options.no_blend,
        random_state=options.seed,
    )
    pixels, _ = check_image(texture, synthesizer.channel_axis)
    io.write_image(options.output, pixels, metadata=synthesizer.metadata_, quality=options.quality)
    if options.save_model:
        print(f"Wrote the model to {options.save_model}")
    if not is_model and options.piece_size is None:
        from ..retouch import hints

        hints.mention_zoom(synthesizer.piece_size_, options.size, options.zoom)
    lattice = _options.with_lattice(synthesizer.lattice_)
    return f"a {options.size[1]}x{options.size[0]} texture{lattice}", synthesizer.method_


def _target(options: argparse.Namespace) -> Any:
    """The target guide at the texture's size, which it sets if nothing else does."""
    from .. import io
    from .._core.images import warn
    from ..io._open import open_images
    from ..retouch.resampling import nearest

    guide = open_images(options.target_guide)[0]
    options.size = options.size or (_options.DEFAULT_SIZE if guide is None else guide.shape[:2])
    if guide is None or guide.shape[:2] == options.size:
        return guide
    io.check_output(options.output, options.size)
    warn(f"{options.target_guide} was resized to {options.size[1]}x{options.size[0]}.")
    return nearest(guide, options.size)


def _load(options: argparse.Namespace) -> Any:
    from ..texture import TextureSynthesizer

    synthesizer = TextureSynthesizer.load(options.sources[0])
    other_method = options.method not in ("auto", synthesizer.method_)
    refits = (
        options.mask,
        options.scales,
        options.piece_size,
        options.guide,
        options.even_light,
        options.corners,
        options.fit_seed is not None,
        options.zoom != 1,
        options.repeats != "auto",
    )
    if other_method or any(refits) or len(options.sources) > 1:
        raise ValueError(
            f"{options.sources[0]} is a fitted {synthesizer.method_} model; to change its method, "
            "mask, pieces, repeats, zoom, scales, guide, fit seed or exemplars, start from the "
            "images."
        )
    return synthesizer.set_params(verbose=options.running["verbose"], n_jobs=-1)


def _fit(options: argparse.Namespace) -> Any:
    import numpy as np

    from .. import io
    from ..io._open import Picture, open_images

    method, copies = options.method, options.method not in ("transport", "gaussian")
    if bool(options.guide) != bool(options.target_guide):
        raise ValueError("--guide and --target-guide go together; give both.")
    if options.guide and method not in ("auto", "refined"):
        raise ValueError("Guides need --method refined.")
    if options.no_blend and not copies:
        raise ValueError("Copies with --no-blend need --method refined or quilted.")
    if options.piece_size is not None and method not in ("auto", "quilted"):
        raise ValueError("--piece-size needs --method quilted.")
    if options.scales is not None and method == "quilted":
        raise ValueError("--scales needs --method refined or transport; try --piece-size.")
    pictures = [Picture.read(path) for path in options.sources]
    first = pictures[0].pixels
    io.check_output(options.output, (*options.size, *first.shape[2:]), first.itemsize)

    from ..retouch import hints
    from ..retouch.preparing import lattice_from_repeats
    from ..retouch.resampling import zoomed_shape
    from ..texture import TextureSynthesizer
    from ..texture.budget import check_synthesis

    is_refined = method == "auto" and (options.guide or options.scales)
    exemplars = [np.atleast_3d(each.pixels) for each in pictures]
    if options.zoom != 1:
        exemplars = [
            np.broadcast_to(each[0, 0], (*zoomed_shape(each.shape, options.zoom), each.shape[2]))
            for each in exemplars
        ]
    check_synthesis("refined" if is_refined else method, exemplars, options.size)
    pictures, masks, guides = _exemplars(options, pictures)
    if copies and not options.no_blend:
        hints.mention_blend(pictures)
    return TextureSynthesizer(
        method,
        piece_size="auto" if options.piece_size is None else options.piece_size,
        lattice=lattice_from_repeats(options.repeats, pictures[0].pixels.shape),
        n_scales="auto" if options.scales is None else options.scales,
        alpha=open_images(pictures)[1].alpha,
        verbose=options.running["verbose"],
        random_state=options.seed if options.fit_seed is None else options.fit_seed,
    ).fit(pictures, mask=masks, guide=guides)


def _exemplars(options: argparse.Namespace, pictures: list[Any]) -> tuple[Any, ...]:
    """The pictures, their masks and their guides, prepared as the options ask."""
    from ..io._open import open_images
    from ..retouch import hints
    from ..retouch.preparing import prepare_exemplars

    guides = open_images(options.guide)[0]
    if options.corners and len(pictures) > 1:
        raise ValueError("--corners describes one image; give only one image.")
    for path, guide, picture in zip(options.guide or (), guides or (), pictures, strict=False):
        is_resampled = options.corners or options.zoom != 1
        if is_resampled and guide.shape[:2] != picture.pixels.shape[:2]:
            raise ValueError(f"{path} must have the size of its image.")
    pictures, masks, guides = prepare_exemplars(
        pictures,
        open_images(options.mask)[0],
        guides,
        corners=options.corners,
        evens_light=options.even_light,
        blend=not options.no_blend,
        zoom=options.zoom,
    )
    if not (options.even_light or guides):  # with a guide, light and dark may be what is meant
        hints.mention_light(pictures, masks)
    return pictures, masks, guides
