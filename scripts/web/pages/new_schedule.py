"""Choosing where a schedule's file is kept, and creating or opening it."""

import re
from collections.abc import Callable
from datetime import date
from pathlib import Path

import platformdirs
import streamlit as st

from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import user_path
from pt_planner.facade import InteractiveSchedule

from ..controls import button, required, stored_field
from ..documents import Log
from ..safe_text import say
from ..widgets import text_input
from ..workspace import Workspace
from ..workspaces import WORKSPACES

SUFFIX = ".schedule"
_MAX_FILE_STEM = 60  # characters


def usual_folder() -> Path:
    """The folder that is offered for schedules."""
    return platformdirs.user_documents_path() / "pt-gym"


def file_stem(name: str) -> str:
    """A centre's name as the start of a file's name."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:_MAX_FILE_STEM] or "centre"


def typed_path(typed: str | None) -> Path:
    """The file that a user has typed or pasted the path of. A bare name is in the usual folder."""
    return usual_folder() / user_path(required(typed, "the file's path").strip('"'))


def open_file(workspace: Workspace, schedule: InteractiveSchedule, page: str) -> None:
    """Make a schedule's file this tab's, and the one with which new tabs begin."""
    workspace.open(schedule, page)
    WORKSPACES.file = schedule.path


def draw_creation(
    workspace: Workspace, name: str, centre_name: str, centre_text: Callable[[], str], log: Log | None = None
) -> None:
    """Draw the field for a new schedule's file, and the button that creates it.

    `name` begins the controls' names. `centre_text` gives the centre's problem file, which may come from a
    `log`.
    """
    usual = str(usual_folder() / f"{file_stem(centre_name)}{SUFFIX}")
    field_name = f"{name}-path"

    def create() -> None:
        """Create the file that the field names at the click, and open it."""
        path = typed_path(workspace.form.get(field_name, usual))
        if path.is_dir():
            raise InputError(f"{path} is a folder; add a name for the file, such as centre{SUFFIX}", "path")
        if path.exists():
            raise InputError(f"{path} exists; give another name, or open it under Start", "path")
        schedule = InteractiveSchedule.from_centre_file(
            centre_text(), date.today(), workspace.named_user(), path
        )
        open_file(workspace, schedule, "centre")
        workspace.fitted_from = log

    stored_field(workspace, field_name, text_input("Keep the schedule in this file"), usual)
    say(
        "It will hold patients' labels, and only you will be able to read it. Do not put it in a folder "
        "that is synchronised, as by OneDrive.",
        "small",
    )
    with st.container():
        button(workspace, f"{name}-create", "Create the schedule", create, type="primary")
