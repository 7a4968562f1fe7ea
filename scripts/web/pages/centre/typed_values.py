"""Keys that hold several numbers, as one line of text: what a field shows, and what is typed in it."""

import re
from collections.abc import Mapping, Sequence

from pt_gym.booking.courses.course import WaitingCost
from pt_gym.common.errors import InputError

from ...controls import required

_WITH_THOUSANDS_SEPARATOR = re.compile(r"^(\d{1,2})[, ](\d{3})$")
_DECIMAL = r"\d{1,13}(?:[.,]\d+)?(?:e-?\d{1,2})?"
_STEP = re.compile(rf"({_DECIMAL}) +from +(?:day +)?(\d{{1,9}})[,; ]*", re.IGNORECASE)
_WEEKDAY_AND_MINUTES = re.compile(r"([a-z]+)[ :=]+(\d{1,9})[,; ]*", re.IGNORECASE)
_PERCENT_TOLERANCE = 2.5  # so that the shares may be rounded


def _decimal(text: str) -> float:
    """A number that is typed with a decimal point or a decimal comma."""
    return float(text.replace(",", "."))


def format_minutes(minutes: int | Sequence[int]) -> str:
    """Minutes as one number, or as several with commas between."""
    return str(minutes) if isinstance(minutes, int) else ", ".join(map(str, minutes))


def parse_daily_minutes(typed: str) -> str | list[str]:
    """Typed minutes a day, as one number or one for each weekday. "1,000" is one number."""
    text = _WITH_THOUSANDS_SEPARATOR.sub(r"\1\2", required(typed, "minutes a day"))
    numbers = re.split(r"[,;\s]+", text)
    return numbers if len(numbers) > 1 else numbers[0]


def parse_session_minutes(typed: str) -> int | list[int]:
    """Typed minutes a session, as one number or one for each fraction."""
    words = re.split(r"[,;\s]+", required(typed, "minutes a session"))
    if not all(re.fullmatch(r"[1-9]\d{0,8}", word) for word in words):
        raise InputError(
            f"minutes a session is {typed!r}; give whole minutes from 1: one number, or one for each "
            "fraction, such as 40, 30, 30",
            "minutes",
        )
    return list(map(int, words)) if len(words) > 1 else int(words[0])


def format_waiting_cost(cost: WaitingCost) -> str:
    """The weight of a day's wait: one number, or steps such as "0 from day 1; 65 from day 6"."""
    if isinstance(cost, tuple):
        return "; ".join(f"{step_cost:.12g} from day {day}" for day, step_cost in cost)
    return f"{cost:.12g}"


def parse_waiting_cost(typed: str) -> float | list[list[float]]:
    """The typed weight of a day's wait, as one number, or as pairs of a first day and a weight."""
    text = typed.strip()
    if re.fullmatch(_DECIMAL, text):
        return _decimal(text)
    steps = [[int(day), _decimal(cost)] for cost, day in _STEP.findall(text)]
    days = [day for day, _ in steps]
    is_all_steps = bool(steps) and not _STEP.sub("", text)
    if not is_all_steps or days != sorted(set(days)) or days[0] < 1:
        raise InputError(
            f"the weight of a day's wait is {typed!r}; give one number, or steps in rising order of days, "
            "such as 1 from day 1; 5 from day 15",
            "waiting_cost",
        )
    return steps


def format_make_up(minutes: Mapping[str, float] | None) -> str:
    """Minutes on closed weekdays, such as "Sat 240"; or empty if there are none."""
    return ", ".join(f"{weekday.title()} {amount}" for weekday, amount in (minutes or {}).items())


def parse_make_up(typed: str) -> dict[str, int] | None:
    """The typed minutes on closed weekdays, by weekday; or None if the field is empty."""
    text = typed.strip()
    if _WEEKDAY_AND_MINUTES.sub("", text):
        raise InputError(
            f"the minutes for missed sessions are {typed!r}; give a closed weekday and its minutes, such as "
            "Sat 240, or leave them empty",
            "make_up",
        )
    return {weekday.lower(): int(minutes) for weekday, minutes in _WEEKDAY_AND_MINUTES.findall(text)} or None


def format_demand(weekdays: Sequence[str], demand: Mapping[str, float] | None) -> str:
    """Each open weekday's percentage of the referrals; or empty if they are equal."""
    return ", ".join(f"{100 * demand.get(day, 0):.4g}" for day in weekdays) if demand else ""


def parse_demand(weekdays: Sequence[str], typed: str) -> dict[str, float] | None:
    """Each open weekday's share of the referrals, from typed percentages; or None if the field is empty."""
    words = re.findall(r"[^,;%\s]+", typed)
    if not words:
        return None
    percents = [float(word) for word in words if re.fullmatch(_DECIMAL, word)]
    if not len(words) == len(percents) == len(weekdays) or abs(sum(percents) - 100) > _PERCENT_TOLERANCE:
        raise InputError(
            f"the referrals by weekday are {typed!r}; give a percentage for each of "
            f"{', '.join(weekdays).title()}, which sum to 100, or leave them empty",
            "demand",
        )
    return {day: round(percent / 100, 9) for day, percent in zip(weekdays, percents, strict=True)}
