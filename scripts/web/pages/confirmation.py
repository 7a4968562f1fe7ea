"""Asking before work that is not downloaded is replaced."""

from collections.abc import Callable

import streamlit as st

from ..controls import button
from ..safe_text import say
from ..workspace import Workspace


def replace_or_ask(workspace: Workspace, name: str, is_at_risk: bool, replace: Callable[[], None]) -> None:
    """Call `replace` now; or, if work is at risk, hold it under `name` for `draw_confirmation`."""
    if is_at_risk:
        workspace.form[name] = replace
    else:
        workspace.form.pop(name, None)
        replace()


def draw_confirmation(workspace: Workspace, name: str, risk: str) -> None:
    """If a replacement is held under `name`, state the `risk` and draw buttons to drop it or go ahead."""

    def go_ahead() -> None:
        """Make the replacement, unless an earlier click has."""
        replace = workspace.form.pop(name, None)
        if replace:
            replace()

    with st.container():
        if name not in workspace.form:
            return
        say(f"{risk} Replace it all the same?", "warning")
        with st.container(horizontal=True):
            button(workspace, f"{name}-no", "Keep what I have", lambda: workspace.form.pop(name, None))
            button(workspace, f"{name}-yes", "Replace it", go_ahead)
