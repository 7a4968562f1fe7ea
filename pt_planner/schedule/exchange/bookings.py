"""A table of bookings, with a row for each course, as a schedule's courses."""

from dataclasses import replace
from datetime import date
from typing import Any

from pt_gym.booking.courses.course import Course
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import REPLACED
from pt_gym.tables.columns import Column
from pt_gym.tables.table import TableSource
from pt_planner.booking.booked_courses import BookedCourse, BookedCourses, repeated_course
from pt_planner.booking.booking_calendar import BookingCalendar, days_to_hold
from pt_planner.booking.booking_warnings import course_warnings, new_stand_in_warnings
from pt_planner.booking.placing import assumed_of
from pt_planner.booking.prescriptions import course_of
from pt_planner.booking.repeated_labels import updated_row
from pt_planner.booking_tables.reading import (
    BOOKED,
    FIXED_START,
    WINDOW_COLUMNS,
    Entry,
    PatientTable,
    read_patient_table,
    room_index,
)
from pt_planner.booking_tables.unknown_statuses import check_statuses_known
from pt_planner.schedule import records
from pt_planner.schedule.columns import (
    ASSUMED,
    COUNT_OF_FRACTIONS,
    FOLLOWS,
    FOLLOWS_COLUMN,
    NOTES,
    OWED,
    REASON,
    notes_by_line,
    read_assumed,
    texts_by_line,
)
from pt_planner.schedule.records import DUE_DATE, READY_DATE, ScheduledCourse, ScheduledSession
from pt_planner.schedule.snapshot import Snapshot

from .matching import Identity, ImportedCourse, ImportedTable, Matcher

# The last three follow from the other cells of our own export, and are found so as not to become notes.
_FURTHER_COLUMNS = [
    FOLLOWS_COLUMN,
    Column(OWED, span=COUNT_OF_FRACTIONS),
    *map(Column, (ASSUMED, REASON, "delivered", "planned", "last day")),
]


def _identity(snapshot: Snapshot, entry: Entry) -> Identity:
    """What a row says that can tell which course it is."""
    dates = frozenset(filter(None, (entry.start, *(entry.dates or ()))))
    category = snapshot.problem.categories[entry.category].name
    return Identity(entry.label, entry.further_course or "", category, dates, bool(entry.stopped))


def _completed(snapshot: Snapshot, entry: Entry, stored: ScheduledCourse | None) -> Entry:
    """A row with its prescription completed from the stored course, if that is of its category."""
    if stored is None or stored.category != snapshot.problem.categories[entry.category].name:
        return entry
    merged = updated_row(snapshot.centre.entry(stored), entry)
    names = ("days", "fractions", "fractions_per_day", "days_between", "minutes", "minutes_by_fraction")
    return replace(entry, **{name: getattr(merged, name) for name in names})


def _sessions_of(booking: BookedCourse, room_names: tuple[str, ...]) -> list[ScheduledSession]:
    """A booked row's sessions. Those that it has lost in mid-course are among them, as missed."""
    sessions = [
        ScheduledSession(when, room_names[room], minutes)
        for when, room, lengths in booking.treatment_days
        for minutes in lengths
    ]
    own_room = room_names[booking.entry.room or 0]
    if booking.dates[0] != booking.planned[0]:  # its start has moved, so it has missed nothing
        return sessions
    for when in booking.lost:
        lost = ScheduledSession(when, own_room, booking.course.minutes, records.MISSED)
        sessions += [lost] * booking.course.fractions_per_day
    return sessions


def _says_nothing_new(entry: Entry, course: ScheduledCourse, stored: ScheduledCourse) -> bool:
    """Whether a booked row has the stored course's start, room and prescription, and no other dates."""
    names = ("category", "minutes", "fractions_per_day", "days_between", "room", "status")
    if any(getattr(course, name) != getattr(stored, name) for name in names):
        return False
    return entry.dates is None and entry.start in (stored.start, *(each.date for each in stored.sessions[:1]))


class _RowReader:
    """Turns the rows of one table of bookings into courses."""

    def __init__(self, snapshot: Snapshot, table: PatientTable, calendar: BookingCalendar) -> None:
        self._snapshot = snapshot
        self._calendar = calendar
        self._texts = {name: texts_by_line(table.table, name) for name in (FOLLOWS, ASSUMED, REASON, "room")}
        self._owed = dict(zip(table.table.lines, table.table.numbers(OWED), strict=True))
        self._notes = notes_by_line(table)
        columns = table.table.column_indices
        has_column = {
            "follows": FOLLOWS in columns,
            "fixed_start": FIXED_START in columns,
            "window": any(name in columns for name in WINDOW_COLUMNS),
            "assumed": ASSUMED in columns,
        }
        self._open_fields = frozenset(name for name, is_there in has_column.items() if not is_there)

    def _without_sessions(self, row: Entry, course: Course) -> ScheduledCourse:
        """A row's course, waiting for a start. Its ready and due dates follow from any referral date."""
        assumed = [
            name
            for name in assumed_of(self._snapshot.problem, row, course)
            if name not in (READY_DATE, DUE_DATE)
        ]
        ready = row.ready
        due = row.due
        if row.referred and not (ready and due):
            assumed += [name for name, day in ((READY_DATE, ready), (DUE_DATE, due)) if not day]
            ready, due = self._calendar.ready_and_due(row, course, row.referred)
            ready = row.ready or min(ready, row.start or ready)
        statuses = [
            status.text
            for status in row.statuses
            if status.text != row.stopped and not status.is_known_treat_word
        ]
        return ScheduledCourse(
            label=row.label,
            name=row.further_course or "",
            category=self._snapshot.problem.categories[row.category].name,
            minutes=course.session_minutes,
            fractions_per_day=course.fractions_per_day,
            days_between=course.days_between,
            referred=row.referred,
            ready=ready,
            due=due,
            assumed=tuple(dict.fromkeys([*read_assumed(self._texts[ASSUMED][row.line]), *assumed])),
            fixed_start=row.fixed_start,
            follows=self._texts[FOLLOWS][row.line] or None,
            window=row.window,
            notes="; ".join(filter(None, [self._notes[row.line], *statuses])),
        )

    def _stopped(
        self, row: Entry, course: ScheduledCourse, stored: ScheduledCourse | None
    ) -> ScheduledCourse:
        """A row's course that its status stops. Only our own export says which of its dates were treated."""
        today = self._snapshot.today
        sessions = []
        room = None
        if row.stopped == records.STOPPED and row.dates and not stored:
            problem = self._snapshot.problem
            room = problem.room_names[room_index(problem, self._texts["room"][row.line])]
            days = [day for day in row.dates for _ in range(course.fractions_per_day)]
            sessions = list(map(ScheduledSession, days, [room] * len(days), course.minutes))
        reason = self._texts[REASON][row.line] or row.stopped
        return replace(course, status=records.STOPPED, reason=reason, room=room)._with_sessions(
            sessions, today
        )

    def imported(
        self, row: Entry, entry: Entry, booking: BookedCourse | None, stored: ScheduledCourse | None
    ) -> ImportedCourse:
        """A row as an imported course. `entry` is the row completed from `stored`; `booking`, its dates."""
        snapshot = self._snapshot
        course = self._without_sessions(
            row, booking.course if booking else course_of(snapshot.problem, entry)
        )
        omitted_fields = self._open_fields if course.notes else self._open_fields | {"notes"}
        if row.stopped:
            course = self._stopped(row, course, stored)
            omitted_fields |= {"fixed_start"}
        elif booking:
            names = snapshot.problem.room_names
            course = replace(course, status=records.BOOKED, room=names[entry.room or 0])
            sessions = _sessions_of(booking, names)
            owed = self._owed[row.line]
            if isinstance(owed, float) and owed and row.dates and len(row.dates) < booking.course.days:
                sessions = [each for each in sessions if each.gives_fraction][
                    : max(course.fractions - int(owed), 1)
                ]
            if stored and _says_nothing_new(row, course, stored):
                sessions = list(stored.sessions)
                course = replace(course, given_before=stored.given_before)
            course = course._with_sessions(sessions, snapshot.today)
        return ImportedCourse(course, stored, row.line, omitted_fields)


def _assumption_warnings(imported: list[ImportedCourse], table: PatientTable, today: date) -> list[str]:
    """Warnings of the new, unfinished courses whose length is assumed, or that have no due date."""
    new = [each.course for each in imported if not each.stored and each.course.is_unfinished(today)]
    warnings = []
    if assumed := sum(
        records.PRESCRIPTION in course.assumed for course in new if ASSUMED not in table.table.column_indices
    ):
        warnings.append(
            f"The table lacks the fractions or the minutes of {counted(assumed, 'course')}, so those are "
            "their category's usual."
        )
    if undated := sum(course.due is None for course in new):
        warnings.append(
            f"Without a due date or a referral date, {counted(undated, 'course')} cannot be flagged as late."
        )
    return warnings


def read_bookings(snapshot: Snapshot, source: TableSource, matcher: Matcher, **reading: Any) -> ImportedTable:
    """Read a table of bookings. `reading` has further keywords of `read_patient_table`."""
    problem = snapshot.problem
    today = snapshot.today
    table = read_patient_table(source, problem, BOOKED, further_columns=_FURTHER_COLUMNS, **reading)
    rows = [entry for entry in table.entries if entry.stopped != REPLACED]
    stored = matcher.match([_identity(snapshot, row) for row in rows])
    entries = [_completed(snapshot, row, course) for row, course in zip(rows, stored, strict=True)]

    placed = BookedCourses(problem, entries, today, with_old_courses=True)
    unfinished = [
        *(booking.entry for booking in placed.current),
        *(each for each in entries if not each.start),
    ]
    check_statuses_known(table, unfinished)
    if repeated := repeated_course([*placed.current, *placed.finished]):
        raise InputError(f"{table.table.path.name}: {repeated}", "label")
    calendar = BookingCalendar(problem, today, days_to_hold(problem, today, placed.current))
    current = calendar.add_bookings(placed.current)
    bookings = {booking.entry.line: booking for booking in (*current, *placed.finished)}

    reader = _RowReader(snapshot, table, calendar)
    imported = [
        reader.imported(row, entry, bookings.get(row.line), course)
        for row, entry, course in zip(rows, entries, stored, strict=True)
    ]
    kept_lines = {
        each.line for each in imported if each.stored and each.course.treatments == each.stored.treatments
    }
    changing = [booking for booking in current if booking.entry.line not in kept_lines]
    just_ended = [booking for booking in placed.just_ended if booking.entry.line not in kept_lines]
    warnings = [
        *course_warnings(calendar, changing, just_ended, is_import=True),
        *new_stand_in_warnings(calendar, changing),
        *_assumption_warnings(imported, table, today),
    ]
    notes = []
    if unread := [heading for heading in table.unread_columns if heading != NOTES]:
        notes.append(f"Columns that were not read, and are kept as notes: {', '.join(map(brief, unread))}.")
    return ImportedTable(imported, warnings, notes, table.table.headings_read)
