"""The what-if keys of a booking problem that are not simply one number in its file."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pt_gym.booking.disruption_keys import OUTAGE_DEFAULTS, OUTAGE_KEYS
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting
from pt_gym.core.structural_changes import (
    Fields,
    Setter,
    Value,
    changed_value,
    is_factor,
    is_none,
    words_in,
)

from .courses import change_course_key, completed_courses, course_value

# From a what-if's key, its value, and a course's present value, to the course's new value.
_Reader = Callable[[str, Value, Any], Any]

_SWITCHES = {"true": True, "yes": True, "false": None, "no": None, "none": None}


def _read_number_or_list(key: str, given: Value, old: Any) -> Any:
    """A course's number or list after a change. A factor scales what there is, and all else replaces it."""
    if not is_factor(given):
        return changed_value(key, given, None)
    return None if old is None else changed_value(key, given, old)


def _read_waiting_cost(key: str, given: Value, old: Any) -> Any:
    """A cost of waiting after a change. A factor scales the cost of each step, and leaves its day."""
    if is_none(given):
        raise InputError(f"{setting(key)} cannot be taken away; give one number in place of steps, or 0", key)
    if is_factor(given) and isinstance(old, list):
        return [[day, changed_value(key, given, float(cost))] for day, cost in old]
    return _read_number_or_list(key, given, old)


def _read_weekdays(key: str, given: Value, old: Any) -> list[str] | None:
    """The weekdays in a value such as "[mon, wed]" or "mon..thu"; None if it takes the key away."""
    if is_none(given):
        return None
    weekdays: list[str] = []
    for word in words_in(given):
        first, _, last = word.lower().replace("..", "-").partition("-")
        if first in WEEKDAYS and last in WEEKDAYS[WEEKDAYS.index(first) :]:
            weekdays += WEEKDAYS[WEEKDAYS.index(first) : WEEKDAYS.index(last) + 1]
        else:
            weekdays.append(word)  # validation knows its spellings
    return weekdays


def _read_switch(key: str, given: Value, old: Any) -> bool | None:
    """True for a value that says so, and None for one that says false, which is the default."""
    word = str(given).strip().lower()
    if word not in _SWITCHES:
        raise InputError(f"{setting(key)} is set to {brief(given)}; give true or false", key)
    return _SWITCHES[word]


def _course_values(field: str, category: Fields) -> list[Any]:
    """The distinct values of a key in a category's courses. Steps of a cost are tuples."""
    values = []
    for course in completed_courses(category):
        value = course_value(course, field)
        if field == "waiting_cost" and isinstance(value, list):
            value = tuple(map(tuple, value))
        if value is not None and value not in values:
            values.append(value)
    return values


def _set_course_key(field: str, read: _Reader, category: Fields, key: str, given: Value) -> None:
    """Set a key of each of a category's courses to what `read` makes of a what-if's value."""
    if is_factor(given) and not _course_values(field, category):
        changed_value(key, given, None)  # which refuses to multiply nothing
    change_course_key(category, field, partial(read, key, given))


def _course_setter(field: str, read: _Reader = _read_number_or_list, alternative: str = "") -> Setter:
    """The setter of one key of a category's courses."""
    return Setter(partial(_set_course_key, field, read), partial(_course_values, field), alternative)


def numbers_by_weekday(key: str, given: Value, example: str) -> dict[str, str]:
    """The text of each weekday's number in a value such as "{sat: 240}". An error shows the `example`."""
    words = words_in(given)
    numbers = dict(zip(words[::2], words[1::2], strict=False))
    if not words or len(words) != 2 * len(numbers):
        raise InputError(
            f"{setting(key)} is set to {brief(given)}; give each weekday once with its number, such as "
            f"{example}",
            key,
        )
    return numbers


def _set_make_up(facility: Fields, key: str, given: Value) -> None:
    """Set or take away a room's or a resource's minutes for missed sessions."""
    facility["make_up"] = None if is_none(given) else numbers_by_weekday(key, given, "{sat: 240}")


def _make_up_minutes(weekday: str, facility: Fields) -> list[int]:
    """A room's or a resource's minutes for missed sessions on one weekday."""
    return [int((facility.get("make_up") or {}).get(weekday, 0))]


def _set_make_up_minutes(weekday: str, facility: Fields, key: str, given: Value) -> None:
    """Set a room's or a resource's minutes for missed sessions on one weekday, and keep the other days'."""
    (present,) = _make_up_minutes(weekday, facility)
    minutes = changed_value(key, given, present or None)  # which refuses to multiply nothing
    by_weekday = (facility.get("make_up") or {}) | {weekday: minutes}
    facility["make_up"] = {day: amount for day, amount in by_weekday.items() if amount} or None


def _outage_values(field: str, machine: Fields) -> list[float]:
    """The value of one of a room's or the beam's keys on outages, or else its default."""
    return [machine.get(field) or OUTAGE_DEFAULTS[field]]


def _set_outage_key(field: str, machine: Fields, key: str, given: Value) -> None:
    """Set one of a room's or the beam's keys on outages."""
    machine[field] = changed_value(key, given, *_outage_values(field, machine))


def _set_beam_key(field: str, problem: Fields, key: str, given: Value) -> None:
    """Set one of the beam's keys on outages. A centre without a beam gets one that all rooms share."""
    problem["beam"] = problem["beam"] or {}
    _set_outage_key(field, problem["beam"], key, given)


def _beam_setter(field: str) -> Setter:
    """The setter of one of the beam's keys on outages."""
    return Setter(partial(_set_beam_key, field), lambda problem: _outage_values(field, problem["beam"] or {}))


def _set_bring_forward(problem: Fields, key: str, given: Value) -> None:
    """Switch the offering of freed minutes on or off."""
    problem["bring_forward"] = bool(_read_switch(key, given, None))


_FACILITY_SETTERS = {
    "make_up": Setter(_set_make_up, lambda facility: [facility.get("make_up") or {}], is_shared=True),
    **{
        f"make_up.{day}": Setter(
            partial(_set_make_up_minutes, day), partial(_make_up_minutes, day), is_shared=True
        )
        for day in WEEKDAYS
    },
}
_OUTAGE_SETTERS = {
    field: Setter(partial(_set_outage_key, field), partial(_outage_values, field)) for field in OUTAGE_KEYS
}

SETTERS = {
    "": {
        "bring_forward": Setter(_set_bring_forward, lambda problem: [problem.get("bring_forward", False)]),
        **{f"beam.{field}": _beam_setter(field) for field in OUTAGE_KEYS},
    },
    "room": _FACILITY_SETTERS | _OUTAGE_SETTERS,
    "resource": _FACILITY_SETTERS,
    "category": {
        "days": _course_setter("days", alternative="fractions"),
        "fractions": _course_setter("fractions", alternative="days"),
        "fractions_per_day": _course_setter("fractions_per_day"),
        "days_between": _course_setter("days_between"),
        "minutes": _course_setter("minutes"),
        "first_minutes": _course_setter("first_minutes"),
        "waiting_cost": _course_setter("waiting_cost", _read_waiting_cost),
        "start_on": _course_setter("start_on", _read_weekdays),
        "treat_on": _course_setter("treat_on", _read_weekdays),
        "twice_daily_make_up": _course_setter("twice_daily_make_up", _read_switch),
    },
}
