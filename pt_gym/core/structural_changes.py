"""A what-if's values, and the changes that are more than one number, which a model may offer."""

import json
import math
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting
from pt_gym.common.working_days import WEEKDAY_NAMES

Fields = dict[str, Any]  # a problem, as in its file
Value = float | str  # a number, or text such as "1.5x", "[mon, tue]" or "none"
# Applies one change. It takes the fields, which it changes in place; the key; what the key's * stands for;
# and the value. It returns a remark on how the change was modelled, or else "".
Reshape = Callable[[Fields, str, str, Value], str]

NONE = "none"  # the value that takes a key away
_ABBREVIATION_LENGTH = 3  # of a weekday's name


class Setter(NamedTuple):
    """How a what-if changes a key of a table, such as a category, where that is more than one number."""

    apply: Callable[[Fields, str, Value], None]  # takes the table, the key as it was given, and the value
    values: Callable[[Fields], list[Any]]  # the key's present values in the table
    alternative: str = ""  # a key that says the same in another way, and may not be set with this one
    is_shared: bool = False  # whether the key alone stands for every list of tables that has it


class Reshaping(NamedTuple):
    """The structural changes that a model offers to a what-if, and the length of its year."""

    keys: Mapping[str, Reshape]  # such as "open.*"; they apply in this order, after all the plain keys
    days_per_year: Callable[[Any], float]  # the days that a problem's `arrival_rate` counts
    # By the name of a list of tables, or by "" for the problem's own keys; and then by key.
    setters: Mapping[str, Mapping[str, Setter]] = MappingProxyType({})


def as_value(given: Any) -> Value:
    """A what-if's value from Python's: a number stays, and anything else is written as it would be typed."""
    if given is None or isinstance(given, bool | np.bool_):
        return str(given).lower()
    if isinstance(given, Mapping):
        return "{" + ", ".join(f"{key}: {as_value(value)}" for key, value in given.items()) + "}"
    if isinstance(given, list | tuple | np.ndarray):
        return "[" + ", ".join(str(as_value(entry)) for entry in given) + "]"
    plain = given.item() if isinstance(given, np.generic) else given
    return plain if isinstance(plain, int | float) else str(plain)


def is_none(given: Value) -> bool:
    """Whether a what-if's value takes its key away."""
    return str(given).strip().lower() == NONE


def is_list(given: Value) -> bool:
    """Whether a what-if's value is a list in square brackets."""
    return str(given).lstrip().startswith("[")


def words_in(given: Value) -> list[str]:
    """The entries of a value such as "[mon, tue]" or "{sat: 240}", without brackets and punctuation."""
    return re.findall(r"""[^][{}\s,;:='"]+""", str(given))


def is_factor(given: float | str) -> bool:
    """Whether a what-if's value is a multiplier, written as in "1.5x" or "x1.5"."""
    text = str(given).strip().lower()
    return text.startswith("x") or text.endswith("x")


def read_number(key: str, given: float | str) -> float:
    """The finite number in a what-if's value, such as 1.5 for "1.5" or "1.5x". An error names `key`."""
    try:
        number = float(str(given).strip().lower().strip("x"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        number_kind = "a share such as 0.95" if "%" in str(given) else "a number"
        raise InputError(
            f"{setting(key)} is set to {brief(given)}; give {number_kind}, or a factor such as 1.5x", key
        )
    return number


def _read_list(key: str, given: Value) -> list[Any]:
    """The numbers, or the lists of numbers, in a value such as "[40, 30]". An error names `key`."""
    try:
        return json.loads(str(given))
    except (ValueError, RecursionError):
        raise InputError(
            f"{setting(key)} is set to {brief(given)}; give numbers in square brackets, with commas between, "
            "such as [40, 30, 30]",
            key,
        ) from None


def changed_value(key: str, given: Value, old: Any) -> Any:
    """The value of a key after a change: the `given` number or list, `old` times a factor, or None."""
    if is_none(given):
        return None
    if is_list(given):
        return _read_list(key, given)
    if isinstance(old, list):  # a weekday without minutes stays shut
        return [changed_value(key, given, minutes) if minutes else minutes for minutes in old]
    number = read_number(key, given)
    if not is_factor(given):
        return number
    if not isinstance(old, int | float):
        raise InputError(f"{setting(key)} has no value to multiply by {given}; give a number", key)
    if not math.isfinite(old * number):
        raise InputError(
            f"{setting(key)} is set to {brief(given)}, which is too large; give a smaller factor", key
        )
    return round(old * number) if isinstance(old, int) else float(f"{old * number:.12g}")


def weekday_to_open(key: str, word: str, already: list[int]) -> int:
    """The weekday that `word` names, with Monday as 0. Raises if there is none, or it is `already` open."""
    names = [name.lower() for name in WEEKDAY_NAMES]
    shut_days = [day for day in range(len(names)) if day not in already]
    for day in shut_days:
        if len(word) >= _ABBREVIATION_LENGTH and names[day].startswith(word.lower()):
            return day
    kind = key.partition(".")[0]
    shut = ", ".join(f"{kind}.{names[day][:_ABBREVIATION_LENGTH]}" for day in shut_days)
    fix = f"choose from {shut}" if shut else "every day is open, so change the minutes instead"
    raise InputError(f"{setting(key)} names no weekday on which the centre is shut; {fix}", key)


def full_day_remark(day: int, before: int, durations: str) -> str:
    """The remark on opening a full extra weekday, in a week that had `before` treatment days.

    `durations` names the durations that keep their length in calendar time.
    """
    return (
        f"With {WEEKDAY_NAMES[day]}s the week has {before + 1} treatment days, and a course runs on all of "
        "them, so it ends sooner. Referrals per year are as before, and so is the calendar time of "
        f"{durations}."
    )


def short_day_remark(day: int, share: float, before: int) -> str:
    """The remark on opening a weekday for a `share` of a day, which is spread over the `before` others."""
    name = WEEKDAY_NAMES[day]
    return (
        f"A shorter {name} cannot hold every patient. Each keeps {before} sessions a "
        f"week, and those moved to {name} are taken to free {share / before:.1%} more of every limit on the "
        "other days. That is a best case, and can come out above a full "
        f"{name}, which is modelled otherwise: do not rank the two. Referrals per week and all deadlines are "
        "as before."
    )
