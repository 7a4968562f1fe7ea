"""Joining the rows of a log that has one per fraction into one per course."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import fold_name
from pt_gym.remarks import log_remarks
from pt_gym.tables.cells import Cell
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table

from .repeated_rows import patient_key, split_at_breaks

# The columns of a course's first and last dates, if the table has them.
FIRST = "first"
LAST = "last"


class JoinedCourses(NamedTuple):
    """A table with a row per course, made from one with a row per fraction."""

    table: Table
    notes: list[str]
    treatment_dates: dict[int, tuple[date, ...]]  # of each course, in order, by its line


def date_columns(table: Table, names: Sequence[str], day_first: bool | None) -> list[list[Any]]:
    """Each column's dates or faults. All the columns together settle whether the day comes first."""
    cells = [cell for name in names for cell in table.cells(name)]
    dates = read_dates(table.path, table.lines * len(names), cells, day_first, table.serial_zero)
    count = len(table.rows)
    return [dates[index * count : (index + 1) * count] for index in range(len(names))]


def _rows_by_course(table: Table, referred: list[Any], treated: list[Any]) -> Iterator[list[int]]:
    """Each course's rows: those of one patient, course ID, category and referral, up to a long break.

    A row without a patient or a treatment date stands alone.
    """
    groups: dict[object, list[int]] = defaultdict(list)
    course_ids = table.texts("course id")
    for row, (label, name) in enumerate(zip(table.texts("patient"), table.texts("category"), strict=True)):
        patient = patient_key(label)
        if patient and isinstance(treated[row], date):
            referral = referred[row] if FIRST in table.column_indices else None
            groups[patient, patient_key(course_ids[row]), fold_name(name), referral].append(row)
        else:
            yield [row]
    for rows in groups.values():
        yield from split_at_breaks(rows, treated)


def _course_cells(
    rows: list[int], treated: list[Any], fractions: list[Any], minutes: list[Any]
) -> dict[str, Cell]:
    """A course's fractions, minutes, fractions per day and last date, as far as its rows give them."""
    cells: dict[str, Cell] = {"fractions": float(len(rows))}
    stated_fractions = {fractions[row] for row in rows}
    if len(stated_fractions) == 1:
        planned = stated_fractions.pop()
        if isinstance(planned, float) and planned > 1:
            cells["fractions"] = planned
    first_minutes = minutes[rows[0]]
    later_minutes = [minutes[row] for row in rows[1:] if isinstance(minutes[row], float)]
    if later_minutes:
        cells["minutes"] = statistics.fmean(later_minutes)
    if isinstance(first_minutes, float) and cells.setdefault("minutes", first_minutes) != first_minutes:
        cells["first minutes"] = first_minutes
    days = {treated[row] for row in rows}
    if len(days) > 1:
        cells["fractions per day"] = float(round(len(rows) / len(days)))
        cells[LAST] = max(days)
    return cells


def join_into_courses(table: Table, day_first: bool | None) -> JoinedCourses:
    """Convert a table with a row per fraction to one with a row per course.

    Each course keeps its first row, with its fractions, its first and mean later minutes, and its last date.
    """
    if "patient" not in table.column_indices:
        raise InputError(
            f"{table.path} has no column that tells its patients apart, so its rows cannot be joined into "
            f"courses; head one 'patient id', or leave out {option('row_per_fraction', True)}",
            "row_per_fraction",
        )
    has_session_dates = FIRST in table.column_indices
    referred, treated = date_columns(table, ("date", FIRST), day_first)
    course_columns = ["fractions", "fractions per day"]
    if has_session_dates:
        course_columns.append(LAST)
    else:
        treated = referred
    fractions = table.numbers("fractions")
    minutes = table.numbers("minutes")
    courses = sorted(_rows_by_course(table, referred, treated))
    cells_by_course = [_course_cells(course, treated, fractions, minutes) for course in courses]
    if "first minutes" not in table.column_indices and any(
        "first minutes" in cells for cells in cells_by_course
    ):
        course_columns.append("first minutes")

    added = [name for name in course_columns if name not in table.column_indices]
    indices = table.column_indices | {name: index for index, name in enumerate(added, len(table.headings))}
    headings = [*table.headings, *added]
    if "minutes" in indices:
        headings[indices["minutes"]] = "minutes"  # whatever unit it had
    rows = []
    for course, cells in zip(courses, cells_by_course, strict=True):
        row = table.rows[course[0]] + [""] * len(added)
        for name, cell in cells.items():
            if name == "minutes" or name in course_columns:
                row[indices[name]] = cell
        rows.append(row)

    notes: list[str] = [log_remarks.joined_into_courses(len(table.rows), len(rows))]
    if not has_session_dates and any(referred[course[0]] != referred[course[-1]] for course in courses):
        notes.append(log_remarks.first_session_as_referral())
    lines = [table.lines[course[0]] for course in courses]
    treatment_dates = {
        line: tuple(sorted({treated[row] for row in course}))
        for line, course in zip(lines, courses, strict=True)
        if len(course) > 1
    }
    joined = replace(table, headings=headings, lines=lines, rows=rows, column_indices=indices)
    return JoinedCourses(joined, notes, treatment_dates)
