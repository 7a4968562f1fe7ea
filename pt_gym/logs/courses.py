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
from pt_gym.common.spelling import folded, tidy
from pt_gym.remarks import log_remarks
from pt_gym.remarks.remark import is_kind
from pt_gym.tables.cells import Fault, is_blank
from pt_gym.tables.columns import DUE, READY, ROOM, START, Column
from pt_gym.tables.table import Table, TableSource, read_table

from .log_statuses import without_stopped_rows
from .referrals import ReferralLog, categories_of, check_options, log_columns, log_of
from .row_per_fraction import FIRST, LAST, as_courses, date_columns

Dates = NDArray[np.datetime64]

_FURTHER = {
    "ready": f"ready date, {READY}",
    "due": f"due date, {DUE}",
    FIRST: f"{START}, treatment date, session date, appointment date, fraction date, date of treatment",
    LAST: "last day, last date, last treatment, last treatment date, last fraction, last fraction date, "
    "last session, end, end date, treatment end, treatment end date, finished, completion date",
    "room": ROOM,
}
_LONGEST = np.timedelta64(366, "D")  # from the referral to any of its other dates


@dataclass(frozen=True, eq=False)
class CourseLog:
    """A log's referrals with what became of them. Each array has an entry for each, by date of referral.

    Attributes:
        log: What `read_referrals` gives of the whole log: its path, columns and the rows left out.
        first_day: The first day of the period that it covers.
        last_day: The last.
        referred: The dates of referral.
        category: The categories' names, each in one spelling.
        fractions: Of each course.
        course_days: The days that those take.
        minutes: Of one session; NaN where the log gives none.
        ready: The first possible start. This and the next three are NaT where the log gives none.
        due: The last timely start.
        first: The first treatment.
        last: The last treatment.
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
    ready: Dates
    due: Dates
    first: Dates
    last: Dates
    room: NDArray[np.str_]
    notes: tuple[str, ...]
    _untrimmed: CourseLog | None = None  # with the thin ends, if those were left out

    def _rows(self, chosen: NDArray[Any], **changes: Any) -> Self:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        cut = {name: array[chosen] for name, array in arrays.items() if isinstance(array, np.ndarray)}
        return replace(self, **cut, **changes)


def further_columns(columns: object) -> list[Column]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns is {brief(columns)}; give a dict such as {{'due': 'Deadline'}}", "columns")
    named = {one_of("columns", name, _FURTHER): heading for name, heading in columns.items()}
    check_options(named)
    return [
        Column(name, spellings, option="columns", chosen=named.get(name), any_will_do=True)
        for name, spellings in _FURTHER.items()
    ]


def _table(path: TableSource, columns: list[Column], sheet: str | None, per_fraction: bool | None) -> Table:
    """A log without fractions will do if it has a date for each patient's sessions."""
    table = read_table(path, columns, sheet, argument("path"))
    if "fractions" not in table.places and not per_fraction:
        labels = table.texts("patient")
        if per_fraction is False or FIRST not in table.places or not 1 < len(set(labels)) <= len(labels) / 2:
            raise InputError(
                f"{table.path}: the header {listed(filter(None, table.headings))} has no column "
                f"for fractions; name it with {option('fractions')}, or give "
                f"{option('row_per_fraction', True)} if each row is one session",
                "fractions",
            )
    return table


def _dates(table: Table, rows: list[int], day_first: bool | None, notes: list[str]) -> dict[str, Dates]:
    names, lines = ("date", "ready", "due", FIRST, LAST), np.array(table.lines)[rows]
    found: dict[str, Dates] = {}
    for name, column in zip(names, date_columns(table, names, day_first), strict=True):
        cells = [column[row] for row in rows]
        dates = np.array([None if isinstance(cell, Fault) else cell for cell in cells], "datetime64[D]")
        found[name] = dates
        unread = np.array([isinstance(cell, Fault) and cell.kind != "empty" for cell in cells])
        far = np.abs(dates - found["date"]) > _LONGEST
        for odd, remark in ((unread, log_remarks.unread_dates), (far, log_remarks.distant_dates)):
            if odd.any():
                notes.append(remark(table.headings[table.places[name]], int(odd.sum()), lines[odd][0]))
        dates[far] = np.datetime64("NaT")
    if (early := found[FIRST] < found["date"]).any():
        notes.append(log_remarks.starts_before_referral(int(early.sum()), lines[early][0]))
    return found


def _rooms(table: Table, rows: list[int]) -> NDArray[np.str_]:
    texts, spellings = table.texts("room"), {"": ""}
    names = ["" if is_blank(texts[row]) else tidy(texts[row])[:100] for row in rows]
    return np.array([spellings.setdefault(folded(name), name) for name in names])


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
        day_first: As in `read_referrals`.
        sheet: The same.
        keep_ends: The same.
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
    usual = log_columns(named, needs_fractions=False)
    for name in named:
        one_of("keyword", name, [column.option for column in usual if column.option])
    check_options(
        named | {"sheet": sheet}, day_first=day_first, keep_ends=keep_ends, row_per_fraction=row_per_fraction
    )
    table = _table(
        path, [*usual, *further_columns({} if columns is None else columns)], sheet, row_per_fraction
    )
    table, by_status = without_stopped_rows(table, statuses)
    log = (
        log_of(table, day_first, keep_ends, (), by_status)
        if "fractions" in table.places and not row_per_fraction
        else None
    )
    can_join = row_per_fraction is None and "patient" in table.places
    remarks: list[str] = []
    if log is None or (
        can_join and any(is_kind(doubt, *log_remarks.ROW_PER_FRACTION) for doubt in log.doubts)
    ):
        table, remarks = as_courses(table, day_first)
        log = log_of(table, day_first, keep_ends, remarks, by_status)
    courses = _course_log(table, log, day_first)
    if keep_ends is None and any(is_kind(row.cause, log_remarks.row_in_thin_end) for row in log.left_out):
        return replace(
            courses,
            _untrimmed=_course_log(table, log_of(table, day_first, True, remarks, by_status), day_first),
        )
    return courses


def _course_log(table: Table, log: ReferralLog, day_first: bool | None) -> CourseLog:
    gone = {row.line for row in log.left_out}
    rows = [row for row, line in enumerate(table.lines) if line not in gone]
    notes = [
        note for note in log.notes[len(log.doubts) :] if not is_kind(note, log_remarks.weekend_referrals)
    ]
    names = np.empty(len(rows), object)
    for name, chosen in categories_of(log, notes).items():
        names[chosen] = name
    dates = _dates(table, rows, day_first, notes)
    referred = dates.pop("date")
    whole = CourseLog(
        log=log,
        first_day=referred.min().item(),
        last_day=referred.max().item(),
        referred=referred,
        category=names.astype(str),
        fractions=log.fractions,
        course_days=log.course_days,
        minutes=log.minutes,
        room=_rooms(table, rows),
        notes=tuple(notes),
        _untrimmed=None,
        **dates,
    )
    return whole._rows(np.argsort(referred, kind="stable"))
