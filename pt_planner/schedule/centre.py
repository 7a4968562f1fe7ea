"""A centre's rules for the courses of a schedule: its minutes on each date, and what each course needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import cache, lru_cache

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.real_dates import regular_minutes
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import named_file
from pt_planner.booking.book import load_booking_problem
from pt_planner.booking.prescriptions import course_of
from pt_planner.booking.prolongation import Prolongations
from pt_planner.booking_tables.reading import BOOKED as BOOKINGS_TABLE
from pt_planner.booking_tables.reading import Entry

from .records import MISSED, ScheduledCourse

# Minutes by the index of a facility (the rooms, then the resources) and a date.
Load = Counter[tuple[int, date]]


@lru_cache(maxsize=16)
def problem_in(text: str) -> BookingProblem:
    """The booking problem in the text of a problem file."""
    return load_booking_problem(named_file(text.encode(), "centre.toml"))


@lru_cache(maxsize=16)
def dated_centre(text: str, today: date) -> DatedCentre:
    """The centre in the text of a problem file, for the dates around today."""
    return DatedCentre(text, today)


class DatedCentre:
    """A centre on real dates. A facility is a room or a resource, and the rooms are numbered first.

    Attributes:
        text: Its problem file.
        problem: The problem in that.
        open_days: The dates on which it treats.
        facility_names: The rooms' names, and then the resources'.
        room_indices: Each room's index, by its name.
        regular: From a facility and a date, its minutes without overtime.
    """

    def __init__(self, text: str, today: date) -> None:
        problem = problem_in(text)
        self.text = text
        self.problem = problem
        self.open_days = problem.calendar.model_copy(update={"first_day": today}).days
        self.facility_names = [facility.name for facility in problem._facilities]
        self.room_indices = {name: index for index, name in enumerate(problem.room_names)}
        self._category_indices = {category.name: index for index, category in enumerate(problem.categories)}
        self.prolongations = Prolongations(problem, self.open_days)
        self._rules: dict[tuple[object, ...], Course] = {}
        self.is_open = cache(self._find_is_open)
        self.regular = cache(self._find_regular)

    def _find_is_open(self, day: date) -> bool:
        """Whether the centre treats on a date, other than to make up for missed sessions."""
        return bool(self.open_days.is_working(day))

    def _find_regular(self, index: int, day: date) -> int:
        """A facility's minutes on a date, without overtime; on a closed weekday, those for make-ups."""
        facility = self.problem._facilities[index]
        if self.is_open(day):
            return int(regular_minutes(self.problem, facility, np.array([day], "datetime64[D]"))[0])
        is_down = any(first <= day <= last for first, last in getattr(facility, "down", ()))
        if is_down or day in self.open_days.closed:
            return 0
        return int((facility.make_up or {}).get(WEEKDAYS[day.weekday()], 0))

    def limit(self, facility: int, day: date) -> int:
        """A facility's minutes on a date, with a room's overtime if it is up on an open day."""
        regular = self.regular(facility, day)
        has_overtime = regular and self.is_open(day) and facility < len(self.problem.room)
        return regular + self.problem.room[facility].overtime if has_overtime else regular

    def category_index(self, course: ScheduledCourse) -> int:
        """The index of a course's category. One that the centre no longer has is refused."""
        if course.category not in self._category_indices:
            raise InputError(
                f"{course.title} is of the category {brief(course.category)}, which the centre no longer "
                "has; add it again",
                "category",
            )
        return self._category_indices[course.category]

    def rooms_for(self, course: ScheduledCourse) -> tuple[str, ...]:
        """The names of the rooms that treat a course's category."""
        return self.problem.categories[self.category_index(course)].rooms or self.problem.room_names

    def entry(self, course: ScheduledCourse) -> Entry:
        """A course as the row that a table of bookings would have for it, without its dates.

        Its `line` holds the course's number, by which a calendar's booking is traced to its course.
        """
        treatments = course.treatments
        return Entry(
            label=course.label,
            table=BOOKINGS_TABLE,
            line=course.number,
            category=self.category_index(course),
            start=treatments[0].date if treatments else None,
            room=self.room_indices.get(course.room or ""),
            days=None,
            fractions=course.fractions,
            fractions_per_day=course.fractions_per_day,
            minutes=course.usual_minutes,
            ready=course.ready,
            due=course.due,
            referred=course.referred,
            window=course.window,
            statuses=(),
            days_between=course.days_between,
            minutes_by_fraction=course.minutes,
            fixed_start=course.fixed_start,
            further_course=course.name or None,
            dates=None,
            stand_ins=None,
        )

    def rules(self, course: ScheduledCourse) -> Course:
        """A course's prescription with its category's other keys, such as its limit on prolongation."""
        prescription = course.category, course.minutes, course.fractions_per_day, course.days_between
        if prescription not in self._rules:
            self._rules[prescription] = course_of(self.problem, self.entry(course))
        return self._rules[prescription]

    def uses(self, course: ScheduledCourse) -> dict[int, int]:
        """The minutes that each treatment day of a course takes of the resources, by facility."""
        uses = self.rules(course).uses
        resources = enumerate(self.problem.resource, len(self.problem.room))
        return {index: int(uses[resource.name]) for index, resource in resources if uses.get(resource.name)}

    def load(self, courses: Iterable[ScheduledCourse | None], first: date) -> Load:
        """The minutes that these courses take from a date on."""
        load: Load = Counter()
        for course in filter(None, courses):
            sessions = [session for session in course.treatments if session.date >= first]
            if not sessions:
                continue
            for session in sessions:
                if session.room in self.room_indices:
                    load[self.room_indices[session.room], session.date] += session.minutes
            for facility, minutes in self.uses(course).items():
                load.update({(facility, session.date): minutes for session in sessions})
        return load

    def usual_last_day(self, course: ScheduledCourse) -> date | None:
        """The day on which a course would end with nothing down or missed; None if it has no session.

        A day that was closed after the booking, and so was missed, is an interruption and no holiday.
        """
        treatments = course.treatments
        if not treatments:
            return None
        start = treatments[0].date
        closed = [each for each in course.sessions if each.status == MISSED and not self.is_open(each.date)]
        fractions = course.fractions - course.given_before - sum(session.date > start for session in closed)
        recorded = self.rules(course).with_fractions(max(fractions, 1))
        planned = [session.date for session in treatments if self.is_open(session.date)]
        return self.prolongations.usual_last_day(self.category_index(course), recorded, start, planned)

    def prolongation(self, course: ScheduledCourse) -> int:
        """The calendar days, less holidays, by which a course ends later than with nothing down or missed."""
        usual_last_day = self.usual_last_day(course)
        if not (usual_last_day and course.last_day):
            return 0
        return self.prolongations.days_between(usual_last_day, course.last_day)

    def days_over_limit(self, course: ScheduledCourse) -> int:
        """The days of a course's prolongation that are past its limit, which is 0 if it cannot pause."""
        return max(self.prolongation(course) - (self.rules(course).max_prolongation or 0), 0)
