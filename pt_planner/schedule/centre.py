"""A centre's rules for the courses of a schedule: its minutes on each date, and what each course needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache, cached_property, lru_cache

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.fields import MAX_MINUTES, WEEKDAYS, minute_of_day
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.real_dates import regular_minutes
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import named_file
from pt_planner.booking.book import load_booking_problem
from pt_planner.booking.prescriptions import course_of
from pt_planner.booking.prolongation import Prolongations
from pt_planner.booking.same_day import SessionWindow, session_windows
from pt_planner.booking_tables.reading import BOOKED as BOOKINGS_TABLE
from pt_planner.booking_tables.reading import Entry
from pt_planner.booking_tables.session_cells import MINUTES_IN_DAY

from .outages import RESOURCE, ROOM, Outage, Span, merged, minutes_outside
from .records import MISSED, ScheduledCourse

# Minutes by the index of a facility (the rooms, then the resources) and a date.
Load = Counter[tuple[int, date]]

_WHOLE_DAY = (0, MINUTES_IN_DAY + MAX_MINUTES)  # a room's hours may go on past midnight


@lru_cache(maxsize=16)
def problem_in(text: str) -> BookingProblem:
    """The booking problem in the text of a problem file."""
    return load_booking_problem(named_file(text.encode(), "centre.toml"))


@lru_cache(maxsize=16)
def dated_centre(text: str, today: date, outages: tuple[Outage, ...]) -> DatedCentre:
    """The centre in the text of a problem file, with these outages, for the dates around today."""
    return DatedCentre(text, today, outages)


class DatedCentre:
    """A centre on real dates. A facility is a room or a resource, and the rooms are numbered first.

    Attributes:
        text: Its problem file.
        problem: The problem in that.
        outages: Those that are recorded beside the problem, so that none makes a rule be tuned again.
        open_days: The dates on which it treats.
        facility_names: The rooms' names, and then the resources'.
        room_indices: Each room's index, by its name.
        regular: From a facility and a date, its minutes without overtime.
        limit: Likewise, with any overtime.
        regular_without_outages: The regular minutes that the problem alone gives.
        outage_spans: From a facility and a date, the times of day at which outages stop it.
    """

    def __init__(self, text: str, today: date, outages: tuple[Outage, ...]) -> None:
        problem = problem_in(text)
        self.text = text
        self.problem = problem
        self.outages = outages
        self.open_days = problem.calendar.model_copy(update={"first_day": today}).days
        self.facility_names = [facility.name for facility in problem._facilities]
        self.room_indices = {name: index for index, name in enumerate(problem.room_names)}
        self._category_indices = {category.name: index for index, category in enumerate(problem.categories)}
        self.prolongations = Prolongations(problem, self.open_days)
        self._rules: dict[tuple[object, ...], Course] = {}
        self.is_open = cache(self._find_is_open)
        self.regular_without_outages = cache(self._find_regular_without_outages)
        self.outage_spans = cache(self._find_outage_spans)
        self.regular = cache(self._find_regular)
        self.limit = cache(self._find_limit)

    def _find_is_open(self, day: date) -> bool:
        """Whether the centre treats on a date, other than to make up for missed sessions."""
        return bool(self.open_days.is_working(day))

    def _find_regular_without_outages(self, index: int, day: date) -> int:
        """A facility's minutes on a date, without overtime; on a closed weekday, those for make-ups."""
        facility = self.problem._facilities[index]
        if self.is_open(day):
            return int(regular_minutes(self.problem, facility, np.array([day], "datetime64[D]"))[0])
        is_down = any(first <= day <= last for first, last in getattr(facility, "down", ()))
        if is_down or day in self.open_days.closed:
            return 0
        return int((facility.make_up or {}).get(WEEKDAYS[day.weekday()], 0))

    def limit_without_outages(self, facility: int, day: date) -> int:
        """A facility's minutes on a date by the problem alone, with a room's overtime on an open day."""
        regular = self.regular_without_outages(facility, day)
        has_overtime = regular and self.is_open(day) and self.is_room(facility)
        return regular + self.problem.room[facility].overtime if has_overtime else regular

    def is_room(self, facility: int) -> bool:
        """Whether a facility is a room, and not a resource."""
        return facility < len(self.problem.room)

    def _find_outage_spans(self, facility: int, day: date) -> tuple[Span, ...]:
        """The times of day at which outages stop a facility on a date."""
        kind = ROOM if self.is_room(facility) else RESOURCE
        name = self.facility_names[facility]
        own = [each for each in self.outages if each.stops(kind, name) and each.first <= day <= each.last]
        return merged([outage.hours or _WHOLE_DAY for outage in own])

    def resource_hours(self, facility: int, day: date) -> Span:
        """The hours of the resource with this facility's index: its own, or else those of the rooms."""
        if hours := self.problem.resource[facility - len(self.problem.room)].hours:
            return minute_of_day(hours[0]), minute_of_day(hours[1])
        openings = [minute_of_day(room.opens) for room in self.problem.room]
        closings = [opens + self.limit_without_outages(room, day) for room, opens in enumerate(openings)]
        return min(openings), max(closings)

    def _less_outages(self, facility: int, day: date, minutes: int) -> int:
        """What outages leave of a facility's minutes. A resource loses the share of its hours that is out."""
        spans = self.outage_spans(facility, day)
        if not spans:
            return minutes
        if self.is_room(facility):
            opens = minute_of_day(self.problem.room[facility].opens)
            return minutes_outside(spans, opens, opens + minutes)
        begins, ends = self.resource_hours(facility, day)
        return minutes * minutes_outside(spans, begins, ends) // max(ends - begins, 1)

    def _find_regular(self, facility: int, day: date) -> int:
        """A facility's regular minutes on a date, less those that outages take."""
        return self._less_outages(facility, day, self.regular_without_outages(facility, day))

    def _find_limit(self, facility: int, day: date) -> int:
        """A facility's minutes on a date with any overtime, less those that outages take."""
        return self._less_outages(facility, day, self.limit_without_outages(facility, day))

    @cached_property
    def problem_with_outages(self) -> BookingProblem:
        """The problem, with each room down on the days on which an outage stops it all day."""
        whole_days = [outage for outage in self.outages if outage.hours is None]
        rooms = []
        for room in self.problem.room:
            further = [(outage.first, outage.last) for outage in whole_days if outage.stops(ROOM, room.name)]
            rooms.append(room.model_copy(update={"down": (*room.down, *further)}))
        return self.problem.model_copy(update={"room": tuple(rooms)}) if whole_days else self.problem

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

    def outages_for(self, course: ScheduledCourse, room: int, day: date) -> tuple[Span, ...]:
        """The times of a day at which outages stop a room, or a resource that a course uses."""
        facilities = room, *self.uses(course)
        return merged([span for facility in facilities for span in self.outage_spans(facility, day)])

    def windows(
        self, course: ScheduledCourse, room: int, day: date, lengths: Sequence[int]
    ) -> list[SessionWindow]:
        """The times within which a course's sessions of these lengths must lie, in a room on a date."""
        open_minutes = self.limit_without_outages(room, day)
        windows = session_windows(
            self.problem, self.category_index(course), self.rules(course), lengths, room, open_minutes
        )
        return [window._replace(outages=self.outages_for(course, room, day)) for window in windows]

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
        closed = [
            each for each in course.sessions if each.status == MISSED and each.date in self.open_days.closed
        ]
        fractions = course.fractions - course.given_before - sum(session.date > start for session in closed)
        recorded = self.rules(course).with_fractions(max(fractions, 1))
        planned = [session.date for session in treatments if self.is_open(session.date)]
        return self.prolongations.usual_last_day(self.category_index(course), recorded, start, planned)

    def prolongation(self, course: ScheduledCourse, last_day: date | None = None) -> int:
        """The calendar days, less holidays, by which a course ends later than with nothing down or missed.

        With `last_day`, the course is taken to end on that day.
        """
        usual_last_day = self.usual_last_day(course)
        if not (usual_last_day and course.last_day):
            return 0
        return self.prolongations.days_between(usual_last_day, last_day or course.last_day)

    def days_over_limit(self, course: ScheduledCourse, last_day: date | None = None) -> int:
        """The days of a course's prolongation that are past its limit, which is 0 if it cannot pause."""
        return max(self.prolongation(course, last_day) - (self.rules(course).max_prolongation or 0), 0)
