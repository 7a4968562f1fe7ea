"""Rooms and hours, and what all rooms share."""

import re
from typing import Any

import streamlit as st

from pt_gym.booking.fields import format_clock, minute_of_day
from pt_gym.booking.problem import Resource, Room
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.tables.durations import MINUTES_PER_DAY

from ...controls import required
from ...safe_text import Kind, say
from ...widgets import checkbox, number_input, text_input
from ...workspace import Workspace
from .disruptions import draw_breakdowns
from .key_fields import add_button, key_field, name_field, remove_button
from .typed_values import format_make_up, format_minutes, parse_daily_minutes, parse_make_up

_HOURS_IN_DAY = 24


def _minutes_field(workspace: Workspace, kind: str, index: int, label: str, error_area: Any) -> None:
    """Draw the field for a room's or a resource's minutes a day."""
    shown = format_minutes(getattr(workspace.problem, kind)[index].minutes)
    key_field(workspace, (kind, index, "minutes"), text_input(label), shown, error_area, parse_daily_minutes)


def _hours_in_words(room: Room) -> tuple[str, Kind]:
    """A sentence on a room's longest day, and its style: a warning if the minutes look like a slip."""
    minutes = max(room.minutes) if isinstance(room.minutes, tuple) else room.minutes
    closes = minute_of_day(room.opens) + minutes
    if minutes > MINUTES_PER_DAY:
        return "That is more than a day has. If it stands for several rooms, list each.", "warning"
    if 0 < minutes <= _HOURS_IN_DAY:
        return f"That is {minutes} minutes, not hours.", "warning"
    past_midnight = closes + room.overtime - MINUTES_PER_DAY
    if past_midnight > 0:
        return f"From {room.opens}, that runs {counted(past_midnight, 'minute')} past midnight.", "warning"
    overtime = f", or to {format_clock(closes + room.overtime)} with overtime" if room.overtime else ""
    return f"Books from {room.opens} to {format_clock(closes)}{overtime}.", "small"


def _draw_room(workspace: Workspace, index: int, room: Room) -> None:
    """Draw a row with one room's name, opening time, minutes and overtime."""
    title = f"Room {index + 1}"
    columns = st.columns([3, 2, 3, 3, 2], vertical_alignment="bottom")
    error_area = st.container()
    with columns[0]:
        name_field(workspace, "room", index, title, error_area)
    with columns[1]:
        key_field(
            workspace, ("room", index, "opens"), text_input(f"{title}: opens at"), room.opens, error_area
        )
    with columns[2]:
        _minutes_field(workspace, "room", index, f"{title}: minutes a day", error_area)
    with columns[3]:
        key_field(
            workspace,
            ("room", index, "overtime"),
            number_input(f"{title}: minutes of overtime"),
            room.overtime,
            error_area,
        )
    with columns[4]:
        remove_button(workspace, "room", index, f"Remove room {index + 1}", error_area)
    with error_area:
        say(*_hours_in_words(room))


def _parse_hours(typed: str) -> list[str] | None:
    """The two times in text such as "07:00-13:30", or None if it is empty."""
    if not typed.strip():
        return None
    times = re.split(r"\s*(?:-|–|to)\s*", typed.strip())
    if len(times) != 2:
        raise InputError(
            f"the hours are {typed!r}; give two times, such as 07:00-13:30, or leave them empty", "hours"
        )
    return times


def _draw_resource(workspace: Workspace, index: int, resource: Resource) -> None:
    """Draw a row with one shared resource's name, minutes, hours and teams."""
    title = f"Resource {index + 1}"
    columns = st.columns([3, 3, 3, 3, 3], vertical_alignment="bottom")
    error_area = st.container()
    with columns[0]:
        name_field(workspace, "resource", index, title, error_area)
    with columns[1]:
        _minutes_field(workspace, "resource", index, f"{title}: minutes a day", error_area)
    with columns[2]:
        widget = text_input(f"{title}: hours", placeholder="all day")
        key_field(
            workspace,
            ("resource", index, "hours"),
            widget,
            "-".join(resource.hours or ()),
            error_area,
            _parse_hours,
        )
    with columns[3]:
        widget = number_input(f"{title}: patients at once", "any number")
        key_field(workspace, ("resource", index, "teams"), widget, resource.teams, error_area)
    with columns[4]:
        remove_button(workspace, "resource", index, f"Remove resource {index + 1}", error_area)


def _draw_more_fields(workspace: Workspace) -> None:
    """Draw the rarer fields: the centre's name, the beam, and each room's overtime cost and snout."""
    problem = workspace.problem
    key_field(
        workspace,
        ("name",),
        text_input("The centre's name"),
        problem.name,
        parse=lambda name: required(name, "the name"),
    )
    key_field(
        workspace,
        ("beam",),
        checkbox("All rooms share one beam"),
        bool(problem.beam),
        parse=lambda is_shared: {} if is_shared else None,
    )
    if problem.beam:
        widget = number_input("Minutes to switch the beam between rooms")
        key_field(workspace, ("beam", "switch_minutes"), widget, problem.beam.switch_minutes)
    for index, room in enumerate(problem.room):
        left, right = st.columns(2)
        with left:
            widget = number_input(f"Room {index + 1}: weight of a minute's overtime, against a day's wait")
            key_field(workspace, ("room", index, "overtime_cost"), widget, room.overtime_cost)
        with right:
            widget = number_input(f"Room {index + 1}: minutes to change a snout")
            key_field(workspace, ("room", index, "snout_change_minutes"), widget, room.snout_change_minutes)


def _draw_make_up(workspace: Workspace) -> None:
    """Draw each room's and resource's minutes on closed weekdays, which are for missed sessions."""
    say(
        "Time on a closed weekday that is only for making up missed sessions. No course is booked into it. "
        "Proposals and scenarios use it.",
        "small",
    )
    for kind in ("room", "resource"):
        for index, facility in enumerate(getattr(workspace.problem, kind)):
            label = f"{kind.title()} {index + 1}: minutes for missed sessions"
            widget = text_input(label, placeholder="none; or such as Sat 240")
            shown = format_make_up(facility.make_up)
            key_field(workspace, (kind, index, "make_up"), widget, shown, parse=parse_make_up)


def draw(workspace: Workspace) -> None:
    """Draw the tab Rooms and hours."""
    say(
        "Each edit applies when you leave its field. Minutes a day are those that can be booked: one "
        "number, or one for each open weekday with commas between.",
        "small",
    )
    with st.container():
        for index, room in enumerate(workspace.problem.room):
            _draw_room(workspace, index, room)
    add_button(workspace, "room", "Add a room")
    say("Shared by all rooms, such as an anaesthesia team", "title")
    with st.container():
        for index, resource in enumerate(workspace.problem.resource):
            _draw_resource(workspace, index, resource)
    add_button(workspace, "resource", "Add a shared resource")
    with st.expander("More: the centre's name, the beam and overtime"):
        _draw_more_fields(workspace)
    with st.expander("More: breakdowns"):
        draw_breakdowns(workspace)
    with st.expander("More: time for missed sessions"):
        _draw_make_up(workspace)
