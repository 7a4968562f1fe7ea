"""The referral in hand on the page Book: its fields, and the booking that it would replace."""

from typing import Any

import streamlit as st

from pt_planner.facade import Entry, Ledger

from ...controls import button, day, one_of, optional_number, remembered, text
from ...workspace import Workspace

_FIELDS, _ASKED, _MOVING = "referral", "asked", "moving"
_REPLACING = "replacing"
_GIVEN_PLACE = ("start", "room")
_OPTIONAL = {
    "days": optional_number("Course days", "usual", width=80),
    "fractions per day": optional_number("Sessions a day", "usual", width=92),
    "minutes": optional_number("Minutes each", "usual", width=86),
    "referral date": day("Referred, if not today", width=148),
    "ready date": day("Ready, if known", width=148),
    "due date": day("Due, if known", width=148),
}


def form(desk: Workspace) -> None:
    names = {each.name: each.name for each in desk.problem.categories}
    widgets = {
        "label": text("Patient's label", placeholder="an ID, no name", width=114),
        "category": one_of("Category", names, width=160),
    }
    fields = desk.form.setdefault(_FIELDS, {})
    with st.container(horizontal=True, gap="xsmall"):
        for name, widget in (widgets | _OPTIONAL).items():
            remembered(desk, f"referral-{name}", widget, "" if name == "label" else None, fields)
    with (
        st.expander("Its start or room is fixed"),
        st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"),
    ):
        remembered(desk, "referral-start", day("Must start on", width=148), None, fields)
        rooms = {"": "Any room"} | {name: name for name in desk.problem.room_names}
        remembered(desk, "referral-room", one_of("Must be treated in", rooms, width=160), "", fields)
        button(desk, "any-place", "Any date and room", lambda: _forget_place(desk))


def _forget_place(desk: Workspace) -> None:
    for name in _GIVEN_PLACE:
        desk.form[_FIELDS].pop(name, None)


def entered(desk: Workspace) -> dict[str, Any]:
    fields = desk.form.get(_FIELDS, {})
    return {name: fields.get(name) for name in ("label", "category", *_OPTIONAL, *_GIVEN_PLACE)}


def replace_other_rows(desk: Workspace) -> None:
    """Have the referral in hand take the place of whatever its label has in the bookings."""
    desk.form[_REPLACING] = entered(desk)["label"]


def is_replacing(desk: Workspace) -> bool:
    """Whether the planner chose to replace the other rows of the label that the form has."""
    return bool(desk.form.get(_REPLACING) == entered(desk)["label"])


def is_asked(desk: Workspace) -> bool:
    return bool(desk.form.get(_ASKED))


def ask(desk: Workspace) -> None:
    desk.form[_ASKED] = True


def enter(desk: Workspace, fields: dict[str, Any], moving: Entry | None = None) -> None:
    """Without fields, it clears the form."""
    given = {name: value for name, value in fields.items() if value is not None}
    desk.form |= {_FIELDS: given, _ASKED: bool(given), _MOVING: moving, _REPLACING: None}


def moving(desk: Workspace, ledger: Ledger) -> Entry | None:
    """The row that is to get another date, while the form still has its label."""
    entry: Entry | None = desk.form.get(_MOVING)
    return (
        entry if entry and entry.label == entered(desk)["label"] and entry in ledger.table.entries else None
    )
