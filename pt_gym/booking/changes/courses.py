"""Changing one key of all a category's courses, so that their other keys still agree with it."""

from collections.abc import Callable
from typing import Any

from pt_gym.booking.courses.course import commonest_minutes
from pt_gym.booking.courses.keys import MAX_FRACTIONS, CourseKeys, merged_keys
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, term
from pt_gym.core.structural_changes import Fields
from pt_gym.tables.columns import days_for_fractions

COURSE_KEYS = (*CourseKeys.model_fields, "waiting_cost")
_LENGTH_KEYS = ("days", "fractions")
_MINUTES_KEYS = ("minutes", "first_minutes")
# A variant's key can switch off its category's other key of the same group, so a group is written together.
_KEY_GROUPS = (
    _LENGTH_KEYS,
    _MINUTES_KEYS,
    *((key,) for key in COURSE_KEYS if key not in _LENGTH_KEYS + _MINUTES_KEYS),
)


def _given_keys(table: Fields) -> Fields:
    """The course keys that a category's or a variant's table gives."""
    return {key: table[key] for key in COURSE_KEYS if table.get(key) is not None}


def completed_courses(category: Fields) -> list[Fields]:
    """The keys of each of a category's courses: its variant's, completed by the category's own."""
    courses = []
    for variant in category.get("course") or [{}]:
        course = merged_keys(_given_keys(category), _given_keys(variant))
        if "fractions" in course:
            course.pop("days", None)
        courses.append(course)
    return courses


def _fractions(course: Fields) -> int:
    """The fractions of a completed course, whichever key gives them."""
    if "fractions" in course:
        return course["fractions"]
    if "days" in course:
        return course["days"] * course.get("fractions_per_day", 1)
    return len(course["minutes"])


def course_value(course: Fields, key: str) -> Any:
    """A key's value in a completed course, or None. Its length is known both in `days` and in `fractions`."""
    if key == "fractions":
        return _fractions(course)
    if key == "days":
        return days_for_fractions(_fractions(course), course.get("fractions_per_day", 1))
    if key == "first_minutes" and isinstance(course["minutes"], list):
        return course["minutes"][0]
    if key in ("days_between", "fractions_per_day"):
        return course.get(key, 1)
    return course.get(key)


def _whole_count(key: str, value: Any) -> int:
    """A number of days or fractions as an int. Anything else is refused."""
    if not isinstance(value, int | float) or not 1 <= value <= MAX_FRACTIONS or value != int(value):
        shown = "empty" if value is None else brief(value)
        raise InputError(f"{term(key)} would be {shown}; give a whole number from 1", key)
    return int(value)


def _with_length(course: Fields, key: str, value: Any) -> Fields:
    """A course with new `days`, `fractions` or `fractions_per_day`.

    Listed minutes are cut short, or go on with the usual session.
    """
    if key == "days" and value == course_value(course, key):  # an odd number, twice daily, stays odd
        return course
    changed = dict(course)
    if key in _LENGTH_KEYS:
        changed = {name: kept for name, kept in course.items() if name not in _LENGTH_KEYS}
    changed[key] = 1 if value is None and key == "fractions_per_day" else _whole_count(key, value)
    listed = course["minutes"]
    if isinstance(listed, list) and len(listed) == _fractions(course):
        fractions = min(_fractions(changed), MAX_FRACTIONS)
        changed["minutes"] = (listed + [commonest_minutes(listed)] * fractions)[:fractions]
    return changed


def _with_minutes(course: Fields, minutes: Any) -> Fields:
    """A course with new `minutes`. A list says what the first session takes, and one number does not."""
    are_numbers = isinstance(minutes, list) and all(isinstance(entry, int | float) for entry in minutes)
    if minutes is None or (isinstance(minutes, list) and not (minutes and are_numbers)):
        shown = "empty" if minutes is None else brief(minutes)
        raise InputError(f"minutes would be {shown}; give one number, or one for each fraction", "minutes")
    changed = course | {"minutes": minutes}
    listed = course["minutes"]
    if not course.keys() & _LENGTH_KEYS:
        changed["fractions"] = len(listed)
    if isinstance(minutes, list):
        changed["first_minutes"] = None
    elif isinstance(listed, list):
        changed["first_minutes"] = None if listed[0] == commonest_minutes(listed) else listed[0]
    return changed


def _with_key(course: Fields, key: str, value: Any) -> Fields:
    """A completed course with one key changed, and any other that must follow it."""
    if key in (*_LENGTH_KEYS, "fractions_per_day"):
        return _with_length(course, key, value)
    if key == "minutes":
        return _with_minutes(course, value)
    if key == "first_minutes" and isinstance(listed := course["minutes"], list):
        first = commonest_minutes(listed) if value is None else value
        return _with_minutes(course, [first, *listed[1:]])
    return course | {key: value}


def _write_key(category: Fields, key: str, values: list[Any]) -> None:
    """Give each of a category's courses its value of a key: in the category if all agree, or else in each."""
    variants = category.get("course") or []
    for table in (category, *variants):
        table.pop(key, None)
    all_agree = all(value == values[0] for value in values)
    for table, value in zip([category] if all_agree else variants, values, strict=False):
        if value is not None:
            table[key] = value


def change_course_key(category: Fields, key: str, change: Callable[[Any], Any]) -> None:
    """Change a key of each of a category's courses, in place. `change` turns its value into the new one.

    None stands for a key that is not given.
    """
    before = completed_courses(category)
    after = [_with_key(course, key, change(course_value(course, key))) for course in before]
    for group in _KEY_GROUPS:
        if any(
            old.get(name) != new.get(name) for old, new in zip(before, after, strict=True) for name in group
        ):
            for name in group:
                _write_key(category, name, [course.get(name) for course in after])
