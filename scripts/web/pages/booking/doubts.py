"""Questions about the bookings that only the planner can answer: unknown statuses and repeated labels."""

import functools

import streamlit as st

from pt_gym.common.argument_checks import counted
from pt_planner.facade import Entry

from ...controls import button
from ...safe_text import say
from ...wording import STATUS_ANSWERS
from ...workspace import Workspace
from .change_booking import describe

_MOST_QUESTIONS = 10  # of each kind at once; the next come as these are answered


def _set_status_meaning(workspace: Workspace, status: str, meaning: str) -> None:
    """Write the planner's answer on what a status means into the bookings."""
    description = f"Took the status “{status}” to mean “{STATUS_ANSWERS[meaning]}”"
    workspace.change_bookings(description, workspace.booking_editor().with_status_meaning(status, meaning))


def _ask_about_status(workspace: Workspace, status: str, patients: str) -> None:
    """Draw the question whether the `patients` with an unknown status are to be treated."""
    say(
        f"What does the status “{status}” mean? It is that of {patients}. Until you say, "
        "a booking keeps its time, and nobody with this status is booked or timetabled.",
        "warning",
    )
    with st.container(horizontal=True):
        for meaning, words in STATUS_ANSWERS.items():
            # Keyed by the status, so that a double click cannot answer the question that comes next.
            name = f"status-{status.encode().hex()}-{meaning}"
            button(workspace, name, words, functools.partial(_set_status_meaning, workspace, status, meaning))


def _keep_only(workspace: Workspace, chosen: Entry, rows: list[Entry]) -> None:
    """Mark all of a label's `rows` but the `chosen` one as replaced."""
    others = [entry for entry in rows if entry is not chosen]
    description = (
        f"Kept line {chosen.line} for {chosen.label}, and gave up {counted(len(others), 'other row')}"
    )
    workspace.change_bookings(
        description, workspace.booking_editor().with_rows_replaced(others, chosen, workspace.today)
    )


def _ask_about_label(workspace: Workspace, rows: list[Entry]) -> None:
    """Show the several rows of one label, each with a button that keeps only that row."""
    say(
        f"{rows[0].label} has {len(rows)} rows. If they are of one course, keep one of them. If not, leave "
        "them all.",
        "warning",
    )
    for entry in rows:
        with st.container(horizontal=True, vertical_alignment="center"):
            keep = functools.partial(_keep_only, workspace, entry, rows)
            button(workspace, f"keep-{entry.line}", f"Keep only line {entry.line}", keep)
            say(describe(workspace, entry))


def draw(workspace: Workspace) -> None:
    """Draw the questions about the patients who are in treatment, still to start or waiting."""
    outlook = workspace.outlook()
    for status, patients in list(outlook.unknown_statuses().items())[:_MOST_QUESTIONS]:
        _ask_about_status(workspace, status, patients)
    for rows in outlook.repeated_labels()[:_MOST_QUESTIONS]:
        _ask_about_label(workspace, rows)
