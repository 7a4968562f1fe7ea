"""The dates of the courses in a table of bookings.

Written dates hold wherever they can. A date that is lost to downtime or a closure is added at the end, and so
is a fraction that has no date. A row without dates is placed from its start. All by the centre's one rule.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.real_dates import eligible_rooms, regular_minutes, treatment_dates
from pt_gym.common.argument_checks import brief
from pt_planner.booking_tables.reading import FURTHER_COURSE, Entry

from .past_weekends import DAYS_LOOKED_BACK, unproven_weekend_dates
from .prescriptions import Prescription, course_of, days_disagree, prescription_of
from .prolongation import Prolongations, able_to_pause

_RECENT_DAYS = 30  # for so long after its end, a course whose written dates did not hold is still named
_ONE_DAY = timedelta(1)


class TreatmentDay(NamedTuple):
    """A course's sessions of one date in one room."""

    when: date
    room: int
    lengths: tuple[int, ...]  # each session's minutes


@dataclass(frozen=True, eq=False)
class BookedCourse:
    """A booked row with its course, and the date and the room of each treatment day.

    Attributes:
        entry: The row.
        course: What it prescribes.
        dates: One for each of the course's treatment days.
        stand_ins: The room, on each date on which it is not the row's own.
        planned: The row's written dates if they hold for its start, or else those with nothing down.
        lost: Those of `planned` on which the centre is closed, or none of the patient's rooms is up.
        prolongation: If `dates` are not as planned, the calendar days less holidays by which it is too long.
        doubtful: Past dates of which neither the table nor the problem shows whether they were treated.
        recorded: The sessions as a schedule holds them, which need not be spread as the course says.
    """

    entry: Entry
    course: Course
    dates: tuple[date, ...]
    stand_ins: Mapping[date, int] = field(default_factory=dict)
    planned: tuple[date, ...] = ()
    lost: tuple[date, ...] = ()
    prolongation: int = 0
    doubtful: tuple[date, ...] = ()
    recorded: tuple[TreatmentDay, ...] = ()

    @property
    def treatment_days(self) -> Sequence[TreatmentDay]:
        """The date, the room and the sessions' minutes of each treatment day."""
        if self.recorded:
            return self.recorded
        by_date = zip(self.dates, self.course.sessions_by_day, strict=True)
        return [TreatmentDay(when, self.room_on(when), lengths) for when, lengths in by_date]

    def room_on(self, day: date) -> int:
        """The index of the room that treats the patient on one of the course's dates."""
        assert self.entry.room is not None
        return self.stand_ins.get(day, self.entry.room)

    def fractions_from(self, first: date) -> int:
        """How many of the course's fractions fall on or after a date."""
        return sum(len(day.lengths) for day in self.treatment_days if day.when >= first)


def has_dates_for_start(entry: Entry) -> bool:
    """Whether a row has written dates that go with its start: they begin on it, or its date was deleted."""
    if not (entry.dates and entry.start):
        return False
    is_first_deleted = entry.dates[0] > entry.start and len(entry.dates) < (entry.days or 0)
    return entry.dates[0] == entry.start or is_first_deleted


class BookedCourses:
    """The booked rows of a table, each with its dates.

    Attributes:
        today: The date before which sessions count as given.
        current: The courses of the patients who are in treatment or still to start, in the table's order.
        just_ended: The courses that ended lately, but not on their written dates, or perhaps not at all.
        finished: The courses that have ended. Unless `with_old_courses`, only the recent ones.
    """

    def __init__(
        self,
        problem: BookingProblem,
        entries: Iterable[Entry],
        today: date,
        *,
        may_add_past: bool = False,
        with_old_courses: bool = False,
    ) -> None:
        """A date that a row lacks is added from `today` on, since nobody booked it earlier.

        With `may_add_past` it follows the row's other dates wherever `today` is. That is for timetables, so
        that those of successive days agree though the table is not saved between them.
        """
        self.problem = problem
        self.today = today
        booked = [entry for entry in entries if entry.start]
        placer = _CoursePlacer(problem, booked, today, may_add_past)
        courses = [
            placer.booked_course(entry)
            for entry in booked
            if with_old_courses or not placer.is_long_over(entry)
        ]
        self.current = [course for course in courses if course.dates[-1] >= today]
        self.finished = [course for course in courses if course.dates[-1] < today]
        recent = [course for course in self.finished if (today - course.dates[-1]).days <= _RECENT_DAYS]
        self.just_ended = [
            course
            for course in recent
            if course.entry.dates not in (None, course.dates) or _may_be_unfinished(course, today)
        ]


def _may_be_unfinished(booking: BookedCourse, today: date) -> bool:
    """Whether an undated course would still be under way, had it not been treated on its doubtful dates."""
    counted = set(booking.doubtful).intersection(booking.dates)
    weekdays_since = int(np.busday_count(booking.dates[-1] + _ONE_DAY, today))
    return booking.entry.dates is None and weekdays_since < len(counted)


def repeated_course(bookings: Iterable[BookedCourse]) -> str:
    """A sentence on the first two rows that give one patient the same course from the same day; or empty."""
    first_rows: dict[tuple[object, ...], Entry] = {}
    for booking in bookings:
        entry = booking.entry
        course = entry.course_key, entry.category, booking.dates[0], booking.course.fractions
        first = first_rows.setdefault(course, entry)
        if first is not entry:
            return (
                f"the label {brief(entry.label)} has the same course from {booking.dates[0]} on lines "
                f"{first.line} and {entry.line}; delete one, or if both are meant, name one in a column "
                f"'{FURTHER_COURSE}'"
            )
    return ""


class _CoursePlacer:
    """Finds the dates of booked rows. Rows that are alike share the work."""

    def __init__(
        self, problem: BookingProblem, entries: Sequence[Entry], today: date, may_add_past: bool
    ) -> None:
        self._today = today
        self._may_add_past = may_add_past
        self._open_days = problem.calendar.model_copy(update={"first_day": today}).days
        self._eligible = eligible_rooms(problem)
        self._unproven = unproven_weekend_dates(problem, entries, today)
        # A sixth weekday is commonly a late addition, so it is not counted as treated without proof.
        if self._unproven and self._open_days.days_per_week < WEEK:
            closed = (*problem.calendar.closed, *self._unproven)
            problem = problem.model_copy(
                update={"calendar": problem.calendar.model_copy(update={"closed": closed})}
            )
        self._problem = problem
        self._prolongations = Prolongations(problem, self._open_days)
        self._disrupted = self._past_disrupted_dates()
        self._weekdays_with_room = [set(problem._weekdays_with_room(each)) for each in problem.categories]
        self._courses: dict[Prescription, Course] = {}
        self._rooms_up = cache(self._find_rooms_up)
        self._usual_dates = self._prolongations.usual_dates

    def _past_disrupted_dates(self) -> list[date]:
        """The past dates on which the centre was closed or some room was down, in order."""
        earliest = self._today - timedelta(DAYS_LOOKED_BACK)
        dates = {day for day in self._open_days.closed if day < self._today}
        for room in self._problem.room:
            for first, last in room.down:
                ordinals = range(max(first, earliest).toordinal(), min(last, self._today).toordinal() + 1)
                dates.update(map(date.fromordinal, ordinals))
        return sorted(dates)

    def _course_of(self, entry: Entry) -> Course:
        """A row's course, which rows with the same prescription share."""
        prescription = prescription_of(entry)
        if prescription not in self._courses:
            self._courses[prescription] = course_of(self._problem, entry)
        return self._courses[prescription]

    def is_long_over(self, entry: Entry) -> bool:
        """Whether a course must have ended a good while ago, by a generous bound that needs no placing."""
        start = entry.start
        assert start is not None
        course = self._course_of(entry)
        weekdays = self._weekdays_with_room[entry.category].intersection(course.treat_on)
        days_per_week = max(min(course.days_per_week, len(weekdays)), 1)
        disruptions = len(self._disrupted) - bisect_left(self._disrupted, start)
        longest = course.days * (course.days_between + WEEK / days_per_week) + WEEK * disruptions
        latest_known = max(start, *(entry.dates or [start])[-1:])
        return (self._today - latest_known).days > longest + _RECENT_DAYS

    def _find_rooms_up(self, day: date) -> frozenset[int]:
        """The rooms that have minutes on a date."""
        if not self._open_days.is_working(day):
            return frozenset()
        dates = np.array([day], "datetime64[D]")
        minutes = [regular_minutes(self._problem, room, dates)[0] for room in self._problem.room]
        return frozenset(np.flatnonzero(minutes).tolist())

    def _rooms_of(self, entry: Entry) -> set[int | None]:
        """The rooms that can treat a row's patient: its own, and its category's."""
        return {entry.room, *np.flatnonzero(self._eligible[entry.category]).tolist()}

    def _is_ruled_out(self, entry: Entry, day: date) -> bool:
        """Whether the problem names a date as closed, or as down for all of a patient's rooms."""
        rooms = [self._problem.room[room] for room in self._rooms_of(entry) if room is not None]
        is_down = all(any(first <= day <= last for first, last in room.down) for room in rooms)
        return is_down or day in self._open_days.closed

    def booked_course(self, entry: Entry) -> BookedCourse:
        """A booked row with its dates."""
        assert entry.start is not None
        course = self._course_of(entry)
        is_written = has_dates_for_start(entry)
        planned = entry.dates if entry.dates and is_written else None
        planned = planned or self._usual_dates(entry.category, course, entry.start)
        rooms = self._rooms_of(entry)
        impossible = [day for day in planned if rooms.isdisjoint(self._rooms_up(day))]
        if is_written:  # the week's hours may have been others then, and the past does not change
            doubtful = [day for day in impossible if day < self._today and not self._is_ruled_out(entry, day)]
            lost = [day for day in impossible if day not in doubtful]
        else:
            doubtful = [day for day in self._unproven if planned[0] < day <= planned[-1]]
            doubtful = [day for day in doubtful if day.weekday() in course.treat_on]
            lost = impossible

        dates = self._dates(entry, course, planned, lost, is_written)
        booking = BookedCourse(entry, course, dates, {}, planned, tuple(lost), doubtful=tuple(doubtful))
        return replace(
            booking,
            stand_ins=self._standing_stand_ins(booking),
            prolongation=self._prolongation(booking) if dates != planned else 0,
        )

    def _dates(
        self, entry: Entry, course: Course, planned: Sequence[date], lost: Sequence[date], is_written: bool
    ) -> tuple[date, ...]:
        """A date for each of a course's treatment days, once the `lost` ones are out of those `planned`."""
        kept = [day for day in planned if day not in lost][: course.days]
        if len(kept) == course.days and planned[0] not in lost:
            return tuple(kept)
        pausing = able_to_pause(course)
        if is_written and planned[0] not in lost:
            missing = course.days - len(kept)
            earliest = kept[-1] + _ONE_DAY
            is_recent = (self._today - planned[-1]).days <= _RECENT_DAYS
            missed_last = not lost and self._lacks_only_last_dates(entry, course, kept)
            if is_recent and (missed_last or not self._may_add_past):
                earliest = max(earliest, self._today)
            added = treatment_dates(self._problem, entry.category, pausing, earliest, missing, kept)
            return (*kept, *added.dates)
        start = planned[0]
        if start in lost:
            on_start_days = pausing._replace(treat_on=course.start_weekdays)
            (start,) = treatment_dates(self._problem, entry.category, on_start_days, start, 1).dates
        return tuple(treatment_dates(self._problem, entry.category, pausing, start).dates)

    def _lacks_only_last_dates(self, entry: Entry, course: Course, dates: Sequence[date]) -> bool:
        """Whether a row's last dates were deleted as missed: the others have no gap, and its cells agree."""
        usual = self._usual_dates(entry.category, course, dates[0])
        return tuple(dates) == usual[: len(dates)] and not days_disagree(entry, course)

    def _standing_stand_ins(self, booking: BookedCourse) -> dict[date, int]:
        """A row's written stand-in rooms, but for those that are down or are on none of its dates."""
        entry = booking.entry
        return {
            day: room
            for day, room in entry.stand_ins or ()
            if day in booking.dates
            and room != entry.room
            and (day < self._today or room in self._rooms_up(day) & self._rooms_of(entry))
        }

    def _prolongation(self, booking: BookedCourse) -> int:
        """The calendar days, less holidays, by which a course ends later than with nothing down or missed.

        A day that was closed after the booking is an interruption, and no holiday.
        """
        usual_last_day = self._prolongations.usual_last_day(
            booking.entry.category, booking.course, booking.dates[0], booking.planned
        )
        prolongation = self._prolongations.days_between(usual_last_day, booking.dates[-1])
        is_interrupted_by_closure = booking.dates[0] == booking.planned[0] and not all(
            map(self._open_days.is_working, booking.lost)
        )
        if is_interrupted_by_closure:
            return max(prolongation, (booking.dates[-1] - booking.planned[-1]).days)
        return prolongation
