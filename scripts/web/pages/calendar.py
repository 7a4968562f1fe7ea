"""Calendar: the rooms' load over the coming weeks, and one day's timetable."""

from datetime import date

import streamlit as st

import baselines
from baselines.booking.ledger import Ledger
from baselines.results import Progress
from pt_gym.booking.problem import BookingProblem
from pt_gym.tables.records import NamedRows

from ...render.html import html_page
from ...views import outlook as outlook_view
from ...views import timetable as timetable_view
from ...views.document import Files
from ..browser import send_to_print
from ..controls import button, day, download, one_of, remembered
from ..progress import follow
from ..showing import say, say_all, show
from ..workspace import Workspace
from .bookings import readable, today_field

_KIND = "timetable"
_WEEKS = {count: f"{count} weeks" for count in (2, 4, 8, 12, 26)}


def _load(desk: Workspace, ledger: Ledger) -> None:
    with st.container(horizontal=True):
        today_field(desk)
        weeks = remembered(desk, "weeks", one_of("How far ahead", _WEEKS, width=160), 8)
    key = ledger, desk.today, weeks
    if desk.form.get("outlook", [None])[0] != key:
        found = desk.outlook(weeks)
        desk.form["outlook"] = key, found.warnings, outlook_view.page(found)
    _, warnings, document = desk.form["outlook"]
    say_all(warnings, "error")
    show(document.blocks)


def _files(problem: BookingProblem, rows: NamedRows, when: date, progress: Progress) -> Files:
    return timetable_view.files(baselines.timetable(problem, rows, when, progress=progress))


def _timetable(desk: Workspace) -> None:
    problem, rows, first = desk.problem, desk.bookings.rows, desk.problem.calendar.days.date_of(desk.today, 0)

    def make() -> None:
        when = desk.form.get("timetable-day") or first
        desk.jobs.start(
            _KIND,
            "Making the timetable",
            (problem, rows, when),
            lambda progress: _files(problem, rows, when, progress),
        )

    row = st.container(horizontal=True, vertical_alignment="bottom")
    with row:
        when = remembered(desk, "timetable-day", day("Day", width=160), first) or first
        button(desk, "make-timetable", "Make the timetable", make)
    if not (job := desk.jobs.latest.get(_KIND)):
        say(
            "It gives each of that day's sessions its time, around the beam and any shared resources.",
            "small",
        )
    elif job.inputs != (problem, rows, when) and not job.is_running:
        say("The day, the bookings or the centre have changed, so the timetable must be made again.", "info")
    elif follow(desk, job):
        document, name = job.result["timetable.html"], f"timetable-{when}"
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
                lambda: job.result["sessions.xlsx"],
            )
        show(document.blocks)


def page(desk: Workspace) -> None:
    if (ledger := readable(desk)) is None:
        return
    weeks, one_day = st.tabs(["The coming weeks", "A day's timetable"], key="calendar-tabs")
    with weeks:
        _load(desk, ledger)
    with one_day:
        _timetable(desk)
