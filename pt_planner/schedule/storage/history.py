"""The schedule's history: storing a change with its effects, reading changes, and erasing a patient."""

import json
import re
import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from sqlite3 import Connection
from typing import Any, NamedTuple

from pt_planner.booking_tables.reading import label_key
from pt_planner.schedule.records import EDIT, PUBLICATION, Change, CourseChange, Detail, ScheduledCourse

from . import courses

ERASED = "[erased]"
IS_REDO = "undoes IN (SELECT number FROM change WHERE undoes IS NOT NULL)"  # SQL: it undoes an undo
_WITH_PATIENT = "effect JOIN patient ON patient.id = effect.patient"


class ChangeMetadata(NamedTuple):
    """What the history says of a change as a whole."""

    user: str
    today: date
    summary: str
    reason: str = ""
    kind: str = EDIT
    token: str = ""
    undoes: int | None = None
    published: date | None = None  # the day whose times it publishes


def revision(connection: Connection) -> int:
    """The number of the last change."""
    return connection.execute("SELECT max(number) FROM change").fetchone()[0]


def identity(connection: Connection) -> str:
    """A random text that tells this schedule from any that was created apart from it."""
    return connection.execute("SELECT token FROM change WHERE number = 1").fetchone()[0]


def add_change(connection: Connection, metadata: ChangeMetadata, changes: Iterable[CourseChange] = ()) -> int:
    """Store a change and what it does to courses, and return its number."""
    values = metadata._asdict() | {
        "token": metadata.token or secrets.token_hex(),
        "today": metadata.today.isoformat(),
        "published": metadata.published and metadata.published.isoformat(),
        "made": datetime.now().astimezone().isoformat(timespec="seconds"),
    }
    names = ", ".join(values)
    placeholders = ", ".join(f":{name}" for name in values)
    number = connection.execute(f"INSERT INTO change ({names}) VALUES ({placeholders})", values).lastrowid
    assert number is not None
    for change in changes:
        patient = courses.patient_id(connection, change.course.label)
        if change.after:
            course = courses.store_course(connection, patient, change.after)
        else:
            course = change.course.number
            courses.remove_course(connection, course)
        effect = (
            number,
            course,
            patient,
            change.course.name,
            change.description,
            courses.packed(change.before),
        )
        connection.execute("INSERT INTO effect VALUES (?, ?, ?, ?, ?, ?)", effect)
    return number


def number_of_token(connection: Connection, token: str) -> int | None:
    """The number of the change that a request with this token has made, if it has."""
    row = connection.execute("SELECT number FROM change WHERE token = ?", (token,)).fetchone()
    return row[0] if row else None


def later_part(connection: Connection, number: int) -> int | None:
    """The last change that accepted more of the proposal which this change accepted, and is not undone."""
    (token,) = connection.execute("SELECT token FROM change WHERE number = ?", (number,)).fetchone()
    query = (
        "SELECT max(number) FROM change WHERE number > ? AND instr(token, ?) = 1 "
        "AND NOT EXISTS (SELECT 1 FROM change AS undo WHERE undo.undoes = change.number)"
    )
    return connection.execute(query, (number, token.split()[0])).fetchone()[0]


def kind_of(connection: Connection, number: int) -> str:
    """The kind of a change."""
    return connection.execute("SELECT kind FROM change WHERE number = ?", (number,)).fetchone()[0]


def changed_courses(connection: Connection, number: int) -> list[int]:
    """The numbers of the courses that a change touched."""
    return [
        course for (course,) in connection.execute("SELECT course FROM effect WHERE change = ?", (number,))
    ]


def _changes(
    connection: Connection, condition: str, values: Sequence[object], details: dict[int, list[Detail]]
) -> list[Change]:
    """The changes that meet an SQL condition, oldest first, each with its `details`."""
    query = (
        "SELECT change.number, change.made, change.user, change.today, change.summary, change.reason, "
        "change.undoes, undo.number FROM change LEFT JOIN change AS undo ON undo.undoes = change.number "
        f"WHERE {condition} ORDER BY change.number"
    )
    return [
        Change(
            number,
            datetime.fromisoformat(made),
            user,
            date.fromisoformat(today),
            summary,
            reason,
            tuple(details[number]),
            undoes,
            undone_by,
        )
        for number, made, user, today, summary, reason, undoes, undone_by in connection.execute(query, values)
    ]


def _details(connection: Connection, condition: str, *values: object) -> dict[int, list[Detail]]:
    """By the number of their change, the effects that meet an SQL condition, in words."""
    details = defaultdict(list)
    query = f"SELECT change, label, name, description FROM {_WITH_PATIENT} WHERE {condition}"
    for number, *detail in connection.execute(query, values):
        details[number].append(Detail(*detail))
    return details


def changes_between(connection: Connection, first: int, last: int, most_details: int = -1) -> list[Change]:
    """The changes from number `first` to `last`, each with all its details or so many of them."""
    details: dict[int, list[Detail]] = defaultdict(list)
    for number in range(max(first, 1), last + 1):
        details |= _details(connection, "change = ? ORDER BY course LIMIT ?", number, most_details)
    return _changes(connection, "change.number BETWEEN ? AND ?", (first, last), details)


def changes_of(connection: Connection, label: str) -> list[Change]:
    """The changes to a patient's courses, with that patient's details alone."""
    details = _details(connection, "key = ?", label_key(label))
    condition = "change.number IN (SELECT value FROM json_each(?))"
    return _changes(connection, condition, (json.dumps(list(details)),), details)


def patients_changed_after(connection: Connection, number: int) -> set[str]:
    """The keys of the patients whom any change after this one has touched."""
    query = f"SELECT key FROM {_WITH_PATIENT} WHERE change > ?"
    return {key for (key,) in connection.execute(query, (number,))}


def earlier_states(
    connection: Connection, first: int, last: int
) -> dict[int, tuple[str, ScheduledCourse | None]]:
    """By number, each course that the changes `first` to `last` touched: its label, and its state before."""
    query = f"SELECT course, label, before FROM {_WITH_PATIENT} WHERE change BETWEEN ? AND ? ORDER BY change"
    states = {}
    for course, label, before in connection.execute(query, (first, last)):
        if course not in states:
            states[course] = label, courses.unpacked(label, before)
    return states


def published_days(connection: Connection, first: date) -> set[date]:
    """The days from `first` on whose times were published here, by a change that is not undone."""
    query = (
        "SELECT published FROM change WHERE published >= ? "
        "AND NOT EXISTS (SELECT 1 FROM change AS undo WHERE undo.undoes = change.number)"
    )
    return {date.fromisoformat(day) for (day,) in connection.execute(query, (first.isoformat(),))}


def edit_since_import(connection: Connection, course: ScheduledCourse) -> Change | None:
    """The last change that someone made here to a course since a table agreed with it, if there is one.

    Publishing times is no such change, and nor is one that was undone.
    """
    query = (
        "SELECT max(effect.change) FROM course JOIN effect ON effect.patient = course.patient "
        "JOIN change ON change.number = effect.change "
        "WHERE course.number = ?1 AND effect.course = ?1 AND effect.change > coalesce(imported, 0) "
        f"AND kind != ?2 AND (undoes IS NULL OR undoes <= coalesce(imported, 0) OR {IS_REDO}) "
        "AND NOT EXISTS (SELECT 1 FROM change AS undo WHERE undo.undoes = change.number)"
    )
    (number,) = connection.execute(query, (course.number, PUBLICATION)).fetchone()
    return changes_between(connection, number, number, most_details=0)[0] if number else None


def erase_patient(connection: Connection, label: str) -> bool:
    """Delete a patient with their courses and their part of the history. Returns whether there was one.

    The reason for a change of theirs alone goes too, and so does their label in any other text.
    """
    found = connection.execute("SELECT id, label FROM patient WHERE key = ?", (label_key(label),)).fetchone()
    if not found:
        return False
    patient, stored_label = found
    connection.execute(
        "UPDATE change SET reason = ?2 WHERE reason != '' "
        "AND number IN (SELECT change FROM effect WHERE patient = ?1) "
        "AND NOT EXISTS (SELECT 1 FROM effect WHERE change = number AND patient != ?1)",
        (patient, ERASED),
    )
    connection.execute("DELETE FROM patient WHERE id = ?", (patient,))

    mention = re.compile(rf"(?<![^\W_]){re.escape(stored_label)}(?![^\W_])", re.IGNORECASE)
    connection.create_function("erased", 1, lambda text: mention.sub(ERASED, text), deterministic=True)
    for table, column in (("change", "reason"), ("course", "reason"), ("course", "notes")):
        connection.execute(
            f"UPDATE {table} SET {column} = erased({column}) WHERE {column} != erased({column})"
        )
    _erase_from_earlier_states(connection, mention)
    return True


def _erase_from_earlier_states(connection: Connection, mention: re.Pattern[str]) -> None:
    """Take every `mention` of a label out of the reasons and notes of other courses' earlier states."""
    erased = []
    for row, content in connection.execute("SELECT rowid, before FROM effect WHERE before IS NOT NULL"):
        course = courses.unpacked("", content)
        if course and mention.search(f"{course.reason} {course.notes}"):
            texts: dict[str, Any] = {
                name: mention.sub(ERASED, getattr(course, name)) for name in ("reason", "notes")
            }
            erased.append((courses.packed(replace(course, **texts)), row))
    connection.executemany("UPDATE effect SET before = ? WHERE rowid = ?", erased)
