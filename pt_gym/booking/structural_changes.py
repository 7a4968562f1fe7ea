"""A centre with another room, a room that is down, or one more open day in the week."""

import math
import re
from collections import Counter
from datetime import date, timedelta
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, setting, term
from pt_gym.core.structural_changes import (
    Fields,
    Reshaping,
    full_day_remark,
    is_factor,
    read_number,
    short_day_remark,
    weekday_to_open,
)

from .fields import WEEKDAYS
from .problem import MAX_COURSES, MAX_HORIZON, MAX_ROOMS, YEAR, OpenDays


def _named_room(fields: Fields, key: str, name: str) -> dict[str, Any]:
    """The fields of the room with this name. The error for an unknown name suggests another."""
    rooms = {room["name"]: room for room in fields["room"]}
    if name not in rooms:
        raise InputError(f"{setting(key)} names no room; {suggestion(name, rooms)}", key)
    return rooms[name]


def _add_room_copies(fields: Fields, key: str, name: str, value: float | str) -> str:
    """Add `value` copies of a room to `fields`, and return a note on what that assumes."""
    room = _named_room(fields, key, name)
    count = read_number(key, value)
    if is_factor(value) or not count.is_integer() or not 0 <= count < MAX_ROOMS:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give the number of further rooms, such as 1", key
        )
    names = [f"{name} (new {number})" for number in range(1, int(count) + 1)]
    fields["room"] += [room | {"name": new, "down": []} for new in names]
    for category in fields["category"]:
        if name in (category["rooms"] or ()):
            category["rooms"] += names
    return f"A new room has the hours of {name} and treats the same categories. Shared resources do not grow."


def _add_downtime(fields: Fields, key: str, name: str, value: float | str) -> str:
    """Add the range of dates in `value` to the downtime of a room, and return a note on what that assumes."""
    room = _named_room(fields, key, name)
    ends = re.split(r"\.\.|/| to ", str(value), maxsplit=1)
    try:
        first = date.fromisoformat(ends[0].strip())
        last = date.fromisoformat(ends[-1].strip())
    except ValueError:  # refused below, as a range that runs backwards is
        first = date.max
        last = date.min
    start = date.fromisoformat(fields["calendar"]["first_day"])
    end = start + timedelta(YEAR - 1)
    example = f"{start + timedelta(56)}..{start + timedelta(69)}"
    if last < first:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give the first and last date, such as {example}", key
        )
    if first < start or last > end:
        raise InputError(
            f"{setting(key)} is set to {value}, which is not within the simulated year, {start} to "
            f"{end}; give dates in it, such as {example}, or move {term('first_day')} in the "
            f"{term('problem')}'s calendar",
            key,
        )
    room["down"] = [*room["down"], [str(first), str(last)]]
    note = (
        f"{name} is down from {first} to {last}. That is known when patients are booked, so it is planned "
        "downtime and not a breakdown. Its effect is averaged over the whole year."
    )
    all_rooms = [other["name"] for other in fields["room"]]
    dependants = [
        category["name"] for category in fields["category"] if (category["rooms"] or all_rooms) == [name]
    ]
    if dependants:
        note += (
            f" No other room treats {', '.join(dependants)}, and the model allows no gap in a course, so "
            "none of theirs may span those days. A centre that can move or postpone a fraction will suffer "
            "less."
        )
    return note


def _minutes_by_weekday(facility: dict[str, Any], days: int) -> list[int]:
    """A new list of a room's or a resource's minutes, with one entry for each of `days` open weekdays."""
    return (
        list(facility["minutes"]) if isinstance(facility["minutes"], list) else [facility["minutes"]] * days
    )


def _ready_or_due_day(category: dict[str, Any], course: dict[str, Any], key: str) -> int:
    """A course's `ready` or `due` day, as `key` says: the course's, or else its category's, or else 0."""
    if course.get(key) is not None:
        return course[key]
    return category[key] or 0


def _rescale_ready_and_due(category: dict[str, Any], week_length: int) -> None:
    """Rescale a category's `ready` and `due` days in place, for a week that gains one open day.

    Where they fall between two days, the course is split into shares that round down and up, so that their
    mean calendar time stays.
    """
    courses = category["course"] or [{"share": 1.0}]
    may_split = len(courses) * 3 <= MAX_COURSES  # a course splits into at most three
    offsets = range(week_length) if may_split else [week_length // 2]
    category["course"] = []
    for course in courses:
        scaled_ready = _ready_or_due_day(category, course, "ready") * (week_length + 1)
        scaled_due = _ready_or_due_day(category, course, "due") * (week_length + 1)
        roundings = Counter(
            ((scaled_ready + offset) // week_length, (scaled_due + offset) // week_length)
            for offset in offsets
        )
        category["course"] += [
            course | {"ready": ready, "due": due, "share": course["share"] * count / len(offsets)}
            for (ready, due), count in roundings.items()
        ]


def _open_weekday(fields: Fields, key: str, word: str, value: float | str) -> str:
    """Open one more weekday for the minutes or the share in `value`, and return a note on what that assumes.

    A course takes every open day, so a short one would cap the patients of the whole week. Its minutes go to
    the other days instead.
    """
    weekdays = fields["calendar"]["weekdays"]
    day = weekday_to_open(key, word, list(map(WEEKDAYS.index, weekdays)))
    week_length = len(weekdays)
    usual = sum(max(_minutes_by_weekday(room, week_length)) for room in fields["room"]) / len(fields["room"])
    share = read_number(key, value) / (1 if is_factor(value) else usual)
    if not 0 <= share <= 1:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give a room's minutes on that day, from 0 to "
            f"{usual:.0f}, or a share of a usual day, up to 1x",
            key,
        )
    for facility in [*fields["room"], *fields["resource"]]:
        week = _minutes_by_weekday(facility, week_length)
        if share == 1:
            week.append(max(week))
        else:
            week = [round(minutes * (1 + share / week_length)) for minutes in week]
        facility["minutes"] = week if len(set(week)) > 1 else week[0]
    if share < 1:
        return short_day_remark(day, share, week_length)
    days_per_year = OpenDays(**fields["calendar"]).days_per_year
    weekdays.append(WEEKDAYS[day])
    # A year's referrals stay. The weekdays alone would give a wrong factor, since holidays thin them out.
    rate_factor = days_per_year / OpenDays(**fields["calendar"]).days_per_year
    fields["horizon"] = min(math.ceil(fields["horizon"] * (week_length + 1) / week_length), MAX_HORIZON)
    for category in fields["category"]:
        category["arrival_rate"] *= rate_factor
        _rescale_ready_and_due(category, week_length)
    return full_day_remark(day, week_length, "preparation and deadlines")


RESHAPING = Reshaping(
    {"room.*.copies": _add_room_copies, "room.*.down": _add_downtime, "open.*": _open_weekday},
    lambda problem: problem.calendar.days_per_year,
)
