"""Open days and closures, of the whole centre and of single rooms."""

import calendar
import functools
from datetime import date, timedelta

import streamlit as st

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import YEAR

from ...controls import button, field, required, stored_field
from ...safe_text import say, say_all
from ...widgets import date_input, multiple_choice, number_input, single_choice, text_input
from ...workspace import Workspace
from .key_fields import key_field
from .typed_values import format_demand, parse_demand

_WEEKDAYS_CHANGED = "Changed the open days"
_WHOLE_CENTRE = -1  # in place of a room's index


def _add_closure(workspace: Workspace, room: int, first: date | None, last: date | None) -> None:
    """Close a room or the whole centre from `first` to `last`, and empty the form's dates."""
    first = required(first, "the first day")
    last = last or first
    editor = workspace.centre_editor
    when = editor.period_in_words(first, last)
    if room == _WHOLE_CENTRE:
        workspace.edit_centre(f"Closed the centre {when}", editor.with_centre_closed(first, last))
    else:
        problem = editor.with_room_closed(room, first, last)
        workspace.edit_centre(f"Closed {editor.name_of('room', room)} {when}", problem)
    workspace.form |= {"closure-first": None, "closure-last": None}


def _reopen(workspace: Workspace, room: int, period: tuple[date, date]) -> None:
    """Take away one period in which a room is closed."""
    editor = workspace.centre_editor
    description = f"Opened {editor.name_of('room', room)} again from {period[0]}"
    workspace.edit_centre(description, editor.with_room_reopened(room, period))


def _draw_closures(workspace: Workspace) -> None:
    """Draw the days on which the centre or a room is closed, each of which can be taken away."""
    problem = workspace.problem
    say("Closures", "title")
    dates = {day: f"{day:%a} {day}" for day in problem.calendar.closed}
    label = "Days on which the whole centre is closed"
    widget = multiple_choice(label, dates, placeholder="None yet; add one below")
    key_field(workspace, ("calendar", "closed"), widget, list(dates), parse=sorted)
    with st.container():
        for index, room in enumerate(problem.room):
            for number, period in enumerate(room.down):
                with st.container(horizontal=True, vertical_alignment="center"):
                    reopen = functools.partial(_reopen, workspace, index, period)
                    button(workspace, f"reopen-{index}-{number}", "Open it again", reopen)
                    say(f"{room.name} is closed from {period[0]} to {period[1]}.")


def _draw_closure_form(workspace: Workspace) -> None:
    """Draw the fields and the button that add a closure."""
    choices = {_WHOLE_CENTRE: "The whole centre", **dict(enumerate(workspace.problem.room_names))}

    def submit() -> None:
        """Add the closure that the form holds at the click."""
        form = workspace.form
        room = form.get("closure-what")
        if room not in choices:
            room = _WHOLE_CENTRE
        _add_closure(workspace, room, form.get("closure-first"), form.get("closure-last"))

    columns = st.columns(4, vertical_alignment="bottom")
    error_area = st.container()
    with columns[0]:
        stored_field(workspace, "closure-what", single_choice("What is closed", choices), _WHOLE_CENTRE)
    with columns[1]:
        stored_field(workspace, "closure-first", date_input("First day closed"))
    with columns[2]:
        stored_field(workspace, "closure-last", date_input("Last day closed, if another"))
    with columns[3]:
        button(workspace, "close", "Add the closure", submit, error_area)
    say(
        "New courses are booked around a closure. Sessions that are planned already stay, and are listed "
        "as not fitting until you move them.",
        "small",
    )


def _draw_weekdays(workspace: Workspace) -> None:
    """Draw the choice of open weekdays, and just after a change, what that does to booked courses."""

    def apply(days: list[str]) -> None:
        workspace.edit_centre(_WEEKDAYS_CHANGED, workspace.centre_editor.with_weekdays(days))

    weekdays = workspace.problem.calendar.weekdays
    widget = multiple_choice("Open on", dict(zip(WEEKDAYS, calendar.day_name, strict=True)))
    field(workspace, "weekdays", widget, list(weekdays), apply)
    say(
        "Referrals a week stay the same. Preparation and deadlines count open days, so check them after "
        "a change.",
        "small",
    )
    change = workspace.noticed_change
    if change and change.summary == _WEEKDAYS_CHANGED and workspace.snapshot.unfinished:
        say(
            "Booked courses keep their dates. New ones use every open day, unless their category limits its "
            "treatment days a week. To see what Saturdays would do, undo this and use Scenarios.",
            "info",
        )


def _draw_extra_dates(workspace: Workspace) -> None:
    """Draw the dates that are open though their weekday is not, and the fields that add one."""

    def submit() -> None:
        """Open the centre on the date that the form holds at the click."""
        day = required(workspace.form.get("extra-date"), "the date")
        workspace.edit_centre(f"Opened the centre on {day}", workspace.centre_editor.with_centre_opened(day))
        workspace.form["extra-date"] = None

    dates = {day: f"{day:%a} {day}" for day in workspace.problem.calendar.open or ()}
    widget = multiple_choice("Extra open dates", dates, placeholder="None yet; add one below")
    key_field(workspace, ("calendar", "open"), widget, list(dates), parse=lambda days: sorted(days) or None)
    row = st.container(horizontal=True, vertical_alignment="bottom")
    error_area = st.container()
    with row:
        stored_field(workspace, "extra-date", date_input("A date to open, such as one Saturday"))
        button(workspace, "open-date", "Open on that date", submit, error_area)


def _draw_demand(workspace: Workspace) -> None:
    """Draw the field for each open weekday's percentage of the referrals."""
    open_days = workspace.problem.calendar
    widget = text_input(f"% of referrals on {', '.join(open_days.weekdays).title()}", placeholder="equal")
    shown = format_demand(open_days.weekdays, open_days.demand)
    parse = functools.partial(parse_demand, open_days.weekdays)
    key_field(workspace, ("calendar", "demand"), widget, shown, parse=parse)


def _text_or_none(typed: str) -> str | None:
    """Typed text without its surrounding spaces, or None if it is blank."""
    return typed.strip() or None


def draw(workspace: Workspace) -> None:
    """Draw the tab Open days and closures."""
    open_days = workspace.problem.calendar
    left, right = st.columns([3, 2])
    with left:
        _draw_weekdays(workspace)
    with right:
        widget = text_input(
            "Closed on the public holidays of", placeholder="a country, such as France or CA-QC"
        )
        key_field(workspace, ("calendar", "holidays"), widget, open_days.holidays or "", parse=_text_or_none)
    holidays = holiday_sentences(open_days, workspace.today, workspace.today + timedelta(YEAR))
    say_all(holidays.warnings, "warning")
    say_all(holidays.notes, "small")
    _draw_closures(workspace)
    _draw_closure_form(workspace)
    with st.expander("More: extra open dates, and referrals by weekday"):
        _draw_extra_dates(workspace)
        _draw_demand(workspace)
    with st.expander("More: how far ahead, and the time zone"):
        widget = number_input("Open days ahead that a course may start")
        key_field(workspace, ("horizon",), widget, workspace.problem.horizon)
        widget = date_input("First day of the year that scenarios simulate")
        key_field(workspace, ("calendar", "first_day"), widget, open_days.first_day)
        widget = text_input(
            "Time zone, for a timetable's calendar files", placeholder="such as Europe/London"
        )
        key_field(
            workspace, ("calendar", "time_zone"), widget, open_days.time_zone or "", parse=_text_or_none
        )
