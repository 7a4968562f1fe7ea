"""A schedule as tables, a workbook and calendars."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from pt_gym.booking.fields import format_clock
from pt_gym.booking.problem import BookingProblem
from pt_gym.logs.statuses import STOP, Status
from pt_gym.tables.cells import MAX_ROWS
from pt_gym.tables.writing import csv_bytes, xlsx_bytes
from pt_planner.booking_tables.reading import BETWEEN, DAILY, FIXED_START, FURTHER_COURSE, WINDOW_COLUMNS
from pt_planner.booking_tables.session_cells import (
    DATES,
    LISTED_MINUTES,
    STAND_INS,
    dates_cell,
    minutes_cell,
    stand_ins_cell,
)
from pt_planner.schedule.columns import (
    ASSUMED,
    COURSE_ROOM,
    COURSE_STATUS,
    FOLLOWS,
    GIVEN_BEFORE,
    NOTES,
    OWED,
    REASON,
)
from pt_planner.schedule.records import (
    DUE_DATE,
    READY_DATE,
    REFERRAL_DATE,
    STOPPED,
    Change,
    Detail,
    ScheduledCourse,
)
from pt_planner.timetabling.icalendar_files import Appointment, calendar_files, read_calendars

EXPORT_VERSION = 1
WORKBOOK = "schedule.xlsx"
SHEETS = ("Sessions", "Courses", "Changes", "About")  # of the workbook, whose first holds all of the second
FILE_NAMES = ("courses.csv", "sessions.csv", "changes.csv", WORKBOOK)
# In place of the dates of a course that a table of bookings cannot hold, so that no reader guesses them.
IRREGULAR = "irregular: use sessions.csv"

_RECORD_COLUMNS = (
    *(DAILY, BETWEEN, LISTED_MINUTES, REFERRAL_DATE, READY_DATE, DUE_DATE, ASSUMED, FIXED_START, FOLLOWS),
    *(*WINDOW_COLUMNS, REASON, NOTES),
)
_COURSE_HEADER = (
    *("label", FURTHER_COURSE, "category", "status", "start", "last day", "room", "fractions", "delivered"),
    *("planned", OWED, "minutes", DATES, STAND_INS, *_RECORD_COLUMNS),
)
_SESSION_HEADER = (
    *("label", "course", "fraction", "date", "time", "room", "minutes", "status", "category", "fractions"),
    *(GIVEN_BEFORE, COURSE_STATUS, COURSE_ROOM, *_RECORD_COLUMNS),
)
_CHANGE_HEADER = ("change", "made", "by", "today", "what", "why", "label", "course", "details", "undone by")


def _clock_cell(time: int | None) -> str | None:
    """A time of day as a cell, which is empty for None."""
    return None if time is None else format_clock(time)


def _record_cells(course: ScheduledCourse) -> list[Any]:
    """A course's cells for `_RECORD_COLUMNS`, which both of its tables have."""
    return [
        course.fractions_per_day,
        course.days_between,
        minutes_cell(course.minutes),
        course.referred,
        course.ready,
        course.due,
        ", ".join(course.assumed),
        course.fixed_start,
        course.follows,
        *map(_clock_cell, course.window),
        course.reason,
        course.notes,
    ]


def _is_regular(course: ScheduledCourse) -> bool:
    """Whether a course's sessions follow from its dates: each day has its full fractions, and in one room."""
    counts = list(Counter(session.date for session in course.treatments).values())
    rooms = {(session.date, session.room) for session in course.treatments}
    if not course.owed and not course.is_discontinued:
        counts[-1:] = [max(count, course.fractions_per_day) for count in counts[-1:]]
    return set(counts) <= {course.fractions_per_day} and len(rooms) == len(counts) and not course.given_before


def course_rows(courses: Iterable[ScheduledCourse], today: date) -> list[list[Any]]:
    """A header and a row for each course, as a table of bookings."""
    rows: list[list[Any]] = [list(_COURSE_HEADER)]
    for course in courses:
        treatments = course.treatments
        dates = dates_cell({session.date for session in treatments}) if _is_regular(course) else IRREGULAR
        stand_ins = stand_ins_cell({each.date: each.room for each in treatments if each.room != course.room})
        status = Status(STOPPED, STOP, "").spelling if course.status == STOPPED else course.status
        placing = [treatments[0].date, course.last_day, course.room] if treatments else [None] * 3
        counts = course.fractions, course.delivered(today), course.planned(today), course.owed
        names = course.label, course.name, course.category
        rows.append(
            [
                *names,
                status,
                *placing,
                *counts,
                course.usual_minutes,
                dates,
                stand_ins,
                *_record_cells(course),
            ]
        )
    return rows


def _session_rows(
    courses: Iterable[ScheduledCourse], today: date, with_unbooked: bool
) -> Iterator[Sequence[Any]]:
    """A header and a row for each session. If `with_unbooked`, a course without any has an undated row."""
    yield _SESSION_HEADER
    for course in courses:
        names = course.label, course.name
        shared = (
            course.category,
            course.fractions,
            course.given_before,
            course.status,
            course.room,
            *_record_cells(course),
        )
        for each in course.sessions:
            own = (
                each.fraction,
                each.date,
                _clock_cell(each.time),
                each.room,
                each.minutes,
                each.status_on(today),
            )
            yield *names, *own, *shared
        if with_unbooked and not course.sessions:
            yield *names, *[None] * 6, *shared


def _change_rows(changes: Iterable[Change]) -> Iterator[Sequence[Any]]:
    """A header and a row for each course of each change. A change of no course has one row."""
    yield _CHANGE_HEADER
    for change in changes:
        heading = (
            change.number,
            change.made.isoformat(" "),
            change.user,
            change.today,
            change.summary,
            change.reason,
        )
        for detail in change.details or [Detail("", "", "")]:
            yield *heading, *detail, change.undone_by


def table_files(
    problem: BookingProblem, courses: Sequence[ScheduledCourse], changes: Sequence[Change], today: date
) -> dict[str, bytes]:
    """The schedule's three CSV files and its workbook, by name. A workbook too long is left out."""
    by_course = course_rows(courses, today)
    by_change = list(_change_rows(changes))
    files = {
        "courses.csv": csv_bytes(by_course),
        "sessions.csv": csv_bytes(_session_rows(courses, today, with_unbooked=False)),
        "changes.csv": csv_bytes(by_change),
    }
    if max(len(by_change), sum(len(course.sessions) or 1 for course in courses)) < MAX_ROWS:
        about: list[list[Any]] = [
            ["about", "value"],
            ["centre", problem.name],
            ["today", today],
            ["format", EXPORT_VERSION],
        ]
        about += [["assumption", str(assumption)] for assumption in problem.assumptions]
        by_session = _session_rows(courses, today, with_unbooked=True)
        files[WORKBOOK] = xlsx_bytes(
            dict(zip(SHEETS, (by_session, by_course, by_change, about), strict=True))
        )
    return files


def room_calendar_files(
    problem: BookingProblem,
    courses: Iterable[ScheduledCourse],
    today: date,
    earlier: Mapping[str, bytes] | None,
) -> dict[str, bytes]:
    """Each room's iCalendar file of the sessions from today on. One without a time takes the whole day."""
    sessions = [(course, each) for course in courses for each in course.treatments if each.date >= today]
    sessions.sort(key=lambda pair: pair[1].time or 0)
    appointments = []
    so_far: Counter[tuple[str, date]] = Counter()
    for course, session in sessions:
        so_far[course.label, session.date] += 1
        times = None if session.time is None else (session.time, session.time + session.minutes)
        description = f"Fraction {session.fraction} of {course.fractions}, {session.minutes} minutes"
        names = course.label, course.category, session.room
        appointments.append(
            Appointment(session.date, *names, so_far[course.label, session.date], times, description)
        )
    return calendar_files(
        problem.room_names,
        [appointment for appointment in appointments if appointment.room in problem.room_names],
        today,
        problem.calendar.time_zone,
        read_calendars(earlier),
        still_stands=lambda event: event.start.date() < today,
    )
