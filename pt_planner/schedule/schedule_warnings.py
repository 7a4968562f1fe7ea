"""Warnings of what a schedule holds that does not fit its centre, or needs a clinician's decision."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise

from pt_gym.common.argument_checks import counted

from .centre import DatedCentre
from .descriptions import dates_in_words
from .outages import first_recent_day, minutes_outside
from .records import MISSED, PLANNED, CourseChange, ScheduledCourse, ScheduledSession
from .snapshot import Snapshot


def obstacle_to_session(centre: DatedCentre, course: ScheduledCourse, session: ScheduledSession) -> str:
    """A clause on why a session cannot be given on its date in its room, however empty; or empty."""
    if session.room not in centre.room_indices:
        return f"the centre has no room {session.room}"
    if not centre.limit(centre.room_indices[session.room], session.date):
        return f"{session.room} is down" if centre.is_open(session.date) else "the centre is closed"
    for resource in centre.uses(course):
        if not centre.limit(resource, session.date):
            return f"{centre.facility_names[resource]} is not there"
    if session.room not in centre.rooms_for(course):
        return "their room does not treat their category"
    return ""


def _impossible_session_warnings(snapshot: Snapshot, courses: Iterable[ScheduledCourse]) -> list[str]:
    """For each obstacle, a warning that lists the planned sessions of these courses which it rules out."""
    named = defaultdict(list)
    for course in courses:
        dates = defaultdict(set)
        for session in course.to_come(snapshot.today):
            if obstacle := obstacle_to_session(snapshot.centre, course, session):
                dates[obstacle].add(session.date)
        for obstacle, days in dates.items():
            named[obstacle].append(f"{course.title} on {dates_in_words(days)}")
    return [
        f"These planned sessions do not fit, since {obstacle}: {'; '.join(sessions)}."
        for obstacle, sessions in named.items()
    ]


def undelivered_warnings(snapshot: Snapshot) -> list[str]:
    """A warning of the past sessions that count as delivered, though they lay in an outage; or none."""
    centre = snapshot.centre
    first = first_recent_day(centre.outages, snapshot.today)
    if first >= snapshot.today:
        return []
    named = []
    for course in (*snapshot.ended, *snapshot.courses):
        past = [
            each for each in course.sessions if each.status == PLANNED and first <= each.date < snapshot.today
        ]
        if days := {session.date for session in past if _was_ruled_out(centre, course, session)}:
            named.append(f"{course.title} on {dates_in_words(days)}")
    warning = (
        "These sessions COUNT AS DELIVERED, though they were planned in an outage; mark each as missed or as "
        f"delivered: {'; '.join(named)}."
    )
    return [warning] if named else []


def _was_ruled_out(centre: DatedCentre, course: ScheduledCourse, session: ScheduledSession) -> bool:
    """Whether an outage took a session's published time, or else all of its day."""
    categories = {category.name for category in centre.problem.categories}
    if session.room not in centre.room_indices or course.category not in categories:
        return False
    room = centre.room_indices[session.room]
    spans = centre.outages_for(course, room, session.date)
    if session.time is not None:
        return minutes_outside(spans, session.time, session.time + session.minutes) < session.minutes
    return bool(spans) and not all(
        centre.limit(facility, session.date) for facility in (room, *centre.uses(course))
    )


def _overbooking_warnings(snapshot: Snapshot, cells: Iterable[tuple[int, date]]) -> list[str]:
    """For each facility, a warning of those of these dates on which it is open and booked past its limit."""
    excesses: dict[int, dict[date, int]] = defaultdict(dict)
    for facility, day in sorted(cells):
        limit = snapshot.centre.limit(facility, day)
        if 0 < limit < snapshot.load[facility, day]:
            excesses[facility][day] = snapshot.load[facility, day] - limit
    return [
        f"{snapshot.centre.facility_names[facility]} is booked past its limit, by up to "
        f"{counted(max(by_day.values()), 'minute')} with any overtime, on {dates_in_words(by_day)}."
        for facility, by_day in excesses.items()
    ]


def _overlap_warnings(snapshot: Snapshot, courses: Iterable[ScheduledCourse]) -> list[str]:
    """A warning of the days on which these courses have a room whose published times overlap; or none."""
    to_check = {
        (session.date, session.room)
        for course in courses
        for session in course.to_come(snapshot.today)
        if session.time is not None
    }
    spans = defaultdict(list)
    for course in snapshot.courses:
        for session in course.treatments:
            if session.time is not None and (session.date, session.room) in to_check:
                spans[session.date, session.room].append((session.time, session.time + session.minutes))
    for day, room in to_check:
        index = snapshot.centre.room_indices.get(room)
        if index is not None and snapshot.centre.limit(index, day):
            spans[day, room] += snapshot.centre.outage_spans(index, day)
    days = {
        day
        for (day, _), room_spans in spans.items()
        for (_, ends), (begins, _) in pairwise(sorted(room_spans))
        if begins < ends
    }
    warning = (
        f"Published times overlap each other or an outage on {dates_in_words(days)}. Making a day's "
        "timetable mends that."
    )
    return [warning] if days else []


def excess_prolongation(centre: DatedCentre, course: ScheduledCourse) -> str:
    """Words on a course's prolongation past its limit; or empty.

    A course without a limit is named only if it has missed a session, as its dates may be its own pattern.
    """
    limit = centre.rules(course).max_prolongation
    has_missed = any(session.status == MISSED for session in course.sessions)
    if (limit is None and not has_missed) or not centre.days_over_limit(course):
        return ""
    allowed = "it is not meant to pause" if limit is None else f"the limit is {limit}"
    return f"by {counted(centre.prolongation(course), 'day')}, where {allowed}"


def _prolongation_warnings(snapshot: Snapshot, courses: Iterable[ScheduledCourse]) -> list[str]:
    """A warning that names those of these courses which are prolonged past their limit; or none."""
    named = [
        f"{course.title} ({words})"
        for course in courses
        if (words := excess_prolongation(snapshot.centre, course))
    ]
    return [f"Prolonged PAST THEIR LIMIT, for a clinician to decide: {'; '.join(named)}."] if named else []


def _order_warnings(snapshot: Snapshot, courses: Iterable[ScheduledCourse]) -> list[str]:
    """A warning for each of these courses that is to start before the one that it follows has ended."""
    warnings = []
    for course in courses:
        first = snapshot.predecessor(course)
        if first and course.start and (first.owed or course.start <= (first.last_day or date.min)):
            warnings.append(
                f"{course.title} starts on {course.start}, before the course that it follows has ended."
            )
    return warnings


def schedule_warnings(snapshot: Snapshot) -> list[str]:
    """Warnings of all that does not fit from today on: sessions, days, prolongations, order and times."""
    return [
        *undelivered_warnings(snapshot),
        *_impossible_session_warnings(snapshot, snapshot.unfinished),
        *_overbooking_warnings(snapshot, snapshot.load),
        *_prolongation_warnings(snapshot, snapshot.unfinished),
        *_order_warnings(snapshot, snapshot.unfinished),
        *_overlap_warnings(snapshot, snapshot.unfinished),
    ]


def capacity_warnings(snapshot: Snapshot) -> list[str]:
    """Warnings of the sessions and days that do not fit, which matter to whoever books around them."""
    # Checking every session is slow, so it is done only when some booked day is closed.
    has_closed_day = any(not snapshot.centre.limit(*cell) for cell in snapshot.load)
    return [
        *_impossible_session_warnings(snapshot, snapshot.unfinished if has_closed_day else ()),
        *_overbooking_warnings(snapshot, snapshot.load),
    ]


def warnings_of_changes(snapshot: Snapshot, changes: Sequence[CourseChange]) -> list[str]:
    """Warnings of what would not fit among the courses that these changes touch, and on their days."""
    changed = [
        change.after for change in changes if change.after and change.after.is_unfinished(snapshot.today)
    ]
    after = snapshot.after(changes)
    patients = {course._patient for course in changed}
    return [
        *_impossible_session_warnings(after, changed),
        *_overbooking_warnings(after, snapshot.added_load(changes)),
        *_prolongation_warnings(after, changed),
        *_order_warnings(after, [course for course in after.unfinished if course._patient in patients]),
        *_overlap_warnings(after, changed),
    ]
