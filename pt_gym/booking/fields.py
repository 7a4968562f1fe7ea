"""Dates, times of day, time zones, weekdays and minutes, as a booking problem's file spells them."""

import difflib
import re
import zoneinfo
from collections.abc import Mapping
from datetime import date, datetime, time
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SerializeAsAny

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, term
from pt_gym.common.validation import MAX_RESOURCES, Amount, FrozenAmounts, Name, Whole

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MAX_MINUTES = 100_000
MAX_DATES = 2_000  # of closed days, or of ranges of downtime
_LONG_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEARS = range(1900, 2200)


def _parse_date(value: Any) -> date:
    """The date in a date, a datetime or a text of year-month-day. Anything else is a ValueError."""
    day = value.date() if isinstance(value, datetime) else value
    match = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", value.strip()) if isinstance(value, str) else None
    if match:
        try:
            day = date(*map(int, match.groups()))
        except ValueError:
            raise ValueError(f"is {brief(value)}, which is no day of the calendar; correct it") from None
    if not isinstance(day, date) or day.year not in _YEARS:
        raise ValueError(f"is {brief(str(value))}; give a date as year-month-day, such as 2027-01-04")
    return day


def date_argument(field: str, value: Any) -> date:
    """The date that a user gave as the argument `field`. Anything else is an InputError that names it."""
    try:
        return _parse_date(value)
    except ValueError as error:
        raise InputError(f"{field} {error}", field) from None


def _parse_clock(value: Any) -> str:
    """A time of day such as 7:30, 7.30 or 7h30, as the text HH:MM."""
    text = f"{value:%H:%M}" if isinstance(value, time) else value
    match = re.fullmatch(r"(\d\d?)[:.h](\d\d)(:00)?", text.strip()) if isinstance(text, str) else None
    if not match or int(match[2]) > 59 or 60 * int(match[1]) + int(match[2]) > 24 * 60:
        raise ValueError(f'is {brief(value)}; give {term("a time of day in quotes")}, such as "07:30"')
    return f"{int(match[1]):02}:{match[2]}"


def clock_argument(field: str, value: Any) -> int:
    """The minutes after midnight of a time that a user gave as the argument `field`; or an InputError."""
    try:
        return minute_of_day(_parse_clock(value))
    except ValueError:
        raise InputError(f"{field} has {brief(value)}; give a time of day, such as 07:30", field) from None


def minute_of_day(text: str) -> int:
    """The minutes after midnight of a time written as HH:MM."""
    return 60 * int(text[:2]) + int(text[3:])


def format_clock(minute: int) -> str:
    """Minutes after midnight as HH:MM. A room's hours may go on past 24:00."""
    return f"{minute // 60:02}:{minute % 60:02}"


@lru_cache(maxsize=1)
def _time_zones() -> dict[str, str]:
    """Time zones' names, keyed in lower case. Those such as EST are left out: they know no summer time."""
    names = sorted(zoneinfo.available_timezones())
    return {name.lower(): name for name in names if "/" in name or name == "UTC"}


def _parse_time_zone(value: Any) -> str:
    """The IANA spelling of a time zone. The error for an unknown one suggests the nearest city."""
    word = value.strip().lower().replace(" ", "_") if isinstance(value, str) else ""
    zones = _time_zones()
    if word in zones:
        return zones[word]
    by_city = {key.rpartition("/")[2]: name for key, name in zones.items() if not key.startswith("etc/")}
    cities = difflib.get_close_matches(word.rpartition("/")[2], by_city, n=1, cutoff=0.8)
    hint = f" (did you mean {by_city[cities[0]]}?)" if cities else ""
    raise ValueError(
        f"is {brief(value)}, which is no time zone{hint}; give its name in the IANA database, such as "
        "Europe/London or America/Toronto"
    )


def _parse_weekday(value: Any) -> str:
    """The three-letter name of a weekday that is written in full or abbreviated."""
    word = value.strip().lower().rstrip(".") if isinstance(value, str) else ""
    for short, long in zip(WEEKDAYS, _LONG_WEEKDAYS, strict=True):
        if word.startswith(short) and long.startswith(word):
            return short
    raise ValueError(f"is {brief(value)}; choose from {', '.join(WEEKDAYS)}")


def _parse_weekdays(value: Any) -> tuple[str, ...]:
    """One or more weekdays, each once and in the order of the week."""
    words = value if isinstance(value, list | tuple) else [value]
    if not words:
        raise ValueError('is empty; give at least one weekday, such as ["mon"], or leave the key out')
    return tuple(sorted(set(map(_parse_weekday, words)), key=WEEKDAYS.index))


def _parse_minutes(value: Any) -> int:
    """A number or a text as whole minutes, from 0 to `MAX_MINUTES`."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = -1.0
    if isinstance(value, bool) or not 0 <= number <= MAX_MINUTES or number != int(number):
        raise ValueError(f"has {brief(value)}; give whole minutes from 0 to {MAX_MINUTES:,}")
    return int(number)


def _parse_daily_minutes(value: Any) -> int | tuple[int, ...]:
    """A facility's minutes: one number, or a tuple with one for each open weekday."""
    return tuple(map(_parse_minutes, value)) if isinstance(value, list | tuple) else _parse_minutes(value)


def _require_weekdays(value: Any) -> Any:
    """Refuse minutes that are not given by weekday."""
    if not isinstance(value, Mapping):
        raise ValueError(f"is {brief(value)}; give minutes by weekday, such as {{ sat = 240 }}")
    return value


Date = Annotated[date, BeforeValidator(_parse_date)]
Clock = Annotated[str, BeforeValidator(_parse_clock)]
TimeZone = Annotated[str, BeforeValidator(_parse_time_zone)]
Weekday = Annotated[str, BeforeValidator(_parse_weekday)]
Weekdays = Annotated[tuple[str, ...], BeforeValidator(_parse_weekdays)]
Minutes = Annotated[Whole, Field(ge=0, le=MAX_MINUTES)]
DailyMinutes = Annotated[SerializeAsAny[int | tuple[int, ...]], PlainValidator(_parse_daily_minutes)]
Uses = Annotated[dict[Name, Minutes], Field(max_length=MAX_RESOURCES), AfterValidator(FrozenAmounts)]
MinutesByWeekday = Annotated[
    dict[Weekday, Minutes], BeforeValidator(_require_weekdays), AfterValidator(FrozenAmounts)
]
SharesByWeekday = Annotated[dict[Weekday, Amount], AfterValidator(FrozenAmounts)]
