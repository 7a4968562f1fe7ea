"""Open days and closures, of the whole centre and of single rooms."""

import calendar
import functools
from datetime import date, timedelta

import streamlit as st

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import YEAR
from pt_gym.common.errors import InputError
from pt_planner.facade import with_value, with_weekdays

from ...controls import button, day, field, needed, one_of, remembered, some_of, text, whole
from ...safe_text import say, say_all
from ...workspace import Workspace
from .key_fields import key_field

_CENTRE = -1  # in place of a room's number


def _close(desk: Workspace, place: int, first: date | None, last: date | None) -> None:
    first = needed(first, "the first day")
    last, problem = last or first, desk.problem
    if not 0 <= (last - first).days <= YEAR:
        raise InputError(
            f"it runs from {first} to {last}; give the earlier day first, and at most a year", "closed"
        )
    when = f"on {first}" if first == last else f"from {first} to {last}"
    if place == _CENTRE:
        days = {first + timedelta(count) for count in range((last - first).days + 1)}
        days = {each for each in days if WEEKDAYS[each.weekday()] in problem.calendar.weekdays}
        if not days:
            raise InputError(f"the centre does not open {when} anyway; give an open day", "closed")
        closed = sorted({*problem.calendar.closed, *days})
        desk.edit(f"Closed the centre {when}", with_value(problem, ("calendar", "closed"), closed))
    else:
        room = problem.room[place]
        down = sorted({*room.down, (first, last)})
        desk.edit(f"Closed {room.name} {when}", with_value(problem, ("room", place, "down"), down))
    desk.form |= {"closure-first": None, "closure-last": None}


def _reopen(desk: Workspace, place: int, period: tuple[date, date]) -> None:
    room = desk.problem.room[place]
    down = [each for each in room.down if each != period]
    desk.edit(
        f"Opened {room.name} again from {period[0]}", with_value(desk.problem, ("room", place, "down"), down)
    )


def _closures(desk: Workspace) -> None:
    problem = desk.problem
    say("Closures", "title")
    dates = {each: f"{each:%a} {each}" for each in problem.calendar.closed}
    widget = some_of("Days on which the whole centre is closed", dates, placeholder="None yet; add one below")
    key_field(desk, ("calendar", "closed"), widget, list(dates), read=sorted)
    with st.container():
        for place, room in enumerate(problem.room):
            for number, period in enumerate(room.down):
                with st.container(horizontal=True, vertical_alignment="center"):
                    button(
                        desk,
                        f"reopen-{place}-{number}",
                        "Open it again",
                        functools.partial(_reopen, desk, place, period),
                    )
                    say(f"{room.name} is closed from {period[0]} to {period[1]}.")
    columns, below = st.columns(4, vertical_alignment="bottom"), st.container()
    with columns[0]:
        choices = {_CENTRE: "The whole centre", **dict(enumerate(problem.room_names))}
        remembered(desk, "closure-what", one_of("What is closed", choices), _CENTRE)
    with columns[1]:
        remembered(desk, "closure-first", day("First day closed"))
    with columns[2]:
        remembered(desk, "closure-last", day("Last day closed, if another"))

    def close() -> None:
        place = desk.form.get("closure-what")
        place = place if place in choices else _CENTRE
        _close(desk, place, desk.form.get("closure-first"), desk.form.get("closure-last"))

    with columns[3]:
        button(desk, "close", "Add the closure", close, below)
    say(
        "Courses run on through a day when the centre is closed, and end later. When one room is closed, its "
        "patients go to another that can treat them.",
        "small",
    )


def part(desk: Workspace) -> None:
    open_days = desk.problem.calendar
    left, right = st.columns([3, 2])
    with left:
        widget = some_of("Open on", dict(zip(WEEKDAYS, calendar.day_name, strict=True)))
        edit = lambda days: desk.edit("Changed the open days", with_weekdays(desk.problem, days))  # noqa: E731
        field(desk, "weekdays", widget, list(open_days.weekdays), edit)
        say(
            "Referrals a week stay the same. Preparation and deadlines count open days, so check them after "
            "a change.",
            "small",
        )
        is_new = (
            bool(desk.history) and desk.history[-1].centre.problem.calendar.weekdays != open_days.weekdays
        )
        if is_new and (ledger := desk.ledger_if_readable()) and ledger.table.entries:
            say(
                "Booked courses now count as if these had always been the open days, so those under way end "
                "on other dates. To try a Saturday, undo this and use Scenarios.",
                "warning",
            )
    with right:
        widget = text("Closed on the public holidays of", placeholder="a country, such as France or CA-QC")
        key_field(
            desk,
            ("calendar", "holidays"),
            widget,
            open_days.holidays or "",
            read=lambda name: name.strip() or None,
        )
    holidays = holiday_sentences(open_days, desk.today, desk.today + timedelta(YEAR))
    say_all(holidays.warnings, "warning")
    say_all(holidays.notes, "small")
    _closures(desk)
    with st.expander("More: how far ahead, and the time zone"):
        widget = whole("Open days ahead that a course may start")
        key_field(desk, ("horizon",), widget, desk.problem.horizon)
        key_field(
            desk,
            ("calendar", "first_day"),
            day("First day of the year that scenarios simulate"),
            open_days.first_day,
        )
        key_field(
            desk,
            ("calendar", "time_zone"),
            text("Time zone, for a timetable's calendar files", placeholder="such as Europe/London"),
            open_days.time_zone or "",
            read=lambda name: name.strip() or None,
        )
