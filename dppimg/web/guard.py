"""Who may use the page: whoever has its address, and no other site in their browser."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Lets a request through only if its Host, its Origin and its token are right.

    The token starts every path. So the page's relative links carry it, and no cookie does, which
    the browser would also send to the other ports of this machine.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        ending = "" if port == 80 else f":{port}"
        self._hosts = {f"127.0.0.1{ending}", f"localhost{ending}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        fault = self._fault(scope)
        app = self._app if fault is None else JSONResponse({"error": fault}, 403)
        await app(scope, receive, send_with_headers)

    def _fault(self, scope: Scope) -> str | None:
        """Why the request is refused; None if it is not."""
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:  # another site's name may have been pointed at this machine
            return "This page answers only at the address that dppimg web printed."
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return "Requests from other sites are refused."
        given = scope["raw_path"].removeprefix(b"/").partition(b"/")[0]
        if not secrets.compare_digest(given, self._token):
            return "The token is missing or wrong; open the whole address that dppimg web printed."
        return None
