"""Calendar: the rooms' load over the coming weeks, and one day's timetable."""

import functools
from collections.abc import Mapping
from datetime import date
from typing import Any

import streamlit as st

from baselines.core.results import Progress
from pt_planner.facade import BookingEditor, DayPlan, timetable_from_table

from ....render.document import Files
from ....render.html import html_page
from ....views.planning import outlook as outlook_view
from ....views.planning import timetable as timetable_view
from ...browser import send_to_print
from ...controls import button, download, stored_field
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...widgets import date_input, single_choice
from ...workspace import Workspace
from .shared import checked_bookings, today_field

_JOB = "timetable"
_MAX_DAYS_BETWEEN_PLANS = 7  # an older timetable holds nobody to their times
_WEEKS = {count: f"{count} weeks" for count in (2, 4, 8, 12, 26)}


def _draw_outlook(workspace: Workspace, editor: BookingEditor) -> None:
    """Draw the load and the patients of the coming weeks. The report is cached, as its plot is slow."""
    with st.container(horizontal=True):
        today_field(workspace)
        weeks = stored_field(workspace, "weeks", single_choice("How far ahead", _WEEKS, width=160), 8)
    key = editor, workspace.today, weeks
    cached_key, outlook, document = workspace.form.get("outlook", (None, None, None))
    if cached_key != key:
        outlook = workspace.outlook(weeks)
        document = outlook_view.page(outlook)
        workspace.form["outlook"] = key, outlook, document
    say_all(outlook.warnings, "error")
    say_all(outlook.notes, "warning")
    show(document.blocks)


def _make_timetable(
    editor: BookingEditor, when: date, before: DayPlan | None, progress: Progress
) -> tuple[DayPlan, Files]:
    """One day's plan and its files, with patients kept near their times in the plan `before`."""
    timetable = timetable_from_table(editor.problem, editor.table, when, progress=progress, before=before)
    return timetable.days[0], timetable_view.files(timetable)


def _draw_file_buttons(workspace: Workspace, files: Mapping[str, Any], when: date) -> None:
    """Draw the buttons that print and download a day's timetable."""
    document = files["timetable.html"]
    stem = f"timetable-{when}"
    button(workspace, "print", "Print", lambda: send_to_print(workspace, html_page(document)), type="primary")
    download(workspace, "save-timetable", "Download as a page", f"{stem}.html", lambda: html_page(document))
    download(workspace, "save-sessions", "Download as Excel", f"{stem}.xlsx", lambda: files["sessions.xlsx"])


def _draw_timetable(workspace: Workspace, editor: BookingEditor) -> None:
    """Draw the choice of a day, and that day's timetable once it has been made."""
    first_open_day = workspace.problem.calendar.days.date_of(workspace.today, 0)
    plans: dict[date, DayPlan] = workspace.form.setdefault("plans", {})

    def start_job() -> None:
        """Start making the chosen day's timetable, from the latest plan of the days just before."""
        when = workspace.form.get("timetable-day") or first_open_day
        recent_days = [day for day in plans if 0 < (when - day).days <= _MAX_DAYS_BETWEEN_PLANS]
        before = plans[max(recent_days)] if recent_days else None
        work = functools.partial(_make_timetable, editor, when, before)
        workspace.jobs.start(_JOB, "Making the timetable", (editor, when), work)

    finished = workspace.jobs.last_successful(_JOB)
    if finished:
        plan, _ = finished.result
        plans[plan.date] = plan
    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        widget = date_input("Day", width=160)
        when = stored_field(workspace, "timetable-day", widget, first_open_day) or first_open_day
        button(workspace, "make-timetable", "Make the timetable", start_job)
    job = workspace.jobs.latest.get(_JOB)
    if not job:
        say(
            "It gives each of that day's sessions its time, around the beam and any shared resources. Make "
            "the days in order, and each keeps patients near their times in the one before.",
            "small",
        )
    elif job.inputs != (editor, when) and not job.is_running:
        say("The day, the bookings or the centre have changed, so the timetable must be made again.", "info")
    elif follow_job(workspace, job):
        _, files = job.result
        with row:
            _draw_file_buttons(workspace, files, when)
        show(files["timetable.html"].blocks)


def draw(workspace: Workspace) -> None:
    """Draw the page Calendar, with a tab for the coming weeks and one for a day's timetable."""
    editor = checked_bookings(workspace)
    if editor is None:
        return
    weeks, one_day = st.tabs(["The coming weeks", "A day's timetable"], key="calendar-tabs")
    with weeks:
        _draw_outlook(workspace, editor)
    with one_day:
        _draw_timetable(workspace, editor)
