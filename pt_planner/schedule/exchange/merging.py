"""A course of an imported table, merged with what the schedule knows of it besides."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from pt_planner.schedule.editing.marking import marked
from pt_planner.schedule.records import (
    CANCELLED,
    DELIVERED,
    DUE_DATE,
    MISSED,
    PLANNED,
    READY_DATE,
    REFERRAL_DATE,
    STOPPED,
    ScheduledCourse,
    ScheduledSession,
    unused_course_name,
)

from .matching import ImportedCourse

_DATE_FIELDS = {"referred": REFERRAL_DATE, "ready": READY_DATE, "due": DUE_DATE}


def _has_new_sessions(course: ScheduledCourse, stored: ScheduledCourse) -> bool:
    """Whether a table's course has a fraction on a date or in a room that the stored one does not."""
    known = {(session.date, session.room) for session in stored.treatments}
    return any((session.date, session.room) not in known for session in course.treatments)


def _with_stored_fields(imported: ImportedCourse, stored: ScheduledCourse) -> ScheduledCourse:
    """An imported course with the stored one's identity, and with what it holds where the table is silent."""
    course = imported.course
    fields: dict[str, Any] = {
        name: getattr(stored, name) for name in (*imported.omitted_fields, "label", "name", "number")
    }
    if _has_new_sessions(course, stored) and stored.room not in {session.room for session in course.sessions}:
        fields.pop("room", None)
    if imported.is_from_other_system and course.referred and stored.referred:
        # Each appointment has the date on which it was made, and the first of them may have dropped out.
        course = replace(course, referred=min(course.referred, stored.referred))
    assumed = list(fields.get("assumed", course.assumed))
    for name, words in _DATE_FIELDS.items():
        is_given = getattr(course, name) and words not in course.assumed
        if getattr(stored, name) and not is_given and "assumed" in fields:
            fields[name] = getattr(stored, name)
        elif "assumed" in fields and getattr(course, name) != getattr(stored, name):
            assumed = [each for each in assumed if each != words]
            if words in course.assumed:
                assumed.append(words)
    if course.is_discontinued and stored.is_discontinued and course.reason in (CANCELLED, STOPPED):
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


def _omitted_past(course: ScheduledCourse, stored: ScheduledCourse, today: date) -> list[ScheduledSession]:
    """The stored course's fractions from before the first session of a table's course."""
    first = min([today, *(session.date for session in course.sessions)])
    return [
        each
        for each in stored.treatments
        if each.date < first or (each.status == DELIVERED and not course.sessions)
    ]


def _cancelled_remainder(
    stored: ScheduledCourse, listed: Sequence[ScheduledSession]
) -> list[ScheduledSession]:
    """The stored course's sessions on days that have no `listed` one, as cancelled."""
    dates = {session.date for session in listed}
    return [each._replace(status=CANCELLED, time=None) for each in stored.sessions if each.date not in dates]


def _given_before(course: ScheduledCourse, stored: ScheduledCourse, omitted_count: int) -> int:
    """The fractions before a course's first record, once so many that its table omits are put back."""
    stored_first_day = stored.treatments[0].date if stored.treatments else None
    has_same_beginning = omitted_count or (not course.given_before and course.start == stored_first_day)
    return stored.given_before if has_same_beginning else course.given_before


def _with_stored_past(course: ScheduledCourse, stored: ScheduledCourse, today: date) -> ScheduledCourse:
    """A table's course with the stored sessions from before its first, which a morning's export leaves out.

    If those would give it more fractions than it has, the last of them must have been missed.
    """
    past = _omitted_past(course, stored, today)
    sessions = list(_with_stored_records(course.sessions, stored, today))
    if course.is_discontinued:
        sessions += _cancelled_remainder(stored, [*past, *sessions])
    listed_fractions = sum(session.gives_fraction for session in sessions)
    if past and not _has_new_sessions(course, stored):  # then the table's numbering proves nothing
        needed = stored.given_before + len(past) + listed_fractions
        minutes = course.minutes + stored.minutes[course.fractions : needed]
        course = replace(course, minutes=minutes, given_before=stored.given_before)
    unlisted_fractions = course.fractions - listed_fractions
    given_before = min(_given_before(course, stored, len(past)), unlisted_fractions)
    delivered = unlisted_fractions - given_before
    past = [*past[:delivered], *(session._replace(status=MISSED) for session in past[delivered:])]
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


def as_stored(imported: ImportedCourse, own: list[ScheduledCourse], today: date) -> ScheduledCourse:
    """An imported course as it would be stored. A new one gets a name that the patient's `own` lack."""
    course = imported.course
    if imported.stored:
        merged = _with_stored_past(_with_stored_fields(imported, imported.stored), imported.stored, today)
        return merged._with_derived_status()
    if any(other._is_named(course.name) for other in own):
        course = replace(course, name=unused_course_name(own))
    course = course._with_derived_status()
    own.append(course)
    return course


def with_later_sessions(course: ScheduledCourse, stored: ScheduledCourse, today: date) -> ScheduledCourse:
    """A table's course, whose owed fractions keep the stored sessions that come after the table's last."""
    last = max((session.date for session in course.sessions), default=date.min)
    later = [session for session in stored.to_come(today) if session.date > last][: course.owed]
    return course._with_sessions([*course.sessions, *later], today) if later else course


def with_published_times(
    course: ScheduledCourse, stored: ScheduledCourse, days: Collection[date]
) -> ScheduledCourse:
    """A table's course with the stored times on these days, for the sessions that are in the same room."""
    times = defaultdict(list)
    for session in stored.treatments:
        if session.date in days and session.time is not None:
            times[session.date, session.room].append(session.time)
    sessions = []
    for session in course.sessions:
        own_times = times[session.date, session.room]
        sessions.append(
            session._replace(time=own_times.pop(0)) if own_times and session.gives_fraction else session
        )
    return replace(course, sessions=tuple(sessions))


def with_recorded_misses(stored: ScheduledCourse, course: ScheduledCourse, today: date) -> ScheduledCourse:
    """A stored course, with the past days on which a table's course has only missed sessions marked so."""
    missed = {
        session.date for session in course.sessions if session.status == MISSED and session.date < today
    }
    missed -= {session.date for session in course.treatments}
    for day in sorted(missed & {session.date for session in stored.treatments}):
        stored = marked(stored, day, MISSED, today, None)
    return stored
