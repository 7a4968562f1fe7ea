"""The dates on which a centre is closed, from a table of dates and ranges or from an iCalendar file."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import Path

from pt_gym.booking.fields import MAX_DATES
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import read_bytes
from pt_gym.tables.cells import MAX_FILE_BYTES, Cell, Fault, is_blank, text_of
from pt_gym.tables.columns import Column
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table, read_table

from .closure_events import event_ranges, is_icalendar

_FIELD = "holidays"
_FIRST = Column(
    "date",
    "from, start, start date, first, first day, closed from, date from, from date, begin, von, "
    "dates, day, closed, holiday, holidays, holiday date, closure, closures",
    any_will_do=True,
)
_LAST = Column(
    "to",
    "until, through, end, end date, last, last day, closed to, closed until, date to, to date, bis",
    any_will_do=True,
)
_LENGTH = Column("days", "duration, length, number of days, days closed", any_will_do=True)
_RANGE_MARK = re.compile(r"\s*\.\.\s*|\s+(?:to|until|[-–])\s+(?!\d\d?:)|(?<=\d{4}-\d\d-\d\d)[/–]")
_RANGE_HEADINGS = "head a range's first and last closed days 'from' and 'to'"


def range_ends(cell: Cell) -> tuple[Cell, Cell]:
    """The two ends of a range such as `2027-12-24..2027-12-31`. One date is both ends."""
    ends = _RANGE_MARK.split(cell) if isinstance(cell, str) else []
    if len(ends) == 2 and all(re.search(r"\d", end) for end in ends):
        return ends[0], ends[1]
    return cell, cell


def days_within(ranges: Iterable[tuple[date, date]], source: object) -> list[date]:
    """Each day of these ranges, with both ends included, in order."""
    days: set[date] = set()
    for first, last in ranges:
        if last < first:
            raise InputError(
                f"{source} has a closure from {first} to {last}; give the earlier day first", _FIELD
            )
        length = min((last - first).days, MAX_DATES) + 1
        days.update(first + timedelta(offset) for offset in range(length))
        if len(days) > MAX_DATES:
            raise InputError(
                f"{source} closes over {MAX_DATES:,} days, counting the closure from {first} to {last}; "
                "check its dates, or give fewer",
                _FIELD,
            )
    return sorted(days)


def _holds_dates(table: Table, rows: Sequence[tuple[int, Sequence[Cell]]], column: int) -> bool:
    """Whether a column has a date. Each cell is read alone, since day or month may come first."""
    cells = {row[column] for _, row in rows if column < len(row)}
    for cell in cells:
        try:
            (day,) = read_dates(table.path, [0], [range_ends(cell)[0]], None, table.serial_zero)
        except InputError:  # a date, with the day or the month first
            return True
        if isinstance(day, date):
            return True
    return False


def _check_no_range_is_missed(table: Table, rows: Sequence[tuple[int, Sequence[Cell]]]) -> None:
    """Refuse a table that has no column of last days, but lengths or further dates that may mean ranges."""
    if _LAST.name in table.column_indices:
        return
    if any(length not in ("", "1") for length in table.texts(_LENGTH.name)):
        heading = table.headings[table.column_indices[_LENGTH.name]]
        raise InputError(
            f"{table.path} has the column {brief(heading)}, which may count open days or all days; "
            f"{_RANGE_HEADINGS}, or delete that column",
            _FIELD,
        )
    for column in range(len(table.headings)):
        if column != table.column_indices.get(_FIRST.name, 0) and _holds_dates(table, rows, column):
            raise InputError(
                f"{table.path} has dates in column {column + 1} too; {_RANGE_HEADINGS}, or give one column "
                "of dates",
                _FIELD,
            )


def _table_ranges(path: Path, day_first: bool | None) -> list[tuple[date, date]]:
    """The first and last day of each closure in a table. Without a header, its first column holds them."""
    table = read_table(path, [_FIRST, _LAST, _LENGTH], field=_FIELD)
    body = list(zip(table.lines, table.rows, strict=True))
    rows: list[tuple[int, Sequence[Cell]]] = list(body)
    if _FIRST.name not in table.column_indices:
        rows = [*table.titles, (table.header_line, table.headings), *body]
    _check_no_range_is_missed(table, rows)

    first_column = table.column_indices.get(_FIRST.name, 0)
    last_column = table.column_indices.get(_LAST.name)
    lines: list[int] = []
    cells: list[Cell] = []  # a first day, and then its last
    for line, row in rows:
        first, last = range_ends(row[first_column] if first_column < len(row) else "")
        if last_column is not None and last_column < len(row) and not is_blank(row[last_column]):
            last = row[last_column]
        if not (is_blank(first) and is_blank(last)):
            lines += [line, line]
            cells += [first, last]

    days = read_dates(path, lines, cells, day_first, table.serial_zero)
    for line, cell, day in zip(lines, cells, days, strict=True):
        is_title = line not in table.lines and not text_of(cell)[:1].isdigit()
        if isinstance(day, Fault) and not is_title:
            raise InputError(f"{path}, line {line}: {day.cause}", _FIELD)
    return [
        (first, last)
        for first, last in zip(days[::2], days[1::2], strict=True)
        if isinstance(first, date) and isinstance(last, date)
    ]


def read_closures(path: Path, around: date | None = None, day_first: bool | None = None) -> list[date]:
    """The closed dates in a file, in order. A calendar's events are taken for the years `around` a day."""
    content = read_bytes(path, MAX_FILE_BYTES, _FIELD)
    if is_icalendar(content):
        ranges = event_ranges(path, content, around or date.today())
    else:
        ranges = _table_ranges(path, day_first)
    if not ranges:
        raise InputError(f"{path} holds no date; give one per line, such as 2027-12-25", _FIELD)
    return days_within(ranges, path)
