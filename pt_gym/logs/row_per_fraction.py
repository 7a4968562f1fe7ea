"""A log with a row per fraction, as one with a row per course."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from pt_gym.common.errors import InputError, option
from pt_gym.common.spelling import folded
from pt_gym.remarks import log_remarks
from pt_gym.tables.cells import Cell
from pt_gym.tables.dates import read_dates
from pt_gym.tables.table import Table

from .repeated_rows import SAME_COURSE_DAYS, patient_key

FIRST, LAST = "first", "last"  # the columns of a course's first and last dates, if the table has them


def date_columns(table: Table, names: Sequence[str], day_first: bool | None) -> list[list[Any]]:
    """Each column's dates or faults. All the columns together settle whether the day comes first."""
    cells, count = [cell for name in names for cell in table.cells(name)], len(table.rows)
    dates = read_dates(table.path, table.lines * len(names), cells, day_first, table.serial_zero)
    return [dates[place * count : (place + 1) * count] for place in range(len(names))]


def _courses(table: Table, referred: list[Any], treated: list[Any]) -> Iterator[list[int]]:
    """The rows of one patient and category, up to a long break. A row that lacks either date stands alone."""
    groups: dict[object, list[int]] = defaultdict(list)
    for row, (label, name) in enumerate(zip(table.texts("patient"), table.texts("category"), strict=True)):
        if (key := patient_key(label)) and isinstance(treated[row], date):
            groups[key, folded(name), None if treated is referred else referred[row]].append(row)
        else:
            yield [row]
    for rows in groups.values():
        rows.sort(key=treated.__getitem__)
        first = 0
        for place in range(1, len(rows) + 1):
            if (
                place == len(rows)
                or (treated[rows[place]] - treated[rows[place - 1]]).days > SAME_COURSE_DAYS
            ):
                yield rows[first:place]
                first = place


def as_courses(table: Table, day_first: bool | None) -> tuple[Table, list[str]]:
    """Each course keeps its first row, with its fractions, mean minutes and last date. Also returns notes."""
    if "patient" not in table.places:
        raise InputError(
            f"{table.path} has no column that tells its patients apart, so its rows cannot be joined into "
            f"courses; head one 'patient id', or leave out {option('row_per_fraction', True)}",
            "row_per_fraction",
        )
    referred, treated = date_columns(table, ("date", FIRST), day_first)
    treated = treated if FIRST in table.places else referred
    planned, minutes = table.numbers("fractions"), table.numbers("minutes")
    wanted = ["fractions", "fractions per day", *[LAST] * (FIRST in table.places)]
    added = [name for name in wanted if name not in table.places]
    places = table.places | {name: len(table.headings) + place for place, name in enumerate(added)}
    headings, courses, rows = [*table.headings, *added], sorted(_courses(table, referred, treated)), []
    for course in courses:
        days, totals = {treated[row] for row in course}, {planned[row] for row in course}
        total = totals.pop() if len(totals) == 1 else None
        given: dict[str, Cell] = {
            "fractions": total if isinstance(total, float) and total > 1 else float(len(course))
        }
        if known := [each for row in course if isinstance(each := minutes[row], float)]:
            given["minutes"] = statistics.fmean(known)
        if len(days) > 1:
            given |= {"fractions per day": float(round(len(course) / len(days))), LAST: max(days)}
        rows.append([*table.rows[course[0]], *[""] * len(added)])
        for name in given.keys() & {*wanted, "minutes"}:
            rows[-1][places[name]] = given[name]
    if "minutes" in places:
        headings[places["minutes"]] = "minutes"  # whatever unit it had
    notes: list[str] = [log_remarks.joined_into_courses(len(table.rows), len(rows))]
    if treated is referred and any(referred[course[0]] != referred[course[-1]] for course in courses):
        notes.append(log_remarks.first_session_as_referral())
    lines = [table.lines[course[0]] for course in courses]
    return replace(table, headings=headings, lines=lines, rows=rows, places=places), notes
