"""Make a new texture from photographs or from a saved model."""

import argparse
from typing import Any

from . import _batch, _hints, _options
from ._paths import Inputs, is_image, one_input, output_file, refuse_overwrite


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", action=Inputs, nargs="+", metavar="IMAGE_OR_MODEL")
    _options.add_output(parser, batches=True)
    _options.add_quality(parser)
    parser.add_argument(
        "--each", action="store_true", help="make one texture of each image, or of a folder's"
    )
    _batch.configure(parser, material=False)
    _options.add_size(parser, "the target guide's, or 512x512")
    _options.add_method(parser)
    parser.add_argument(
        "--piece-size",
        type=_options.whole_number,
        metavar="N",
        help="the step between quilted pieces, in pixels; larger ones keep larger shapes",
    )
    parser.add_argument("--tileable", action="store_true", help="repeat without a seam")
    parser.add_argument(
        "--origin",
        type=int,
        nargs=2,
        default=(0, 0),
        metavar=("X", "Y"),
        help="where the window starts in the seed's endless texture",
    )
    parser.add_argument(
        "--mask", type=one_input, help="an image, white on the pixels to learn from"
    )
    parser.add_argument(
        "--scales", type=int, metavar="N", help="of the refined or transport method"
    )
    parser.add_argument(
        "--fit-seed",
        type=_options.whole_number,
        metavar="N",
        help="the seed of the fit, so that many seeds can share one (default: --seed)",
    )
    parser.add_argument(
        "--save-model", type=output_file, metavar="F", help="keep the fit for later"
    )
    parser.add_argument(
        "--guide",
        action=Inputs,
        metavar="G",
        help="labels, painted colours or grey levels that say what is where in each image",
    )
    parser.add_argument(
        "--target-guide", type=one_input, metavar="T", help="what to put where, stretched to --size"
    )
    parser.add_argument(
        "--no-blend", action="store_true", help="copy pixels and mix none, as pixel art needs"
    )
    _options.add_even_light(parser)
    parser.add_argument(
        "--corners",
        type=float,
        nargs=8,
        metavar=("X", "Y") * 4,
        help="learn from this rectangle, seen in perspective; the top left corner comes first",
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
    return f"a {options.size[1]}x{options.size[0]} texture", synthesizer.method_


def _target(options: argparse.Namespace) -> Any:
    """The target guide at the texture's size, which it sets if nothing else does."""
    import numpy as np

    from .. import io
    from .._core.images import warn
    from ..io._open import open_images

    guide = open_images(options.target_guide)[0]
    options.size = options.size or (_options.DEFAULT_SIZE if guide is None else guide.shape[:2])
    if guide is None or guide.shape[:2] == options.size:
        return guide
    io.check_output(options.output, options.size)
    warn(f"{options.target_guide} was resized to {options.size[1]}x{options.size[0]}.")
    rows, columns = (
        (2 * np.arange(n) + 1) * m // (2 * n)
        for n, m in zip(options.size, guide.shape, strict=False)
    )
    return guide[rows][:, columns]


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
    )
    if other_method or any(refits) or len(options.sources) > 1:
        raise ValueError(
            f"{options.sources[0]} is a fitted {synthesizer.method_} model; to change its method, "
            "mask, pieces, scales, guide, fit seed or exemplars, start from the images."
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

    from ..texture import TextureSynthesizer
    from ..texture.budget import check_synthesis

    is_refined = method == "auto" and (options.guide or options.scales)
    exemplars = [np.atleast_3d(each.pixels) for each in pictures]
    check_synthesis("refined" if is_refined else method, exemplars, options.size)
    pictures, masks, guides = _exemplars(options, pictures)
    if copies and not options.no_blend:
        _hints.mention_blend(pictures)
    return TextureSynthesizer(
        method,
        piece_size="auto" if options.piece_size is None else options.piece_size,
        n_scales="auto" if options.scales is None else options.scales,
        alpha=open_images(pictures)[1].alpha,
        verbose=options.running["verbose"],
        random_state=options.seed if options.fit_seed is None else options.fit_seed,
    ).fit(pictures, mask=masks, guide=guides)


def _exemplars(options: argparse.Namespace, pictures: list[Any]) -> tuple[Any, ...]:
    """The pictures, their masks and their guides, rectified and evenly lit if that was asked."""
    from ..io._open import open_images
    from ..retouch.recipes import prepare_exemplars

    guides = open_images(options.guide)[0]
    if options.corners and len(pictures) > 1:
        raise ValueError("--corners are those of one image; give only one.")
    if options.corners and guides and guides[0].shape[:2] != pictures[0].pixels.shape[:2]:
        raise ValueError(f"{options.guide[0]} must have the size of {options.sources[0]}.")
    pictures, masks, guides = prepare_exemplars(
        pictures,
        open_images(options.mask)[0],
        guides,
        corners=options.corners,
        evens_light=options.even_light,
        blend=not options.no_blend,
    )
    if not (options.even_light or guides):  # with a guide, light and dark may be what is meant
        _hints.mention_light(pictures, masks)
    return pictures, masks, guides
