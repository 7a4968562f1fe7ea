"""Edits to a centre that must touch several of its keys to leave it whole. Each gives a new problem."""

from collections.abc import Iterable, Sequence, Set
from datetime import date
from typing import Any

from pt_gym.booking.changes.courses import COURSE_KEYS, change_course_key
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
    "category": {"arrival_rate": 0, "fractions": 1, "minutes": 15, "due": 10},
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

    A course key that is set on a category is then the same in all its courses. New `fractions_per_day`
    leave the prescribed fractions as they are.
    """
    fields = file_fields(problem)
    *parents, key = path
    table: Any = fields
    for parent in parents:
        table = table[parent]
    if path[0] == "category" and key in COURSE_KEYS:
        if key == "fractions_per_day":
            change_course_key(table, "fractions", lambda fractions: fractions)
        change_course_key(table, str(key), lambda _: value)
    elif value is None:
        table.pop(key, None)
    else:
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

    A new room has the last one's hours and uptime. A new category has no referrals yet.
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


def _moved_demand(demand: dict[str, float], weekdays: Sequence[str]) -> dict[str, float]:
    """The shares of the referrals on these open weekdays. A closed one's goes to the next that is open."""
    moved = dict.fromkeys(weekdays, 0.0)
    for day, share in demand.items():
        later = (other for other in WEEKDAYS[WEEKDAYS.index(day) :] if other in weekdays)
        next_open = next(later, weekdays[0])
        moved[next_open] = round(moved[next_open] + share, 9)
    return moved


def with_weekdays(problem: BookingProblem, weekdays: Sequence[str]) -> BookingProblem:
    """The problem open on these weekdays, with as many referrals a week as before.

    A new day has each room's longest hours, in place of any for missed sessions. Where the weekdays have
    their own shares of the referrals, it has none.
    """
    fields = file_fields(problem)
    old_days = problem.calendar.weekdays
    new_days = [day for day in WEEKDAYS if day in weekdays]
    if not new_days:
        raise InputError("the centre would never be open; choose at least one day", "calendar.weekdays")
    fields["calendar"]["weekdays"] = new_days
    if demand := fields["calendar"].get("demand"):
        fields["calendar"]["demand"] = _moved_demand(demand, new_days)
    for facility in (*fields["room"], *fields["resource"]):
        make_up = facility.get("make_up", {})
        facility["make_up"] = {day: make_up[day] for day in make_up if day not in new_days} or None
        minutes = facility["minutes"]
        if isinstance(minutes, list):
            by_day = dict(zip(old_days, minutes, strict=True))
            facility["minutes"] = [by_day.get(day, max(minutes)) for day in new_days]
    for category in fields["category"]:
        category["arrival_rate"] = daily_rate(category["arrival_rate"] * len(old_days), len(new_days))
    return from_fields(fields, SUBJECT)


def with_dates(problem: BookingProblem, closed: Set[date], opened: Set[date]) -> BookingProblem:
    """The problem with these closed dates, and these that are open though their weekday is not."""
    fields = file_fields(problem)
    fields["calendar"] |= {"closed": sorted(closed), "open": sorted(opened) or None}
    return from_fields(fields, SUBJECT)


def daily_rate(weekly_referrals: float, open_days: int) -> float:
    """The arrival rate for each open day of a week, rounded so that it reads well in a file."""
    return float(f"{weekly_referrals / open_days:.9g}")
