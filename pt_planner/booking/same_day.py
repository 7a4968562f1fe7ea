"""Whether one patient's sessions of a day can be given `hours_between` apart, while their rooms are open."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import minute_of_day
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_planner.booking_tables.session_cells import MINUTES_IN_DAY


class SessionWindow(NamedTuple):
    """One session, with the times of day within which it must lie. All are in minutes."""

    latest: int  # end
    earliest: int  # start
    length: int
    gap: int  # to any other fraction of the patient
    outages: tuple[tuple[int, int], ...] = ()  # rising spans of time that it must keep out of


def gap_minutes(category: BookingCategory) -> int:
    """The least minutes from the end of one fraction's beam to the start of the patient's next."""
    return math.ceil(60 * category.hours_between - 1e-9)


def session_windows(
    problem: BookingProblem,
    category: int,
    course: Course,
    lengths: Sequence[int],
    room: int,
    open_minutes: int | None,
) -> list[SessionWindow]:
    """The windows of a course's sessions of these `lengths`, in a room that is open for so many minutes.

    If `open_minutes` is None, they may run past the room's and the resources' hours, until midnight.
    """
    earliest = minute_of_day(problem.room[room].opens)
    latest = MINUTES_IN_DAY if open_minutes is None else min(earliest + open_minutes, MINUTES_IN_DAY)
    for resource in problem.resource:
        if resource.hours and course.uses.get(resource.name):
            earliest = max(earliest, minute_of_day(resource.hours[0]))
            if open_minutes is not None:
                latest = min(latest, minute_of_day(resource.hours[1]))
    gap = gap_minutes(problem.categories[category])
    return [SessionWindow(latest, earliest, length, gap) for length in lengths]


def _fit_in_order(sessions: Sequence[SessionWindow]) -> bool:
    """Whether the sessions keep their windows in this order, with the longest of their gaps between them."""
    gap = max(session.gap for session in sessions)
    free_from = 0
    for session in sessions:
        begins = max(free_from, session.earliest)
        for outage_begins, outage_ends in session.outages:
            if begins < outage_ends and begins + session.length > outage_begins:
                begins = outage_ends
        ends = begins + session.length
        if ends > session.latest:
            return False
        free_from = ends + gap
    return True


def fit_apart(sessions: Sequence[SessionWindow]) -> bool:
    """Whether a patient's sessions fit in one day.

    It errs towards no, since it keeps whole sessions apart, where a timetable keeps only their beams.
    """
    by_latest = sorted(sessions)
    by_earliest = sorted(by_latest, key=lambda session: session.earliest)
    return _fit_in_order(by_latest) or _fit_in_order(by_earliest)
