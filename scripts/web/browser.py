"""The two things that need a script in the browser: knowing a tab again after a reload, and printing."""

import functools
from pathlib import Path
from typing import Any

import streamlit as st

from .workspace import Workspace
from .workspaces import WORKSPACES

_TAB, _SECRET = "tab", "secret"
_PRINT = '<button class="pt-print"></button>'
_PRINT += '<iframe sandbox="allow-same-origin allow-modals" title="To print"></iframe>'


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@functools.cache
def _component(name: str, html: str | None = None) -> Any:
    return st.components.v2.component(name, html=html, js=asset(f"{name}.js"), isolate_styles=False)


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


def keep_tab(has_unsaved: bool) -> None:
    data = {"secret": st.session_state.get(_SECRET), "heard": _heard(), "unsaved": has_unsaved}
    _component("tab")(key=_TAB, data=data, on_secret_change=lambda: None)


def print_button(label: str, page: str) -> None:
    _component("print", _PRINT)(key="print", data={"label": label, "page": page}, width="content")
