"""Starting and stopping the app."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
import webbrowser
from types import FrameType

import uvicorn
from starlette.formparsers import MultiPartParser
from starlette.middleware import Middleware

from pt_gym.common.errors import InputError
from pt_gym.tables.cells import MAX_FILE_BYTES

from ..render.terminal import note
from .example import warm_up
from .local_only import ADDRESS, LocalOnly
from .workspaces import WORKSPACES

USUAL_PORT = 8501
_SECONDS_TO_CONFIRM = 10
# As variables, since those overrule whatever a user's own Streamlit files say.
_STREAMLIT = {
    "BROWSER_GATHER_USAGE_STATS": "false",
    "CLIENT_SHOW_ERROR_DETAILS": "none",
    "CLIENT_SHOW_ERROR_LINKS": "false",
    "CLIENT_TOOLBAR_MODE": "minimal",
    "GLOBAL_DEVELOPMENT_MODE": "false",
    "LOGGER_LEVEL": "warning",
    "RUNNER_FAST_RERUNS": "false",  # or two runs could change a workspace at once
    "RUNNER_POST_SCRIPT_GC": "false",  # a full collection takes longer than most pages
    "SERVER_BASE_URL_PATH": "",
    "SERVER_ENABLE_AGENT_API": "false",
    "SERVER_ENABLE_CORS": "true",
    "SERVER_ENABLE_STATIC_SERVING": "false",
    "SERVER_ENABLE_XSRF_PROTECTION": "true",
    "SERVER_FILE_WATCHER_TYPE": "none",
    "SERVER_HEADLESS": "true",
    "SERVER_MAX_UPLOAD_SIZE": str(MAX_FILE_BYTES // 10**6),
    "THEME_BASE": "light",
    "THEME_BASE_FONT_SIZE": "15",
    "THEME_FONT": "sans-serif",
    "THEME_PRIMARY_COLOR": "#0072B2",
}


class _Server(uvicorn.Server):
    _warned = -float("inf")

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Ctrl+C must be pressed twice if it would lose work."""
        asked_before = time.monotonic() - self._warned < _SECONDS_TO_CONFIRM
        if (
            sig == signal.SIGINT
            and not (asked_before or self.should_exit)
            and (unsaved := WORKSPACES.unsaved())
        ):
            self._warned = time.monotonic()
            note(f"Not downloaded yet: {'; '.join(unsaved)}. To stop and lose that, press Ctrl+C again.")
        else:
            super().handle_exit(sig, frame)


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((ADDRESS, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((ADDRESS, 0))
        raise InputError(
            f"--port is {port}, which cannot be used ({os.strerror(error.errno or 0)}); give another, or "
            "leave it out",
            "port",
        ) from None


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def serve(port: int | None) -> None:
    listener = _listening(port)
    os.environ.update({f"STREAMLIT_{name}": value for name, value in _STREAMLIT.items()})
    MultiPartParser.spool_max_size = (
        2 * MAX_FILE_BYTES
    )  # or an upload over 1 MB passes through a temporary file
    import streamlit as st

    from .layout import on_failure, site

    application = st.App(site, middleware=[Middleware(LocalOnly)], on_script_error=on_failure)
    server = _Server(uvicorn.Config(application, log_level="warning", timeout_graceful_shutdown=2))
    address = f"http://{ADDRESS}:{listener.getsockname()[1]}"
    note(f"pt-gym is at {address}, for this computer alone. Keep this window open; Ctrl+C stops it.")
    threading.Thread(target=warm_up, daemon=True).start()
    if _has_screen():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with listener, contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
