"""A course's coming sessions as a list of days, and the course that such a list makes."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from pt_planner.schedule.descriptions import course_change
from pt_planner.schedule.records import BOOKED, MISSED, CourseChange, ScheduledCourse, ScheduledSession
from pt_planner.schedule.snapshot import Snapshot


class PlannedDay(NamedTuple):
    """A course's sessions on one date in one room."""

    date: date
    lengths: tuple[int, ...]  # each session's minutes
    room: int


def planned_days(snapshot: Snapshot, course: ScheduledCourse) -> list[PlannedDay]:
    """A course's sessions from today on that can still change, by date and room."""
    lengths = defaultdict(list)
    for session in course.to_come(snapshot.today):
        lengths[session.date, snapshot.centre.room_indices[session.room]].append(session.minutes)
    return [PlannedDay(day, tuple(minutes), room) for (day, room), minutes in lengths.items()]


def sessions_by_date(days: Sequence[PlannedDay]) -> Counter[date]:
    """How many sessions these days have on each date."""
    return Counter(day.date for day in days for _ in day.lengths)


def _sessions_on(
    snapshot: Snapshot, course: ScheduledCourse, days: Sequence[PlannedDay]
) -> list[ScheduledSession]:
    """The sessions of these days. One whose date and room are as planned keeps its published time."""
    times = defaultdict(list)
    for session in course.to_come(snapshot.today):
        times[session.date, session.room].append(session.time)
    sessions = []
    for day in days:
        room = snapshot.problem.room_names[day.room]
        own_times = times[day.date, room]
        for minutes in day.lengths:
            sessions.append(
                ScheduledSession(day.date, room, minutes, time=own_times.pop(0) if own_times else None)
            )
    return sessions


def with_days(
    snapshot: Snapshot, course: ScheduledCourse, days: Sequence[PlannedDay], disrupted: Collection[date] = ()
) -> ScheduledCourse:
    """A course with these days to come. If it keeps its start, its losses on `disrupted` days are missed."""
    today = snapshot.today
    planned = planned_days(snapshot, course)
    if list(days) == planned:
        return course
    sessions = _sessions_on(snapshot, course, days)
    record = [session for session in course.sessions if not session.is_to_come(today)]
    if days and not course.delivered(today) and days[0].date != course.start:
        missed = [session for session in record if session.status == MISSED and session.date < days[0].date]
        room = statistics.mode(session.room for session in sessions)
        return replace(course, status=BOOKED, room=room)._with_sessions([*missed, *sessions], today)

    lost = sessions_by_date(planned) - sessions_by_date(days)
    for session in reversed(course.to_come(today)):
        if session.date in disrupted and lost[session.date] > 0:
            lost[session.date] -= 1
            sessions.append(session._replace(status=MISSED, time=None))
    return course._with_sessions([*record, *sessions], today)


def changes_to(
    snapshot: Snapshot, days: Mapping[int, Sequence[PlannedDay]], disrupted: Collection[date] = ()
) -> list[CourseChange]:
    """The changes that give the unfinished courses these days, which are by each course's number."""
    changed = (
        (each, with_days(snapshot, each, days[each.number], disrupted)) for each in snapshot.unfinished
    )
    return [course_change(before, after, snapshot.today) for before, after in changed if after != before]
