"""Reading tables of bookings and of new referrals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice
from typing import Any, cast

from pt_gym.booking.courses.keys import MAX_COURSE_DAYS, MAX_DAILY_FRACTIONS, MAX_DAYS_BETWEEN
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, listed
from pt_gym.common.errors import InputError, TooLargeError, term
from pt_gym.common.file_reading import Source, is_source, named_file, read_source
from pt_gym.common.spelling import fold_name, keyword, keywords, tidy_name
from pt_gym.logs.category_names import CategoryFinder
from pt_gym.logs.row_per_fraction import date_columns
from pt_gym.logs.statuses import (
    ELSEWHERE,
    HIDDEN,
    STOP,
    STRUCK,
    UNKNOWN,
    WITHDRAWN_WORDS,
    Status,
    checked_meanings,
    status_of,
    statuses_in,
)
from pt_gym.tables.cells import MAX_FILE_BYTES, Fault, is_blank, text_of
from pt_gym.tables.cells import MAX_ROWS as MAX_TABLE_ROWS
from pt_gym.tables.columns import (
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
    NumberRange,
)
from pt_gym.tables.table import Table, TableSource, read_table
from pt_gym.tables.times import read_time
from pt_gym.tables.writing import unescape_formula

from .session_cells import (
    DATES,
    LISTED_MINUTES,
    MINUTES_IN_DAY,
    STAND_INS,
    read_dates_cell,
    read_minutes_cell,
    read_stand_ins_cell,
)

# The two kinds of table, by the names of their arguments.
BOOKED = "booked"
REFERRALS = "referrals"
MAX_ROWS = {BOOKED: 100_000, REFERRALS: 2_000}

STATUS = "booking status"
DAILY = "fractions per day"
BETWEEN = "days between"
FIXED_START = "fixed start"
FURTHER_COURSE = "further course"
DATE_COLUMNS = ("start", FIXED_START, "ready date", "due date", "referral date")
WINDOW_COLUMNS = ("not before", "not after")

_STATUS_HEADINGS = (
    "status, referral status, request status, appointment status, appt status, treatment status, "
    "course status, patient status, vital status, statut"
)
_FLAG_HEADINGS = keywords(
    "cancelled, canceled, date cancelled, cancellation date, on hold, deceased, died, date of death, death "
    "date"
)
_WORDS_FOR_NO = keywords("no, n, false, 0")
_WORDS_FOR_YES = keywords("yes, y, true, 1, x, fixed")
_VAGUE_ROOM_HEADINGS = keywords("location, locations, unit")  # in a referral, often a ward or a hospital


def patient_columns(rooms: int) -> list[Column]:
    """The columns of a table of bookings, for a centre with so many rooms, in the order written."""
    labels = f"id, {PATIENT}, reference, ref, name, patient name"
    return [
        Column("label", labels, required=True, any_will_do=True),
        Column("category", CATEGORY, required=True),
        Column("start", START, required=True),
        Column("room", ROOM, required=rooms > 1, any_will_do=True),
        Column(
            "days",
            "course days, course length, treatment days",
            DAYS,
            NumberRange(1, MAX_COURSE_DAYS, whole=True),
        ),
        Column("fractions", COURSE_FRACTIONS, FRACTIONS, NumberRange(1, 10 * MAX_COURSE_DAYS, whole=True)),
        Column(DAILY, DAILY_FRACTIONS, "", NumberRange(1, MAX_DAILY_FRACTIONS, whole=True)),
        Column(
            BETWEEN,
            "days between fractions, days between sessions, days apart",
            DAYS,
            NumberRange(1, MAX_DAYS_BETWEEN, whole=True),
        ),
        Column("minutes", SESSION_MINUTES, MINUTES, NumberRange(1, MINUTES_IN_DAY), is_duration=True),
        Column("ready date", READY),
        Column("due date", DUE),
        Column("not before", "earliest time, window from, window start, from time"),
        Column("not after", "latest time, window to, window end, to time"),
        Column("referral date", REFERRAL_DATE, any_will_do=True),
        Column(FIXED_START, "fixed start date, start fixed, start is fixed"),
        Column(FURTHER_COURSE),
        Column(LISTED_MINUTES),
        Column(DATES),
        Column(STAND_INS, "stand-in room"),
        Column(STATUS, _STATUS_HEADINGS, any_will_do=True),
    ]


def _referral_columns(ignore_starts: bool) -> list[Column]:
    """The columns of a table of referrals, in which a start and a room are optional."""
    columns = []
    for column in patient_columns(rooms=1):
        if column.name in (DATES, STAND_INS):
            continue
        if column.name not in ("start", FIXED_START, "room"):
            columns.append(column)
        elif not ignore_starts:
            # An export's appointment, and its machine, may be those of a consultation or a scan.
            spellings = column.spellings.replace("first appointment, ", "")
            columns.append(replace(column, spellings=spellings, required=False, in_exports=False))
    return columns


def label_key(label: str) -> str:
    """The text by which two labels are one patient's, even after a spreadsheet has dropped leading zeros."""
    text = tidy_name(label).casefold()
    return text.lstrip("0") if text.isdecimal() else text


@dataclass(frozen=True)
class Entry:
    """One patient's row. What it leaves empty is None, and so are the start and room of a stopped row."""

    label: str
    table: str  # BOOKED or REFERRALS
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
    window: tuple[int | None, int | None]  # when a day's first session should begin, in minutes of the day
    statuses: tuple[Status, ...]
    days_between: int | None
    minutes_by_fraction: tuple[int, ...] | None
    fixed_start: date | None  # a referral's own start is one
    further_course: str | None  # the name that tells this course from the patient's others
    dates: tuple[date, ...] | None  # of its treatment days, as written
    stand_ins: tuple[tuple[date, int], ...] | None  # the dates in another room than its own, with that room

    @property
    def key(self) -> str:
        """The row's `label_key`, which is the same for all of a patient's courses."""
        return label_key(self.label)

    @property
    def course_key(self) -> tuple[str, str]:
        """The patient's key and the name of any further course. Rows that share both are of one course."""
        return self.key, label_key(self.further_course) if self.further_course else ""

    @property
    def stopped(self) -> str:
        """The status which says that the patient is not to be treated here now; or empty."""
        return next((status.text for status in reversed(self.statuses) if status.meaning == STOP), "")

    @property
    def may_stop_patient(self) -> bool:
        """Whether the row's stop may be of the patient, as a death is. A cancellation is of one course."""
        return fold_name(self.stopped) not in ("", ELSEWHERE, *WITHDRAWN_WORDS)

    @property
    def unknown_statuses(self) -> list[str]:
        """The statuses that the user must explain before the patient is booked or timetabled."""
        if self.stopped:
            return []
        return [status.text for status in self.statuses if status.meaning == UNKNOWN]


@dataclass(frozen=True, eq=False)
class PatientTable:
    """A table of bookings or referrals, as it was read and as entries."""

    table: Table
    entries: list[Entry]
    dates: Mapping[str, list[Any]]  # by column, for each of the table's rows
    status_columns: tuple[str, ...]  # their names in `table.column_indices`
    content: bytes | None = field(repr=False)  # of its file, if it came from one

    @property
    def unread_columns(self) -> list[str]:
        """The headings of the columns that were not read, such as notes."""
        return self.table.unread_headings()


def _rooms_named(problem: BookingProblem, text: str) -> list[int]:
    """The rooms whose names match `text`, under the strictest comparison that finds any."""
    for simplified in (str, fold_name, keyword):
        names = map(simplified, problem.room_names)
        rooms = [room for room, name in enumerate(names) if name == simplified(text)]
        if rooms:
            return rooms
    return []


def room_index(problem: BookingProblem, text: str) -> int:
    """The index of the one room that a cell names. Any other text is refused."""
    rooms = _rooms_named(problem, text)
    if len(rooms) != 1:
        raise InputError(
            f"the {term('problem')} has no room {brief(text)}; choose from {', '.join(problem.room_names)}",
            "room",
        )
    return rooms[0]


def _matching_columns(table: Table, name: str) -> list[int]:
    """The indices of all headings that could be the column `name`, with the one that was read first."""
    if name not in table.column_indices:
        return []
    column = table.columns[name]
    others = [
        index for index in table.unread_column_indices() if column.rank(table.headings[index]) is not None
    ]
    return [table.column_indices[name], *others]


def with_room_column(table: Table, problem: BookingProblem) -> Table:
    """The table with its column of rooms chosen by its cells, since Location can mean something else."""
    indices = _matching_columns(table, "room")
    if not indices or table.columns["room"].chosen or keyword(table.headings[indices[0]]) == "room":
        return table

    def rooms_in(index: int) -> list[list[int]]:
        """For each row, the rooms that its cell in this column names."""
        texts = [unescape_formula(text_of(row[index])) for row in table.rows]
        rooms = {text: _rooms_named(problem, text) for text in set(texts)}
        return [rooms[text] for text in texts]

    rooms = {index: rooms_in(index) for index in indices}
    counts = {index: sum(map(bool, rooms[index])) for index in indices}
    if table.field == REFERRALS:
        is_vague = {index: keyword(table.headings[index]) in _VAGUE_ROOM_HEADINGS for index in indices}
        indices = [index for index in indices if counts[index] or not is_vague[index]]
    others = {name: index for name, index in table.column_indices.items() if name != "room"}
    if not indices:
        return replace(table, column_indices=others)
    best = max(indices, key=counts.__getitem__)
    for index in indices:
        if counts[index] == counts[best] and rooms[index] != rooms[best]:
            rivals = [table.headings[best], table.headings[index]]
            raise InputError(
                f"{table.path}: the columns {listed(rivals)} name different rooms; rename the right one as "
                "'room'",
                "room",
            )
    return replace(table, column_indices=others | {"room": best})


def _with_status_columns(table: Table) -> tuple[Table, tuple[str, ...]]:
    """The table set to read every column of statuses, and those columns' names.

    Any one of them may stop a patient.
    """
    further = {f"{STATUS} {index}": index for index in _matching_columns(table, STATUS)[1:]}
    columns = table.columns | {name: Column(name) for name in further}
    return replace(table, columns=columns, column_indices=table.column_indices | further), (STATUS, *further)


def flag_columns(table: Table) -> list[int]:
    """The indices of the unread columns, such as Date of death, in which a filled cell implies a status."""
    unread = table.unread_column_indices()
    return [index for index in unread if keyword(table.headings[index]) in _FLAG_HEADINGS]


def implied_statuses(table: Table, row_index: int, flag_indices: Iterable[int]) -> list[str]:
    """The statuses that a row's formatting or a filled column such as Cancelled implies.

    A hidden row implies one only among referrals, since a filter may hide bookings harmlessly.
    """
    line = table.lines[row_index]
    marks = []
    for column in flag_indices:
        cell = table.rows[row_index][column]
        if not is_blank(cell) and keyword(text_of(cell)) not in _WORDS_FOR_NO:
            marks.append(f"{table.headings[column]} is filled in")
    if line in table.struck_lines:
        marks.append(STRUCK)
    if line in table.hidden_lines and table.field == REFERRALS:
        marks.append(HIDDEN)
    return marks


def statuses_of_row(
    cells: Mapping[str, str | None], marks: Iterable[str], meanings: Mapping[str, str]
) -> tuple[Status, ...]:
    """The statuses in a row's status `cells`, and the implied `marks` that no cell explains."""
    statuses = []
    for column, cell in cells.items():
        statuses += statuses_in(cell or "", column, meanings)
    if all(status.meaning != STOP for status in statuses):
        explained = {status.text for status in statuses}
        implied = [status_of(mark, STATUS, meanings) for mark in marks if mark not in explained]
        statuses += [replace(status, is_written=False) for status in implied]
    return tuple(statuses)


def plain_values(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row's values, with None for an empty cell. A cell that cannot be read is an error."""
    values = {}
    for name, value in row.items():
        if isinstance(value, Fault) and value.kind != "empty":
            raise InputError(value.cause, name)
        if isinstance(value, str):
            value = unescape_formula(value)
        values[name] = None if isinstance(value, Fault) or is_blank(value) else value
    values["label"] = unescape_formula(row["label"]) or None  # NA may be someone's initials
    return values


def _fixed_start(kind: str, row: Mapping[str, Any]) -> Any:
    """The date to which a row's start is fixed, or None. Its `fixed start` is a date, a yes or a no."""
    fixed = row[FIXED_START]
    start = row["start"]
    if fixed is True and not start:
        raise InputError(f"it has a {FIXED_START}, but no start; write the date there", FIXED_START)
    if not isinstance(fixed, date):
        return start if fixed or kind == REFERRALS else None
    if kind == REFERRALS and start not in (None, fixed):
        raise InputError(f"start is {start}, and {FIXED_START} is {fixed}; empty one of them", FIXED_START)
    return fixed


def _stand_ins(problem: BookingProblem, text: str) -> tuple[tuple[date, int], ...]:
    """The dates in a cell of stand-in rooms, in order, each with the index of its room."""
    room_by_date = read_stand_ins_cell(text)
    indices = {name: room_index(problem, name) for name in set(room_by_date.values())}
    return tuple((day, indices[name]) for day, name in sorted(room_by_date.items()))


def _start_and_room(problem: BookingProblem, kind: str, row: Mapping[str, Any]) -> tuple[Any, int | None]:
    """A row's start date and the index of its room.

    A booking has both a start and a room, or neither. A referral may have either alone.
    """
    start = row["start"] if kind == BOOKED else _fixed_start(kind, row)
    room = row["room"]
    if start and not room and len(problem.room) == 1:
        room = problem.room_names[0]
    if kind == BOOKED and (start is None) != (room is None):
        lacked = "room" if start else "start"
        raise InputError(
            f"it has no {lacked}; give both a start and a room, or neither to have it booked", lacked
        )
    return start, None if room is None else room_index(problem, room)


def _whole_or_none(number: float | None) -> int | None:
    """A number as an int, with None left as it is."""
    return None if number is None else int(number)


def _read_entry(
    problem: BookingProblem,
    finder: CategoryFinder,
    kind: str,
    line: int,
    row: Mapping[str, Any],
    statuses: tuple[Status, ...],
) -> Entry:
    """A row's values as an `Entry`, or an error that says which cell is missing or wrong."""
    for name in ("label", "category"):
        if row[name] is None:
            raise InputError(
                f"it has no {name}; fill it in, or begin a line that is only a remark with '# '", name
            )
    category = finder.find(row["category"], None)
    if isinstance(category, Fault):
        raise InputError(category.cause, "category")
    is_stopped = any(status.meaning == STOP for status in statuses)
    start, room = (None, None) if is_stopped else _start_and_room(problem, kind, row)
    window = row["not before"], row["not after"]
    if None not in window and window[1] < window[0]:
        raise InputError("not after is earlier than not before; swap them", "not after")
    further_course = row[FURTHER_COURSE]
    return Entry(
        label=row["label"],
        table=kind,
        line=line,
        category=category,
        start=start,
        room=room,
        days=_whole_or_none(row["days"]),
        fractions=_whole_or_none(row["fractions"]),
        fractions_per_day=_whole_or_none(row[DAILY]),
        minutes=row["minutes"],
        ready=row["ready date"],
        due=row["due date"],
        referred=row["referral date"],
        window=window,
        statuses=statuses,
        days_between=_whole_or_none(row[BETWEEN]),
        minutes_by_fraction=read_minutes_cell(row[LISTED_MINUTES]) if row[LISTED_MINUTES] else None,
        fixed_start=None if is_stopped else _fixed_start(kind, row),
        further_course=None if keyword(further_course or "") in _WORDS_FOR_NO else further_course,
        dates=read_dates_cell(row[DATES] or "") or None,
        stand_ins=_stand_ins(problem, row[STAND_INS]) if row[STAND_INS] and start else None,
    )


def read_date_columns(
    table: Table, day_first: bool | None, names: Sequence[str] = DATE_COLUMNS
) -> dict[str, list[Any]]:
    """By column, each row's date, or a fault that names the column. A fixed start may be True or False."""
    dates = dict(zip(names, date_columns(table, names, day_first), strict=True))
    for name, days in dates.items():
        for index, cell in enumerate(table.cells(name)):
            if name == FIXED_START and keyword(text_of(cell)) in (*_WORDS_FOR_YES, *_WORDS_FOR_NO):
                days[index] = keyword(text_of(cell)) in _WORDS_FOR_YES
            elif isinstance(days[index], Fault) and days[index].kind != "empty":
                days[index] = replace(days[index], finding=f"{name} is {brief(text_of(cell))}")
    return dates


def _read_other_columns(table: Table, status_columns: Iterable[str]) -> dict[str, list[Any]]:
    """By column, each row's name, number or time of day: all that is read but the dates."""
    values: dict[str, list[Any]] = {}
    for name in (
        "label",
        "category",
        "room",
        FURTHER_COURSE,
        LISTED_MINUTES,
        DATES,
        STAND_INS,
        *status_columns,
    ):
        values[name] = table.names(name)
    for name in ("days", "fractions", DAILY, BETWEEN, "minutes"):
        values[name] = table.numbers(name)
    for name in WINDOW_COLUMNS:
        values[name] = [read_time(name, cell) for cell in table.cells(name)]
    return values


def check_row_count(name: object, count: int, kind: str) -> None:
    """Refuse a table of bookings or referrals, called `name`, that has too many rows."""
    if count > MAX_ROWS[kind]:
        remedy = "move finished courses to another file" if kind == BOOKED else "give fewer"
        raise TooLargeError(f"{name} has {count:,} rows, and the limit is {MAX_ROWS[kind]:,}; {remedy}", kind)


def check_complete(table: Table) -> None:
    """Refuse a table of which some rows might be misread or missed."""
    table.check_widths()
    if table.continuations:
        title = table.continuations[0].title
        raise InputError(
            f"{table.path}: the list may go on in the sheet {brief(title)}, which has no such header; "
            "move its rows below the others",
            table.field,
        )


def as_chosen(columns: Sequence[Column], chosen: Mapping[str, str] | None) -> list[Column]:
    """The columns, each with any heading that a person has picked for it. None means that nobody can pick."""
    if chosen is None:
        return list(columns)
    return [replace(column, option=column.name, chosen=chosen.get(column.name)) for column in columns]


def in_memory(source: TableSource | None, kind: str) -> tuple[TableSource, bytes | None]:
    """A table's source held in memory, and its file's content if it has one. None is an empty table."""
    if source is None or (isinstance(source, list | tuple) and not source):
        return [dict.fromkeys(("label", "category", "start", "room"), "")], None
    if isinstance(source, Iterator) and not is_source(source):
        return list(islice(cast(Any, source), MAX_TABLE_ROWS + 1)), None
    if not is_source(source):
        return source, None
    content, path = read_source(cast(Source, source), MAX_FILE_BYTES, kind)
    return named_file(content, path), content


def read_patient_table(
    source: TableSource | None,
    problem: BookingProblem,
    kind: str,
    day_first: bool | None = None,
    sheet: str | None = None,
    chosen: Mapping[str, str] | None = None,
    statuses: Mapping[str, str] | None = None,
    ignore_starts: bool = False,
    further_columns: Sequence[Column] = (),
) -> PatientTable:
    """Read a table whose `kind` is BOOKED or REFERRALS. No row is left out, so any fault is an error.

    `chosen` has the headings of columns that a person has picked, by the columns' names. `statuses` has the
    meanings that they gave to statuses. With `ignore_starts`, the referrals' starts and rooms are not read.
    `further_columns` are found in the table, for the caller to read.
    """
    meanings = checked_meanings(statuses)
    columns = patient_columns(len(problem.room)) if kind == BOOKED else _referral_columns(ignore_starts)
    columns = as_chosen([*columns, *further_columns], chosen)
    source, content = in_memory(source, kind)
    table = read_table(source, columns, sheet, kind)
    check_complete(table)
    check_row_count(table.path, len(table.rows), kind)
    table, status_columns = _with_status_columns(with_room_column(table, problem))

    dates = read_date_columns(table, day_first)
    values = dates | _read_other_columns(table, status_columns)

    flag_indices = flag_columns(table)
    finder = CategoryFinder(problem)
    entries = []
    for index, line in enumerate(table.lines):
        if table.is_totals_row(index) and isinstance(
            finder.find(str(values["category"][index]), None), Fault
        ):
            continue
        try:
            row = plain_values({name: column[index] for name, column in values.items()})
            status_cells = {name: row[name] for name in status_columns}
            row_statuses = statuses_of_row(
                status_cells, implied_statuses(table, index, flag_indices), meanings
            )
            entries.append(_read_entry(problem, finder, kind, line, row, row_statuses))
        except InputError as error:
            raise table.error(index, str(error), error.field) from None
    return PatientTable(table, entries, dates, status_columns, content)
