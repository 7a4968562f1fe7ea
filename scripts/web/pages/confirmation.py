"""Asking before work that is not downloaded is replaced."""

from collections.abc import Callable

import streamlit as st

from ..controls import button
from ..safe_text import say
from ..workspace import Workspace


def ask_first(desk: Workspace, name: str, is_at_risk: bool, replace: Callable[[], None]) -> None:
    if is_at_risk:
        desk.form[name] = replace
    else:
        desk.form.pop(name, None)
        replace()


def confirmation(desk: Workspace, name: str, risk: str) -> None:
    with st.container():
        if name not in desk.form:
            return
        say(f"{risk} Replace it all the same?", "warning")
        with st.container(horizontal=True):
            button(desk, f"{name}-no", "Keep what I have", lambda: desk.form.pop(name, None))
            button(desk, f"{name}-yes", "Replace it", lambda: desk.form.pop(name, lambda: None)())
