"""The rows of a table of appointments, joined into a schedule's courses."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from pt_gym.booking.courses.course import commonest_minutes
from pt_gym.booking.courses.keys import MAX_DAILY_FRACTIONS, MAX_DAYS_BETWEEN, MAX_FRACTIONS
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, error_in
from pt_gym.logs.category_names import CategoryFinder
from pt_gym.logs.statuses import grouped_by_status
from pt_gym.tables.cells import Fault
from pt_gym.tables.table import Table, TableSource
from pt_planner.booking.prescriptions import course_of
from pt_planner.booking_tables.reading import (
    BETWEEN,
    DAILY,
    FIXED_START,
    FURTHER_COURSE,
    WINDOW_COLUMNS,
    label_key,
    room_index,
)
from pt_planner.booking_tables.session_cells import LISTED_MINUTES, read_minutes_cell
from pt_planner.booking_tables.unknown_statuses import unknown_status_error
from pt_planner.schedule.columns import (
    ASSUMED,
    COURSE_ROOM,
    COURSE_STATUS,
    FOLLOWS,
    GIVEN_BEFORE,
    NOTES,
    REASON,
    read_assumed,
)
from pt_planner.schedule.descriptions import first_few
from pt_planner.schedule.records import (
    BOOKED,
    CANCELLED,
    DELIVERED,
    DUE_DATE,
    MISSED,
    PLANNED,
    PRESCRIPTION,
    READY_DATE,
    REFERRAL_DATE,
    STOPPED,
    WAITING,
    ScheduledCourse,
    ScheduledSession,
)
from pt_planner.schedule.snapshot import Snapshot

from .appointment_rows import DATE, AppointmentRow, read_appointment_rows
from .matching import Identity, ImportedCourse, ImportedTable, Matcher

# The column that gives each field of a course for which no default is assumed.
_COLUMN_OF_FIELD = {
    "fixed_start": FIXED_START,
    "follows": FOLLOWS,
    "notes": NOTES,
    "assumed": ASSUMED,
    "window": WINDOW_COLUMNS[0],
    "room": COURSE_ROOM,
}


def _first_given(rows: Sequence[AppointmentRow], name: str) -> Any:
    """The first value that a course's rows have in a column; or None."""
    return next((row.cells[name] for row in rows if row.cells[name] is not None), None)


def _is_own_export(table: Table) -> bool:
    """Whether a table is one that a schedule has exported, as a column of its own shows."""
    return COURSE_ROOM in table.column_indices


def _rows_by_course(table: Table, rows: Sequence[AppointmentRow]) -> list[list[AppointmentRow]]:
    """The rows of each course, by date. Without a column of courses, categories tell them apart."""
    column = FURTHER_COURSE if FURTHER_COURSE in table.column_indices else "category"
    by_course = defaultdict(list)
    for row in rows:
        by_course[label_key(row.cells["label"]), label_key(row.cells[column] or "")].append(row)
    has_numbers = "fraction" in table.column_indices
    courses = []
    for own in by_course.values():
        if not has_numbers:
            own.sort(key=lambda row: row.cells["time"] or 0)
        else:
            own.sort(key=lambda row: row.cells["fraction"] or 0)
        own.sort(key=lambda row: row.cells[DATE] or date.min)
        courses.append(own)
    return courses


def _check_statuses_known(table: Table, rows: Sequence[AppointmentRow]) -> None:
    """Refuse a table with any unknown status, and name them all."""
    groups = grouped_by_status((text, row) for row in rows for text in row.unknown_statuses)
    words = {
        text: f"{counted(len(own), 'row')}, from {own[0].cells['label']} on line {own[0].line}"
        for text, own in groups.items()
    }
    if words:
        raise unknown_status_error(table.path.name, words)


class _CourseBuilder:
    """Builds the courses of one table from their rows, and collects what is odd about them.

    Attributes:
        renumbered: The titles of the courses whose rows do not number their fractions in the order of dates.
        repeating: The titles of those in which two sessions that are not missed have one fraction's number.
        early: The titles of those with a session after today that the table calls delivered.
    """

    def __init__(self, snapshot: Snapshot, table: Table) -> None:
        self._snapshot = snapshot
        self._table = table
        self._finder = CategoryFinder(snapshot.problem)
        self._room_index = cache(partial(room_index, snapshot.problem))
        self.renumbered: list[str] = []
        self.repeating: list[str] = []
        self.early: list[str] = []

    def _error(self, row: AppointmentRow, detail: str, field: str) -> InputError:
        """An error about one row of the table."""
        return error_in(self._table.path, detail, field, row.line)

    def category(self, rows: Sequence[AppointmentRow]) -> str:
        """The name of a course's category, which in a centre that has only one is always that."""
        categories = self._snapshot.problem.categories
        if len(categories) == 1:
            return categories[0].name
        name = _first_given(rows, "category")
        if name is None:
            raise self._error(rows[0], "it has no category; fill it in", "category")
        found = self._finder.find(name, None)
        if not isinstance(found, Fault):
            return categories[found].name
        # Our own export may hold past courses of a category that the centre has dropped since.
        is_past = (rows[-1].cells[DATE] or date.max) < self._snapshot.today
        if is_past and _is_own_export(self._table):
            return name
        raise self._error(rows[0], found.cause, "category")

    def _room(self, row: AppointmentRow, column: str) -> str:
        """The name of the room in a row's cell. One that the centre lacks is taken only for the past."""
        problem = self._snapshot.problem
        name = row.cells[column]
        if name is None and len(problem.room) == 1:
            return problem.room_names[0]
        if name is None:
            raise self._error(row, "it has no room; fill it in", "room")
        try:
            return problem.room_names[self._room_index(name)]
        except InputError as error:
            if row.status == CANCELLED or (row.cells[DATE] or date.min) < self._snapshot.today:
                return name
            raise self._error(row, str(error), "room") from None

    def _session(self, row: AppointmentRow) -> ScheduledSession:
        """A row's session. Its minutes are 0 if it gives neither them nor both its times."""
        cells = row.cells
        minutes = math.ceil(round(cells["minutes"] or 0, 6))
        if not minutes and cells["time"] is not None and cells["end time"] is not None:
            minutes = max(cells["end time"] - cells["time"], 0)
        status = row.status
        is_ahead = cells[DATE] >= self._snapshot.today
        if status == DELIVERED and cells[DATE] > self._snapshot.today:
            status = PLANNED
            self.early.append(cells["label"])
        if status == PLANNED and row.stop and is_ahead:
            status = CANCELLED
        return ScheduledSession(cells[DATE], self._room(row, "room"), minutes, status, cells["time"])

    def _check_no_row_is_repeated(self, rows: Sequence[AppointmentRow], category: str) -> None:
        """Refuse two equal rows of a course, unless they could be the two sessions of a twice-daily one."""
        courses = [
            course
            for each in self._snapshot.problem.categories
            if each.name == category
            for course in each.courses
        ]
        may_be_twice_daily = any(course.fractions_per_day > 1 for course in courses)
        for first, second in pairwise(row for row in rows if row.status in (PLANNED, DELIVERED)):
            is_told_apart = first.cells["time"] is not None or first.cells["fraction"] is not None
            if first.cells == second.cells and (is_told_apart or not may_be_twice_daily):
                detail = f"it repeats line {first.line}; delete one, or give each its own time or fraction"
                raise self._error(second, detail, "label")

    def _days_between(self, dates: Sequence[date]) -> int:
        """The spacing that a course's treatment dates show: 1, unless most leave out an open day between."""
        if len(dates) < 2:
            return 1
        open_day_steps = np.diff(self._snapshot.centre.open_days.day_numbers(dates[0], dates))
        steps = zip(pairwise(dates), open_day_steps, strict=True)
        gaps = [(later - day).days for (day, later), step in steps if step > 1]
        return min(*gaps, MAX_DAYS_BETWEEN) if len(gaps) > len(open_day_steps) / 2 else 1

    def _with_minutes(
        self, course: ScheduledCourse, rows: Sequence[AppointmentRow], stored: ScheduledCourse | None
    ) -> ScheduledCourse:
        """The course with each fraction's minutes: its session's, or the listed, stored or usual ones."""
        known = [session.minutes for session in course.sessions if session.minutes]
        listed = _first_given(rows, LISTED_MINUTES)
        if listed:
            minutes = list(read_minutes_cell(listed))
        elif stored:
            minutes = list(stored.minutes)
        elif known:
            minutes = [commonest_minutes(known)]
        else:
            entry = replace(self._snapshot.centre.entry(course), minutes=None, minutes_by_fraction=None)
            minutes = list(course_of(self._snapshot.problem, entry).session_minutes)
            course = replace(course, assumed=tuple(dict.fromkeys([PRESCRIPTION, *course.assumed])))
        minutes = [*minutes, *[commonest_minutes(minutes)] * course.fractions][: course.fractions]
        numbered = replace(course, minutes=tuple(minutes))._with_sessions(course.sessions, date.max)
        sessions = [
            each._replace(minutes=each.minutes or minutes[each.fraction - 1]) for each in numbered.sessions
        ]
        for session in sessions:
            if session.is_to_come(self._snapshot.today) or (
                session.gives_fraction and not (listed or stored)
            ):
                minutes[session.fraction - 1] = session.minutes
        return replace(course, minutes=tuple(minutes), sessions=tuple(sessions))

    def _fraction_counts(
        self, rows: Sequence[AppointmentRow], treated: int, stored: ScheduledCourse | None
    ) -> tuple[int, int]:
        """A course's fractions, and those given before its first row. `treated` rows give one each."""
        first_number = min((row.cells["fraction"] or 1 for row in rows if row.cells[DATE]), default=1)
        given_before = int(_first_given(rows, GIVEN_BEFORE) or first_number - 1)
        prescribed = _first_given(rows, "fractions") or (stored.fractions if stored else 0)
        if _first_given(rows, "fractions"):
            given_before = min(given_before, max(int(prescribed) - treated, 0))
        fractions = max(int(prescribed), given_before + treated) or len(rows)
        if fractions > MAX_FRACTIONS:
            detail = (
                f"its course has {fractions:,} fractions; give at most {MAX_FRACTIONS:,}, or a column of "
                "courses"
            )
            raise self._error(rows[0], detail, "fractions")
        return fractions, given_before

    def _spacing(
        self, rows: Sequence[AppointmentRow], treated: Counter[date], stored: ScheduledCourse | None
    ) -> tuple[int, int]:
        """A course's fractions a day and days between: as its rows say, as stored, or as its dates show."""
        if stored:
            per_day = stored.fractions_per_day
            between = stored.days_between
        else:
            commonest = statistics.multimode(treated.values()) or [1]
            per_day = min(*commonest, MAX_DAILY_FRACTIONS)
            between = self._days_between(sorted(treated))
        return int(_first_given(rows, DAILY) or per_day), int(_first_given(rows, BETWEEN) or between)

    def course(
        self, rows: Sequence[AppointmentRow], category: str, stored: ScheduledCourse | None
    ) -> ScheduledCourse:
        """The course that these rows give. What they leave open of its prescription is the `stored` one's."""
        dated = [row for row in rows if row.cells[DATE]]
        if len(dated) < len(rows) and (dated or not rows[0].cells[COURSE_STATUS]):
            raise self._error(rows[0], "it has no date; fill it in, or delete the row", DATE)
        self._check_no_row_is_repeated(dated, category)
        sessions = [self._session(row) for row in dated]
        treated = Counter(session.date for session in sessions if session.gives_fraction)
        fractions, given_before = self._fraction_counts(rows, treated.total(), stored)
        fractions_per_day, days_between = self._spacing(rows, treated, stored)

        stop = rows[-1].stop or (
            CANCELLED if dated and all(each.status == CANCELLED for each in sessions) else ""
        )
        status = BOOKED if sessions else WAITING
        own_room = self._room(rows[0], COURSE_ROOM) if rows[0].cells[COURSE_ROOM] else None
        referred = min(filter(None, (row.cells[REFERRAL_DATE] for row in rows)), default=None)
        fixed_start = _first_given(rows, FIXED_START)
        course = ScheduledCourse(
            label=rows[0].cells["label"],
            name=_first_given(rows, FURTHER_COURSE) or "",
            category=category,
            minutes=(1,) * fractions,  # placeholders, which _with_minutes fills in
            fractions_per_day=fractions_per_day,
            days_between=days_between,
            status=STOPPED if stop else status,
            reason=(_first_given(rows, REASON) or stop) if stop else "",
            room=own_room or (statistics.mode(session.room for session in sessions) if sessions else None),
            referred=referred,
            ready=_first_given(rows, READY_DATE),
            due=_first_given(rows, DUE_DATE),
            assumed=read_assumed(_first_given(rows, ASSUMED) or ""),
            fixed_start=min(treated, default=None) if fixed_start is True else fixed_start or None,
            follows=_first_given(rows, FOLLOWS),
            window=(_first_given(rows, WINDOW_COLUMNS[0]), _first_given(rows, WINDOW_COLUMNS[1])),
            given_before=given_before,
            notes=_first_given(rows, NOTES) or "",
            sessions=tuple(sessions),
        )
        course = self._with_minutes(course, rows, stored)
        numbers = zip(dated, course.sessions, strict=True)
        if any(
            each.gives_fraction and row.cells["fraction"] not in (None, each.fraction)
            for row, each in numbers
        ):
            self.renumbered.append(course.title)
        given = [
            row.cells["fraction"]
            for row in dated
            if row.status in (PLANNED, DELIVERED) and row.cells["fraction"]
        ]
        if len(set(given)) < len(given):
            self.repeating.append(course.title)
        return course


def _missed_session_warnings(imported: Sequence[ImportedCourse], today: date) -> list[str]:
    """For a table without prescriptions, a warning of the new courses that have missed a session; or none."""
    new = [each.course for each in imported if not each.stored and each.course.is_unfinished(today)]
    titles = [course.title for course in new if any(session.status == MISSED for session in course.sessions)]
    warning = (
        "The table does not give the fractions prescribed, so these courses' missed sessions count as made "
        f"up already; check that: {first_few(titles)}."
    )
    return [warning] if titles else []


def read_appointments(
    snapshot: Snapshot, source: TableSource, matcher: Matcher, **reading: Any
) -> ImportedTable:
    """Read a table of appointments. `reading` has further keywords of `read_appointment_rows`."""
    table, rows = read_appointment_rows(source, snapshot.problem, **reading)
    _check_statuses_known(table, rows)
    builder = _CourseBuilder(snapshot, table)
    by_course = _rows_by_course(table, rows)
    identities = [
        Identity(
            own[0].cells["label"],
            _first_given(own, FURTHER_COURSE) or "",
            builder.category(own),
            frozenset(filter(None, (row.cells[DATE] for row in own))),
            is_discontinued=bool(own[-1].stop),
        )
        for own in by_course
    ]
    omitted_fields = frozenset(
        name for name, column in _COLUMN_OF_FIELD.items() if column not in table.column_indices
    )
    imported = [
        ImportedCourse(
            builder.course(own, identity.category, stored),
            stored,
            own[0].line,
            omitted_fields,
            not _is_own_export(table),
        )
        for own, identity, stored in zip(by_course, identities, matcher.match(identities), strict=True)
    ]

    warnings = []
    if builder.early:
        labels = list(dict.fromkeys(builder.early))
        warnings.append(
            f"Sessions after today that are called delivered count as planned: {first_few(labels)}."
        )
    if builder.repeating:
        warnings.append(
            "Some rows repeat a fraction's number, and each counts as a fraction of its own; check that: "
            f"{first_few(builder.repeating)}."
        )
    if "fractions" not in table.column_indices:
        warnings += _missed_session_warnings(imported, snapshot.today)
    notes = [
        f"{table.path.name} has {counted(len(rows), 'appointment')} of {counted(len(imported), 'course')}."
    ]
    if builder.renumbered:
        notes.append(
            f"The fractions of {counted(len(builder.renumbered), 'course')} are numbered by their dates, "
            f"and not as in the table: {first_few(builder.renumbered)}."
        )
    if DUE_DATE not in table.column_indices and not all(each.stored for each in imported):
        notes.append("It has no due dates, so none of its new courses can be flagged as late.")
    if unread := table.unread_headings():
        notes.append(f"Columns that were not read, and are not kept: {', '.join(map(brief, unread))}.")
    return ImportedTable(imported, warnings, notes, table.headings_read)
