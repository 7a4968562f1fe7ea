"""Edits to a centre that must touch several of its keys to leave it whole. Each gives a new problem."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import BookingProblem, CourseKeys
from pt_gym.common.errors import InputError
from pt_gym.core.structural_changes import Fields
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import file_fields

SUBJECT = "the centre"
Place = tuple[str | int, ...]  # the keys that lead to a value, such as ("room", 0, "minutes")

_NEW: dict[str, Fields] = {
    "room": {"minutes": 480},
    "resource": {"minutes": 480},
    "category": {"arrival_rate": 0, "days": 1, "minutes": 15, "due": 10},
}


def _with_courses(category: Fields) -> list[Fields]:
    return [category, *category.get("course", ())]


def unused_name(stem: str, names: Iterable[str]) -> str:
    taken = {name.casefold() for name in names}
    return next(
        name for n in itertools.count(len(taken) + 1) if (name := f"{stem} {n}").casefold() not in taken
    )


def with_value(problem: BookingProblem, place: Place, value: Any) -> BookingProblem:
    """None takes the key out. A category's course key is then the same in all its courses."""
    fields = file_fields(problem)
    table: Any = fields
    for key in place[:-1]:
        table = table[key]
    for each in _with_courses(table) if place[-1] in CourseKeys.model_fields else [table]:
        each.pop(place[-1], None)  # type: ignore[arg-type]
    if value is not None:
        table[place[-1]] = value
    return from_fields(fields, SUBJECT)


def renamed(problem: BookingProblem, kind: str, place: int, name: str) -> BookingProblem:
    """The categories go on using a room or a resource under its new name."""
    fields = file_fields(problem)
    old, fields[kind][place]["name"] = fields[kind][place]["name"], name
    for category in fields["category"]:
        if kind == "room" and "rooms" in category:
            category["rooms"] = [name if each == old else each for each in category["rooms"]]
        for course in _with_courses(category) if kind == "resource" else ():
            if old in course.get("uses", ()):
                course["uses"][name] = course["uses"].pop(old)
    return from_fields(fields, SUBJECT)


def with_another(problem: BookingProblem, kind: str) -> BookingProblem:
    """A room has the last one's hours. A category has no referrals yet."""
    fields = file_fields(problem)
    like = fields["room"][-1] | {"down": []} if kind == "room" else _NEW[kind]
    fields[kind].append(like | {"name": unused_name(kind, (each["name"] for each in fields[kind]))})
    return from_fields(fields, SUBJECT)


def without(problem: BookingProblem, kind: str, place: int) -> BookingProblem:
    fields = file_fields(problem)
    name = fields[kind].pop(place)["name"]
    if kind != "resource" and not fields[kind]:
        raise InputError(f"{name} is the only {kind}; add another first", kind)
    for category in fields["category"]:
        if kind == "room" and category.get("rooms") == [name]:
            raise InputError(
                f"only {name} treats {category['name']}; give that category another room first", kind
            )
        if kind == "room" and name in category.get("rooms", ()):
            category["rooms"].remove(name)
        for course in _with_courses(category) if kind == "resource" else ():
            course.get("uses", {}).pop(name, None)
    return from_fields(fields, SUBJECT)


def with_weekdays(problem: BookingProblem, weekdays: Sequence[str]) -> BookingProblem:
    """The referrals of a week stay as many. A new day has each room's longest hours."""
    fields = file_fields(problem)
    before = problem.calendar.weekdays
    fields["calendar"]["weekdays"] = after = [day for day in WEEKDAYS if day in weekdays]
    if not after:
        raise InputError("the centre would never be open; choose at least one day", "calendar.weekdays")
    for part in (*fields["room"], *fields["resource"]):
        if isinstance(week := part["minutes"], list):
            part["minutes"] = [week[before.index(day)] if day in before else max(week) for day in after]
    for category in fields["category"]:
        category["arrival_rate"] = float(f"{category['arrival_rate'] * len(before) / len(after):.9g}")
    return from_fields(fields, SUBJECT)
