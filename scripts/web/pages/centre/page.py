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
from ..confirmation import ask_first, confirmation
from . import categories, closures, log, rooms

_OFFERED = "offered-centre"


def _open(desk: Workspace, what: str, centre: Centre) -> None:
    ask_first(desk, _OFFERED, not desk.centre.is_saved, lambda: desk.open_centre(what, centre))


def _file(desk: Workspace) -> None:
    def take(upload: Upload) -> None:
        _open(desk, f"Loaded the centre from {upload.name}", read_centre(upload))

    say(
        "“Download the centre”, on the left, saves all of these tabs as one file. Load it here to go on "
        "with it."
    )
    uploader(desk, "centre-file", "A centre's file (.toml)", take, MAX_TOML_BYTES)
    with st.container():
        if desk.news:
            say(desk.news, "done")
    confirmation(desk, _OFFERED, "The centre as it stands has not been downloaded.")
    button(
        desk,
        "example",
        "Go back to the example centre",
        lambda: _open(desk, "Opened the example", example.centre()),
    )
    if assumed := desk.centre.assumptions:
        show([Heading("What this centre still assumes"), Bullets(assumed)])


def page(desk: Workspace) -> None:
    with st.container():
        if desk.centre.origin.is_example:
            say(
                "This is an invented example, and every page works with it. For your own centre, upload a "
                "log of past referrals, or load a centre's file.",
                "info",
            )
        say(booking_fit.centre_in_brief(desk.problem))
    parts = {
        "From a log": log.part,
        "Rooms and hours": rooms.part,
        "Open days and closures": closures.part,
        "Categories and targets": categories.part,
        "Load a centre's file": _file,
    }
    for tab, part in zip(st.tabs(list(parts), key="centre-tabs"), parts.values(), strict=True):
        with tab:
            part(desk)
