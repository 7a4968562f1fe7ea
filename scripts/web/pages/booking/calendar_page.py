"""Calendar: the rooms' load over the coming weeks, and one day's timetable."""

import functools
from datetime import date

import streamlit as st

from baselines.core.results import Progress
from pt_planner.facade import DayPlan, Ledger, timetable_of

from ....render.document import Files
from ....render.html import html_page
from ....views.planning import outlook as outlook_view
from ....views.planning import timetable as timetable_view
from ...browser import send_to_print
from ...controls import button, day, download, one_of, remembered
from ...progress import follow
from ...safe_text import say, say_all, show
from ...workspace import Workspace
from .shared import readable, today_field

_KIND = "timetable"
_DAYS_KEPT = 7  # an older timetable holds nobody to their times
_WEEKS = {count: f"{count} weeks" for count in (2, 4, 8, 12, 26)}


def _load(desk: Workspace, ledger: Ledger) -> None:
    with st.container(horizontal=True):
        today_field(desk)
        weeks = remembered(desk, "weeks", one_of("How far ahead", _WEEKS, width=160), 8)
    key = ledger, desk.today, weeks
    if desk.form.get("outlook", [None])[0] != key:
        found = desk.outlook(weeks)
        desk.form["outlook"] = key, found, outlook_view.page(found)
    _, found, document = desk.form["outlook"]
    say_all(found.warnings, "error")
    say_all(found.oddities, "warning")
    show(document.blocks)


def _made(ledger: Ledger, when: date, before: DayPlan | None, progress: Progress) -> tuple[DayPlan, Files]:
    found = timetable_of(ledger.problem, ledger.table, when, progress=progress, before=before)
    return found.days[0], timetable_view.files(found)


def _timetable(desk: Workspace, ledger: Ledger) -> None:
    first, plans = desk.problem.calendar.days.date_of(desk.today, 0), desk.form.setdefault("plans", {})

    def make() -> None:
        when = desk.form.get("timetable-day") or first
        earlier = [each for each in plans if 0 < (when - each).days <= _DAYS_KEPT]
        work = functools.partial(_made, ledger, when, plans[max(earlier)] if earlier else None)
        desk.jobs.start(_KIND, "Making the timetable", (ledger, when), work)

    if made := desk.jobs.last_good(_KIND):
        plans[made.result[0].date] = made.result[0]
    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        when = remembered(desk, "timetable-day", day("Day", width=160), first) or first
        button(desk, "make-timetable", "Make the timetable", make)
    if not (job := desk.jobs.latest.get(_KIND)):
        say(
            "It gives each of that day's sessions its time, around the beam and any shared resources. Make "
            "the days in order, and each keeps patients near their times in the one before.",
            "small",
        )
    elif job.inputs != (ledger, when) and not job.is_running:
        say("The day, the bookings or the centre have changed, so the timetable must be made again.", "info")
    elif follow(desk, job):
        files = job.result[1]
        document, name = files["timetable.html"], f"timetable-{when}"
        with row:
            button(desk, "print", "Print", lambda: send_to_print(desk, html_page(document)), type="primary")
            download(
                desk, "save-timetable", "Download as a page", f"{name}.html", lambda: html_page(document)
            )
            download(
                desk,
                "save-sessions",
                "Download as Excel",
                f"{name}.xlsx",
                lambda: files["sessions.xlsx"],
            )
        show(document.blocks)


def page(desk: Workspace) -> None:
    if (ledger := readable(desk)) is None:
        return
    weeks, one_day = st.tabs(["The coming weeks", "A day's timetable"], key="calendar-tabs")
    with weeks:
        _load(desk, ledger)
    with one_day:
        _timetable(desk, ledger)
