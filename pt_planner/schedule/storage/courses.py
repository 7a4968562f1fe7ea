"""Courses and their sessions as rows of the database."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from sqlite3 import Connection
from typing import Any

from pt_planner.booking_tables.reading import label_key
from pt_planner.schedule.records import ScheduledCourse, ScheduledSession

# The columns that are named as the fields of a `ScheduledCourse`.
_COLUMNS = (
    *("number", "name", "category", "minutes", "fractions_per_day", "days_between", "status", "reason"),
    *("room", "referred", "ready", "due", "assumed", "fixed_start", "follows", "window", "given_before"),
    "notes",
)
_JSON_COLUMNS = ("minutes", "assumed", "window")
_DATE_COLUMNS = ("referred", "ready", "due", "fixed_start")
_WITH_PATIENT = "course JOIN patient ON patient.id = course.patient"
_UPSERT = (
    f"INSERT INTO course (patient, until, {', '.join(_COLUMNS)}) VALUES (?, ?{', ?' * len(_COLUMNS)}) "
    "ON CONFLICT (number) DO UPDATE SET "
    + ", ".join(f"{column} = excluded.{column}" for column in ("until", *_COLUMNS[1:]))
)

_read_date = cache(date.fromisoformat)  # so that millions of sessions share their dates


def _course_row(course: ScheduledCourse) -> list[Any]:
    """A course's values for `_COLUMNS`."""
    row = []
    for column in _COLUMNS:
        value = getattr(course, column)
        if column in _JSON_COLUMNS:
            value = json.dumps(value, separators=(",", ":"))
        elif column in _DATE_COLUMNS and value:
            value = value.isoformat()
        row.append(value)
    return row


def _session_rows(course: ScheduledCourse) -> list[tuple[Any, ...]]:
    """The values of each of a course's sessions, in the order of `ScheduledSession`."""
    return [(session.date.isoformat(), *session[1:]) for session in course.sessions]


def _course_from_rows(
    label: str, row: Sequence[Any], session_rows: Iterable[Sequence[Any]]
) -> ScheduledCourse:
    """The course that `_course_row` and `_session_rows` were made from."""
    fields = dict(zip(_COLUMNS, row, strict=True))
    for column in _JSON_COLUMNS:
        fields[column] = tuple(json.loads(fields[column]))
    for column in _DATE_COLUMNS:
        fields[column] = fields[column] and _read_date(fields[column])
    sessions = tuple(ScheduledSession(_read_date(day), *others) for day, *others in session_rows)
    return ScheduledCourse(label=label, sessions=sessions, **fields)


def packed(course: ScheduledCourse | None) -> bytes | None:
    """A course and its sessions as one value for the history."""
    if course is None:
        return None
    return zlib.compress(json.dumps([_course_row(course), _session_rows(course)]).encode())


def unpacked(label: str, content: bytes | None) -> ScheduledCourse | None:
    """The course of this patient that `packed` was given."""
    return _course_from_rows(label, *json.loads(zlib.decompress(content))) if content else None


def _select(connection: Connection, condition: str, *values: Any) -> list[ScheduledCourse]:
    """The courses that meet an SQL condition on the tables `course` and `patient`, oldest first."""
    sessions = defaultdict(list)
    query = (
        "SELECT session.course, date, session.room, session.minutes, session.status, time, fraction, "
        f"position FROM {_WITH_PATIENT} CROSS JOIN session ON session.course = course.number WHERE "
        f"{condition}"
    )
    for number, *row in connection.execute(query, values):
        sessions[number].append(row)
    query = f"SELECT label, {', '.join(_COLUMNS)} FROM {_WITH_PATIENT} WHERE {condition}"
    courses = []
    for label, *row in connection.execute(query, values):
        in_order = sorted(sessions.pop(row[0], ()), key=lambda session: session[-1])
        courses.append(_course_from_rows(label, row, (session[:-1] for session in in_order)))
    return sorted(courses, key=lambda course: course.number)


def courses_since(connection: Connection, first: date) -> list[ScheduledCourse]:
    """The courses that have a session on or after a date, or are owed one."""
    return _select(connection, "until >= ?", first.isoformat())


def courses_of_patients(connection: Connection, labels: Iterable[str]) -> list[ScheduledCourse]:
    """The courses of the patients with these labels, however they are spelt."""
    keys = json.dumps(sorted(set(map(label_key, labels))))
    return _select(connection, "patient.key IN (SELECT value FROM json_each(?))", keys)


def counts(connection: Connection) -> dict[str, int]:
    """How many patients, courses and sessions there are, by those words."""
    tables = ("patient", "course", "session")
    return {
        f"{table}s": connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables
    }


def labels_like(connection: Connection, text: str, most: int) -> list[str]:
    """Up to so many labels that hold a text and have a course, the shortest first."""
    query = (
        "SELECT label FROM patient WHERE instr(key, ?) AND EXISTS (SELECT 1 FROM course WHERE patient = id) "
        "ORDER BY length(key), key LIMIT ?"
    )
    return [label for (label,) in connection.execute(query, (label_key(text), most))]


def patient_id(connection: Connection, label: str) -> int:
    """The id of the patient with a label, who is added if need be."""
    key = label_key(label)
    connection.execute("INSERT OR IGNORE INTO patient (key, label) VALUES (?, ?)", (key, label))
    return connection.execute("SELECT id FROM patient WHERE key = ?", (key,)).fetchone()[0]


def store_course(connection: Connection, patient: int, course: ScheduledCourse) -> int:
    """Write a course and its sessions in place of any of that number, and return its number."""
    until = max((session.date for session in course.sessions), default=date.min)
    number, *others = _course_row(course)
    values = patient, (date.max if course.owed else until).isoformat(), number or None, *others
    cursor = connection.execute(_UPSERT, values)
    if number:
        connection.execute("DELETE FROM session WHERE course = ?", (number,))
    else:
        number = cursor.lastrowid
    rows = [(number, position, *row) for position, row in enumerate(_session_rows(course))]
    connection.executemany("INSERT INTO session VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
    return number


def exists(connection: Connection, number: int) -> bool:
    """Whether the schedule has a course of this number."""
    return bool(connection.execute("SELECT 1 FROM course WHERE number = ?", (number,)).fetchone())


def remove_course(connection: Connection, number: int) -> None:
    """Delete a course and its sessions."""
    connection.execute("DELETE FROM course WHERE number = ?", (number,))


def mark_imported(connection: Connection, numbers: Iterable[int], revision: int) -> None:
    """Record that an imported table agreed with these courses, as they stood after the change `revision`."""
    rows = [(revision, number) for number in numbers]
    connection.executemany("UPDATE course SET imported = ? WHERE number = ?", rows)


def imported_courses(connection: Connection) -> set[int]:
    """The numbers of the courses that some imported table has had."""
    return {
        number for (number,) in connection.execute("SELECT number FROM course WHERE imported IS NOT NULL")
    }


def is_name_used(connection: Connection, kind: str, name: str) -> bool:
    """Whether any course or session, even a past one, names this `kind` of thing: a room or a category."""
    table = "session" if kind == "room" else "course"
    return bool(connection.execute(f"SELECT 1 FROM {table} WHERE {kind} = ? LIMIT 1", (name,)).fetchone())


def rename(connection: Connection, kind: str, old: str, new: str) -> None:
    """Give a room or a category, as `kind` says, a new name in every course and session."""
    for table in ("course", "session") if kind == "room" else ("course",):
        connection.execute(f"UPDATE {table} SET {kind} = ? WHERE {kind} = ?", (new, old))
