"""Start: the example, a new centre, a centre from a log, or a schedule's file."""

import functools
import os
from collections.abc import Callable
from datetime import date
from pathlib import Path

import streamlit as st

from pt_gym.common.file_reading import MAX_TOML_BYTES
from pt_gym.problem_files.loading import to_toml
from pt_planner.facade import InteractiveSchedule, new_centre

from ...views.planning import booking_fit
from .. import example
from ..controls import button, required, stored_field, tabs, uploader
from ..documents import Centre, read_centre
from ..safe_text import say
from ..widgets import text_input
from ..workspace import GUEST, Workspace
from .centre import log
from .new_schedule import SUFFIX, draw_creation, open_file, typed_path, usual_folder

_UPLOADED_CENTRE = "start-centre"  # in the workspace's form
_MOST_FILES_LISTED = 10


def _open_path(workspace: Workspace, path: Path) -> None:
    """Open the schedule in a file."""
    open_file(workspace, InteractiveSchedule(path, user=GUEST), "today")


def _usual_files() -> list[Path]:
    """The schedules in the usual folder, the last changed first."""
    files = filter(Path.is_file, usual_folder().glob(f"*{SUFFIX}"))
    return sorted(files, key=lambda path: -path.stat().st_mtime)[:_MOST_FILES_LISTED]


def _draw_files(workspace: Workspace) -> None:
    """Draw a button for each schedule in the usual folder, and a field for one elsewhere."""
    with st.container():
        for path in _usual_files():
            row = st.container(horizontal=True, vertical_alignment="center")
            error_area = st.container()
            with row:
                name = f"open-{os.fsencode(path.name).hex()}"
                button(workspace, name, "Open", functools.partial(_open_path, workspace, path), error_area)
                say(str(path))
    stored_field(workspace, "open-path", text_input("The path of a schedule's file"), "")
    button(
        workspace,
        "open-typed",
        "Open that file",
        lambda: _open_path(workspace, typed_path(workspace.form.get("open-path"))),
    )


def _draw_example(workspace: Workspace) -> None:
    """Draw the button that opens the example."""
    say(
        "An invented centre with about a hundred invented patients. Every page works with it, and nothing "
        "is kept."
    )
    button(
        workspace, "example", "Open the example", lambda: workspace.open(example.schedule()), type="primary"
    )


def _draw_new_centre(workspace: Workspace) -> None:
    """Draw the fields for a schedule without patients, whose centre is typed in or uploaded."""
    uploaded: Centre | None = workspace.form.get(_UPLOADED_CENTRE)

    def centre_text() -> str:
        """The problem file of the uploaded centre, or else of a new one with the name that is typed."""
        if uploaded:
            return uploaded.text
        return to_toml(
            new_centre(required(workspace.form.get("new-name"), "the centre's name"), date.today())
        )

    with st.container():
        if uploaded:
            name = uploaded.problem.name
            say(f"{name}: {booking_fit.centre_in_brief(uploaded.problem)}")
            button(
                workspace,
                "drop-centre",
                "Begin without that file",
                lambda: workspace.form.pop(_UPLOADED_CENTRE),
            )
        else:
            say(
                "It begins with one room, one category and no patients. You then enter yours under My centre."
            )
            name = stored_field(workspace, "new-name", text_input("The centre's name"), "")
    draw_creation(workspace, "new", name, centre_text)
    uploader(
        workspace,
        "start-centre-file",
        "Or begin from a centre's file (.toml)",
        lambda upload: workspace.form.update({_UPLOADED_CENTRE: read_centre(upload)}),
        MAX_TOML_BYTES,
    )


def draw(workspace: Workspace) -> None:
    """Draw the page Start, with a tab for each way to begin."""
    with st.container():
        if workspace.file:
            say(
                f"{workspace.file} is open, and all its changes are saved. It stays as it is if you open "
                "another.",
                "info",
            )
        else:
            say("A schedule keeps a centre, its patients and every change in one file.")
    ways: dict[str, Callable[[Workspace], None]] = {
        "The example": _draw_example,
        "A new centre": _draw_new_centre,
        "From a log": functools.partial(log.draw, for_new_schedule=True),
        "Open a file": _draw_files,
    }
    first_tab = "Open a file" if _usual_files() else None
    if workspace.log and not workspace.is_open:
        first_tab = "From a log"
    for tab, draw_tab in zip(tabs("start-tabs", list(ways), first_tab), ways.values(), strict=True):
        with tab:
            draw_tab(workspace)
