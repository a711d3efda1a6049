"""Options that several commands share."""

import argparse
import re
import secrets
import sys
from typing import Any

from .._core.choices import METHODS
from ._paths import Inputs, OutputPath, one_input, output_file

DEFAULT_SIZE = (512, 512)
AXES = {"x": 1, "y": 0}

_NUMBER = r"\d+\.?\d*|\.\d+"


def add_output(
    parser: argparse.ArgumentParser,
    default: str | None = None,
    *,
    folder: bool = False,
    batches: bool = False,
) -> None:
    """Add `--output` and `--seed`."""
    kind: dict[str, Any] = {"action": OutputPath} if folder or batches else {"type": output_file}
    parser.set_defaults(ends_as_folder=False)
    parser.add_argument(
        "-o",
        "--output",
        **kind,
        required=default is None,
        default=default,
        metavar="FOLDER" if folder else "OUT",
        help="the folder to write in"
        if folder
        else "the file to write; its extension gives the format"
        + ("; for several, the folder" if batches else ""),
    )
    parser.add_argument(
        "--seed",
        type=whole_number,
        default=secrets.randbelow(10**6),
        metavar="N",
        help="the same seed gives the same result (default: a random one, which is printed)",
    )


def add_quality(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quality",
        type=parse_quality,
        metavar="Q",
        help="from 1 to 100, for JPEG, WebP and AVIF (default: that of an edited file, or high)",
    )


def add_size(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """`default` says what the command takes when there is no `--size`; if not, that is 512x512."""
    parser.add_argument(
        "--size",
        type=parse_size,
        default=None if default else DEFAULT_SIZE,
        metavar="WxH",
        help=f"width and height in pixels (default: {default or '512x512'})",
    )


def add_method(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="how to synthesise (default: auto, which is quilted, or refined for a guide or a "
        "tiny image)",
    )


def add_retouching(parser: argparse.ArgumentParser, *, source_mask: bool = True) -> None:
    """What the commands that change a picture share: its paths, and how pixels are made."""
    parser.add_argument(
        "images",
        action=Inputs,
        nargs="+",
        metavar="IMAGE",
        help="one or more image files, or a folder",
    )
    add_output(parser, batches=True)
    add_quality(parser)
    add_steps(parser)
    add_repeats(parser)
    parser.add_argument(
        "--blend",
        action=argparse.BooleanOptionalAction,
        default="auto",
        help="blend pixels, or keep exact colours (default: exact for flat artwork, blended "
        "otherwise)",
    )
    if source_mask:
        parser.add_argument(
            "--source-mask",
            type=one_input,
            metavar="M",
            help="an image that is white where copying is allowed, or a folder of such images",
        )


def add_steps(parser: argparse.ArgumentParser) -> None:
    """For an edit in several commands, whose lossy files are to be encoded only once."""
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--lossless",
        action="store_true",
        help="write without lossy compression, so that the result can be edited further; in an "
        "output folder, lossy files become TIFFs",
    )
    either.add_argument(
        "--like",
        action=Inputs,
        metavar="ORIGINAL",
        help="compress the result like this file, and use its name in an output folder; give "
        "one for each image",
    )


class _Vectors(argparse.Action):
    """Stores X Y [X Y] as a list of (rows, columns) vectors."""

    def __call__(self, parser: Any, options: Any, values: Any, flag: str | None = None) -> None:
        if len(values) not in (2, 4):
            parser.error(f"{flag} takes the x and y of one vector or of two")
        setattr(options, self.dest, list(zip(values[1::2], values[::2], strict=True)))


def add_repeats(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--repeats",
        type=parse_repeats,
        default="auto",
        metavar="AxD",
        help="how often a regular pattern repeats across and down the image, such as 8x6; 0x12 for "
        "courses that repeat only downward; none to ignore any pattern (default: search for one)",
    )
    either.add_argument(
        "--lattice",
        dest="repeats",
        action=_Vectors,
        type=float,
        nargs="+",
        metavar="X Y",
        help="for a pattern that is staggered or turned: one or two steps, in pixels, from a unit "
        "to its neighbours, such as 30 20 60 0 for bricks of 60 x 20",
    )


def add_exemplar(parser: argparse.ArgumentParser) -> None:
    """How an exemplar is prepared, and cut into pieces."""
    add_method(parser)
    parser.add_argument(
        "--piece-size",
        type=whole_number,
        metavar="N",
        help="the step between quilted pieces, in pixels; larger ones keep larger shapes",
    )
    add_repeats(parser)
    parser.add_argument(
        "--mask", type=one_input, help="an image that is white on the pixels to learn from"
    )
    parser.add_argument(
        "--corners",
        type=float,
        nargs=8,
        metavar=("X", "Y") * 4,
        help="learn from this rectangle, seen in perspective; the top left corner comes first",
    )
    parser.add_argument(
        "--zoom",
        type=parse_zoom,
        default=1.0,
        metavar="F",
        help="first resample the image by this factor; 0.25 makes its details a quarter as large",
    )
    add_even_light(parser)


def add_axis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--axis", choices=AXES, help="repeat only sideways (x) or downward (y)")


def add_even_light(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--even-light", action="store_true", help="first remove uneven lighting, such as a vignette"
    )


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def parse_quality(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 100):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 100")
    return int(text)


def parse_zoom(text: str) -> float:
    if not (re.fullmatch(_NUMBER, text) and float(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number such as 0.25")
    return float(text)


def parse_repeats(text: str) -> Any:
    """ "auto", None for "none", or AxD as (down, across)."""
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    match = re.fullmatch(
        rf"({_NUMBER})[xX\N{{MULTIPLICATION SIGN}}]({_NUMBER})", text.replace(" ", "")
    )
    if not (match and (float(match[1]) or float(match[2]))):
        raise argparse.ArgumentTypeError(f"{text!r} is not 'none', or repeats such as 8x6 or 0x12")
    return float(match[2]), float(match[1])


def parse_size(text: str) -> tuple[int, int]:
    """WxH, or one number for a square, as (rows, columns)."""
    match = re.fullmatch(
        r"([1-9]\d*)(?:[xX\N{MULTIPLICATION SIGN}]([1-9]\d*))?", text.replace(" ", "")
    )
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1024x768")
    return int(match[2] or match[1]), int(match[1])


def add_jobs(parser: argparse.ArgumentParser, meaning: str) -> None:
    def at_least_one(text: str) -> int:
        if not text.isdecimal() or not int(text):
            raise argparse.ArgumentTypeError(f"{text} is not a whole number of at least 1")
        return int(text)

    parser.add_argument("--jobs", type=at_least_one, metavar="N", help=meaning)


def on_terminal() -> bool:
    """Whether to show progress bars."""
    return sys.stderr.isatty()


def running(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments that every slow call of the library takes."""
    return {"verbose": on_terminal(), "random_state": options.seed}


def say(kind: str, message: str) -> None:
    print(f"dppimg: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def describe(error: Exception) -> str:
    return str(error) or "out of memory; ask for something smaller."


def with_lattice(vectors: Any) -> str:
    """The words that tell, in a report, which lattice was used; none if none was."""
    from ..quilting.lattice.basis import describe

    return "" if vectors is None else f" on the lattice {describe(vectors)}"


def report(options: argparse.Namespace, what: str, method: str | None = None) -> None:
    how = f" by the {method} method" if method else ""
    print(f"Wrote {what} to {options.output}{how} (seed {options.seed})")
