"""Lengths of time as clocks, databases and spreadsheets write them, in minutes."""

import re
import unicodedata
from collections.abc import Iterable

from pt_gym.common.spelling import keyword

from .cells import Cell

MINUTES_PER_UNIT = {"hours": 60.0, "seconds": 1 / 60}
MINUTES_PER_DAY = 1440
_SECONDS_PER_DAY = 86_400
_HOURS = "h|hrs?|hours?"
_MINUTES = "m|mn|mins?|minutes?"
_SECONDS = "s|secs?|seconds?"
_HEADING = re.compile(
    rf"(.*?)[ _(\[,]+(?:in )?(?:(?P<hours>{_HOURS})|(?P<seconds>{_SECONDS})"
    r"|(?P<hours_first>hh?:mm(?::ss)?)|(?P<minutes_first>mm?:ss))[)\]]?",
    re.IGNORECASE,
)
_SECOND_SESSION = keyword("session time second")  # a heading whose last word is no unit
# A time may follow the day from which a database counts, and a length of time may also follow no days.
ZERO_DAY = r"(?:1899-12-3[01]|19(?:00|04|70)-01-01|3[01][/.]12[/.]1899|12/3[01]/1899)[ t]"
_NO_DAYS = rf"(?:\+?0+ (?:days?,? )?|{ZERO_DAY})?"
_CLOCK = re.compile(rf"{_NO_DAYS}(\d{{1,4}}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?(am|h|hrs?|min))?")
_AMOUNT = r"(\d{1,6}(?:[.,]\d+)?) ?"
_WORDS = re.compile(
    rf"(?:p(?:0d)?t|@ )?(?:{_AMOUNT}(?:{_HOURS}) ?)?"
    rf"(?:{_AMOUNT}(?:{_MINUTES}|$) ?)?(?:{_AMOUNT}(?:{_SECONDS}))?"
)
_FEWEST_MINUTES = 5  # 5:00 is five minutes, and 4:00 four hours


def as_hms(days: float) -> str:
    """A length of time as hh:mm:ss, which can be read in only one way."""
    minutes, seconds = divmod(round(abs(days) * _SECONDS_PER_DAY), 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if days < 0 else ""
    return f"{sign}{hours:02}:{minutes:02}:{seconds:02}"


def heading_unit(heading: str) -> tuple[str, str | None]:
    """Split a heading into its name and its unit of time. The unit is None for minutes, or if it has none."""
    match = _HEADING.fullmatch(heading[:200])
    if match is None or (heading[-1].isalpha() and keyword(heading) == _SECOND_SESSION):
        return heading, None
    return match[1], match.lastgroup


def has_seconds_last(cells: Iterable[Cell], unit: str | None) -> bool:
    """Whether a column's two-part times are mm:ss: by its unit, or since most are too long as hh:mm."""
    if unit in ("hours", "hours_first", "minutes_first"):
        return unit == "minutes_first"
    clocks = (_CLOCK.fullmatch(cell) for cell in cells if isinstance(cell, str))
    starts_with_minutes = [int(clock[1]) >= _FEWEST_MINUTES for clock in clocks if clock and clock[3] is None]
    return 2 * sum(starts_with_minutes) > len(starts_with_minutes)


def read_duration(text: str, seconds_last: bool) -> float | None:
    """The minutes in a text such as 0:20, 00:20:00, 1 h 30 or PT20M, or None if it is no duration."""
    plain = unicodedata.normalize("NFKC", text[:60]).lower()
    if clock := _CLOCK.fullmatch(plain):
        first, second, third, suffix = clock.groups()
        if suffix == "am":  # Excel shows 0:20 as 12:20 AM
            return _total_minutes(str(int(first) % 12), second, third)
        if seconds_last and third is None:
            return _total_minutes(None, first, second)
        return _total_minutes(first, second, third)
    words = _WORDS.fullmatch(plain)
    if words and any(words.groups()) and re.search("[hms]", plain):
        return _total_minutes(*words.groups())
    return None


def _total_minutes(*parts: str | None) -> float:
    """The minutes in hours, minutes and seconds that are given as text, with None for a missing part."""
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    return round(60 * hours + minutes + seconds / 60, 9)


def minutes_of_day_fraction(days: float) -> float:
    """The minutes in a fraction of a day: whole minutes if the fraction's digits allow, or else to a second.

    A spreadsheet stores 0:20 as 0.013888..., which an export may round to 0.0139.
    """
    whole_minutes = round(days * MINUTES_PER_DAY)
    decimals = len(f"{days:.12f}".rstrip("0")) - len("0.")
    if round(whole_minutes / MINUTES_PER_DAY, decimals) == round(days, decimals):
        return float(whole_minutes)
    return round(days * _SECONDS_PER_DAY) / 60
