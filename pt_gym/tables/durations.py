"""Lengths of time as clocks, databases and spreadsheets write them, in minutes."""

import re
import unicodedata
from collections.abc import Iterable

from .cells import Cell

SCALES = {"hours": 60.0, "seconds": 1 / 60}  # minutes in each
_HOURS, _MINUTES, _SECONDS = "h|hrs?|hours?", "m|mn|mins?|minutes?", "s|secs?|seconds?"
_HEADING = re.compile(
    rf"(.*?)[ _(\[,]+(?:in )?(?:(?P<hours>{_HOURS})|(?P<seconds>{_SECONDS})"
    r"|(?P<hours_first>hh?:mm(?::ss)?)|(?P<minutes_first>mm?:ss))[)\]]?",
    re.IGNORECASE,
)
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
    minutes, seconds = divmod(round(abs(days) * 86_400), 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if days < 0 else ""
    return f"{sign}{hours:02}:{minutes:02}:{seconds:02}"


def heading_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit of time, and that unit, unless it is minutes."""
    found = _HEADING.fullmatch(heading[:200])
    return (found[1], found.lastgroup) if found else (heading, None)


def has_seconds_last(cells: Iterable[Cell], unit: str | None) -> bool:
    """Whether a column's times of two parts are mm:ss. Most then start with too much to be hours."""
    if unit in ("hours", "hours_first", "minutes_first"):
        return unit == "minutes_first"
    clocks = (_CLOCK.fullmatch(cell) for cell in cells if isinstance(cell, str))
    long = [int(clock[1]) >= _FEWEST_MINUTES for clock in clocks if clock and clock[3] is None]
    return 2 * sum(long) > len(long)


def read_duration(text: str, seconds_last: bool) -> float | None:
    """The minutes in 0:20, 00:20:00, 1 h 30 or PT20M."""
    plain = unicodedata.normalize("NFKC", text[:60]).lower()
    parts: tuple[str | None, ...]
    if clock := _CLOCK.fullmatch(plain):
        parts = clock.groups()[:3]
        if clock[4] == "am":  # Excel shows 0:20 as 12:20 AM
            parts = (str(int(clock[1]) % 12), *parts[1:])
        elif seconds_last and clock[3] is None:
            parts = (None, *parts[:2])
    elif (words := _WORDS.fullmatch(plain)) and any(words.groups()) and re.search("[hms]", plain):
        parts = words.groups()
    else:
        return None
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    return round(60 * hours + minutes + seconds / 60, 9)


def minutes_of_day_fraction(days: float) -> float:
    """A spreadsheet stores 0:20 as 0.013888..., which an export may round to 0.0139."""
    whole = round(days * 1440)
    digits = len(f"{days:.12f}".rstrip("0")) - 2
    return float(whole) if round(whole / 1440, digits) == round(days, digits) else round(days * 86_400) / 60
