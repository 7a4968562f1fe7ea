"""The cells that record a course's sessions: their dates, any stand-in rooms, and uneven minutes.

Each is a text that a person can read and edit, and that no spreadsheet takes for a date, a number or a
formula.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS, MAX_FRACTIONS
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.tables.dates import FIRST_YEAR, LAST_YEAR

DATES = "treatment dates"
STAND_INS = "stand-in rooms"
LISTED_MINUTES = "minutes by fraction"
MINUTES_IN_DAY = 24 * 60

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = r"([A-Za-z]{3})[A-Za-z]* (\d{4}) ?\(([^()]*)\)"
_MONTH_OR_DATE = re.compile(rf"{_MONTH}|(\d{{4}}-\d\d-\d\d)")
_RUN_OF_DAYS = re.compile(r"(\d\d?)(?:-(\d\d?))?")
_BEFORE_STAND_IN = re.compile(r"; ?(?=[A-Za-z]+ \d{4} ?\(|\d{4}-\d\d-\d\d)")
_RUN_OF_MINUTES = re.compile(r"(?:(\d{1,4}) ?[x×*] ?)?(\d{1,4})")
_EXAMPLE = "Mar 2027 (1-5, 8), Apr 2027 (2)"


def _runs_of_days(days: Sequence[int]) -> str:
    """Rising days of a month, with consecutive ones as a range, such as "1-5, 8"."""
    runs = []
    for _, pairs in groupby(enumerate(days), lambda pair: pair[1] - pair[0]):
        first, *rest = (day for _, day in pairs)
        runs.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ", ".join(runs)


def dates_cell(dates: Iterable[date]) -> str:
    """Dates by month, such as "Mar 2027 (1-5, 8), Apr 2027 (2)"."""
    months = []
    for (year, month), in_month in groupby(sorted(dates), lambda day: (day.year, day.month)):
        months.append(f"{_MONTHS[month - 1]} {year} ({_runs_of_days([day.day for day in in_month])})")
    return ", ".join(months)


def _days_of_month(text: str) -> list[int]:
    """The days in a text such as "1-5, 8". Anything else is a ValueError."""
    days: list[int] = []
    for run in re.findall(r"[^,; ]+", re.sub(r" ?[-\u2013] ?", "-", text)):
        match = _RUN_OF_DAYS.fullmatch(run)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(run)
        days += range(int(match[1]), int(match[2] or match[1]) + 1)
    return days


def _parse_dates(text: str) -> tuple[date, ...]:
    """The rising dates in a text of months with their days, or of year-month-days; or else a ValueError."""
    dates = set()
    for month_name, year, days, single in _MONTH_OR_DATE.findall(text):
        if single:
            dates.add(date.fromisoformat(single))
        else:
            month = _MONTHS.index(month_name.title()) + 1
            dates.update(date(int(year), month, day) for day in _days_of_month(days))
    has_other_text = _MONTH_OR_DATE.sub("", text).strip(",; ")
    if has_other_text or not all(FIRST_YEAR <= day.year <= LAST_YEAR for day in dates):
        raise ValueError(text)
    return tuple(sorted(dates))


def read_dates_cell(text: str) -> tuple[date, ...]:
    """The dates in a cell of treatment dates, in order."""
    try:
        dates = _parse_dates(" ".join(text.split()))
    except ValueError:
        raise InputError(
            f"{DATES} is {brief(text)}; write real dates as in {_EXAMPLE}, or empty the cell to have them "
            "counted from the start",
            DATES,
        ) from None
    if len(dates) > MAX_COURSE_DAYS:
        raise InputError(f"{DATES} has {len(dates):,} dates; give at most {MAX_COURSE_DAYS}", DATES)
    return dates


def stand_ins_cell(room_by_date: Mapping[date, str]) -> str | None:
    """The dates in each stand-in room, such as "Aug 2027 (9-13) in gantry-1"; or None if there is none."""
    parts = []
    for room in dict.fromkeys(room_by_date[day] for day in sorted(room_by_date)):
        parts.append(f"{dates_cell(day for day in room_by_date if room_by_date[day] == room)} in {room}")
    return "; ".join(parts) or None


def read_stand_ins_cell(text: str) -> dict[date, str]:
    """The name of the stand-in room on each date, from a cell that `stand_ins_cell` could have written."""
    room_by_date: dict[date, str] = {}
    for part in _BEFORE_STAND_IN.split(text):
        dates, _, room = part.partition(" in ")
        try:
            days = _parse_dates(" ".join(dates.split()))
        except ValueError:
            days = ()
        if not (days and room):
            raise InputError(
                f"{STAND_INS} is {brief(text)}; write it as in 'Aug 2027 (9-13) in gantry-1', or empty the "
                "cell to have them chosen",
                STAND_INS,
            )
        room_by_date |= dict.fromkeys(days, room.strip())
    return room_by_date


def minutes_cell(minutes: Sequence[int]) -> str:
    """Each fraction's minutes as a sum, such as "50 + 32 x 36" for a longer first one."""
    terms = []
    for length, run in groupby(minutes):
        count = len(list(run))
        terms.append(f"{count} x {length}" if count > 1 else str(length))
    return " + ".join(terms)


def read_minutes_cell(text: str) -> tuple[int, ...]:
    """Each fraction's minutes, from a sum such as "50 + 32 x 36" or a list such as "50, 36, 36"."""
    minutes: list[int] = []
    for term in re.split(r"[+,;]", text):
        match = _RUN_OF_MINUTES.fullmatch(" ".join(term.lower().split()))
        count = int(match[1] or 1) if match else 0
        if not (
            match and 1 <= int(match[2]) <= MINUTES_IN_DAY and 1 <= count <= MAX_FRACTIONS - len(minutes)
        ):
            raise InputError(
                f"{LISTED_MINUTES} is {brief(text)}; give each fraction's whole minutes, as in 50 + 4 x 30 "
                "for a first of 50 and four of 30",
                LISTED_MINUTES,
            )
        minutes += [int(match[2])] * count
    return tuple(minutes)
