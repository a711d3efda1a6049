"""Open a local page on which to paint masks and guides, and to choose seeds by eye."""

import argparse
import contextlib
import signal
import threading
from pathlib import Path

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, nargs="?", metavar="IMAGE", help="a picture to open")
    parser.add_argument(
        "--port",
        type=_options.whole_number,
        default=0,
        metavar="N",
        help="the port to listen on (default: any free one)",
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print the address without opening a browser"
    )


def run(options: argparse.Namespace) -> None:
    from .._core.checks import import_extra
    from .._core.files import unhandled_endings

    for module in ("starlette", "uvicorn"):
        import_extra(module, "web")

    import webbrowser

    from ..web.server import Server

    server = Server(options.image, options.port)
    for number in unhandled_endings():  # these too end it as Ctrl-C does, with no file left
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    with contextlib.suppress(KeyboardInterrupt):  # the way to end it, and no failure
        print(server.address, "Press Ctrl-C to end.", sep="\n", flush=True)
        if not options.no_browser:  # some browsers keep their caller waiting
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
