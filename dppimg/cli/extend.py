"""Enlarge the canvas of a photograph, and continue the picture onto it."""

import argparse

from .._core.choices import ANCHORS
from . import _batch, _options


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_retouching(parser)
    _batch.configure(parser)
    parser.add_argument(
        "--size",
        type=_options.parse_size,
        required=True,
        metavar="WxH",
        help="the width and height of the new canvas, in pixels",
    )
    parser.add_argument(
        "--anchor",
        choices=ANCHORS,
        default="center",
        metavar="WHERE",
        help="where the picture lies on the new canvas: %(choices)s (default: center)",
    )


def run(options: argparse.Namespace) -> None:
    _batch.run(options, _work, options.images, [options.source_mask], is_material=options.material)


def _work(options: argparse.Namespace, task: _batch.Task) -> tuple[str, None]:
    from ..retouch import extend
    from ..retouch.preparing import pad_widths

    image, shape = task.read(options.size)
    widths = pad_widths(str(task.inputs[0]), shape, options.size, options.anchor)
    allowed = task.matching(options.source_mask)
    lattice = task.lattice(options.repeats, shape)
    extended = extend(
        image, widths, source_mask=allowed, lattice=lattice, blend=options.blend, **task.running
    )
    task.move(widths[0][0], widths[1][0])
    task.write(extended)
    return (
        f"{task.subject}, extended to {options.size[1]}x{options.size[0]}{task.lattice_used},",
        None,
    )
