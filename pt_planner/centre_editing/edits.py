"""Edits to a centre that must touch several of its keys to leave it whole. Each gives a new problem."""

from collections.abc import Iterable, Sequence
from typing import Any

from pt_gym.booking.courses.keys import CourseKeys
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.core.structural_changes import Fields
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.problem import file_fields

SUBJECT = "the centre"
KeyPath = tuple[str | int, ...]  # the keys that lead to a value, such as ("room", 0, "minutes")

_NEW_FIELDS: dict[str, Fields] = {
    "resource": {"minutes": 480},
    "category": {"arrival_rate": 0, "days": 1, "minutes": 15, "due": 10},
}


def _category_and_courses(category: Fields) -> list[Fields]:
    """The tables that may hold a category's course keys: its own, and each of its courses'."""
    return [category, *category.get("course", ())]


def unused_name(stem: str, names: Iterable[str]) -> str:
    """A name such as "room 4" that is not among `names`, numbered on from how many those are."""
    used = {name.casefold() for name in names}
    number = len(used) + 1
    while f"{stem} {number}".casefold() in used:
        number += 1
    return f"{stem} {number}"


def with_value(problem: BookingProblem, path: KeyPath, value: Any) -> BookingProblem:
    """The problem with one key set, or taken out if `value` is None.

    A course key that is set on a category is then the same in all its courses.
    """
    fields = file_fields(problem)
    *parents, key = path
    table: Any = fields
    for parent in parents:
        table = table[parent]
    holders: list[Any] = _category_and_courses(table) if key in CourseKeys.model_fields else [table]
    for holder in holders:
        holder.pop(key, None)
    if value is not None:
        table[key] = value
    return from_fields(fields, SUBJECT)


def renamed(problem: BookingProblem, kind: str, index: int, name: str) -> BookingProblem:
    """The problem with a room, resource or category renamed, also where the categories use it."""
    fields = file_fields(problem)
    old_name = fields[kind][index]["name"]
    fields[kind][index]["name"] = name
    for category in fields["category"]:
        if kind == "room" and "rooms" in category:
            category["rooms"] = [name if room == old_name else room for room in category["rooms"]]
        elif kind == "resource":
            for course in _category_and_courses(category):
                if old_name in course.get("uses", ()):
                    course["uses"][name] = course["uses"].pop(old_name)
    return from_fields(fields, SUBJECT)


def with_another(problem: BookingProblem, kind: str) -> BookingProblem:
    """The problem with one more room, resource or category.

    A new room has the last one's hours. A new category has no referrals yet.
    """
    fields = file_fields(problem)
    template = fields["room"][-1] | {"down": []} if kind == "room" else _NEW_FIELDS[kind]
    fields[kind].append(template | {"name": unused_name(kind, (table["name"] for table in fields[kind]))})
    return from_fields(fields, SUBJECT)


def without(problem: BookingProblem, kind: str, index: int) -> BookingProblem:
    """The problem without one room, resource or category, which the categories then no longer use."""
    fields = file_fields(problem)
    name = fields[kind].pop(index)["name"]
    if kind != "resource" and not fields[kind]:
        raise InputError(f"{name} is the only {kind}; add another first", kind)
    for category in fields["category"]:
        if kind == "room" and category.get("rooms") == [name]:
            raise InputError(
                f"only {name} treats {category['name']}; give that category another room first", kind
            )
        if kind == "room" and name in category.get("rooms", ()):
            category["rooms"].remove(name)
        if kind == "resource":
            for course in _category_and_courses(category):
                course.get("uses", {}).pop(name, None)
    return from_fields(fields, SUBJECT)


def with_weekdays(problem: BookingProblem, weekdays: Sequence[str]) -> BookingProblem:
    """The problem open on these weekdays, with as many referrals a week as before.

    A new day has each room's longest hours.
    """
    fields = file_fields(problem)
    old_days = problem.calendar.weekdays
    new_days = [day for day in WEEKDAYS if day in weekdays]
    if not new_days:
        raise InputError("the centre would never be open; choose at least one day", "calendar.weekdays")
    fields["calendar"]["weekdays"] = new_days
    for facility in (*fields["room"], *fields["resource"]):
        minutes = facility["minutes"]
        if isinstance(minutes, list):
            by_day = dict(zip(old_days, minutes, strict=True))
            facility["minutes"] = [by_day.get(day, max(minutes)) for day in new_days]
    for category in fields["category"]:
        category["arrival_rate"] = daily_rate(category["arrival_rate"] * len(old_days), len(new_days))
    return from_fields(fields, SUBJECT)


def daily_rate(weekly_referrals: float, open_days: int) -> float:
    """The arrival rate for each open day of a week, rounded so that it reads well in a file."""
    return float(f"{weekly_referrals / open_days:.9g}")
