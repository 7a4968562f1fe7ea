"""Reading a table with a row for each appointment, as oncology systems export them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pt_gym.booking.courses.keys import MAX_FRACTIONS
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.common.spelling import fold_name
from pt_gym.logs.statuses import STOP, TREAT, UNKNOWN, Status, checked_meanings
from pt_gym.tables.cells import Cell, Fault
from pt_gym.tables.columns import CATEGORY, START, Column, NumberRange
from pt_gym.tables.table import Table, TableSource, read_table
from pt_gym.tables.times import read_time, time_in_date
from pt_planner.booking_tables.reading import (
    BETWEEN,
    DAILY,
    FIXED_START,
    FURTHER_COURSE,
    WINDOW_COLUMNS,
    as_chosen,
    check_complete,
    flag_columns,
    implied_statuses,
    label_key,
    patient_columns,
    plain_values,
    read_date_columns,
    statuses_of_row,
    with_room_column,
)
from pt_planner.booking_tables.session_cells import LISTED_MINUTES
from pt_planner.schedule.columns import (
    ASSUMED,
    COUNT_OF_FRACTIONS,
    COURSE_ROOM,
    COURSE_STATUS,
    FOLLOWS,
    FOLLOWS_COLUMN,
    GIVEN_BEFORE,
    NOTES,
    REASON,
)
from pt_planner.schedule.records import CANCELLED, DELIVERED, MISSED, PLANNED, STOPPED

TABLE = "table"  # the argument that gives it
DATE = "appointment date"
COURSE_DATES = ("referral date", "ready date", "due date", FIXED_START)

_SESSION_DATE = (
    "date, appt date, session date, treatment date, fraction date, start time of appointment, "
    "appointment start, appointment, scheduled start time, app dt tm, start date time"
)
_SHARED_COLUMNS = (
    "label",
    "room",
    "fractions",
    DAILY,
    BETWEEN,
    "minutes",
    LISTED_MINUTES,
    *COURSE_DATES,
    *WINDOW_COLUMNS,
)
_TEXT_COLUMNS = (
    *("label", "category", "room", FURTHER_COURSE, LISTED_MINUTES, "status"),
    *(COURSE_STATUS, COURSE_ROOM, REASON, ASSUMED, FOLLOWS, NOTES),
)
_NUMBER_COLUMNS = ("fraction", "fractions", DAILY, BETWEEN, "minutes", GIVEN_BEFORE)
_STATUS_WORDS = {
    PLANNED: ("open", "pending", "arrived", "checked in"),
    DELIVERED: (DELIVERED, "completed", "manually completed", "complete", "done", "treated", "attended"),
    MISSED: (MISSED, "no show", "did not attend", "dna", "not attended"),
    CANCELLED: (STOPPED, "deleted"),
}
_STATUS_BY_WORD = {word: status for status, words in _STATUS_WORDS.items() for word in words}
_WORD_MEANINGS = {word: STOP if status == CANCELLED else TREAT for word, status in _STATUS_BY_WORD.items()}


def appointment_columns(problem: BookingProblem) -> list[Column]:
    """The columns of a table of appointments. A centre with one room or one category needs none for that."""
    shared = {column.name: column for column in patient_columns(len(problem.room))}
    return [
        Column(
            DATE,
            f"{_SESSION_DATE}, start time, start, start date",
            required=True,
            any_will_do=True,
            in_exports=False,
        ),
        *(shared[name] for name in _SHARED_COLUMNS),
        Column("category", f"{CATEGORY}, protocol, rt treatment", required=len(problem.categories) > 1),
        Column(
            FURTHER_COURSE,
            "course, course id, course name, course no, course number, plan id",
            any_will_do=True,
        ),
        Column("time", "start time, appointment time, appt time", any_will_do=True),
        Column(
            "end time", "end time of appointment, appointment end, scheduled end time, end", any_will_do=True
        ),
        Column(
            "fraction",
            "fraction no, fraction number, fraction num, fx no, session, session no, session number, "
            "session num",
            span=NumberRange(1, MAX_FRACTIONS, whole=True),
        ),
        Column(
            "status", "appointment status, appt status, session status, sch status hist sd", any_will_do=True
        ),
        Column(COURSE_STATUS, "treatment status, patient status, vital status", any_will_do=True),
        Column(GIVEN_BEFORE, span=COUNT_OF_FRACTIONS),
        FOLLOWS_COLUMN,
        *map(Column, (COURSE_ROOM, REASON, ASSUMED, NOTES)),
    ]


def has_row_per_appointment(source: TableSource, problem: BookingProblem, sheet: str | None) -> bool:
    """Whether a table's rows are appointments, and not courses.

    They are if they number the fractions, or have a session's date and no start. An oncology system's heading
    may be either, and then they are if most labels are repeated.
    """
    shown = ("label", "fraction", "room", "minutes")
    columns = [
        Column("start", START, in_exports=False),
        Column("exported", "appt date, scheduled start time, app dt tm"),
        Column(DATE, _SESSION_DATE, in_exports=False),
        *(column for column in appointment_columns(problem) if column.name in shown),
    ]
    optional = [replace(column, required=False, any_will_do=True) for column in columns]
    table = read_table(source, optional, sheet, TABLE, any_sheet=True)
    found = table.column_indices
    if "fraction" in found or (DATE in found and "start" not in found):
        return True
    if "start" in found or "exported" not in found:
        return False
    rows_by_label = Counter(map(label_key, table.texts("label")))
    return 2 * len(rows_by_label) <= len(table.rows)


class AppointmentRow(NamedTuple):
    """One row, with None for each empty cell."""

    line: int
    cells: dict[str, Any]  # by the column's name
    status: str  # of the session
    stop: str  # the status that stops its whole course; or empty
    unknown_statuses: list[str]


def _time_of(name: str, cell: Cell) -> int | Fault | None:
    """The time of day in a cell that holds a time, or a date with one."""
    return time_in_date(cell) or read_time(name, cell)


def _read_columns(table: Table, day_first: bool | None) -> dict[str, list[Any]]:
    """By column, each row's value or fault."""
    values = read_date_columns(table, day_first, (DATE, *COURSE_DATES))
    values |= {name: table.names(name) for name in _TEXT_COLUMNS}
    values |= {name: table.numbers(name) for name in _NUMBER_COLUMNS}
    for name in ("time", "end time", *WINDOW_COLUMNS):
        values[name] = [_time_of(name, cell) for cell in table.cells(name)]
    if "time" not in table.column_indices:
        values["time"] = list(map(time_in_date, table.cells(DATE)))
    return values


def _session_status(statuses: tuple[Status, ...]) -> str:
    """The status of a session whose row has these, none of which is unknown."""
    if any(status.meaning == STOP for status in statuses):
        return CANCELLED
    own = [_STATUS_BY_WORD.get(fold_name(status.text)) for status in statuses if status.column == "status"]
    return next(filter(None, own), PLANNED)


def read_appointment_rows(
    source: TableSource,
    problem: BookingProblem,
    day_first: bool | None = None,
    sheet: str | None = None,
    chosen: Mapping[str, str] | None = None,
    statuses: Mapping[str, str] | None = None,
) -> tuple[Table, list[AppointmentRow]]:
    """Read a table of appointments. No row is left out, so any fault is an error."""
    meanings = _WORD_MEANINGS | checked_meanings(statuses)
    table = read_table(source, as_chosen(appointment_columns(problem), chosen), sheet, TABLE)
    check_complete(table)
    table = with_room_column(table, problem)
    values = _read_columns(table, day_first)
    flag_indices = flag_columns(table)
    rows = []
    for index, line in enumerate(table.lines):
        if table.is_totals_row(index) and isinstance(values[DATE][index], Fault):
            continue
        try:
            cells = plain_values({name: column[index] for name, column in values.items()})
            if cells["label"] is None:
                raise InputError(
                    "it has no label; fill it in, or begin a line that is only a remark with '# '", "label"
                )
        except InputError as error:
            raise table.error(index, str(error), error.field) from None
        of_session = statuses_of_row(
            {"status": cells["status"]}, implied_statuses(table, index, flag_indices), meanings
        )
        of_course = statuses_of_row({COURSE_STATUS: cells[COURSE_STATUS]}, (), meanings)
        stop = next((status.text for status in of_course if status.meaning == STOP), "")
        unknown = [status.text for status in (*of_session, *of_course) if status.meaning == UNKNOWN]
        rows.append(AppointmentRow(line, cells, _session_status(of_session), stop, unknown))
    return table, rows
