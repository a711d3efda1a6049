"""Enlarge the canvas of a photograph, and continue the picture onto it."""

import argparse

from . import _batch, _options

#: Where the picture stays, and the halves of the new rows and columns that come before it.
_ANCHORS = {
    f"{vertical}-{horizontal}".strip("-") or "center": (down, right)
    for down, vertical in enumerate(("top", "", "bottom"))
    for right, horizontal in enumerate(("left", "", "right"))
}


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_retouching(parser)
    _batch.configure(parser)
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
    _batch.run(options, _work, options.images, [options.source_mask], is_material=options.material)


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, None]:
    from ..retouch import extend

    image, shape = task.read(options.size)
    extra = [new - old for new, old in zip(options.size, shape, strict=True)]
    if min(extra) < 0:
        raise ValueError(
            f"{task.inputs[0]} is {shape[1]}x{shape[0]}; --size must be at least that, "
            "since extend never crops."
        )
    before = [n * halves // 2 for n, halves in zip(extra, _ANCHORS[options.anchor], strict=True)]
    widths = [(first, n - first) for first, n in zip(before, extra, strict=True)]
    allowed = task.matching(options.source_mask)
    extended = extend(image, widths, source_mask=allowed, blend=options.blend, **task.running)
    task.move(*before)
    task.write(extended)
    return f"{task.subject}, extended to {options.size[1]}x{options.size[0]},", None
