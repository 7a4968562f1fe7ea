"""The form for one referral on the page Book."""

from typing import Any

import streamlit as st

from pt_gym.common.errors import InputError
from pt_planner.facade import FIRST_COURSE, unused_course_name

from ...controls import button, stored_field
from ...widgets import date_input, number_input, single_choice, text_input
from ...workspace import Workspace

# Keys of the workspace's form.
_FIELDS = "referral"
_WANTS_DATES = "asked"
_FURTHER = "further"  # a label, and the cells that make its referral a further course

_START_AND_ROOM = ("start", "room")
_COURSE_WIDGETS = {
    "fractions": number_input("Fractions", "usual", width=70),
    "fractions per day": number_input("Fractions a day", "usual", width=96),
    "days between": number_input("Days between", "usual", width=90),
    "minutes": number_input("Minutes each", "usual", width=86),
}
_DATE_WIDGETS = {
    "referral date": date_input("Referred, if not today", width=148),
    "ready date": date_input("Ready, if known", width=148),
    "due date": date_input("Due, if known", width=148),
}


def draw(workspace: Workspace) -> None:
    """Draw the referral's fields, with those for a fixed start or room folded away."""
    names = {category.name: category.name for category in workspace.problem.categories}
    widgets = {
        "label": text_input("Patient's label", placeholder="an ID, no name", width=114),
        "category": single_choice("Category", names, width=160),
    }
    fields = workspace.form.setdefault(_FIELDS, {})
    for row in (widgets | _COURSE_WIDGETS, _DATE_WIDGETS):
        with st.container(horizontal=True, gap="xsmall"):
            for name, widget in row.items():
                stored_field(workspace, f"referral-{name}", widget, "" if name == "label" else None, fields)
    with (
        st.expander("Its start or room is fixed"),
        st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"),
    ):
        stored_field(workspace, "referral-start", date_input("Must start on", width=148), None, fields)
        rooms = {"": "Any room"} | {name: name for name in workspace.problem.room_names}
        stored_field(
            workspace, "referral-room", single_choice("Must be treated in", rooms, width=160), "", fields
        )
        button(workspace, "any-place", "Any date and room", lambda: _clear_start_and_room(workspace))


def _clear_start_and_room(workspace: Workspace) -> None:
    """Empty the fields that fix the referral's start and room."""
    for name in _START_AND_ROOM:
        workspace.form[_FIELDS].pop(name, None)


def entered_fields(workspace: Workspace) -> dict[str, Any]:
    """The referral as a row of a table, with None for each field that is empty."""
    fields = workspace.form.get(_FIELDS, {})
    names = ("label", "category", *_COURSE_WIDGETS, *_DATE_WIDGETS, *_START_AND_ROOM)
    further_label, further_cells = workspace.form.get(_FURTHER) or (None, {})
    return {name: fields.get(name) for name in names} | (
        further_cells if further_label == fields.get("label") else {}
    )


def check_fields(fields: dict[str, Any]) -> None:
    """Refuse a referral that lacks its label or its category, or is due before it is ready."""
    if not (str(fields["label"] or "").strip() and fields["category"]):
        raise InputError("Give the patient's label and category", "label")
    ready = fields["ready date"]
    due = fields["due date"]
    if ready and due and due < ready:
        raise InputError(
            f"The patient is due on {due}, and is not ready until {ready}; correct one of them", "due date"
        )


def add_as_further_course(workspace: Workspace, follows: str | None) -> None:
    """Have the referral booked beside its label's other courses, or after the one that it `follows`."""
    label = entered_fields(workspace)["label"]
    name = unused_course_name(workspace.schedule.courses(label)) or FIRST_COURSE
    workspace.form[_FURTHER] = label, {"further course": name, "follows": follows}


def wants_dates(workspace: Workspace) -> bool:
    """Whether the planner has asked for dates for the referral in the form."""
    return bool(workspace.form.get(_WANTS_DATES))


def request_dates(workspace: Workspace) -> None:
    """Have dates shown for the referral in the form, from now until it is cleared."""
    workspace.form[_WANTS_DATES] = True


def fill(workspace: Workspace, fields: dict[str, Any]) -> None:
    """Put what `entered_fields` gave back into the form, and ask for dates if that is anything."""
    given = {name: value for name, value in fields.items() if value is not None}
    further_cells = {name: given[name] for name in ("further course", "follows") if name in given}
    workspace.form |= {
        _FIELDS: given,
        _WANTS_DATES: bool(given),
        _FURTHER: (given.get("label"), further_cells),
    }


def clear(workspace: Workspace) -> None:
    """Empty the form, and show no dates."""
    fill(workspace, {})
