"""Questions about the bookings that only the planner can answer: unknown statuses and repeated labels."""

import functools
from collections import defaultdict

import streamlit as st

from pt_gym.common.argument_checks import counted
from pt_planner.facade import Entry, by_unknown_status, labels_with_lines

from ...controls import button
from ...safe_text import say
from ...wording import STATUS_ANSWERS
from ...workspace import Workspace
from .change_booking import describe

_MOST_QUESTIONS = 10  # of each kind at once; the next come as these are answered


def _explain(desk: Workspace, status: str, meaning: str) -> None:
    what = f"Took the status “{status}” to mean “{STATUS_ANSWERS[meaning]}”"
    desk.rebook(what, desk.ledger().with_status_meaning(status, meaning))


def _ask_about_status(desk: Workspace, status: str, entries: list[Entry]) -> None:
    say(
        f"What does the status “{status}” mean? It is that of {labels_with_lines(entries)}. Until you say, "
        "a booking keeps its time, and nobody with this status is booked or timetabled.",
        "warning",
    )
    with st.container(horizontal=True):
        for meaning, words in STATUS_ANSWERS.items():
            # Keyed by the status, so that a double click cannot answer the question that comes next.
            name = f"status-{status.encode().hex()}-{meaning}"
            button(desk, name, words, functools.partial(_explain, desk, status, meaning))


def _keep(desk: Workspace, kept: Entry, rows: list[Entry]) -> None:
    others = [entry for entry in rows if entry is not kept]
    what = f"Kept line {kept.line} for {kept.label}, and gave up {counted(len(others), 'other row')}"
    desk.rebook(what, desk.ledger().with_rows_replaced(others, kept, desk.today))


def _ask_about_label(desk: Workspace, rows: list[Entry]) -> None:
    say(
        f"{rows[0].label} has {len(rows)} rows. If they are of one course, keep one of them. If not, leave "
        "them all.",
        "warning",
    )
    for entry in rows:
        with st.container(horizontal=True, vertical_alignment="center"):
            keep = functools.partial(_keep, desk, entry, rows)
            button(desk, f"keep-{entry.line}", f"Keep only line {entry.line}", keep)
            say(describe(desk, entry))


def part(desk: Workspace) -> None:
    """Ask about the patients who are in treatment, still to start or waiting."""
    outlook = desk.outlook()
    entries = sorted((each.entry for each in (*outlook.patients, *outlook.waiting)), key=lambda row: row.line)
    for status, group in list(by_unknown_status(entries).items())[:_MOST_QUESTIONS]:
        _ask_about_status(desk, status, group)

    by_label = defaultdict(list)
    for entry in entries:
        by_label[entry.key].append(entry)
    repeated = [rows for rows in by_label.values() if len(rows) > 1]
    for rows in repeated[:_MOST_QUESTIONS]:
        _ask_about_label(desk, rows)
