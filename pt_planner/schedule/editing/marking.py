"""Stopping a course, and marking its sessions as missed or delivered."""

from dataclasses import replace
from datetime import date

from pt_gym.common.argument_checks import one_of
from pt_gym.common.errors import InputError
from pt_planner.booking_tables.session_cells import dates_cell
from pt_planner.schedule.records import (
    CANCELLED,
    DELIVERED,
    MISSED,
    STOPPED,
    ScheduledCourse,
)

NO_REASON = "no reason was given"


def stopped(course: ScheduledCourse, today: date, reason: str) -> ScheduledCourse:
    """The course with no session from today on: cancelled if it has not begun, and else stopped."""
    _check_unfinished(course, today)
    sessions = [
        session._replace(status=CANCELLED, time=None) if session.is_to_come(today) else session
        for session in course.sessions
    ]
    discontinued = replace(course, status=STOPPED, reason=reason or NO_REASON)
    return discontinued._with_sessions(sessions, today)._with_derived_status()


def _check_unfinished(course: ScheduledCourse, today: date) -> None:
    """Refuse to change a course that has no fraction planned or owed."""
    if not course.is_unfinished(today):
        state = f"is {course.status} already" if course.is_discontinued else f"ended on {course.last_day}"
        raise InputError(f"the course of {course.title} {state}, so nothing is left to cancel", "course")


def marked(
    course: ScheduledCourse, day: date, status: str, today: date, fraction: int | None
) -> ScheduledCourse:
    """The course with its sessions of a day, or the one for a `fraction`, marked as missed or delivered.

    A missed fraction is then owed. One that turns out to be delivered takes the place of the last to come.
    """
    one_of("status", status, (MISSED, DELIVERED))
    if status == DELIVERED and day > today:
        raise InputError(f"day is {day}, which is after today; give a day that has come", "day")
    chosen = [
        index
        for index, session in enumerate(course.sessions)
        if session.date == day
        and session.status not in (CANCELLED, status)
        and fraction in (None, session.fraction)
    ]
    if not chosen:
        others = {each.date for each in course.sessions if each.status not in (CANCELLED, status)}
        raise InputError(
            f"{course.title} has no {'such ' if fraction else ''}session on {day} that is not yet {status}; "
            f"choose from {dates_cell(others) or 'another course'}",
            "day",
        )
    if fraction:
        chosen = chosen[:1]  # a missed session has the number of the one after it
    sessions = [
        each._replace(status=status) if index in chosen else each
        for index, each in enumerate(course.sessions)
    ]
    while course.given_before + sum(session.gives_fraction for session in sessions) > course.fractions:
        to_come = [index for index, session in enumerate(sessions) if session.is_to_come(today)]
        if not to_come:
            raise InputError(
                f"{course.title} has had all {course.fractions} fractions without that session; first mark "
                "another as missed, or prescribe one more",
                "day",
            )
        del sessions[to_come[-1]]
    return course._with_sessions(sessions, today)._with_derived_status()
