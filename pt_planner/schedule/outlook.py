"""Views of a schedule: the coming weeks' load and patients, and how the day and the last week stand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pt_gym.booking.problem import BookingProblem
from pt_gym.jit.compiling import Ints

from .editing.starts import StartFinder
from .records import BOOKED, DELIVERED, MISSED, WAITING, ScheduledCourse
from .schedule_warnings import schedule_warnings
from .snapshot import Snapshot


class LateStart(NamedTuple):
    """A course that is booked to start after its due date."""

    course: ScheduledCourse
    earlier_start: date | None  # the first that fits as things stand, if any is earlier


@dataclass(frozen=True, eq=False)
class Outlook:
    """The load and the patients of the coming weeks.

    `booked` and `regular` are minutes, as facilities (rooms and then resources) × `dates`.
    """

    problem: BookingProblem
    today: date
    dates: tuple[date, ...]  # those that are open, or have a session
    booked: Ints
    regular: Ints
    patients: tuple[ScheduledCourse, ...]  # in treatment or still to start, by their first session
    waiting: tuple[ScheduledCourse, ...]  # without a start, the most overdue first
    late: tuple[LateStart, ...]  # the latest first
    warnings: tuple[str, ...]

    @property
    def owed(self) -> list[ScheduledCourse]:
        """The booked courses that are owed a fraction."""
        return [course for course in self.patients if course.owed]


def _late_starts(snapshot: Snapshot) -> list[LateStart]:
    """The courses that are yet to start and will be late, each with any earlier start that fits."""
    today = snapshot.today
    late = [
        each
        for each in snapshot.unfinished
        if each.start and each.days_late(today) and not each.delivered(today)
    ]
    late.sort(key=lambda course: -course.days_late(today))
    finders = StartFinder.for_each(snapshot, [each for each in late if each.ready and not each.fixed_start])
    earliest = {course.number: finder.offers(course.ready, most=1) for course, finder in finders}
    starts = []
    for course in late:
        earlier = [
            offer.start for offer in earliest.get(course.number, ()) if offer.start < (course.start or today)
        ]
        starts.append(LateStart(course, earlier[0] if earlier else None))
    return starts


def outlook(snapshot: Snapshot, weeks: int) -> Outlook:
    """The load and the patients over so many weeks, of which the first holds the next open day."""
    centre = snapshot.centre
    today = snapshot.today
    next_open = centre.open_days.date_of(today, 0)
    end = next_open + timedelta(7 * weeks - next_open.weekday())
    used = {day for _, day in snapshot.load}
    days = (today + timedelta(offset) for offset in range((end - today).days))
    dates = tuple(day for day in days if centre.is_open(day) or day in used)
    facilities = range(len(centre.facility_names))
    booked = [course for course in snapshot.unfinished if course.status == BOOKED]
    waiting = [course for course in snapshot.unfinished if course.status == WAITING]
    return Outlook(
        snapshot.problem,
        today,
        dates,
        booked=np.array([[snapshot.load[facility, day] for day in dates] for facility in facilities]),
        regular=np.array([[centre.regular(facility, day) for day in dates] for facility in facilities]),
        patients=tuple(sorted(booked, key=lambda course: course.start or date.min)),
        waiting=tuple(sorted(waiting, key=lambda course: course.due or date.max)),
        late=tuple(_late_starts(snapshot)),
        warnings=tuple(schedule_warnings(snapshot)),
    )


class CategoryWeek(NamedTuple):
    """A category's starts in one week. Only those with a due date count as on time or late."""

    name: str
    started: int
    on_time: int
    late: int
    target: float | None  # the share that should start on time

    @property
    def meets_target(self) -> bool | None:
        """Whether the share on time reached the target; None without a target, or with no start to judge."""
        if self.target is None or not self.on_time + self.late:
            return None
        return self.on_time / (self.on_time + self.late) >= self.target


@dataclass(frozen=True)
class LastWeek:
    """The week from Monday to Sunday before today's: its sessions, and each category's starts."""

    first: date
    last: date
    delivered: int
    missed: int
    categories: tuple[CategoryWeek, ...]


def last_monday(today: date) -> date:
    """The Monday of the week before today's."""
    return today - timedelta(today.weekday() + 7)


def last_week(problem: BookingProblem, courses: Sequence[ScheduledCourse], today: date) -> LastWeek:
    """How the last week went, from the courses that have had a session since its Monday."""
    first = last_monday(today)
    last = first + timedelta(6)
    statuses = Counter(
        each.status_on(today) for course in courses for each in course.sessions if first <= each.date <= last
    )
    started = [course for course in courses if course.start and first <= course.start <= last]
    categories = []
    for category in problem.categories:
        own = [course for course in started if course.category == category.name]
        late = sum(course.days_late(today) > 0 for course in own)
        on_time = sum(course.due is not None for course in own) - late
        categories.append(CategoryWeek(category.name, len(own), on_time, late, category.target))
    return LastWeek(first, last, statuses[DELIVERED], statuses[MISSED], tuple(categories))
