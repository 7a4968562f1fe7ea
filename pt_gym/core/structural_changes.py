"""Changes that are more than one number, such as opening on Saturdays. A model may offer some."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, setting

Fields = dict[str, Any]  # a problem, as in its file
# From the fields, which it changes; the key; what its * stands for; and the value. It returns what to say.
Reshape = Callable[[Fields, str, str, float | str], str]

WEEKDAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Reshaping(NamedTuple):
    keys: Mapping[str, Reshape]  # such as "open.*"; they apply in this order, after all the plain keys
    days_per_year: Callable[[Any], int]  # the days that a problem's `arrival_rate` counts


def is_factor(given: float | str) -> bool:
    return "x" in {(text := str(given).strip().lower())[:1], text[-1:]}


def read_number(key: str, given: float | str) -> float:
    """A number, or that of a factor."""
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
    """Monday is 0."""
    names = [name.lower() for name in WEEKDAY_NAMES]
    day = next((k for k, name in enumerate(names) if len(word) > 2 and name.startswith(word.lower())), None)
    if day is None or day in already:
        shut = ", ".join(f"open.{name[:3]}" for k, name in enumerate(names) if k not in already)
        fix = f"choose from {shut}" if shut else "every day is open, so change the minutes instead"
        raise InputError(f"{setting(key)} names no weekday on which the centre is shut; {fix}", key)
    return day


def opened_in_words(day: int, before: int, kept: str) -> str:
    return (
        f"With {WEEKDAY_NAMES[day]}s the week has {before + 1} treatment days, and a course runs on all of "
        f"them, so it ends sooner. Referrals per year are as before, and so is the calendar time of {kept}."
    )


def pooled_in_words(day: int, share: float, before: int) -> str:
    name = WEEKDAY_NAMES[day]
    return (
        f"A shorter {name} cannot hold every patient. Each keeps {before} sessions a "
        f"week, and those moved to {name} are taken to free {share / before:.1%} more of every limit on the "
        "other days. That is a best case, and can come out above a full "
        f"{name}, which is modelled otherwise: do not rank the two. Referrals per week and all deadlines are "
        "as before."
    )
