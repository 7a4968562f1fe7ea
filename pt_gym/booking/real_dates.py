"""A centre's rooms on real dates, and the dates on which a course is treated there."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Ints

from .courses.course import Course
from .courses.patterns import OpenDayFacts, prolongations, usable_days
from .courses.spacing import MAX_COURSE_SPAN, NO_DATE, WEEK, spaced_dates
from .problem import BookingProblem, Resource, Room

Dates = NDArray[np.datetime64]

_EPOCH = date(1970, 1, 1)  # from which NumPy counts days


def weekdays_of(dates: Dates) -> Ints:
    """The weekday of each date, from 0 for Monday."""
    return (dates.astype(np.int64) + _EPOCH.weekday()) % WEEK


def usual_minutes(problem: BookingProblem, facility: Room | Resource, dates: Dates) -> Ints:
    """A room's or a resource's minutes without overtime on these open days, if it were never down.

    On a date that is open though its weekday is not, they are those of its longest weekday.
    """
    by_weekday = problem._minutes_by_weekday(facility)
    longest = max(by_weekday.values())
    week = np.array([by_weekday.get(weekday, longest) for weekday in range(WEEK)])
    return week[weekdays_of(dates)]


def is_down(facility: Room | Resource, dates: Dates) -> Flags:
    """Whether each date lies in a facility's planned downtime."""
    flags = np.zeros(len(dates), bool)
    for first, last in getattr(facility, "down", ()):
        flags |= (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
    return flags


def regular_minutes(problem: BookingProblem, facility: Room | Resource, dates: Dates) -> Ints:
    """A room's or a resource's minutes without overtime on these open days; 0 while it is down."""
    return np.where(is_down(facility, dates), 0, usual_minutes(problem, facility, dates))


def eligible_rooms(problem: BookingProblem) -> Flags:
    """Categories × rooms: whether the room can treat the category."""
    names = problem.room_names
    return np.array(
        [[name in (category.rooms or names) for name in names] for category in problem.categories]
    )


def open_day_facts(problem: BookingProblem, dates: Dates) -> OpenDayFacts:
    """What the spacing rule needs to know of these consecutive open days."""
    eligible = eligible_rooms(problem)
    is_up = np.array([regular_minutes(problem, room, dates) > 0 for room in problem.room])
    is_up_unless_down = np.array([usual_minutes(problem, room, dates) > 0 for room in problem.room])
    open_weekdays = [weekday in problem.calendar.days.weekdays for weekday in range(WEEK)]
    holidays_between = np.busday_count(dates[:-1] + 1, dates[1:], open_weekdays)
    return OpenDayFacts(
        dates=(dates - dates[0]).astype(np.int64),
        holidays=np.append(0, np.cumsum(holidays_between)),
        weekdays=weekdays_of(dates),
        has_room=eligible @ is_up,
        has_room_unless_down=eligible @ is_up_unless_down,
    )


class TreatmentDates(NamedTuple):
    """The dates of a course's treatment days.

    Attributes:
        dates: One for each treatment day.
        prolongation: The calendar days, less holidays, by which downtime has delayed the last.
    """

    dates: list[date]
    prolongation: int


@lru_cache(maxsize=32)
def _facts_from(problem: BookingProblem, year: int) -> tuple[date, OpenDayFacts]:
    """The first open day of a year, and the facts of enough open days for any course that starts in it."""
    open_days = problem.calendar.model_copy(update={"first_day": date(year, 1, 1)}).days
    dates = open_days.dates(date(year, 1, 1), np.arange(366 + MAX_COURSE_SPAN))
    return dates[0].item(), open_day_facts(problem, dates)


def treatment_dates(
    problem: BookingProblem,
    category: int,
    course: Course,
    first: date,
    count: int | None = None,
    earlier: Sequence[date] = (),
) -> TreatmentDates:
    """Place a course's treatment days on real dates, by the rule that a simulation uses.

    Args:
        problem: The centre.
        category: The index of the patient's category.
        course: The course. Unless it has a `max_prolongation`, it keeps days on which its rooms are down.
        first: The earliest date for a session. The course's `start_on` is not applied to it.
        count: How many treatment days to place; by default all of the course's.
        earlier: The dates before `first` on which the patient was treated, in order.
    """
    origin, days = _facts_from(problem, first.year)
    count = course.days if count is None else count
    earlier_numbers = [(day - origin).days for day in earlier]

    def day_numbers(with_downtime: bool) -> Ints:
        """The number of each treatment day among the open days."""
        usable = usable_days(course, category, days, with_downtime=with_downtime)
        (dates,) = spaced_dates(
            course.spacing, days.dates[usable], np.array([(first - origin).days]), count, earlier_numbers
        )
        if (dates == NO_DATE).any():
            raise InputError(
                f"category {problem.categories[category].name!r} has a room on too few days after {first} "
                f"for a course of {course.days} days; shorten the downtime, or give it another room",
                "rooms",
            )
        return np.searchsorted(days.dates, dates)

    placed = day_numbers(with_downtime=True)
    prolongation = int(prolongations(days, placed, day_numbers(with_downtime=False))[-1]) if count else 0
    return TreatmentDates(
        [origin + timedelta(number) for number in days.dates[placed].tolist()], prolongation
    )
