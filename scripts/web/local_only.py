"""What keeps the app to whoever started it, whichever other users and pages this computer has."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

ADDRESS = "127.0.0.1"
TOKEN = "token"  # the parameter of the address that holds its secret
_REFUSAL = "Open pt-gym at the whole address that its window shows. Each start has a new one."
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
    """Middleware that refuses every request which is not `is_local`, or lacks the address's secret.

    A browser that has given the secret once sends it from then on as a cookie.

    It goes before Streamlit's own check of an origin, which asks a public service for our address.

    It also has the browser refuse anything from elsewhere, and keep no patient's data in its disk cache.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._cookie = f"pt-gym-{port}"  # a browser shares its cookies between ports

    def _is_allowed(self, scope: Scope) -> bool:
        """Whether a request is local, and has the secret in its address or its cookie."""
        request = HTTPConnection(scope)
        given = request.query_params.get(TOKEN, ""), request.cookies.get(self._cookie, "")
        has_secret = any(
            secrets.compare_digest(text.encode(errors="replace"), self._token.encode()) for text in given
        )
        return has_secret and is_local(request.headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            """Send a message, with the security and cache headers if it starts a response."""
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _CONTENT_SECURITY_POLICY
                headers["Referrer-Policy"] = "no-referrer"
                if not scope["path"].startswith("/static/"):
                    headers.append(
                        "Set-Cookie", f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict"
                    )
                    headers["Cache-Control"] = "no-store"
            await send(message)

        if scope["type"] == "lifespan" or self._is_allowed(scope):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(_REFUSAL, 403)(scope, receive, send)
