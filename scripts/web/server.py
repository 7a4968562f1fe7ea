"""Starting and stopping the app."""

import contextlib
import os
import secrets
import socket
import sys
import threading
import webbrowser
from pathlib import Path

import uvicorn
from starlette.formparsers import MultiPartParser
from starlette.middleware import Middleware

import pt_planner
from pt_gym.common.errors import InputError
from pt_gym.tables.cells import MAX_FILE_BYTES

from ..render.terminal import note
from .example import warm_up
from .local_only import ADDRESS, TOKEN, LocalOnly
from .workspace import GUEST
from .workspaces import WORKSPACES

USUAL_PORT = 8501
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


def _listening_socket(port: int | None) -> socket.socket:
    """A socket that listens on `port`. Without one, it takes the usual port, or else any free one."""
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
    """Whether a browser's window can open. If not, Python would start a text browser here."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def serve(port: int | None, file: Path | None) -> None:
    """Run the app for this computer alone, on any schedule's `file`, until Ctrl+C. It opens a browser."""
    if file:
        WORKSPACES.file = pt_planner.Schedule(file.absolute(), user=GUEST).path
    listener = _listening_socket(port)
    os.environ.update({f"STREAMLIT_{name}": value for name, value in _STREAMLIT.items()})
    # Otherwise an upload over 1 MB passes through a temporary file.
    MultiPartParser.spool_max_size = 2 * MAX_FILE_BYTES
    import streamlit as st

    from .layout import draw_app, on_failure

    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    guard = Middleware(LocalOnly, token=token, port=port)
    application = st.App(draw_app, middleware=[guard], on_script_error=on_failure)
    server = uvicorn.Server(uvicorn.Config(application, log_level="warning", timeout_graceful_shutdown=2))
    address = f"http://{ADDRESS}:{port}/?{TOKEN}={token}"
    note(f"pt-gym is at {address}")
    note("That address is secret, and for this computer alone. Keep this window open; Ctrl+C stops it.")
    threading.Thread(target=warm_up, daemon=True).start()
    if _has_screen():
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with listener, contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
