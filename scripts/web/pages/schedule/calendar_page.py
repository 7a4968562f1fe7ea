"""Calendar: the rooms' load over the coming weeks, and one day's timetable."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import streamlit as st

from baselines.core.results import Progress
from pt_planner.facade import Snapshot

from ....render.document import Files
from ....render.html import html_page
from ....views.planning import timetable as timetable_view
from ....views.schedule import outlook as outlook_view
from ...browser import send_to_print
from ...controls import button, download, stored_field, tabs
from ...progress import follow_job
from ...safe_text import say, say_all, show
from ...widgets import date_input, single_choice
from ...workspace import OUTLOOK, TIMETABLE, Workspace
from .shared import today_field

_WEEKS = {count: f"{count} weeks" for count in (2, 4, 8, 12, 26)}


class _Published(NamedTuple):
    """A day's timetable as files, and what it was made from."""

    files: Files
    day: object  # as `_day_as_it_stands` gave it just afterwards


def _draw_plot(workspace: Workspace, weeks: int) -> None:
    """Draw the load of the coming weeks as a picture and by week. That is cached, as the plot is slow."""
    outlook = workspace.outlook(weeks)
    cached_outlook, blocks = workspace.form.get(OUTLOOK, (None, None))
    if cached_outlook is not outlook:
        blocks = outlook_view.load_blocks(outlook)
        workspace.form[OUTLOOK] = outlook, blocks
    show(blocks)


def _day_as_it_stands(snapshot: Snapshot, when: date) -> object:
    """All that a day's timetable shows or depends on, to tell when it is out of date."""
    sessions = [
        (course.label, course.category, each.room, each.minutes, each.time)
        for course in snapshot.courses
        for each in course.treatments
        if each.date == when
    ]
    return snapshot.problem, sessions


def _draw_file_buttons(workspace: Workspace, files: Mapping[str, Any], when: date) -> None:
    """Draw the buttons that print and download a day's timetable."""
    document = files["timetable.html"]
    stem = f"timetable-{when}"
    button(workspace, "print", "Print", lambda: send_to_print(workspace, html_page(document)), type="primary")
    download(workspace, "save-timetable", "Download as a page", f"{stem}.html", lambda: html_page(document))
    download(workspace, "save-sessions", "Download as Excel", f"{stem}.xlsx", lambda: files["sessions.xlsx"])


def _publication_in_brief(snapshot: Snapshot, when: date) -> str:
    """Sentences on how many of a day's sessions have a published time, and what making its timetable does."""
    times = [each.time for course in snapshot.courses for each in course.treatments if each.date == when]
    published = sum(time is not None for time in times)
    return (
        f"Sessions with a published time: {published:,} of {len(times):,}. Making the timetable publishes "
        "the others' times, around the beam and any shared resources. It moves as few of the published "
        "ones as it can, and names them."
    )


def _draw_timetable(workspace: Workspace) -> None:
    """Draw the choice of a day, and that day's timetable once it has been made."""
    first_open_day = workspace.snapshot.centre.open_days.date_of(workspace.today, 0)

    def start_job() -> None:
        """Start making and publishing the chosen day's timetable."""
        when = workspace.form.get("timetable-day") or first_open_day
        schedule = workspace.for_changing()
        today = workspace.today

        def make(progress: Progress) -> _Published:
            timetable = schedule.timetable(when, today, progress=progress)
            day = _day_as_it_stands(schedule.snapshot(today), when)
            return _Published(timetable_view.page_and_tables(timetable), day)

        workspace.jobs.start(TIMETABLE, "Making the timetable", when, make)

    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        widget = date_input("Day", width=160)
        when = stored_field(workspace, "timetable-day", widget, first_open_day) or first_open_day
        button(workspace, "make-timetable", "Make the timetable", start_job, error_area)
    job = workspace.jobs.latest.get(TIMETABLE)
    if not job or (job.inputs != when and not job.is_running):
        say(_publication_in_brief(workspace.snapshot, when), "small")
    elif follow_job(workspace, job):
        workspace.refresh()
        if job.result.day != _day_as_it_stands(workspace.snapshot, when):
            say(
                "This day has changed, so make its timetable again. "
                f"{_publication_in_brief(workspace.snapshot, when)}",
                "info",
            )
            return
        with row:
            _draw_file_buttons(workspace, job.result.files, when)
        show(job.result.files["timetable.html"].blocks)


def draw(workspace: Workspace) -> None:
    """Draw the page Calendar: the coming weeks as a picture and as numbers, and a day's timetable."""
    with st.container(horizontal=True):
        today_field(workspace)
        weeks = stored_field(workspace, "weeks", single_choice("How far ahead", _WEEKS, width=160), 8)
    with st.container():
        say_all(workspace.outlook(weeks).warnings, "error")
    titles = ["The coming weeks", "Day by day, as numbers", "A day's timetable"]
    picture, numbers, one_day = tabs(
        "calendar-tabs", titles, titles[2] if TIMETABLE in workspace.jobs.latest else None
    )
    with numbers:
        show([outlook_view.daily_load_table(workspace.outlook(weeks))])
    with picture:
        _draw_plot(workspace, weeks)
    with one_day:
        _draw_timetable(workspace)
