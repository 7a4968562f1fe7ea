"""What an imported table would change in a schedule."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from sqlite3 import Connection
from typing import Any, NamedTuple, cast

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError, option
from pt_gym.common.file_reading import Source, named_file, source_name
from pt_gym.tables.table import TableSource
from pt_gym.tables.workbooks.reading import is_workbook, sheet_names
from pt_planner.booking_tables.outline import TableOutline
from pt_planner.booking_tables.reading import in_memory, patient_columns
from pt_planner.schedule.descriptions import course_change, first_few
from pt_planner.schedule.editing.marking import stopped
from pt_planner.schedule.records import (
    BOOKED,
    IMPORT,
    Change,
    CourseChange,
    Proposal,
    ScheduledCourse,
)
from pt_planner.schedule.schedule_warnings import warnings_of_changes
from pt_planner.schedule.snapshot import Snapshot
from pt_planner.schedule.storage import courses, history
from pt_planner.schedule.storage.database import Database

from .appointment_rows import TABLE, appointment_columns, has_row_per_appointment
from .appointments import read_appointments
from .bookings import read_bookings
from .exporting import SHEETS
from .matching import ImportedTable, Matcher
from .merging import as_stored, with_later_sessions, with_published_times, with_recorded_misses

ABSENT = "it is no longer in the imported table"


class Differences(NamedTuple):
    """What importing a table would change, and how the table was read."""

    proposal: Proposal
    headings_read: dict[str, str]  # by the name of the column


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


def _edit_in_words(change: CourseChange, edit: Change) -> str:
    """A course's title, with who changed it here and when, and what a table would make of it."""
    return (
        f"{change.course.title} (change {edit.number}, by {edit.user} on {edit.made:%Y-%m-%d}; by the table: "
        f"{change.description})"
    )


def _sort_out_edits(
    connection: Connection, changes: Sequence[CourseChange], keep_changes: bool, today: date
) -> tuple[list[CourseChange], list[str]]:
    """The changes to propose, and a warning of those that go against an edit which was made here; or none."""
    proposed = []
    conflicts = []
    for change in changes:
        edit = history.edit_since_import(connection, change.before) if change.before else None
        if edit:
            conflicts.append(_edit_in_words(change, edit))
        if not (edit and keep_changes):
            proposed.append(change)
        elif (
            change.before
            and (after := with_recorded_misses(change.before, change.course, today)) != change.before
        ):
            proposed.append(course_change(change.before, after, today))
    named = "; ".join(conflicts)
    if keep_changes:
        warning = f"These were changed here, and stay as they are but for missed sessions: {named}."
    else:
        warning = (
            f"The table would OVERRULE what was changed here for: {named}. If those changes are still to be "
            f"entered in the other system, give {option('keep_changes', True)}."
        )
    return proposed, [warning] if conflicts else []


def _loss_warnings(changes: Sequence[CourseChange]) -> list[str]:
    """Warnings of the courses that a table lacks, and of those that it leaves with more fractions owed."""
    absent = []
    owed = []
    for before, after, _ in changes:
        if before and after and after.reason == ABSENT and not before.is_discontinued:
            absent.append(after.title)
        if after and after.status == BOOKED and after.owed > (before.owed if before else 0):
            owed.append(f"{after.title} ({after.owed})")
    warnings = []
    if absent:
        warnings.append(
            f"The table no longer has {counted(len(absent), 'course')}, which would be CANCELLED or STOPPED: "
            f"{'; '.join(absent)}. If it holds only some of the patients, give {option('keep_absent', True)}."
        )
    if owed:
        warnings.append(
            f"The table has no date for some fractions, which are then OWED: {'; '.join(owed)}. If it holds "
            f"only some of the dates, {option('keep_absent', True)} keeps any later sessions."
        )
    return warnings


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
        published_days = history.published_days(connection, today)

    def courses_of(labels: Sequence[str]) -> list[ScheduledCourse]:
        """The stored courses of these patients. Any change after the snapshot makes the proposal stale."""
        with database.reading() as connection:
            return courses.courses_of_patients(connection, labels)

    matcher = Matcher(courses_of, imported_before, today)
    read = _read(snapshot, table, matcher, reading)
    if imported_before and not read.courses:
        raise InputError("the table has headings and no rows; give one with the courses", TABLE)
    changes = []
    agreeing = []
    retimed = []
    for imported in sorted(read.courses, key=lambda each: not each.course.name):
        course = as_stored(imported, matcher.stored[imported.course._patient], today)
        if imported.stored and keep_absent:
            course = with_later_sessions(course, imported.stored, today)
        if (
            imported.stored
            and (timed := with_published_times(course, imported.stored, published_days)) != course
        ):
            retimed.append(course.title)
            course = timed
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
        proposed, warnings = _sort_out_edits(connection, in_order, keep_changes, today)

    warnings += [*_loss_warnings(proposed), *read.warnings, *warnings_of_changes(snapshot, proposed)]
    if retimed:
        warnings.append(
            f"The times that were published here stay, though the table differs: {first_few(retimed)}."
        )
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
