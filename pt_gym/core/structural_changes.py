"""Changes that are more than one number, such as opening on Saturdays. A model may offer some."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting

Fields = dict[str, Any]  # a problem, as in its file
# Applies one change. It takes the fields, which it changes in place; the key; what the key's * stands for;
# and the value. It returns a remark on how the change was modelled.
Reshape = Callable[[Fields, str, str, float | str], str]

WEEKDAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_ABBREVIATION_LENGTH = 3  # of a weekday's name


class Reshaping(NamedTuple):
    """The structural changes that a model offers to a what-if, and the length of its year."""

    keys: Mapping[str, Reshape]  # such as "open.*"; they apply in this order, after all the plain keys
    days_per_year: Callable[[Any], int]  # the days that a problem's `arrival_rate` counts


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
        raise InputError(
            f"{setting(key)} is set to {brief(given)}; give a number, or a factor such as 1.5x", key
        )
    return number


def weekday_to_open(key: str, word: str, already: list[int]) -> int:
    """The weekday that `word` names, with Monday as 0. Raises if there is none, or it is `already` open."""
    names = [name.lower() for name in WEEKDAY_NAMES]
    shut_days = [day for day in range(len(names)) if day not in already]
    for day in shut_days:
        if len(word) >= _ABBREVIATION_LENGTH and names[day].startswith(word.lower()):
            return day
    shut = ", ".join(f"open.{names[day][:_ABBREVIATION_LENGTH]}" for day in shut_days)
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
