"""Tables of bookings and of new referrals, and the first of them written back."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from ..booking.fields import clock
from ..booking.problem import MAX_COURSE_DAYS, MAX_DAILY_FRACTIONS, BookingProblem
from ..checks import brief, suggestion
from ..errors import InputError, TooLargeError
from .cells import Cell, Fault, is_blank, text_of
from .columns import (
    CATEGORY,
    COURSE_FRACTIONS,
    DAILY_FRACTIONS,
    DAYS,
    DUE,
    FRACTIONS,
    MINUTES,
    PATIENT,
    READY,
    REFERRAL_DATE,
    ROOM,
    SESSION_MINUTES,
    START,
    Column,
    Span,
)
from .names import CategoryFinder
from .sessions import date_columns
from .spelling import folded, keyword, keywords, tidy
from .statuses import CANCELLED
from .table import Table, TableSource, read_table
from .times import read_time
from .writing import Rows, unguarded, workbook

MAX_BOOKINGS, MAX_REFERRALS = 100_000, 2_000
ELSEWHERE, UNPLACED = "referred elsewhere", "unplaced"
STATUS, DAILY = "booking status", "fractions per day"
_TIME_OF_DAY = re.compile(r"(?<![\d:])(?!00:00)\d\d?:\d\d(?: ?[AaPp][Mm])?")
_DATES = ("start", "ready date", "due date", "referral date")
_STOPPED = (*CANCELLED, *keywords(f"{ELSEWHERE}, declined, deceased, died, on hold"))
_WINDOW = ("not before", "not after")
_ALWAYS = ("label", "category", "start", "room")


def patient_columns(are_bookings: bool, rooms: int) -> list[Column]:
    labels = f"id, {PATIENT}, reference, ref, name, patient name"
    return [
        Column("label", labels, required=True, any_will_do=True),
        Column("category", CATEGORY, required=True),
        *[Column("start", START, required=True), Column("room", ROOM, required=rooms > 1)] * are_bookings,
        Column(STATUS, "status", any_will_do=True),
        Column(
            "days", "course days, course length, treatment days", DAYS, Span(1, MAX_COURSE_DAYS, whole=True)
        ),
        Column("fractions", COURSE_FRACTIONS, FRACTIONS, Span(1, 10 * MAX_COURSE_DAYS, whole=True)),
        Column(DAILY, DAILY_FRACTIONS, "", Span(1, MAX_DAILY_FRACTIONS, whole=True)),
        Column("minutes", SESSION_MINUTES, MINUTES, Span(1, 1440), is_duration=True),
        Column("ready date", READY),
        Column("due date", DUE),
        Column("not before", "earliest time, window from, window start, from time"),
        Column("not after", "latest time, window to, window end, to time"),
        Column("referral date", REFERRAL_DATE, any_will_do=True),
    ]


@dataclass(frozen=True)
class Entry:
    """One patient's row. What it leaves empty is None."""

    label: str
    line: int
    category: int
    start: date | None
    room: int | None
    days: int | None
    fractions: int | None
    fractions_per_day: int | None
    minutes: float | None
    ready: date | None
    due: date | None
    referred: date | None
    window: tuple[
        int | None, int | None
    ]  # the minutes after midnight in which a day's first session should begin
    stopped: str  # its status, if that says that it is not to be treated here now

    @property
    def key(self) -> str:
        """The same for two labels of one patient, even after a spreadsheet has dropped leading zeros."""
        text = tidy(self.label).casefold()
        return text.lstrip("0") if text.isdecimal() else text


@dataclass(frozen=True, eq=False)
class PatientTable:
    table: Table
    entries: list[Entry]
    dates: Mapping[str, list[Any]]  # by column, for each of the table's rows

    @property
    def unread(self) -> list[str]:
        return self.table.unread_headings()


def _room(problem: BookingProblem, text: str) -> int:
    names = problem.room_names
    alike = (
        [names.index(text)]
        if text in names
        else [n for n, name in enumerate(names) if folded(name) == folded(text)]
    )
    alike = alike or [place for place, name in enumerate(names) if keyword(name) == keyword(text)]
    if len(alike) != 1:
        raise InputError(f"the problem has no room {brief(text)}; {suggestion(text, names)}", "room")
    return alike[0]


def _entry(problem: BookingProblem, finder: CategoryFinder, line: int, row: dict[str, Any]) -> Entry:
    for name, value in row.items():
        if isinstance(value, Fault) and value.kind != "empty":
            raise InputError(
                value.cause.replace("date is", f"{name} is", 1) if name in _DATES else value.cause, name
            )
    row = {name: unguarded(value) if isinstance(value, str) else value for name, value in row.items()}
    label = row["label"] or None  # NA may be someone's initials
    row = {
        name: None if isinstance(value, Fault) or is_blank(value) else value for name, value in row.items()
    }
    row["label"] = label
    for name in ("label", "category"):
        if row[name] is None:
            raise InputError(f"it has no {name}; fill it in", name)
    if isinstance(category := finder.find(row["category"], None), Fault):
        raise InputError(category.cause, "category")
    if stopped := row[STATUS] if keyword(row[STATUS] or "") in _STOPPED else "":
        row |= {"start": None, "room": None}
    if row["start"] and not row["room"] and len(problem.room) == 1:
        row["room"] = problem.room_names[0]
    if (row["start"] is None) != (row["room"] is None):
        lacked = "room" if row["start"] else "start"
        raise InputError(
            f"it has no {lacked}; give both a start and a room, or neither to have it booked", lacked
        )
    days, fractions, daily = (row[name] and int(row[name]) for name in ("days", "fractions", DAILY))
    room = None if row["room"] is None else _room(problem, row["room"])
    window = row["not before"], row["not after"]
    if None not in window and window[1] < window[0]:
        raise InputError("not after is earlier than not before; swap them", "not after")
    dates = row["ready date"], row["due date"], row["referral date"]
    return Entry(
        row["label"],
        line,
        category,
        row["start"],
        room,
        days,
        fractions,
        daily,
        row["minutes"],
        *dates,
        window,
        stopped,
    )


def read_patient_table(
    source: TableSource | None,
    problem: BookingProblem,
    field: str,
    day_first: bool | None = None,
    sheet: str | None = None,
    chosen: Mapping[str, str] | None = None,
) -> PatientTable:
    """`field` is "booked" or "referrals". No row is left out, so any fault is an error.

    `chosen` has the headings of columns that a person has picked, by the columns' names.
    """
    columns = patient_columns(field == "booked", len(problem.room))
    if chosen is not None:
        columns = [replace(each, option=each.name, chosen=chosen.get(each.name)) for each in columns]
    most = MAX_BOOKINGS if field == "booked" else MAX_REFERRALS
    if source is None or (isinstance(source, list | tuple) and not source):
        source = [dict.fromkeys(_ALWAYS, "")]
    table = read_table(source, columns, sheet, field)
    table.check_widths()
    if len(table.rows) > most:
        raise TooLargeError(
            f"{table.path} has {len(table.rows):,} rows, and the limit is {most:,}; give fewer", field
        )
    for other in table.continuations:
        raise InputError(
            f"{table.path}: the list may go on in the sheet {brief(other.title)}, which has no such header; "
            "move its rows below the others",
            field,
        )
    dates = dict(zip(_DATES, date_columns(table, _DATES, day_first), strict=True))
    values: dict[str, list[Any]] = {name: table.names(name) for name in ("label", "category", "room", STATUS)}
    values |= dates | {name: table.numbers(name) for name in ("days", "fractions", DAILY, "minutes")}
    values |= {name: [read_time(name, cell) for cell in table.cells(name)] for name in _WINDOW}
    finder, entries = CategoryFinder(problem), []
    for index, line in enumerate(table.lines):
        row = {name: column[index] for name, column in values.items()}
        if table.says_total(index) and isinstance(finder.find(str(row["category"]), None), Fault):
            continue
        try:
            entries.append(_entry(problem, finder, line, row))
        except InputError as error:
            raise table.error(index, str(error), error.field) from None
    return PatientTable(table, entries, dates)


def _plain(cell: Cell) -> Any:
    """As it is to be written again."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return unguarded(text_of(cell)) if isinstance(cell, str) else cell


def window_cells(window: tuple[int | None, int | None]) -> dict[str, str]:
    return {name: clock(time) for name, time in zip(_WINDOW, window, strict=True) if time is not None}


def _recognisable(table: Table, header: list[str]) -> None:
    """Reword the headings that would be read otherwise than a person has chosen."""
    for column in (each for each in table.columns.values() if each.chosen is not None):
        usual, own = replace(column, chosen=None), table.places.get(column.name)
        rivals = [place for place in table.other_places() if usual.rank(table.headings[place]) is not None]
        for place in rivals:
            header[place] = f"unread {table.headings[place]}"
        if own is not None and usual.rank(header[own]) is None:
            header[own] = column.name


def with_changes(
    booked: PatientTable, changed: Mapping[int, Mapping[str, Any]], added: Iterable[Mapping[str, Any]]
) -> Iterator[list[Any]]:
    """The header and all rows, with some cells changed by line, and new rows. Columns are added as needed.

    Other columns are kept. Dates become year-month-day and minutes plain, so that old and new rows agree.
    """
    table, added = booked.table, list(added)
    headings = table.headings if any(row[-1] != "" for row in table.rows) else table.headings[:-1]
    filled = [
        name for cells in (*changed.values(), *added) for name, cell in cells.items() if cell is not None
    ]
    places = {keyword(heading): place for place, heading in enumerate(headings)}
    places |= {keyword(name): place for name, place in table.places.items()}
    new = {keyword(name): name for name in filled if keyword(name) not in places}
    places |= {key: len(headings) + place for place, key in enumerate(new)}
    header = [*map(unguarded, headings), *new.values()]
    settled = {name: booked.dates[name] for name in _DATES if name in table.places}
    if "minutes" in table.places:
        settled["minutes"] = table.numbers("minutes")
        if table.columns["minutes"].rank(header[table.places["minutes"]]) not in (0, 1):
            header[table.places["minutes"]] = "minutes"  # it had another unit
    _recognisable(table, header)

    def filled_in(row: list[Any], cells: Mapping[str, Any]) -> list[Any]:
        for name, cell in cells.items():
            if keyword(name) in places:
                row[places[keyword(name)]] = cell
        return row

    windows = {entry.line: entry.window for entry in booked.entries}
    yield header
    for index, (line, row) in enumerate(zip(table.lines, table.rows, strict=True)):
        same = {
            name: _plain(cell)
            for name, cells in settled.items()
            if isinstance(cell := cells[index], date | float)
        }
        same |= window_cells(windows.get(line, (None, None)))
        if "start" in same and (time := _TIME_OF_DAY.search(text_of(row[table.places["start"]]))):
            same["start"] = f"{same['start']} {time[0]}"
        yield filled_in(
            [*map(_plain, row[: len(headings)]), *[None] * len(new)], {**same, **changed.get(line, {})}
        )
    for cells in added:
        yield filled_in([None] * len(header), cells)


def bookings_workbook(rows: Rows) -> bytes:
    return workbook({"Bookings": rows})


def carried_over(referrals: PatientTable) -> dict[int, dict[str, Any]]:
    """By line, the cells in columns that were not read, such as notes."""
    table = referrals.table
    places = [place for place in table.other_places() if keyword(table.headings[place])]
    return {
        line: {table.headings[place]: _plain(row[place]) for place in places if row[place] != ""}
        for line, row in zip(table.lines, table.rows, strict=True)
    }
