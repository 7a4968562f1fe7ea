"""What an imported table would change in a schedule."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from sqlite3 import Connection
from typing import Any, NamedTuple, cast

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import option
from pt_gym.common.file_reading import Source, named_file, source_name
from pt_gym.tables.table import TableSource
from pt_gym.tables.workbooks.reading import is_workbook, sheet_names
from pt_planner.booking_tables.outline import TableOutline
from pt_planner.booking_tables.reading import in_memory, patient_columns
from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.editing.marking import stopped
from pt_planner.schedule.misfits import warnings_of_changes
from pt_planner.schedule.records import (
    BOOKED,
    CANCELLED,
    DELIVERED,
    DUE_DATE,
    IMPORT,
    MISSED,
    PLANNED,
    READY_DATE,
    REFERRAL_DATE,
    STOPPED,
    WAITING,
    Change,
    CourseChange,
    Proposal,
    ScheduledCourse,
    ScheduledSession,
    unused_course_name,
)
from pt_planner.schedule.snapshot import Snapshot
from pt_planner.schedule.storage import courses, history
from pt_planner.schedule.storage.database import Database

from .appointment_rows import TABLE, appointment_columns, has_row_per_appointment
from .appointments import read_appointments
from .bookings import read_bookings
from .exporting import SHEETS
from .matching import ImportedCourse, ImportedTable, Matcher

ABSENT = "it is no longer in the imported table"
_DATE_FIELDS = {"referred": REFERRAL_DATE, "ready": READY_DATE, "due": DUE_DATE}


class Differences(NamedTuple):
    """What importing a table would change, and how the table was read."""

    proposal: Proposal
    headings_read: dict[str, str]  # by the name of the column


def _has_new_sessions(course: ScheduledCourse, stored: ScheduledCourse) -> bool:
    """Whether a table's course has a fraction on a date or in a room that the stored one does not."""
    known = {(session.date, session.room) for session in stored.treatments}
    return any((session.date, session.room) not in known for session in course.treatments)


def _with_stored_fields(imported: ImportedCourse, stored: ScheduledCourse) -> ScheduledCourse:
    """An imported course with the stored one's identity, and with what it holds where the table is silent."""
    course = imported.course
    fields: dict[str, Any] = {
        name: getattr(stored, name) for name in (*imported.open_fields, "label", "name", "number")
    }
    if _has_new_sessions(course, stored) and stored.room not in {session.room for session in course.sessions}:
        fields.pop("room", None)
    if "room" in imported.open_fields and course.referred and stored.referred:
        # Each appointment has the date on which it was made, and the first of them may have dropped out.
        course = replace(course, referred=min(course.referred, stored.referred))
    assumed = list(fields.get("assumed", course.assumed))
    for name, words in _DATE_FIELDS.items():
        is_given = getattr(course, name) and words not in course.assumed
        if getattr(stored, name) and not is_given and "assumed" in fields:
            fields[name] = getattr(stored, name)
        elif "assumed" in fields and getattr(course, name) != getattr(stored, name):
            assumed = [each for each in assumed if each != words] + [words] * (words in course.assumed)
    if course.is_stopped and stored.is_stopped and course.reason in (CANCELLED, STOPPED):
        fields["reason"] = stored.reason
    fields["assumed"] = tuple(assumed)
    return replace(course, **fields)


def _with_stored_records(
    sessions: Sequence[ScheduledSession], stored: ScheduledCourse, today: date
) -> Iterator[ScheduledSession]:
    """A table's sessions with what the schedule knows besides: times, and what was delivered or missed."""
    unpaired = defaultdict(list)
    for session in sorted(stored.sessions, key=lambda session: not session.gives_fraction):
        unpaired[session.date].append(session)
    for session in sessions:
        alike = [each for each in unpaired[session.date] if each.status_on(today) == session.status_on(today)]
        known = next(iter(alike or unpaired[session.date]), None)
        if known:
            unpaired[session.date].remove(known)
            is_known_better = known.status == DELIVERED or (known.status == MISSED and known.date < today)
            if alike or (session.status == PLANNED and is_known_better):
                session = session._replace(status=known.status)
            if session.time is None and known.room == session.room:
                session = session._replace(time=known.time)
        yield session
    yield from (each for others in unpaired.values() for each in others if each.status == MISSED)


def _with_stored_past(course: ScheduledCourse, stored: ScheduledCourse, today: date) -> ScheduledCourse:
    """A table's course with the stored sessions from before its first, which a morning's export leaves out.

    If those would give it more fractions than it has, the last of them must have been missed.
    """
    first = min([today, *(session.date for session in course.sessions)])
    past = [
        each
        for each in stored.treatments
        if each.date < first or (each.status == DELIVERED and not course.sessions)
    ]
    sessions = list(_with_stored_records(course.sessions, stored, today))
    if course.is_stopped:
        listed = {session.date for session in (*past, *sessions)}
        others = [each for each in stored.sessions if each.date not in listed]
        sessions += [each._replace(status=CANCELLED, time=None) for each in others]
    if past and not _has_new_sessions(course, stored):  # then the table's numbering proves nothing
        needed = stored.given_before + len(past) + sum(session.gives_fraction for session in sessions)
        minutes = course.minutes + stored.minutes[course.fractions : needed]
        course = replace(course, minutes=minutes, given_before=stored.given_before)
    spare = course.fractions - sum(session.gives_fraction for session in sessions)
    given_before = course.given_before
    if past or (
        not given_before and course.start == (stored.treatments[0].date if stored.treatments else None)
    ):
        given_before = max(stored.given_before, course.given_before - len(past))
    given_before = min(given_before, spare)
    kept = spare - given_before
    past = [*past[:kept], *(session._replace(status=MISSED) for session in past[kept:])]
    merged = replace(course, given_before=given_before, room=course.room or stored.room)
    order = {(each.date, each.status, each.fraction): index for index, each in enumerate(stored.sessions)}
    if not course.given_before and not past:  # within a day, sessions that are unchanged keep their order
        sessions.sort(key=lambda each: order.get((each.date, each.status, each.fraction), len(order)))
    return _with_table_minutes(merged, [*past, *sessions], today)


def _with_table_minutes(
    course: ScheduledCourse, sessions: Sequence[ScheduledSession], today: date
) -> ScheduledCourse:
    """The course with these sessions, numbered anew. Each one to come gives its fraction its minutes."""
    numbered = course._with_sessions(sessions, date.max)
    minutes = list(course.minutes)
    for session in numbered.to_come(today):
        minutes[session.fraction - 1] = session.minutes
    return replace(numbered, minutes=tuple(minutes))


def _with_settled_status(course: ScheduledCourse) -> ScheduledCourse:
    """The course as stopped or booked if it has any fraction, and else as cancelled or waiting."""
    has_fractions = course.given_before or course.treatments
    if course.is_stopped:
        status = STOPPED if has_fractions else CANCELLED
    else:
        status = BOOKED if has_fractions or (course.status == BOOKED and course.sessions) else WAITING
    return course if status == course.status else replace(course, status=status)


def _as_stored(imported: ImportedCourse, own: list[ScheduledCourse], today: date) -> ScheduledCourse:
    """An imported course as it would be stored. A new one gets a name that the patient's `own` lack."""
    course = imported.course
    if imported.stored:
        merged = _with_stored_past(_with_stored_fields(imported, imported.stored), imported.stored, today)
        return _with_settled_status(merged)
    if any(other._is_named(course.name) for other in own):
        course = replace(course, name=unused_course_name(own))
    course = _with_settled_status(course)
    own.append(course)
    return course


def _read(snapshot: Snapshot, table: TableSource, matcher: Matcher, reading: dict[str, Any]) -> ImportedTable:
    """Read a table of bookings or of appointments, as `reading` or else its headings say."""
    source, content = in_memory(table, TABLE)
    path = source_name(cast(Source, source)) if content is not None else Path()

    def fresh() -> TableSource:
        """The table, to be read from its beginning."""
        return source if content is None else named_file(content, path)

    if content and is_workbook(content) and tuple(sheet_names(path, content)) == SHEETS:
        reading["sheet"] = reading.get("sheet") or SHEETS[0]
    is_appointments = reading.pop("row_per_fraction", None)
    if is_appointments is None:
        is_appointments = has_row_per_appointment(fresh(), snapshot.problem, reading.get("sheet"))
    read = read_appointments if is_appointments else read_bookings
    return read(snapshot, fresh(), matcher, **reading)


def import_outline(
    open_table: Callable[[], TableSource],
    problem: BookingProblem,
    sheet: str | None,
    row_per_fraction: bool | None,
) -> tuple[TableOutline, bool]:
    """The outline of a table that is to be imported, and whether its rows are taken for appointments."""
    if row_per_fraction is None:
        row_per_fraction = has_row_per_appointment(open_table(), problem, sheet)
    columns = appointment_columns(problem) if row_per_fraction else patient_columns(len(problem.room))
    return TableOutline.of_columns(open_table(), sheet, columns), row_per_fraction


def _edit_in_words(course: ScheduledCourse, edit: Change) -> str:
    """A course's title, with who changed it here and when."""
    return f"{course.title} (change {edit.number}, by {edit.user} on {edit.made:%Y-%m-%d})"


def _sort_out_edits(
    connection: Connection, changes: Sequence[CourseChange], keep_changes: bool
) -> tuple[list[CourseChange], list[str]]:
    """The changes to propose, and a warning of those that go against an edit which was made here; or none."""
    edits = {
        each.before: history.edit_since_import(connection, each.before) for each in changes if each.before
    }
    named = "; ".join(_edit_in_words(course, edit) for course, edit in edits.items() if edit)
    if not named:
        return list(changes), []
    if keep_changes:
        kept = [change for change in changes if not (change.before and edits[change.before])]
        return kept, [f"These were changed here, and stay as they are though the table differs: {named}."]
    return list(changes), [
        f"The table would OVERRULE what was changed here for: {named}. If those changes are still to be "
        f"entered in the other system, give {option('keep_changes', True)}."
    ]


def differences(
    database: Database,
    today: date,
    table: TableSource,
    *,
    keep_changes: bool,
    keep_absent: bool,
    **reading: Any,
) -> Differences:
    """What importing a table would change. `reading` says how it is read, as for `read_patient_table`."""
    with database.reading() as connection:
        snapshot = Snapshot.read(connection, today)
        imported_before = courses.imported_courses(connection)

    def courses_of(labels: Sequence[str]) -> list[ScheduledCourse]:
        """The stored courses of these patients. Any change after the snapshot makes the proposal stale."""
        with database.reading() as connection:
            return courses.courses_of(connection, labels)

    matcher = Matcher(courses_of, imported_before, today)
    read = _read(snapshot, table, matcher, reading)
    changes = []
    agreeing = []
    for imported in sorted(read.courses, key=lambda each: not each.course.name):
        course = _as_stored(imported, matcher.stored[imported.course._patient], today)
        if course == imported.stored:
            agreeing.append(course.number)
        else:
            changes.append((imported.line, course_change(imported.stored, course, today)))
    in_order = [change for _, change in sorted(changes, key=lambda pair: pair[0])]

    in_table = {each.stored.number for each in read.courses if each.stored}
    absent = [course for course in snapshot.unfinished if course.number not in in_table]
    dropped = [
        each for each in absent if each.number in imported_before and each.planned(today) and not keep_absent
    ]
    in_order += [course_change(course, stopped(course, today, ABSENT), today) for course in dropped]
    with database.reading() as connection:
        proposed, warnings = _sort_out_edits(connection, in_order, keep_changes)

    if titles := [
        change.course.title
        for change in proposed
        if change.course.reason == ABSENT and change.before in dropped
    ]:
        warnings.append(
            f"The table no longer has {counted(len(titles), 'course')}, which would be CANCELLED: "
            f"{'; '.join(titles)}. If it holds only some of the patients, give "
            f"{option('keep_absent', True)}."
        )
    warnings += [*read.warnings, *warnings_of_changes(snapshot, proposed)]
    notes = list(read.notes)
    if only_here := [
        course.title for course in absent if course.number not in imported_before and course.planned(today)
    ]:
        notes.append(f"Booked here and not yet in the table, so they stay: {'; '.join(only_here)}.")
    proposal = snapshot.proposal(
        "Imported a table",
        proposed,
        warnings=tuple(warnings),
        notes=tuple(notes),
        _kind=IMPORT,
        _must_fit=False,
        _agreeing=tuple(agreeing),
    )
    return Differences(proposal, read.headings_read)
