"""The `dppimg` command. Each subcommand imports the library only when it runs."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .._core.notes import is_note
from . import (
    backends,
    demo,
    extend,
    inpaint,
    material,
    patches,
    points,
    select,
    shot_noise,
    synthesize,
    tile,
    transfer,
    web,
)
from ._batch import ERRORS
from ._options import describe, say
from ._startup import own_the_process

_COMMANDS = (
    synthesize,
    material,
    transfer,
    inpaint,
    extend,
    tile,
    web,
    select,
    patches,
    shot_noise,
    points,
    backends,
    demo,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the command line. The manual's reference is made from it too."""
    parser = _Parser(
        prog="dppimg", description="Image processing with determinantal point processes."
    )
    parser.add_argument("--version", action="version", version=f"dppimg {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show is no error
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments)
    if arguments is None:  # the program itself, and not a call from another
        own_the_process()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_note
            options.run(options)
    except ERRORS as error:
        say("error", describe(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted", "no file was left half written.")
        return 130
    return 0


def _show_note(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
    if is_note(category):
        say("note", str(message))
