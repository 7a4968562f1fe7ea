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
    is_factor,
    opened_in_words,
    pooled_in_words,
    read_number,
    weekday_to_open,
)

from .fields import WEEKDAYS
from .problem import MAX_COURSES, MAX_HORIZON, MAX_ROOMS, YEAR, OpenDays


def _room(fields: Fields, key: str, name: str) -> dict[str, Any]:
    rooms = {room["name"]: room for room in fields["room"]}
    if name not in rooms:
        raise InputError(f"{setting(key)} names no room; {suggestion(name, rooms)}", key)
    return rooms[name]


def _copies(fields: Fields, key: str, name: str, value: float | str) -> str:
    room, count = _room(fields, key, name), read_number(key, value)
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


def _down(fields: Fields, key: str, name: str, value: float | str) -> str:
    room, ends = _room(fields, key, name), re.split(r"\.\.|/| to ", str(value), maxsplit=1)
    try:
        first, last = (date.fromisoformat(each.strip()) for each in (ends[0], ends[-1]))
    except ValueError:
        first, last = date.max, date.min
    start = date.fromisoformat(fields["calendar"]["first_day"])
    end, example = start + timedelta(YEAR - 1), f"{start + timedelta(56)}..{start + timedelta(69)}"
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
    rooms = [each["name"] for each in fields["room"]]
    stuck = ", ".join(each["name"] for each in fields["category"] if (each["rooms"] or rooms) == [name])
    gaps = (
        f" No other room treats {stuck}, and the model allows no gap in a course, so none of theirs may span "
        "those days. A centre that can move or postpone a fraction will suffer less."
    )
    return (
        f"{name} is down from {first} to {last}. That is known when patients are booked, so it is planned "
        "downtime and not a breakdown. Its effect is averaged over the whole year."
    ) + gaps * bool(stuck)


def _week(part: dict[str, Any], days: int) -> list[int]:
    return list(part["minutes"]) if isinstance(part["minutes"], list) else [part["minutes"]] * days


def _stretch(category: dict[str, Any], before: int) -> None:
    """Count `ready` and `due` in the longer week. Where they fall between two days, the course is split
    into shares that round down and up, so that their mean calendar time stays."""
    courses = category["course"] or [{"share": 1.0}]
    offsets = range(before) if len(courses) * 3 <= MAX_COURSES else [before // 2]
    category["course"] = []
    for course in courses:
        days = [(category[key] or 0) if course.get(key) is None else course[key] for key in ("ready", "due")]
        pairs = Counter(
            tuple((each * (before + 1) + offset) // before for each in days) for offset in offsets
        )
        category["course"] += [
            course | {"ready": ready, "due": due, "share": course["share"] * count / len(offsets)}
            for (ready, due), count in pairs.items()
        ]


def _open(fields: Fields, key: str, word: str, value: float | str) -> str:
    """A course takes every open day, so a short one would cap the patients of the whole week. Its minutes
    go to the other days instead."""
    weekdays, parts = fields["calendar"]["weekdays"], [*fields["room"], *fields["resource"]]
    day, before = weekday_to_open(key, word, list(map(WEEKDAYS.index, weekdays))), len(weekdays)
    usual = sum(max(_week(room, before)) for room in fields["room"]) / len(fields["room"])
    share = read_number(key, value) / (1 if is_factor(value) else usual)
    if not 0 <= share <= 1:
        raise InputError(
            f"{setting(key)} is set to {brief(value)}; give a room's minutes on that day, from 0 to "
            f"{usual:.0f}, or a share of a usual day, up to 1x",
            key,
        )
    for part in parts:
        week = _week(part, before)
        week = [*week, max(week)] if share == 1 else [round(each * (1 + share / before)) for each in week]
        part["minutes"] = week if len(set(week)) > 1 else week[0]
    if share < 1:
        return pooled_in_words(day, share, before)
    year = OpenDays(**fields["calendar"]).days_per_year
    weekdays.append(WEEKDAYS[day])
    fewer = (
        year / OpenDays(**fields["calendar"]).days_per_year
    )  # not by weekdays alone, which holidays thin out
    fields["horizon"] = min(math.ceil(fields["horizon"] * (before + 1) / before), MAX_HORIZON)
    for category in fields["category"]:
        category["arrival_rate"] *= fewer
        _stretch(category, before)
    return opened_in_words(day, before, "preparation and deadlines")


RESHAPING = Reshaping(
    {"room.*.copies": _copies, "room.*.down": _down, "open.*": _open},
    lambda problem: problem.calendar.days_per_year,
)
