"""What needs a script in the browser: knowing a tab again after a reload, and handing files to it.

Streamlit's own download button cannot say that a file has arrived, and a rerun can drop it on the way.
"""

import base64
import functools
import secrets
from pathlib import Path
from typing import Any

import streamlit as st

from .workspace import Workspace
from .workspaces import WORKSPACES

# Keys of Streamlit's session state.
_TAB = "tab"
_SECRET = "secret"


def read_asset(name: str) -> str:
    """The text of a script or a style sheet that ships beside this module."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@functools.cache
def _tab_component() -> Any:
    """The invisible Streamlit component that runs tab.js, registered once."""
    return st.components.v2.component(_TAB, js=read_asset("tab.js"))


def _reported_secret() -> str | None:
    """The secret that the browser tab reports: empty if it has none, and None until it has answered."""
    secret = st.session_state.get(_TAB, {}).get(_SECRET)
    return secret if isinstance(secret, str) else None


def current_workspace() -> Workspace | None:
    """This tab's workspace, made if it has none; or None until the browser says which tab it is."""
    secret = st.session_state.get(_SECRET, _reported_secret())
    if secret is None:
        return None
    if WORKSPACES.get(secret) is None:
        secret = WORKSPACES.new()
    st.session_state[_SECRET] = secret
    return WORKSPACES.get(secret)


def send_file(workspace: Workspace, name: str, content: str | bytes) -> None:
    """Queue a file for the browser to download."""
    if isinstance(content, str):
        content = content.encode()
    encoded = base64.b64encode(content).decode()
    workspace.outbox.append({"id": secrets.token_hex(8), "name": name, "content": encoded})


def send_to_print(workspace: Workspace, page: str) -> None:
    """Queue an HTML page for the browser to print."""
    workspace.outbox.append({"id": secrets.token_hex(8), "page": page})


def sync_tab(workspace: Workspace | None) -> None:
    """Send the browser tab its secret and the next queued file.

    A file stays in the outbox until the browser has it.
    """
    data: dict[str, Any] = {
        "secret": st.session_state.get(_SECRET),
        "heard": _reported_secret(),
        "outbox": [],
    }
    if workspace:
        delivered = st.session_state.get(_TAB, {}).get("delivered")
        workspace.outbox = [file for file in workspace.outbox if file["id"] != delivered]
        data["outbox"] = workspace.outbox[:1]
    _tab_component()(key=_TAB, data=data, on_secret_change=lambda: None, on_delivered_change=lambda: None)
