"""A column of dates, in which day first or month first is decided once for all its cells.

A general parser such as dateutil's decides cell by cell, and fills in the parts that are missing.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import keyword

from .cells import RECALCULATE, SERIAL_ZERO, Cell, Fault, Formula, is_blank, text_of

FIRST_YEAR = 1970
LAST_YEAR = 2099
_SHORTEST_MONTH_NAME = 3  # letters
_MONTH_NAMES = (
    "january janvier januar janner enero gennaio januari",
    "february fevrier februar febrero febbraio februari",
    "march mars marz mrz marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juin juni junio giugno",
    "july juillet juli julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december decembre dezember diciembre dicembre",
)
_CLOCK = r"\d{1,2}[:h]\d\d(?::\d\d(?:[.,:]\d+)?)?"
_HALF_DAY = r"[ap]\.? ?m\.?"
_ZONE = (
    r" ?(?:[a-z]+(?:/[a-z_-]+)+|[a-z]{1,5})? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: [a-z]{3,5})? ?(?:[(\[].*[)\]])?"
)
_TIME = re.compile(
    rf"(?:(?:(?<=\d)[t:_]|,? (?:at |- )?){_CLOCK}"  # SAS puts a colon before the time
    r"|(?<=\d\d)[ -]\d{1,2}\.\d\d\.\d\d(?:[.,]\d+)?"  # Oracle and Db2 put points in it
    rf"|(?<=\d\d) \d{{1,2}}(?:\.\d\d)?(?= ?{_HALF_DAY})|(?<=\d{{4}}) \d{{1,2}}\.\d\d"
    r"|(?<=^\d{8})[t _]?(?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d(?:\.\d+)?)?"  # HL7 and DICOM put nothing
    rf"|(?<=^\d{{4}}-\d\d-\d\d)(?=z|[-+]\d\d:)) ?(?:{_HALF_DAY})?{_ZONE}$"
)
_TIME_BEFORE_YEAR = re.compile(
    rf" {_CLOCK}(?: [a-z]{{1,5}}| [-+]\d{{4}})?( \d{{4}})(?: [a-z]{{1,5}}| [-+]\d\d)?$"
)
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_THREE_PARTS = re.compile(r"[ ,.]*(\w+)[-/., ]+(\w+)[-/., ]+(\d+)[. ]*")
_DATE_SEPARATORS = str.maketrans("年月日년월일–", "-- -- -")


@dataclass(frozen=True)
class _NumericDate:
    """A date of three numbers with the year last, in which the day or the month may come first."""

    first: int
    second: int
    year: int

    def to_date(self, day_first: bool) -> date | None:
        """The date if the numbers are read in this order, or None if there is no such day."""
        if day_first:
            return _date_or_none(self.year, self.second, self.first)
        return _date_or_none(self.year, self.first, self.second)

    @property
    def day_first(self) -> bool | None:
        """Whether the day comes first, if only one order gives a date; otherwise None."""
        possible = [order for order in (True, False) if self.to_date(order)]
        return possible[0] if len(possible) == 1 else None


def _date_or_none(year: int, month: int, day: int) -> date | None:
    """The date, or None if there is no such day. A year of two digits is from 1970 to 2069."""
    if year < 100:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        return None


def _month_number(word: str) -> int:
    """The month that a name or its abbreviation means, or 0."""
    prefix = keyword(word)
    if len(prefix) < _SHORTEST_MONTH_NAME:
        return 0
    months = []
    for number, names in enumerate(_MONTH_NAMES, 1):
        if any(name.startswith(prefix) for name in names.split()):
            months.append(number)
    return months[0] if len(months) == 1 else 0


def _without_time(cell: Cell) -> str:
    """A date's text in lower case, without any time and zone. Those never move the day."""
    text = " ".join(unicodedata.normalize("NFKC", text_of(cell)[:100]).lower().split())
    if re.match("[a-z]", text):
        text = _TIME_BEFORE_YEAR.sub(r"\1", text)
    return _TIME.sub("", text)


def _parse_date(text: str, serial_zero: date) -> date | _NumericDate | None:
    """Parse a text without a time: a date, a `_NumericDate` if day or month may come first, or None."""
    if serial := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return serial_zero + timedelta(int(serial[1]))
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", text):
        return _date_or_none(*map(int, packed.groups()))
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d+)$", r"\1 \2 \3", text)  # such as 31jan2024
    parts = _THREE_PARTS.fullmatch(_FILLER.sub("", text.translate(_DATE_SEPARATORS)))
    if parts is None:
        return None
    first, second, last = parts.groups()
    if len(first) == 4 and first.isdecimal():
        month = int(second) if second.isdecimal() else _month_number(second)
        return _date_or_none(int(first), month, int(last))
    if len(last) not in (2, 4):
        return None
    if first.isdecimal() and second.isdecimal():
        return _NumericDate(int(first), int(second), int(last))
    if first.isdecimal():
        return _date_or_none(int(last), _month_number(second), int(first))
    if second.isdecimal():
        return _date_or_none(int(last), _month_number(first), int(second))
    return None


def read_dates(
    path: Path,
    lines: Sequence[int],
    cells: Sequence[Cell],
    day_first: bool | None,
    serial_zero: date = SERIAL_ZERO,
) -> list[date | Fault]:
    """Each cell's date, or why it has none. Raises if the column as a whole can be read in several ways."""
    texts = {cell: _without_time(cell) for cell in set(cells)}
    parsed = {text: _parse_date(text, serial_zero) for text in set(texts.values())}
    examples: dict[_NumericDate, str] = {}  # where each first stands, as a message puts it
    for line, cell in zip(lines, cells, strict=True):
        entry = parsed[texts[cell]]
        if isinstance(entry, _NumericDate) and entry not in examples:
            examples[entry] = f"{brief(cell)} on line {line}"
    examples = {
        entry: where for entry, where in examples.items() if entry.to_date(True) or entry.to_date(False)
    }
    _check_not_half_converted(path, examples, {cell for cell in texts if isinstance(cell, date)})
    day_first = _decide_day_first(path, examples, day_first)
    _check_year_is_last(path, examples, day_first)

    def read_cell(cell: Cell) -> date | Fault:
        """One cell's date in the column's order of day and month, or why it has none."""
        entry = parsed[texts[cell]]
        day = entry.to_date(day_first) if isinstance(entry, _NumericDate) else entry
        if day is not None and FIRST_YEAR <= day.year <= LAST_YEAR:
            return day
        if is_blank(cell):
            return Fault("it has no date", kind="empty")
        if isinstance(cell, Formula):
            return Fault(f"date is {brief(str(cell))}", RECALCULATE, "formula")
        return Fault(
            f"date is {brief(text_of(cell))}",
            f"give a day from {FIRST_YEAR} to {LAST_YEAR}, such as 2024-01-31",
        )

    days = {cell: read_cell(cell) for cell in texts}
    return [days[cell] for cell in cells]


def _decide_day_first(path: Path, examples: dict[_NumericDate, str], given: bool | None) -> bool:
    """Whether a column's dates have the day first: as `given`, or as its unambiguous dates prove.

    Raises if the dates contradict `given` or each other, or leave the order open.
    """
    # For each order, the first date that only that order can read.
    proofs = {entry.day_first: where for entry, where in reversed(examples.items())}
    proofs.pop(None, None)
    if given is not None:
        if proofs and given not in proofs:
            choice = option("day_first", bool(given))
            part = "month" if given else "day"
            raise InputError(
                f"{path}: the date {proofs[not given]} has the {part} first; leave out {choice}", "day_first"
            )
        return given
    either = f"{option('day_first', True)} or {option('day_first', False)}"
    if len(proofs) == 2:
        raise InputError(
            f"{path}: the date {proofs[True]} has the day first, but {proofs[False]} has the month first; "
            f"correct one, or give {either} to leave out the dates that do not fit",
            "date",
        )
    doubtful = [where for entry, where in examples.items() if entry.first != entry.second]
    if doubtful and not proofs:
        raise InputError(
            f"{path}: dates such as {doubtful[0]} could have the day or the month first; give {either}",
            "day_first",
        )
    return False not in proofs


def _check_year_is_last(path: Path, examples: dict[_NumericDate, str], day_first: bool) -> None:
    """Refuse dates that would lie closer together if their first number were the year.

    24-01-31 passes for the 24th of January 2031, but a log that is read so sprawls over decades.
    """
    year_first = [_date_or_none(entry.first, entry.second, entry.year) for entry in examples]
    if not examples or not all(year_first):
        return
    year_last = [entry.to_date(day_first) for entry in examples]
    if _date_range(year_first) < _date_range(year_last):
        raise InputError(
            f"{path}: dates such as {next(iter(examples.values()))} could have the year first or last; "
            "write the years with four digits",
            "date",
        )


def _date_range(dates: list[date | None]) -> timedelta:
    """The time from the earliest to the latest of the dates that are not None."""
    valid = [day for day in dates if day]
    return max(valid) - min(valid)


def _check_not_half_converted(path: Path, examples: dict[_NumericDate, str], converted: set[date]) -> None:
    """Refuse a column in which a spreadsheet seems to have swapped day and month in some cells.

    One that expects the other order converts the dates that it can, and leaves the rest as text.
    """
    if (
        examples
        and all(entry.day_first is not None for entry in examples)
        and all(day.day <= 12 for day in converted)
        and any(day.day != day.month for day in converted)
    ):
        raise InputError(
            f"{path}: only dates after the 12th, such as {next(iter(examples.values()))}, are text, so the "
            "spreadsheet has probably swapped day and month in the others; give the original export, or "
            "make the whole column dates",
            "date",
        )
