"""What keeps the app on this computer, whichever other pages the browser has open."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

ADDRESS = "127.0.0.1"
_CONTENT_SECURITY_POLICY = (
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'; form-action 'none'"
)


def is_local(headers: Headers) -> bool:
    """Whether a request is for this computer by name, and from no other site's page."""
    host = headers.get("host", "")
    is_for_this_computer = host.partition(":")[0] in (ADDRESS, "localhost")
    is_from_this_app = headers.get("origin") in (None, f"http://{host}")
    return is_for_this_computer and is_from_this_app


class LocalOnly:
    """Middleware that refuses every request which is not `is_local`.

    It goes before Streamlit's own check of an origin, which asks a public service for our address.

    It also has the browser refuse anything from elsewhere, and keep no patient's data in its disk cache.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            """Send a message, with the security and cache headers if it starts a response."""
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _CONTENT_SECURITY_POLICY
                if not scope["path"].startswith("/static/"):
                    headers["Cache-Control"] = "no-store"
            await send(message)

        if scope["type"] == "lifespan" or is_local(Headers(scope=scope)):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(f"Open pt-gym at {ADDRESS}.", 403)(scope, receive, send)
