"""My centre: from a log or a file, and then edited."""

import streamlit as st

from pt_gym.common.file_reading import MAX_TOML_BYTES

from ....render.document import Bullets, Heading
from ....views.planning import booking_fit
from ... import example
from ...controls import button, uploader
from ...documents import Centre, Upload, read_centre
from ...safe_text import say, show
from ...workspace import Workspace
from ..confirmation import draw_confirmation, replace_or_ask
from . import categories, closures, log, rooms

_UNCONFIRMED = "offered-centre"


def _open_centre(workspace: Workspace, description: str, centre: Centre) -> None:
    """Open this centre, or first ask if the present one has not been downloaded."""
    replace_or_ask(
        workspace,
        _UNCONFIRMED,
        not workspace.centre.is_saved,
        lambda: workspace.open_centre(description, centre),
    )


def _draw_file_tab(workspace: Workspace) -> None:
    """Draw the tab that loads a centre's file or the example, and lists what is still assumed."""

    def open_upload(upload: Upload) -> None:
        _open_centre(workspace, f"Loaded the centre from {upload.name}", read_centre(upload))

    say(
        "“Download the centre”, on the left, saves all of these tabs as one file. Load it here to go on "
        "with it."
    )
    uploader(workspace, "centre-file", "A centre's file (.toml)", open_upload, MAX_TOML_BYTES)
    with st.container():
        if workspace.notice:
            say(workspace.notice, "done")
    draw_confirmation(workspace, _UNCONFIRMED, "The centre as it stands has not been downloaded.")
    button(
        workspace,
        "example",
        "Go back to the example centre",
        lambda: _open_centre(workspace, "Opened the example", example.centre()),
    )
    if assumed := workspace.centre.assumptions:
        show([Heading("What this centre still assumes"), Bullets(assumed)])


def draw(workspace: Workspace) -> None:
    """Draw the page My centre, with its tabs."""
    with st.container():
        if workspace.centre.origin.is_example:
            say(
                "This is an invented example, and every page works with it. For your own centre, upload a "
                "log of past referrals, or load a centre's file.",
                "info",
            )
        say(booking_fit.centre_in_brief(workspace.problem))
    tabs = {
        "From a log": log.draw,
        "Rooms and hours": rooms.draw,
        "Open days and closures": closures.draw,
        "Categories and targets": categories.draw,
        "Load a centre's file": _draw_file_tab,
    }
    for tab, draw_tab in zip(st.tabs(list(tabs), key="centre-tabs"), tabs.values(), strict=True):
        with tab:
            draw_tab(workspace)
