"""The form for one referral on the page Book: its fields, and the booking that it would replace."""

from itertools import count
from typing import Any

import streamlit as st

from pt_planner.facade import BookingEditor, Entry

from ...controls import button, stored_field
from ...widgets import date_input, optional_number, single_choice, text_input
from ...workspace import Workspace

# Keys of the workspace's form.
_FIELDS = "referral"
_WANTS_DATES = "asked"
_MOVING = "moving"
_REPLACING = "replacing"

_START_AND_ROOM = ("start", "room")
_FURTHER_COURSE = "further course"
_COURSE_WIDGETS = {
    "fractions": optional_number("Fractions", "usual", width=70),
    "fractions per day": optional_number("Fractions a day", "usual", width=96),
    "days between": optional_number("Days between", "usual", width=90),
    "minutes": optional_number("Minutes each", "usual", width=86),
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
    further_label, further_course = workspace.form.get(_FURTHER_COURSE) or (None, None)
    is_further = further_label == fields.get("label")
    return {name: fields.get(name) for name in names} | {
        _FURTHER_COURSE: further_course if is_further else None
    }


def add_as_further_course(workspace: Workspace) -> None:
    """Have the referral in the form booked beside its label's other courses, under the next free number."""
    label = entered_fields(workspace)["label"]
    rows = workspace.booking_editor().entries_of(label)
    names = {entry.further_course for entry in rows}
    workspace.form[_FURTHER_COURSE] = label, next(str(n) for n in count(2) if str(n) not in names)


def replace_other_rows(workspace: Workspace) -> None:
    """Have the referral in the form take the place of whatever its label has in the bookings."""
    workspace.form[_REPLACING] = entered_fields(workspace)["label"]


def is_replacing(workspace: Workspace) -> bool:
    """Whether the planner chose to replace the other rows of the label that the form has."""
    return bool(workspace.form.get(_REPLACING) == entered_fields(workspace)["label"])


def wants_dates(workspace: Workspace) -> bool:
    """Whether the planner has asked for dates for the referral in the form."""
    return bool(workspace.form.get(_WANTS_DATES))


def request_dates(workspace: Workspace) -> None:
    """Have dates shown for the referral in the form, from now until it is cleared."""
    workspace.form[_WANTS_DATES] = True


def fill(workspace: Workspace, fields: dict[str, Any], moving: Entry | None = None) -> None:
    """Put these fields into the form and ask for dates, perhaps to move the booked row `moving`."""
    given = {name: value for name, value in fields.items() if value is not None}
    workspace.form |= {_FIELDS: given, _WANTS_DATES: bool(given), _MOVING: moving, _REPLACING: None}
    workspace.form[_FURTHER_COURSE] = given.get("label"), given.get(_FURTHER_COURSE)


def clear(workspace: Workspace) -> None:
    """Empty the form, and show no dates."""
    fill(workspace, {})


def row_to_move(workspace: Workspace, editor: BookingEditor) -> Entry | None:
    """The row that is to get another date, while the form still has its label and the bookings have it."""
    entry: Entry | None = workspace.form.get(_MOVING)
    if entry and entry.label == entered_fields(workspace)["label"] and entry in editor.entries:
        return entry
    return None
