"""Where and when one course may be treated: its rooms, its days, its spacing and its possible starts."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from pt_gym.booking.courses.spacing import NO_DATE, WEEK, spaced_dates
from pt_gym.booking.disruptions.simple_rule import keeps_spacing, most_sessions
from pt_gym.common.errors import InputError
from pt_planner.booking.same_day import fit_apart
from pt_planner.schedule.centre import Load
from pt_planner.schedule.records import DELIVERED, MISSED, ScheduledCourse

from .capacity import Capacity
from .planned_days import PlannedDay, planned_days, sessions_by_date

DAYS_AHEAD = 730  # within which a proposal looks for a date
ONE_DAY = timedelta(1)


def dates_from(first: date, last: date) -> Iterator[date]:
    """Every date from `first` to `last`."""
    return (first + timedelta(offset) for offset in range((last - first).days + 1))


class CourseRules:
    """What a proposal may do with one unfinished course.

    Attributes:
        course: The course as it stands.
        prescription: Its fractions and spacing, with its category's other keys.
        late_cost: Its category's cost of a day late, or past the limit on prolongation.
        is_urgent: Whether its category is urgent.
        uses: The minutes that each treatment day takes of the resources, by facility.
        rooms: The indices of the rooms that treat it.
        planned: Its days to come.
        counts: Its sessions to come, by date.
        minutes_left: The length of each fraction that is planned or owed.
        has_begun: Whether it has had a fraction.
        is_barred: Whether the user has barred its patient from being moved.
        own_room: The index of its own room, or of the first that treats it.
    """

    def __init__(self, capacity: Capacity, course: ScheduledCourse, barred: Collection[str]) -> None:
        """`barred` holds the keys of the patients who are not to be moved."""
        snapshot = capacity.snapshot
        centre = snapshot.centre
        self._capacity = capacity
        self._snapshot = snapshot
        self._centre = centre
        self.course = course
        self.prescription = centre.rules(course)
        category = snapshot.problem.categories[centre.category_index(course)]
        self.late_cost = category.late_cost
        self.is_urgent = category.urgent
        self.uses = centre.uses(course)
        self.rooms = tuple(centre.room_indices[name] for name in centre.rooms_for(course))
        self.own_room = centre.room_indices.get(course.room or "", self.rooms[0])
        self.planned = planned_days(snapshot, course)
        self.counts = sessions_by_date(self.planned)
        self.minutes_left = course.minutes[course.delivered(snapshot.today) :]
        self.is_barred = course._patient in barred
        self.has_begun = bool(course.delivered(snapshot.today)) or self.is_too_late_to_change(snapshot.today)
        self._others = [
            other for other in snapshot.other_courses(course) if other.is_unfinished(snapshot.today)
        ]
        self._missed_dates = {session.date for session in course.sessions if session.status == MISSED}

    @property
    def start_may_move(self) -> bool:
        """Whether the course has not begun, has no fixed start, and is not barred."""
        return not (self.has_begun or self.course.fixed_start or self.is_barred)

    def must_keep(self, day: date) -> bool:
        """Whether a date must stay: the patient is barred, it is a fixed start, or it is too late."""
        is_fixed_start = bool(self.course.fixed_start) and day == self.course.start
        return self.is_barred or is_fixed_start or self.is_too_late_to_change(day)

    def is_too_late_to_change(self, day: date) -> bool:
        """Whether a day is today, on which the course is treated already or before every outage begins."""
        if day != self._snapshot.today:
            return False
        beginnings = [
            each.hours[0] for each in self._centre.outages if each.hours and each.first <= day <= each.last
        ]
        first_outage = min(beginnings, default=0)
        for session in self.course.treatments:
            if session.date != day:
                continue
            if session.status == DELIVERED:
                return True
            is_over = session.time is not None and session.time + session.minutes <= first_outage
            facilities = self._centre.room_indices[session.room], *self.uses
            if is_over and all(self._centre.limit(facility, day) for facility in facilities):
                return True
        return False

    def load_of(self, days: Sequence[PlannedDay]) -> Load:
        """The minutes that the course takes on these days, of rooms and of resources."""
        load = Load(
            {(facility, day.date): minutes for facility, minutes in self.uses.items() for day in days}
        )
        for day in days:
            load[day.room, day.date] += sum(day.lengths)
        return load

    def can_be_in(self, day: PlannedDay) -> bool:
        """Whether the course could have a day's sessions in its room, if nobody else were booked."""
        centre = self._centre
        if centre.limit(day.room, day.date) < sum(day.lengths):
            return False
        if any(centre.limit(facility, day.date) < minutes for facility, minutes in self.uses.items()):
            return False
        has_outage = any(centre.outage_spans(facility, day.date) for facility in (day.room, *self.uses))
        if len(day.lengths) == 1 and not has_outage:
            return True
        return fit_apart(centre.windows(self.course, day.room, day.date, day.lengths))

    def rooms_on(self, day: date, lengths: tuple[int, ...]) -> tuple[int, ...]:
        """The course's rooms that could take sessions of these lengths on a date, if they were empty."""
        return tuple(room for room in self.rooms if self.can_be_in(PlannedDay(day, lengths, room)))

    def room_on(self, day: date) -> int:
        """The room that is planned on a date, or else the course's own."""
        return next((each.room for each in self.planned if each.date == day), self.own_room)

    def is_ruled_out(self, day: PlannedDay) -> bool:
        """Whether an outage or a closure leaves a planned day no time in its room."""
        is_cut = any(self._capacity.is_cut(facility, day.date) for facility in (day.room, *self.uses))
        return is_cut and not self.can_be_in(day) and not self.is_too_late_to_change(day.date)

    def is_in_doubt(self, day: PlannedDay) -> bool:
        """Whether a planned day is ruled out, or its room or a resource cannot keep all who are booked."""
        is_short = any(self._capacity.is_short(facility, day.date) for facility in (day.room, *self.uses))
        return self.is_ruled_out(day) or (is_short and not self.is_too_late_to_change(day.date))

    def most_sessions(self, day: date, allows_second: bool = True) -> int:
        """The most sessions that the course may have on a date, which may be a closed one for make-ups."""
        planned = self.counts[day]
        if day in self._missed_dates or day in self._shared_dates or self.is_too_late_to_change(day):
            return planned
        may_be_treated = day.weekday() in self.prescription.treat_on and day <= self.last_possible_day
        may_have_second = allows_second and self.prescription.twice_daily_make_up and not self.concurrent
        return most_sessions(planned, self.course.fractions_per_day, may_be_treated, may_have_second)

    @cached_property
    def concurrent(self) -> set[int]:
        """The numbers of the patient's other courses that are planned to share some day with this one."""
        dates = {session.date for session in self.course.treatments}
        return {
            other.number for other in self._others if any(each.date in dates for each in other.treatments)
        }

    @cached_property
    def _shared_dates(self) -> set[date]:
        """The course's planned dates on which the patient has another course too."""
        return {each.date for other in self._others for each in other.treatments} & self.counts.keys()

    @cached_property
    def predecessors(self) -> list[ScheduledCourse]:
        """The patient's other courses that must end before this one, which has not begun, may start."""
        if self.has_begun:
            return []
        if start := self.course.start:
            return [other for other in self._others if other.last_day and other.last_day < start]
        return [other for other in self._others if other == self._snapshot.predecessor(self.course)]

    @cached_property
    def followers(self) -> list[ScheduledCourse]:
        """The patient's other courses that start after this one ends."""
        last_day = self.course.last_day or date.max
        return [other for other in self._others if other.start and other.start > last_day]

    @cached_property
    def last_possible_day(self) -> date:
        """The last date that the course may be given, which is before any fixed start that follows it."""
        fixed_starts = [
            other.start - ONE_DAY for other in self.followers if other.start and other.fixed_start
        ]
        return min(fixed_starts, default=self._snapshot.today + timedelta(DAYS_AHEAD))

    @cached_property
    def treated_dates(self) -> list[date]:
        """The dates of the fractions that are delivered."""
        today = self._snapshot.today
        return sorted({each.date for each in self.course.treatments if not each.is_to_come(today)})

    @property
    def spacing_limits(self) -> list[tuple[int, int]]:
        """The course's spacing, as pairs of a number of calendar days and their most treatment days."""
        limits = [(self.prescription.days_between, 1), (WEEK, self.prescription.days_per_week)]
        return [(length, most) for length, most in limits if most < length]

    def keeps_spacing(self, day: date, others: Collection[date]) -> bool:
        """Whether a treatment day may be added beside the delivered ones and these others."""
        dates = [each.toordinal() for each in (*others, *self.treated_dates)]
        return keeps_spacing(*self.prescription.spacing, dates, day.toordinal())

    @cached_property
    def _lengths_by_day(self) -> list[tuple[int, ...]]:
        """The sessions' minutes on each treatment day of the whole course."""
        minutes = self.course.minutes
        per_day = self.course.fractions_per_day
        return [minutes[first : first + per_day] for first in range(0, len(minutes), per_day)]

    def _usable_dates(self, first: date) -> Iterator[date]:
        """The open days from `first` on, on which the course may be treated and has a room."""
        longest = max(self._lengths_by_day, key=lambda lengths: (len(lengths), sum(lengths)))
        for day in dates_from(first, self.last_possible_day):
            is_own_day = day.weekday() in self.prescription.treat_on and day not in self._missed_dates
            if is_own_day and self._centre.is_open(day) and self.rooms_on(day, longest):
                yield day

    def starts_from(self, first: date) -> Iterator[list[PlannedDay]]:
        """The course's days in its own room, for each start from `first` on that its own rules allow.

        From a later start no day comes sooner than planned, so gaps of the course's own are not closed.
        """
        earliest = max(first, self._snapshot.today, self.course.ready or date.min)
        count = len(self._lengths_by_day)
        session_dates = sorted(self.counts.elements())
        planned = [day.toordinal() for day in session_dates[:: self.course.fractions_per_day]]
        planned_span = planned[-1] - planned[0] if planned else 0
        span = int(self.prescription.spacing.calendar_span(count)) + WEEK + planned_span
        unread = self._usable_dates(earliest)
        usable: list[int] = []
        start = earliest.toordinal()
        while True:
            # Only so many dates are looked at as this start could need, since most callers want few starts.
            while len(usable) - bisect_left(usable, start) < span and (day := next(unread, None)):
                usable.append(day.toordinal())
            numbers = self._spaced(usable, start)
            is_later = planned and numbers[0] >= planned[0]
            if is_later and any(new < old for new, old in zip(numbers, planned, strict=False)):
                numbers = self._spaced(
                    [each for each in usable if each in planned or each > planned[-1]], start
                )
            if numbers[-1] == NO_DATE:
                return
            dates = [date.fromordinal(number) for number in numbers]
            if dates[0].weekday() in self.prescription.start_weekdays:
                yield [
                    PlannedDay(*pair, self.own_room) for pair in zip(dates, self._lengths_by_day, strict=True)
                ]
            start = numbers[0] + 1

    def _spaced(self, usable: Sequence[int], first: int) -> list[int]:
        """The course's treatment days among the `usable` dates, from `first` on. Dates are ordinals here."""
        count = len(self._lengths_by_day)
        (dates,) = spaced_dates(
            self.prescription.spacing, np.array(usable, np.int64), np.array([first]), count
        )
        return dates.tolist()


def rules_of_all(capacity: Capacity, barred: Collection[str]) -> list[CourseRules]:
    """The rules of each unfinished course of a capacity's schedule."""
    return [CourseRules(capacity, course, barred) for course in capacity.snapshot.unfinished]


def disrupted_dates(courses: Sequence[CourseRules]) -> set[date]:
    """The dates on which some planned session may have no place."""
    return {day.date for rules in courses for day in rules.planned if rules.is_in_doubt(day)}


def check_start_may_move(rules: CourseRules) -> None:
    """Refuse a course that has begun, or whose start is fixed."""
    title = rules.course.title
    if rules.has_begun:
        raise InputError(f"{title} has begun, so its start cannot move; change what is left of it", "course")
    if rules.course.fixed_start:
        raise InputError(f"{title} has a fixed start, which no proposal moves; move it yourself", "course")
