"""Change a booking: find it another date, or cancel it."""

import streamlit as st

from pt_planner.facade import BookingEditor, Entry

from ...controls import button, stored_field
from ...safe_text import say
from ...widgets import single_choice
from ...workspace import Workspace
from . import referral_form

_MOST_PATIENTS_NAMED = 3


def describe(workspace: Workspace, entry: Entry) -> str:
    """A row of the bookings in a few words, such as "A17 (cns): 2027-03-01 in gantry-1"."""
    problem = workspace.problem
    if entry.start:
        state = f"{entry.start} in {problem.room_names[entry.room or 0]}"
    else:
        state = entry.stopped or "waiting"
    return f"{entry.label} ({problem.categories[entry.category].name}): {state}"


def _begin_move(workspace: Workspace, entry: Entry) -> None:
    """Fill the referral's form from a row of the bookings, so that other dates are offered.

    If the row says nothing of when the patient is ready, its start is taken as that date.
    """
    fields = {
        "label": entry.label,
        "category": workspace.problem.categories[entry.category].name,
        "ready date": None if entry.ready or entry.referred else entry.start,
    }
    referral_form.fill(workspace, fields, entry)


def _cancel(workspace: Workspace, editor: BookingEditor, entry: Entry) -> None:
    """Cancel a booking, and name the late patients who could now start sooner."""
    before = workspace.outlook()
    workspace.change_bookings(f"Cancelled the booking of {entry.label}", editor.with_cancelled(entry))
    patients = workspace.outlook().newly_able_to_start_earlier(before)[:_MOST_PATIENTS_NAMED]
    if patients:
        starts = ", ".join(f"{patient.entry.label} from {patient.earlier_start}" for patient in patients)
        workspace.notice += f" That leaves room for one of these late patients to start sooner: {starts}."


def draw(workspace: Workspace, editor: BookingEditor) -> None:
    """Draw a list of the bookings that can change, with buttons to move or cancel the chosen one."""
    today = workspace.today
    not_begun = {entry.line: entry for entry in editor.entries if not entry.start or entry.start >= today}
    entries = not_begun | {patient.entry.line: patient.entry for patient in workspace.outlook().patients}
    choices = {line: describe(workspace, entry) for line, entry in entries.items()}
    widget = single_choice("Booking to change", choices)
    line = stored_field(workspace, f"change-{id(workspace.bookings.origin)}", widget)
    if line is None:
        return
    entry = entries[line]
    has_begun = line not in not_begun
    with st.container(horizontal=True):
        label = "Find another date" if entry.start else "Find a date"
        button(workspace, "rebook", label, lambda: _begin_move(workspace, entry), disabled=has_begun)
        button(
            workspace,
            "cancel-booking",
            "Cancel the booking",
            lambda: _cancel(workspace, editor, entry),
            disabled=bool(entry.stopped),
        )
    if has_begun:
        say("This course has begun, so it cannot be moved.", "small")
