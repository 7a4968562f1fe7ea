"""Changing what is left of a course, and giving its owed fractions dates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.keys import MAX_DAILY_FRACTIONS, MAX_DAYS_BETWEEN, MAX_FRACTIONS
from pt_gym.booking.real_dates import treatment_dates
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError, option
from pt_planner.booking.book import check_near_today
from pt_planner.booking.prescriptions import obstacle_to_booking
from pt_planner.booking.prolongation import able_to_pause
from pt_planner.booking.same_day import fit_apart
from pt_planner.booking_tables.reading import BETWEEN, room_index
from pt_planner.booking_tables.session_cells import MINUTES_IN_DAY
from pt_planner.schedule.records import (
    BOOKED,
    CANCELLED,
    MISSED,
    PRESCRIPTION,
    STOPPED,
    WAITING,
    CourseChange,
    ScheduledCourse,
    ScheduledSession,
)
from pt_planner.schedule.snapshot import Snapshot

_ONE_DAY = timedelta(1)


class Remainder(NamedTuple):
    """What is to change in the part of a course that is left. None leaves a thing as it is."""

    fractions: int | None = None  # of the whole course
    minutes: int | None = None
    fractions_per_day: int | None = None
    days_between: int | None = None
    room: str | None = None
    resume: date | None = None  # the day from which what is left is placed anew


def _with_prescription(course: ScheduledCourse, remainder: Remainder, today: date) -> ScheduledCourse:
    """The course with a remainder's fractions, minutes and spacing. Delivered ones keep their minutes."""
    limits = {
        "fractions": MAX_FRACTIONS,
        "minutes": MINUTES_IN_DAY,
        "fractions_per_day": MAX_DAILY_FRACTIONS,
        "days_between": MAX_DAYS_BETWEEN,
    }
    given = {
        name: whole_number(name, value, 1, most)
        for name, most in limits.items()
        if (value := getattr(remainder, name)) is not None
    }
    delivered = course.delivered(today)
    fractions = given.pop("fractions", course.fractions)
    if fractions < delivered:
        raise InputError(
            f"fractions is {fractions}, and {course.title} has had {delivered}; give at least that many",
            "fractions",
        )
    minutes = [*course.minutes, *[course.usual_minutes] * fractions][:fractions]
    if usual := given.pop("minutes", None):
        longer_first = max(minutes[0] - course.usual_minutes, 0)
        minutes[delivered:] = [usual] * (fractions - delivered)
        if not delivered:
            minutes[0] += longer_first
    now_given = {PRESCRIPTION: remainder.fractions and remainder.minutes, BETWEEN: remainder.days_between}
    assumed = tuple(name for name in course.assumed if not now_given.get(name))
    return replace(course, minutes=tuple(minutes), assumed=assumed, **given)  # type: ignore[arg-type]


def _room_with_space(snapshot: Snapshot, course: ScheduledCourse, day: date, minutes: int) -> str:
    """The room for so many more minutes of a course on a day: its own if they fit, or else the emptiest."""
    centre = snapshot.centre

    def free_minutes(room: str) -> float:
        """The minutes that a room has left on the day. One that is down has fewer than any other."""
        index = centre.room_indices[room]
        limit = centre.limit(index, day)
        return limit - snapshot.load[index, day] if limit else -np.inf

    rooms = centre.rooms_for(course)
    if course.room in rooms and free_minutes(course.room) >= minutes:
        return course.room
    return max(rooms, key=free_minutes)


def _dates_for(
    snapshot: Snapshot, course: ScheduledCourse, kept: Sequence[ScheduledSession], first: date, count: int
) -> list[date]:
    """A date for each of `count` more fractions, from `first` on and after the `kept` sessions."""
    treated = [session.date for session in kept if session.gives_fraction]
    dates = []
    if treated and treated[-1] >= first:
        on_last_day = sum(session.date == treated[-1] for session in kept if session.status != CANCELLED)
        dates += [treated[-1]] * max(course.fractions_per_day - on_last_day, 0)
    missed = {session.date for session in kept if session.status == MISSED}
    rules = able_to_pause(snapshot.centre.rules(course))
    category = snapshot.centre.category_index(course)
    earlier = sorted(set(treated))
    while len(dates) < count:
        (day,) = treatment_dates(
            snapshot.centre.problem_with_outages, category, rules, first, 1, earlier
        ).dates
        if day not in missed:
            earlier.append(day)
            dates += [day] * course.fractions_per_day
        first = day + _ONE_DAY
    return dates[:count]


def _with_owed_placed(
    snapshot: Snapshot, course: ScheduledCourse, kept: Sequence[ScheduledSession], first: date
) -> ScheduledCourse:
    """The course with the `kept` sessions, and its other fractions on the next treatment days from `first`.

    The snapshot's load must be without this course.
    """
    placed = course.given_before + sum(session.gives_fraction for session in kept)
    dates = _dates_for(snapshot, course, kept, first, course.fractions - placed)
    sessions = list(kept)
    for day, minutes in zip(dates, course.minutes[placed:], strict=True):
        same_day = [session.room for session in sessions if session.date == day and session.gives_fraction]
        room = (
            same_day[0] if same_day else _room_with_space(snapshot, course, day, minutes * dates.count(day))
        )
        sessions.append(ScheduledSession(day, room, minutes))
    return course._with_sessions(sessions, snapshot.today)


def with_remainder(snapshot: Snapshot, course: ScheduledCourse, remainder: Remainder) -> ScheduledCourse:
    """A course with what is left of it changed, and with a date for every fraction that it is owed.

    Its planned dates hold, unless its spacing changes or it is to resume on a given day.
    """
    today = snapshot.today
    if course.status == CANCELLED:
        raise InputError(f"the course of {course.title} is cancelled; first give it a start again", "course")
    if course.status == STOPPED and not remainder.resume:
        raise InputError(
            f"the course of {course.title} is stopped; to go on with it, give {option('resume')}", "resume"
        )
    changed = _with_prescription(course, remainder, today)
    if obstacle := obstacle_to_booking(snapshot.problem, snapshot.centre.entry(changed)):
        raise InputError(f"{course.title} cannot have that course: {obstacle}; correct it", "minutes")
    if course.status == WAITING:
        if remainder.room is not None or remainder.resume:
            raise InputError(f"{course.title} has no start yet; first give it one", "course")
        return changed

    to_come = course.to_come(today)
    if remainder.room is not None:
        room = snapshot.problem.room_names[room_index(snapshot.problem, str(remainder.room))]
        rooms = snapshot.centre.rooms_for(course)
        if room not in rooms:
            raise InputError(
                f"room is {brief(room)}, which does not treat {course.category}; choose from "
                f"{', '.join(rooms)}",
                "room",
            )
        changed = replace(changed, room=room)
    first = today
    spacing = changed.fractions_per_day, changed.days_between
    if remainder.resume:
        check_near_today("resume", remainder.resume, today)
        first = remainder.resume
        to_come = []
    elif to_come and spacing != (course.fractions_per_day, course.days_between):
        first = to_come[0].date
        to_come = []

    others = snapshot.after([CourseChange(course, None, "")])
    to_come = to_come[: changed.fractions - course.delivered(today)]
    if remainder.room is not None:
        to_come = [_in_room(others, changed, session) for session in to_come]
    record = [each for each in course.sessions if not each.is_to_come(today) and each.status != CANCELLED]
    kept = sorted([*record, *to_come], key=lambda session: (session.date, session.fraction))
    changed = _with_owed_placed(others, replace(changed, status=BOOKED, reason=""), kept, first)
    _check_gaps(snapshot, course, changed)
    return changed


def _in_room(snapshot: Snapshot, course: ScheduledCourse, session: ScheduledSession) -> ScheduledSession:
    """A session moved to its course's own room, unless that is down on its day."""
    assert course.room is not None
    is_up = snapshot.centre.limit(snapshot.centre.room_indices[course.room], session.date)
    return session._replace(room=course.room, time=None) if is_up and session.room != course.room else session


def _fit_in_one_day(snapshot: Snapshot, sessions: Sequence[tuple[ScheduledCourse, ScheduledSession]]) -> bool:
    """Whether a patient's sessions of one day, each with its course, can be given `hours_between` apart."""
    centre = snapshot.centre
    windows = []
    for course, session in sessions:
        windows += centre.windows(course, centre.room_indices[session.room], session.date, [session.minutes])
    return len(windows) < 2 or fit_apart(windows)


def _check_gaps(snapshot: Snapshot, before: ScheduledCourse, after: ScheduledCourse) -> None:
    """Refuse a change that gives a patient more sessions on some day than fit `hours_between` apart."""
    old_dates = Counter(session.date for session in before.treatments)
    for day in Counter(session.date for session in after.to_come(snapshot.today)) - old_dates:
        courses = after, *snapshot.other_courses(after)
        sessions = [(course, each) for course in courses for each in course.treatments if each.date == day]
        if not _fit_in_one_day(snapshot, sessions):
            hours = snapshot.problem.categories[snapshot.centre.category_index(after)].hours_between
            raise InputError(
                f"{after.label} would have {len(sessions)} sessions on {day}, which do not fit {hours:g} "
                "hours apart; give fewer a day, or first move the other course",
                "fractions_per_day",
            )
