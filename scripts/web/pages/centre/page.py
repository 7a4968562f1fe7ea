"""My centre: edited, or replaced from a log or a file."""

import streamlit as st

from pt_gym.common.file_reading import MAX_TOML_BYTES
from pt_planner.facade import is_invented, marked_as_invented

from ....render.document import Bullets, Heading
from ....views.planning import booking_fit
from ...controls import button, download, tabs, uploader
from ...documents import Centre, Upload, read_centre
from ...safe_text import say, show
from ...workspace import Workspace
from ..new_schedule import file_stem
from . import categories, closures, log, rooms

_OFFERED = "offered-centre"  # in the workspace's form: an uploaded file's name, and its centre


def _draw_offered_centre(workspace: Workspace, file_name: str, centre: Centre) -> None:
    """Show an uploaded centre, and ask whether it is to replace the present one."""

    def replace() -> None:
        workspace.replace_centre("Loaded the centre from a file", centre.text)
        del workspace.form[_OFFERED]

    say(
        f"{file_name} holds {centre.problem.name}. {booking_fit.centre_in_brief(centre.problem)} Replace "
        "your centre with it?",
        "warning",
    )
    row = st.container(horizontal=True)
    error_area = st.container()
    with row:
        button(workspace, "keep-centre", "Keep what I have", lambda: workspace.form.pop(_OFFERED))
        button(workspace, "replace-centre", "Replace it", replace, error_area)


def _draw_file_tab(workspace: Workspace) -> None:
    """Draw the tab that downloads or loads a centre's file, and lists what is still assumed."""

    def offer(upload: Upload) -> None:
        workspace.form[_OFFERED] = upload.name, read_centre(upload)

    def unmark() -> None:
        workspace.edit_centre(
            "Marked the centre's numbers as its own", marked_as_invented(workspace.problem, None)
        )

    say("A centre's file holds all of these tabs and no patient. The commands take it too.")
    name = f"{file_stem(workspace.problem.name)}.toml"
    download(workspace, "save-centre", "Download the centre", name, lambda: workspace.snapshot.centre.text)
    if not workspace.is_example:
        uploader(workspace, "centre-file", "Load a centre's file (.toml)", offer, MAX_TOML_BYTES)
    with st.container():
        if _OFFERED in workspace.form:
            _draw_offered_centre(workspace, *workspace.form[_OFFERED])
    if assumed := workspace.problem.assumptions:
        show([Heading("What this centre still assumes"), Bullets(assumed)])
    if is_invented(workspace.problem) and not workspace.is_example:
        button(workspace, "own-numbers", "I have replaced the invented numbers with our own", unmark)


def draw(workspace: Workspace) -> None:
    """Draw the page My centre, with its tabs."""
    say(booking_fit.centre_in_brief(workspace.problem))
    parts = {
        "Rooms and hours": rooms.draw,
        "Open days and closures": closures.draw,
        "Categories and targets": categories.draw,
        "From a log": log.draw,
        "Its file": _draw_file_tab,
    }
    for tab, draw_tab in zip(tabs("centre-tabs", list(parts)), parts.values(), strict=True):
        with tab:
            draw_tab(workspace)
