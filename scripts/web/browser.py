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

_TAB, _SECRET = "tab", "secret"


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@functools.cache
def _component() -> Any:
    return st.components.v2.component(_TAB, js=asset("tab.js"))


def _heard() -> str | None:
    """The tab's secret: empty if it has none, and None until it has answered."""
    secret = st.session_state.get(_TAB, {}).get(_SECRET)
    return secret if isinstance(secret, str) else None


def this_tab() -> Workspace | None:
    """Its workspace, once the browser has said which tab it is."""
    secret = st.session_state.get(_SECRET, _heard())
    if secret is None:
        return None
    if WORKSPACES.get(secret) is None:
        st.session_state["restarted"] = bool(secret)
        secret = WORKSPACES.new()
    st.session_state[_SECRET] = secret
    return WORKSPACES.get(secret)


def was_restarted() -> bool:
    """Whether this tab came with the secret of a workspace that is gone."""
    return bool(st.session_state.get("restarted"))


def send_file(desk: Workspace, name: str, content: str | bytes) -> None:
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content).decode()
    desk.outbox.append({"id": secrets.token_hex(8), "name": name, "content": encoded})


def send_to_print(desk: Workspace, page: str) -> None:
    desk.outbox.append({"id": secrets.token_hex(8), "page": page})


def keep_tab(desk: Workspace | None) -> None:
    """A file stays in the outbox until the browser has it."""
    data: dict[str, Any] = {
        "secret": st.session_state.get(_SECRET),
        "heard": _heard(),
        "unsaved": False,
        "outbox": [],
    }
    if desk:
        delivered = st.session_state.get(_TAB, {}).get("delivered")
        desk.outbox = [each for each in desk.outbox if each["id"] != delivered]
        data |= {"unsaved": bool(desk.unsaved()), "outbox": desk.outbox[:1]}
    _component()(key=_TAB, data=data, on_secret_change=lambda: None, on_delivered_change=lambda: None)
