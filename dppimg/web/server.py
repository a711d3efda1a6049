"""The server: a socket on the loopback address, a token, and a clean end."""

import mimetypes
import secrets
import socket
from pathlib import Path
from types import FrameType

import uvicorn

from .. import io
from .files import check_upload_size
from .guard import Guard
from .routes import Routes
from .worker import Worker

_HOST = "127.0.0.1"
_GRACE = 1  # seconds that a transfer may go on after Ctrl-C


class Server(uvicorn.Server):
    """It listens from the moment that it is made, at `address`."""

    def __init__(self, image: Path | None = None, port: int = 0) -> None:
        if image is not None:
            io.read_metadata(image)  # a bad file is refused on the terminal, at once
            check_upload_size(image.stat().st_size)
        try:
            self._socket = socket.create_server((_HOST, port))
        except (OSError, OverflowError) as error:
            raise OSError(
                f"Cannot listen on port {port} ({error}); choose another, or leave --port out."
            ) from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or answers wait 40 ms
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{_HOST}:{port}/{token}/"
        self._worker = Worker()
        mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise
        app = Guard(Routes(self._worker, image).app(f"/{token}"), token, port)
        super().__init__(
            uvicorn.Config(
                app,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                log_config=None,
                log_level="critical",
                timeout_graceful_shutdown=_GRACE,
            )
        )

    def serve_forever(self) -> None:
        """Serve until a signal comes, and return when the last job has ended."""
        try:
            self.run([self._socket])
        finally:
            self._worker.close()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._worker.cancel_all()
        super().handle_exit(sig, frame)
