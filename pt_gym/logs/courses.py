"""A log of referrals with what became of each: ready, due, first and last dates, and the room."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.argument_checks import brief, listed, one_of
from pt_gym.common.errors import InputError, argument, option
from pt_gym.common.spelling import fold_name, tidy_name
from pt_gym.remarks import log_remarks
from pt_gym.remarks.remark import is_kind
from pt_gym.tables.cells import Fault, is_blank
from pt_gym.tables.columns import DUE, READY, ROOM, START, Column
from pt_gym.tables.table import Table, TableSource, read_table

from .cancelled_referrals import CancelledReferral, cancelled_referrals
from .log_statuses import without_stopped_rows
from .referrals import ReferralLog, check_option_types, log_columns, referral_log_of, rows_by_category
from .row_per_fraction import FIRST, LAST, date_columns, join_into_courses

Dates = NDArray[np.datetime64]

_COURSE_COLUMNS = {
    "ready": f"ready date, {READY}",
    "due": f"due date, {DUE}",
    FIRST: f"{START}, treatment date, session date, appointment date, fraction date, date of treatment, "
    "start time of appointment",
    LAST: "last day, last date, last treatment, last treatment date, last fraction, last fraction date, "
    "last session, end, end date, treatment end, treatment end date, finished, completion date",
    "room": ROOM,
}
_MAX_ROOM_NAME = 100
_MAX_FROM_REFERRAL = np.timedelta64(366, "D")  # from the referral to any of its other dates


@dataclass(frozen=True, eq=False)
class CourseLog:
    """A log's referrals with what became of them. Each array has an entry for each, by date of referral.

    Attributes:
        log: What `read_referrals` gives of the whole log: its path, columns and the rows left out.
        first_day: The first day of the period that it covers.
        last_day: The last day of that period.
        referred: The dates of referral.
        category: The categories' names, each in one spelling.
        fractions: The fractions of each course.
        course_days: The days that each course takes.
        minutes: The mean minutes of a session; NaN where the log gives none.
        first_minutes: Those of the first of several sessions; NaN where the log does not give them apart.
        ready: The first possible start. This and the next three are NaT where the log gives none.
        due: The last timely start.
        first: The first treatment.
        last: The last treatment.
        treatment_dates: A tuple of the course's dates, if the log has several rows for it; or an empty one.
        room: The room's name, or an empty text.
        notes: What a reader should know, apart from `log.doubts`.

    Example:
        >>> from pt_gym.logs.courses import read_courses
        >>> row = {"date": "2024-01-08", "category": "cns", "fractions": 30, "start": "2024-01-22"}
        >>> str(read_courses([row]).first[0])
        '2024-01-22'
    """

    log: ReferralLog
    first_day: datetime.date
    last_day: datetime.date
    referred: Dates
    category: NDArray[np.str_]
    fractions: NDArray[np.int64]
    course_days: NDArray[np.int64]
    minutes: NDArray[np.float64]
    first_minutes: NDArray[np.float64]
    ready: Dates
    due: Dates
    first: Dates
    last: Dates
    treatment_dates: NDArray[np.object_]
    room: NDArray[np.str_]
    notes: tuple[str, ...]
    _untrimmed: CourseLog | None = None  # with the thin ends, if those were left out
    _cancelled: tuple[CancelledReferral, ...] = ()  # in no array, and of any date

    @property
    def _known_days(self) -> NDArray[np.int64]:
        """The length of each course's `treatment_dates`."""
        return np.array([len(dates) for dates in self.treatment_dates], np.int64)

    def _with_rows(self, rows: NDArray[Any], **changes: Any) -> Self:
        """A copy of the log with only the referrals that `rows` selects, and with other fields changed."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays, **changes)


def date_and_room_columns(columns: object) -> list[Column]:
    """The columns of ready, due, first and last dates and rooms, with the user's headings for them."""
    if not isinstance(columns, Mapping):
        raise InputError(f"columns is {brief(columns)}; give a dict such as {{'due': 'Deadline'}}", "columns")
    named = {one_of("columns", name, _COURSE_COLUMNS): heading for name, heading in columns.items()}
    check_option_types(named)
    return [
        Column(name, spellings, option="columns", chosen=named.get(name), any_will_do=True)
        for name, spellings in _COURSE_COLUMNS.items()
    ]


def _read_course_table(
    path: TableSource, columns: list[Column], sheet: str | None, row_per_fraction: bool | None
) -> Table:
    """Read a log's table, which must have a column of fractions or else a row for each session."""
    table = read_table(path, columns, sheet, argument("path"))
    if "fractions" in table.column_indices or row_per_fraction:
        return table
    patients = table.texts("patient")
    patients_repeat = 1 < len(set(patients)) <= len(patients) / 2
    if row_per_fraction is not False and FIRST in table.column_indices and patients_repeat:
        return table
    raise InputError(
        f"{table.path}: the header {listed(filter(None, table.headings))} has no column "
        f"for fractions; name it with {option('fractions')}, or give "
        f"{option('row_per_fraction', True)} if each row is one session",
        "fractions",
    )


def _course_dates(
    table: Table, rows: list[int], day_first: bool | None, notes: list[str]
) -> dict[str, Dates]:
    """Each date column's values in `rows`, with NaT for unusable dates, which are reported in `notes`."""
    names = ("date", "ready", "due", FIRST, LAST)
    lines = np.array(table.lines)[rows]
    by_name: dict[str, Dates] = {}
    for name, column in zip(names, date_columns(table, names, day_first), strict=True):
        cells = [column[row] for row in rows]
        dates = np.array([None if isinstance(cell, Fault) else cell for cell in cells], "datetime64[D]")
        by_name[name] = dates
        is_unread = np.array([isinstance(cell, Fault) and cell.kind != "empty" for cell in cells])
        is_distant = np.abs(dates - by_name["date"]) > _MAX_FROM_REFERRAL
        for unused, remark in (
            (is_unread, log_remarks.unread_dates),
            (is_distant, log_remarks.distant_dates),
        ):
            if unused.any():
                notes.append(
                    remark(table.headings[table.column_indices[name]], int(unused.sum()), lines[unused][0])
                )
        dates[is_distant] = np.datetime64("NaT")
    starts_early = by_name[FIRST] < by_name["date"]
    if starts_early.any():
        notes.append(log_remarks.starts_before_referral(int(starts_early.sum()), lines[starts_early][0]))
    return by_name


def _room_names(table: Table, rows: list[int]) -> NDArray[np.str_]:
    """The room in each of `rows`, under its first spelling in the log; or "" for none."""
    texts = table.texts("room")
    names = ["" if is_blank(texts[row]) else tidy_name(texts[row])[:_MAX_ROOM_NAME] for row in rows]
    first_spellings = {"": ""}
    return np.array([first_spellings.setdefault(fold_name(name), name) for name in names])


def read_courses(
    path: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    keep_ends: bool | None = None,
    row_per_fraction: bool | None = None,
    statuses: Mapping[str, str] | None = None,
    **named: str | None,
) -> CourseLog:
    """Read a log of referrals, with any ready, due, first and last dates and rooms.

    Args:
        path: A CSV file or a workbook, as a path or an open file; or records.
        columns: The headings of `ready`, `due`, `first`, `last` or `room`, where they are not recognised.
            An empty heading leaves that column unread.
        day_first: Whether 01/02/2024 is in February. By default the other dates decide.
        sheet: The sheet of a workbook. By default it is the one that has such a table.
        keep_ends: Whether to count a thin start or end of the log, as in `read_referrals`.
        row_per_fraction: Whether a row is one session. By default the log's rows show it.
        statuses: Whether rows with a status count as demand, as in `read_referrals`.
        **named: The headings that `read_referrals` takes, such as `category`.

    Returns:
        The referrals, with notes on how they were read.

    Raises:
        InputError: The log cannot be read, lacks a column, has ambiguous dates, or has mostly bad rows.
        TooLargeError: It has over 50 MB, 500,000 rows or 10 million cells.

    Example:
        >>> from pt_gym.logs.courses import read_courses
        >>> row = {"patient": 1, "date": "2024-01-08", "category": "cns"}
        >>> sessions = [row | {"treatment date": f"2024-01-2{n}"} for n in "234"]
        >>> read_courses(sessions, row_per_fraction=True).fractions.tolist()
        [3]
    """
    referral_columns = log_columns(named, needs_fractions=False)
    for name in named:
        one_of("keyword", name, [column.option for column in referral_columns if column.option])
    check_option_types(
        named | {"sheet": sheet}, day_first=day_first, keep_ends=keep_ends, row_per_fraction=row_per_fraction
    )
    course_columns = date_and_room_columns({} if columns is None else columns)
    whole_table = _read_course_table(path, [*referral_columns, *course_columns], sheet, row_per_fraction)
    table, by_status = without_stopped_rows(whole_table, statuses)

    must_join = bool(row_per_fraction) or "fractions" not in table.column_indices
    if not must_join:
        log = referral_log_of(table, day_first, keep_ends, (), by_status)
        if row_per_fraction is None and "patient" in table.column_indices:
            must_join = any(is_kind(doubt, *log_remarks.ROW_PER_FRACTION) for doubt in log.doubts)
    remarks: list[str] = []
    treatment_dates: dict[int, tuple[datetime.date, ...]] = {}
    if must_join:
        table, remarks, treatment_dates = join_into_courses(table, day_first)
        log = referral_log_of(table, day_first, keep_ends, remarks, by_status)

    cancelled = cancelled_referrals(whole_table, by_status, day_first, must_join)
    courses = _course_log(table, log, day_first, treatment_dates, cancelled)
    if keep_ends is None and any(is_kind(row.cause, log_remarks.row_in_thin_end) for row in log.left_out):
        with_thin_ends = referral_log_of(table, day_first, True, remarks, by_status)
        untrimmed = _course_log(table, with_thin_ends, day_first, treatment_dates, cancelled)
        return replace(courses, _untrimmed=untrimmed)
    return courses


def _course_log(
    table: Table,
    log: ReferralLog,
    day_first: bool | None,
    treatment_dates: Mapping[int, tuple[datetime.date, ...]],
    cancelled: tuple[CancelledReferral, ...],
) -> CourseLog:
    """Add the table's further dates and rooms to its referrals, and sort them by date of referral.

    `treatment_dates` are by line.
    """
    left_out_lines = {row.line for row in log.left_out}
    rows = [row for row, line in enumerate(table.lines) if line not in left_out_lines]
    notes = [
        note for note in log.notes[len(log.doubts) :] if not is_kind(note, log_remarks.weekend_referrals)
    ]
    names = np.empty(len(rows), object)
    for name, category_rows in rows_by_category(log, notes).items():
        names[category_rows] = name
    dates = _course_dates(table, rows, day_first, notes)
    referred = dates.pop("date")
    unsorted = CourseLog(
        log=log,
        first_day=referred.min().item(),
        last_day=referred.max().item(),
        referred=referred,
        category=names.astype(str),
        fractions=log.fractions,
        course_days=log.course_days,
        minutes=log.minutes,
        first_minutes=log.first_minutes,
        treatment_dates=np.fromiter((treatment_dates.get(table.lines[row], ()) for row in rows), object),
        room=_room_names(table, rows),
        notes=tuple(notes),
        _untrimmed=None,
        _cancelled=cancelled,
        **dates,
    )
    return unsorted._with_rows(np.argsort(referred, kind="stable"))
