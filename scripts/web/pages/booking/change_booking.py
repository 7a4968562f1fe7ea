"""Change a booking: find it another date, change its fractions, or cancel it."""

import functools

import streamlit as st

from pt_planner.facade import BookingEditor, Entry, OutlookPatient

from ....views.planning.outlook import fractions_in_words
from ...controls import button, stored_field
from ...safe_text import say
from ...widgets import optional_number, single_choice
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
    course = f", further course {entry.further_course}" if entry.further_course else ""
    return f"{entry.label} ({problem.categories[entry.category].name}{course}): {state}"


def _begin_move(workspace: Workspace, entry: Entry) -> None:
    """Fill the referral's form from a row of the bookings, so that other dates are offered.

    If the row says nothing of when the patient is ready, its start is taken as that date. A fixed start
    stays in the form until the planner changes it.
    """
    fields = {
        "label": entry.label,
        "category": workspace.problem.categories[entry.category].name,
        "ready date": None if entry.ready or entry.referred else entry.start,
        "start": entry.fixed_start,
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


def _set_fractions(workspace: Workspace, editor: BookingEditor, entry: Entry, field_name: str) -> None:
    """Give a booked course the fractions that are entered, and say when it then ends."""
    fractions = workspace.form.get(field_name)
    rows = editor.with_fractions(entry, fractions, workspace.today)
    workspace.change_bookings(f"Changed the fractions of {entry.label} to {fractions}", rows)
    outlook = workspace.outlook()
    for patient in outlook.patients:
        if patient.entry.line == entry.line:
            workspace.notice += f" Its last day is {patient.last_day}."
    workspace.notice = " ".join([workspace.notice, *outlook.warnings])


def _draw_fractions(workspace: Workspace, editor: BookingEditor, patient: OutlookPatient) -> None:
    """Show a booked course's fractions and last day, with a field that changes their number."""
    entry = patient.entry
    say(f"Fractions: {fractions_in_words(patient)}. The last day is {patient.last_day}.")
    name = f"fractions-{entry.line}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        widget = optional_number("Fractions in all", str(patient.course.fractions), width=120)
        is_empty = stored_field(workspace, name, widget) is None
        change = functools.partial(_set_fractions, workspace, editor, entry, name)
        button(workspace, "set-fractions", "Change the fractions", change, disabled=is_empty)


def draw(workspace: Workspace, editor: BookingEditor) -> None:
    """Draw a list of the bookings that can change, with buttons to move, resize or cancel the chosen one."""
    today = workspace.today
    not_begun = {entry.line: entry for entry in editor.entries if not entry.start or entry.start >= today}
    booked = {patient.entry.line: patient for patient in workspace.outlook().patients}
    entries = not_begun | {line: patient.entry for line, patient in booked.items()}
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
    elif entry.fixed_start:
        say("Its start is fixed. To move it, change that under “Its start or room is fixed”.", "small")
    if line in booked:
        _draw_fractions(workspace, editor, booked[line])
