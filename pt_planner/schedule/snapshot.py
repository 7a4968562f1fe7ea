"""A schedule as it stands at one moment, from one day on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from sqlite3 import Connection
from typing import Any

from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import counted
from pt_planner.booking.booked_courses import BookedCourse, TreatmentDay
from pt_planner.booking.booking_calendar import BookingCalendar, calendar_for
from pt_planner.booking_tables.reading import Entry

from .centre import DatedCentre, Load, dated_centre
from .outages import Outage, first_recent_day
from .records import CourseChange, Proposal, ScheduledCourse
from .storage import centres, courses, history


def _is_current(course: ScheduledCourse, today: date) -> bool:
    """Whether a course has a fraction from today on, or is owed one."""
    return bool(course.owed) or (course.last_day or date.min) >= today


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A schedule's centre and its current courses, as one transaction saw them.

    Attributes:
        centre: The centre.
        today: The date before which a planned session counts as delivered.
        courses: Those that have a session from today on, or are owed one.
        revision: The number of the last change.
        identity: What tells the schedule from any other.
        ended: The courses that have ended since a recent outage began.
    """

    centre: DatedCentre
    today: date
    courses: tuple[ScheduledCourse, ...]
    revision: int
    identity: str
    ended: tuple[ScheduledCourse, ...] = ()

    @classmethod
    def read(cls, connection: Connection, today: date, since: date | None = None) -> Snapshot:
        """The schedule in a database, from today on. `since` is the first day of any outage that is new."""
        revision = history.revision(connection)
        version = centres.current_centre(connection)
        centre = dated_centre(version.text, today, version.outages)
        first = min(since or today, first_recent_day(version.outages, today))
        recent = courses.courses_since(connection, first)
        current = tuple(course for course in recent if first == today or _is_current(course, today))
        ended = tuple(course for course in recent if first < today and not _is_current(course, today))
        return cls(centre, today, current, revision, history.identity(connection), ended)

    @property
    def problem(self) -> BookingProblem:
        """The centre's booking problem."""
        return self.centre.problem

    @cached_property
    def unfinished(self) -> list[ScheduledCourse]:
        """The courses that have a fraction planned or owed."""
        return [course for course in self.courses if course.is_unfinished(self.today)]

    @cached_property
    def load(self) -> Load:
        """The minutes that are booked from today on."""
        return self.centre.load(self.courses, self.today)

    @cached_property
    def _by_patient(self) -> dict[str, list[ScheduledCourse]]:
        """The current courses, by the key of their patient."""
        by_patient = defaultdict(list)
        for course in self.courses:
            by_patient[course._patient].append(course)
        return dict(by_patient)

    def other_courses(self, course: ScheduledCourse) -> list[ScheduledCourse]:
        """The other current courses of a course's patient."""
        return [other for other in self._by_patient.get(course._patient, ()) if other.name != course.name]

    def predecessor(self, course: ScheduledCourse) -> ScheduledCourse | None:
        """The current course that this one follows, if there is one."""
        if course.follows is None:
            return None
        return next((other for other in self.other_courses(course) if other._is_named(course.follows)), None)

    def after(self, changes: Sequence[CourseChange]) -> Snapshot:
        """The schedule as it would be after these changes."""
        replaced = {change.before.number for change in changes if change.before}
        kept = [course for course in self.courses if course.number not in replaced]
        changed = [change.after for change in changes if change.after]
        current = [each for each in changed if _is_current(each, self.today)]
        return replace(self, courses=(*kept, *current))

    def with_outages(self, outages: tuple[Outage, ...]) -> Snapshot:
        """The schedule as it would be with these outages, in place of those that it has."""
        return replace(self, centre=dated_centre(self.centre.text, self.today, outages))

    def added_load(self, changes: Sequence[CourseChange]) -> Load:
        """The minutes that these changes add, wherever they add more than they free."""
        before = self.centre.load((change.before for change in changes), self.today)
        return self.centre.load((change.after for change in changes), self.today) - before

    def overfull_cells(self, added: Load) -> list[tuple[int, date]]:
        """The facilities and dates that cannot take these further minutes, the earliest first."""
        cells = [cell for cell in added if self.load[cell] + added[cell] > self.centre.limit(*cell)]
        return sorted(cells, key=lambda cell: cell[::-1])

    def shortfall(self, added: Load) -> str:
        """A clause on the first facility and date that cannot take these further minutes; or empty."""
        cells = self.overfull_cells(added)
        if not cells:
            return ""
        facility, day = cells[0]
        name = self.centre.facility_names[facility]
        limit = self.centre.limit(facility, day)
        lacking = self.load[facility, day] + added[facility, day] - limit
        return (
            f"{name} lacks {counted(lacking, 'minute')} on {day}" if limit else f"{name} is closed on {day}"
        )

    def booked_course(self, course: ScheduledCourse) -> BookedCourse | None:
        """A course as a `BookingCalendar` takes it; or None if it takes no room from today on."""
        lengths: dict[tuple[date, int], list[int]] = defaultdict(list)
        for session in course.treatments:
            if session.date >= self.today and session.room in self.centre.room_indices:
                lengths[session.date, self.centre.room_indices[session.room]].append(session.minutes)
        if not lengths:
            return None
        days = tuple(TreatmentDay(when, room, tuple(minutes)) for (when, room), minutes in lengths.items())
        dates = tuple(dict.fromkeys(day.when for day in days))
        return BookedCourse(self.centre.entry(course), self.centre.rules(course), dates, recorded=days)

    def calendar(self, to_book: Sequence[Entry], without: Iterable[ScheduledCourse] = ()) -> BookingCalendar:
        """A calendar on which the rows `to_book` can be placed, with all courses but those left `without`."""
        left_out = {course.number for course in without}
        bookings = [self.booked_course(course) for course in self.courses if course.number not in left_out]
        current = [booking for booking in bookings if booking]
        calendar = calendar_for(self.centre.problem_with_outages, self.today, current, to_book)
        for booking in current:
            calendar.add(booking)
        self._book_lost_minutes(calendar)
        return calendar

    def _book_lost_minutes(self, calendar: BookingCalendar) -> None:
        """Book on a calendar the minutes that outages take, besides the days on which a room is down."""
        centre = self.centre
        for day, when in enumerate(calendar.dates):
            if any(outage.first <= when <= outage.last for outage in centre.outages):
                for facility in range(len(centre.facility_names)):
                    lost = calendar.rules.limits[facility, day] - centre.limit(facility, when)
                    calendar.booked[facility, day] += int(lost)

    def proposal(self, summary: str, changes: Iterable[CourseChange], **fields: Any) -> Proposal:
        """A proposal of these changes to the schedule as it stands here, with any other of its `fields`."""
        return Proposal(
            summary, self.today, tuple(changes), _revision=self.revision, _schedule=self.identity, **fields
        )
