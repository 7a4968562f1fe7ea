"""Rooms and hours, and what all rooms share."""

import re
from typing import Any

import streamlit as st

from pt_gym.booking.fields import clock, minute_of_day
from pt_gym.booking.problem import Resource, Room
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError

from ...controls import decimal, needed, optional_number, text, tick, whole
from ...safe_text import Kind, say
from ...workspace import Workspace
from .key_fields import add_button, key_field, name_field, remove_button

_DAY = 24 * 60


def _minutes(desk: Workspace, kind: str, place: int, label: str, below: Any) -> None:
    def read(typed: str) -> str | list[str]:
        numbers = re.split(
            r"[,;\s]+", re.sub(r"^(\d{1,2})[, ](\d{3})$", r"\1\2", needed(typed, "minutes a day"))
        )
        return numbers if len(numbers) > 1 else numbers[0]

    minutes = getattr(desk.problem, kind)[place].minutes
    shown = ", ".join(map(str, minutes)) if isinstance(minutes, tuple) else str(minutes)
    key_field(desk, (kind, place, "minutes"), text(label), shown, below, read)


def _longest(part: Room | Resource) -> int:
    return max(part.minutes) if isinstance(part.minutes, tuple) else part.minutes


def _hours(room: Room) -> tuple[str, Kind]:
    ends = minute_of_day(room.opens) + _longest(room)
    if _longest(room) > _DAY:
        return "That is more than a day has. If it stands for several rooms, list each.", "warning"
    if 0 < _longest(room) <= 24:
        return f"That is {_longest(room)} minutes, not hours.", "warning"
    if ends + room.overtime > _DAY:
        return (
            f"From {room.opens}, that runs {counted(ends + room.overtime - _DAY, 'minute')} past midnight.",
            "warning",
        )
    overtime = f", or to {clock(ends + room.overtime)} with overtime" * bool(room.overtime)
    return f"Books from {room.opens} to {clock(ends)}{overtime}.", "small"


def _room(desk: Workspace, place: int, room: Room) -> None:
    title = f"Room {place + 1}"
    columns, below = st.columns([3, 2, 3, 3, 2], vertical_alignment="bottom"), st.container()
    with columns[0]:
        name_field(desk, "room", place, title, below)
    with columns[1]:
        key_field(desk, ("room", place, "opens"), text(f"{title}: opens at"), room.opens, below)
    with columns[2]:
        _minutes(desk, "room", place, f"{title}: minutes a day", below)
    with columns[3]:
        key_field(
            desk,
            ("room", place, "overtime"),
            whole(f"{title}: minutes of overtime", step=10),
            room.overtime,
            below,
        )
    with columns[4]:
        remove_button(desk, "room", place, f"Remove room {place + 1}", below)
    with below:
        say(*_hours(room))


def _window(typed: str) -> list[str] | None:
    ends = re.split(r"\s*(?:-|–|to)\s*", typed.strip())
    if typed.strip() and len(ends) != 2:
        raise InputError(
            f"the hours are {typed!r}; give two times, such as 07:00-13:30, or leave them empty", "hours"
        )
    return ends if typed.strip() else None


def _resource(desk: Workspace, place: int, resource: Resource) -> None:
    title = f"Resource {place + 1}"
    columns, below = st.columns([3, 3, 3, 3, 3], vertical_alignment="bottom"), st.container()
    with columns[0]:
        name_field(desk, "resource", place, title, below)
    with columns[1]:
        _minutes(desk, "resource", place, f"{title}: minutes a day", below)
    with columns[2]:
        widget = text(f"{title}: hours", placeholder="all day")
        key_field(desk, ("resource", place, "hours"), widget, "-".join(resource.hours or ()), below, _window)
    with columns[3]:
        widget = optional_number(f"{title}: patients at once", "any number")
        key_field(desk, ("resource", place, "teams"), widget, resource.teams, below)
    with columns[4]:
        remove_button(desk, "resource", place, f"Remove resource {place + 1}", below)


def _more(desk: Workspace) -> None:
    problem = desk.problem
    key_field(
        desk, ("name",), text("The centre's name"), problem.name, read=lambda name: needed(name, "the name")
    )
    key_field(
        desk,
        ("beam",),
        tick("All rooms share one beam"),
        bool(problem.beam),
        read=lambda on: {} if on else None,
    )
    if problem.beam:
        widget = whole("Minutes to switch the beam between rooms")
        key_field(desk, ("beam", "switch_minutes"), widget, problem.beam.switch_minutes)
    for place, room in enumerate(problem.room):
        left, right = st.columns(2)
        with left:
            widget = decimal(
                f"Room {place + 1}: weight of a minute's overtime, against a day's wait", step=0.01
            )
            key_field(desk, ("room", place, "overtime_cost"), widget, room.overtime_cost)
        with right:
            widget = whole(f"Room {place + 1}: minutes to change a snout")
            key_field(desk, ("room", place, "snout_change_minutes"), widget, room.snout_change_minutes)


def part(desk: Workspace) -> None:
    say(
        "Each edit applies when you leave its field. Minutes a day are those that can be booked: one "
        "number, or one for each open weekday with commas between.",
        "small",
    )
    with st.container():
        for place, room in enumerate(desk.problem.room):
            _room(desk, place, room)
    add_button(desk, "room", "Add a room")
    say("Shared by all rooms, such as an anaesthesia team", "title")
    with st.container():
        for place, resource in enumerate(desk.problem.resource):
            _resource(desk, place, resource)
    add_button(desk, "resource", "Add a shared resource")
    with st.expander("More: the centre's name, the beam and overtime"):
        _more(desk)
