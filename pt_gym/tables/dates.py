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

FIRST_YEAR, LAST_YEAR = 1970, 2099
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
_MARKERS = str.maketrans("年月日년월일–", "-- -- -")


@dataclass(frozen=True)
class _Unordered:
    """A date of three numbers with the year last."""

    first: int
    second: int
    year: int

    def read(self, day_first: bool) -> date | None:
        day, month = (self.first, self.second) if day_first else (self.second, self.first)
        return _date(self.year, month, day)

    @property
    def day_first(self) -> bool | None:
        """The order, if only one gives a date."""
        possible = [order for order in (True, False) if self.read(order)]
        return possible[0] if len(possible) == 1 else None


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        return None


def _month(word: str) -> int:
    """The month that a name or its abbreviation means, or 0."""
    start = keyword(word)
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(start) >= 3 and any(name.startswith(start) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0


def _without_time(cell: Cell) -> str:
    """The day as it is written. A time and its zone are dropped, and never move it."""
    text = " ".join(unicodedata.normalize("NFKC", text_of(cell)[:100]).lower().split())
    if re.match("[a-z]", text):
        text = _TIME_BEFORE_YEAR.sub(r"\1", text)
    return _TIME.sub("", text)


def _parse(text: str, serial_zero: date) -> date | _Unordered | None:
    if serial := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text):
        return serial_zero + timedelta(int(serial[1]))
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", text):
        return _date(*map(int, packed.groups()))
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d+)$", r"\1 \2 \3", text)
    parts = _THREE_PARTS.fullmatch(_FILLER.sub("", text.translate(_MARKERS)))
    if parts is None:
        return None
    first, second, last = parts.groups()
    if len(first) == 4 and first.isdecimal():
        return _date(int(first), int(second) if second.isdecimal() else _month(second), int(last))
    if len(last) not in (2, 4):
        return None
    if first.isdecimal() and second.isdecimal():
        return _Unordered(int(first), int(second), int(last))
    day, month = (first, second) if first.isdecimal() else (second, first)
    return _date(int(last), _month(month), int(day)) if day.isdecimal() else None


def read_dates(
    path: Path,
    lines: Sequence[int],
    cells: Sequence[Cell],
    day_first: bool | None,
    serial_zero: date = SERIAL_ZERO,
) -> list[date | Fault]:
    """Each cell's date. Raises if the column as a whole can be read in more than one way."""
    texts = {cell: _without_time(cell) for cell in set(cells)}
    parsed = {text: _parse(text, serial_zero) for text in set(texts.values())}
    examples: dict[_Unordered, str] = {}
    for line, cell in zip(lines, cells, strict=True):
        entry = parsed[texts[cell]]
        if isinstance(entry, _Unordered) and entry not in examples:
            examples[entry] = f"{brief(cell)} on line {line}"
    examples = {entry: where for entry, where in examples.items() if entry.read(True) or entry.read(False)}
    _check_not_half_converted(path, examples, {cell for cell in texts if isinstance(cell, date)})
    day_first = _order(path, examples, day_first)
    _check_year_is_last(path, examples, day_first)

    def read(cell: Cell) -> date | Fault:
        entry = parsed[texts[cell]]
        day = entry.read(day_first) if isinstance(entry, _Unordered) else entry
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

    days = {cell: read(cell) for cell in texts}
    return [days[cell] for cell in cells]


def _order(path: Path, examples: dict[_Unordered, str], given: bool | None) -> bool:
    proofs = {entry.day_first: where for entry, where in reversed(examples.items())}
    proofs.pop(None, None)
    if given is not None:
        if proofs and given not in proofs:
            choice, part = option("day_first", bool(given)), "month" if given else "day"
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


def _check_year_is_last(path: Path, examples: dict[_Unordered, str], day_first: bool) -> None:
    """24-01-31 passes for the 24th of January 2031, but a log that is read so sprawls over decades."""
    year_first = [_date(entry.first, entry.second, entry.year) for entry in examples]
    if examples and all(year_first):
        as_read = [day for entry in examples if (day := entry.read(day_first))]
        other = [day for day in year_first if day]
        if max(other) - min(other) < max(as_read) - min(as_read):
            raise InputError(
                f"{path}: dates such as {next(iter(examples.values()))} could have the year first or last; "
                "write the years with four digits",
                "date",
            )


def _check_not_half_converted(path: Path, examples: dict[_Unordered, str], converted: set[date]) -> None:
    """A spreadsheet that expects the other order swaps the dates that it can, and leaves the rest as text."""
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
