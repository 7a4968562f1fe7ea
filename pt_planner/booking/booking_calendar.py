"""A centre's calendar on real dates, with the patients who are booked on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np

from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.spacing import MAX_COURSE_SPAN
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.real_dates import TreatmentDates, treatment_dates
from pt_gym.booking.rules import CATEGORY
from pt_gym.booking.state import MOST_IN_A_CELL
from pt_gym.common.argument_checks import counted
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.problem_files.problem import MAX_DAYS
from pt_planner.booking_tables.reading import Entry

from .booked_courses import BookedCourse, TreatmentDay
from .prescriptions import course_of
from .same_day import SessionWindow, fit_apart, session_windows


class BookingCalendar:
    """The minutes booked in each facility (a room or a shared resource) on each open day.

    Days are numbered from 0, the first open day from `today`. `set_referral` sets the current referral, which
    `fits`, `sessions` and `minutes_needed` ask about.

    Attributes:
        dates: The date of each day that the calendar holds.
        category: The index of the current referral's category.
        course: The current referral's course.
        too_close: Rooms × days: where the current referral's sessions could not keep `hours_between`, from
            each other or from those of the patient's other courses.
    """

    def __init__(
        self, problem: BookingProblem, today: date, days: int = 0, courses: Iterable[tuple[int, Course]] = ()
    ) -> None:
        """Make an empty calendar of at least so many `days`.

        `courses` are those, each with its category, that may become the current referral's.
        """
        from_today = problem.calendar.model_copy(update={"first_day": today})
        self.problem = problem
        self.open_days = from_today.days
        past_horizon = max(days - problem.horizon, 0)
        self.model = BookingModel(
            problem.model_copy(update={"calendar": from_today}), 1, past_horizon, courses
        )
        self.rules = self.model.rules
        self.today = self.open_days.date_of(today, 0)
        self.dates: list[date] = self.open_days.dates(today, np.arange(self.rules.window)).tolist()
        self.category = 0
        self.course = problem.categories[0].courses[0]
        self.too_close = np.zeros((self.model.rooms, self.rules.window), bool)
        self._state = np.zeros(self.model.state_size, np.int64)
        self._day_by_date = {when: day for day, when in enumerate(self.dates)}
        self._bookings_by_patient: dict[str, list[BookedCourse]] = defaultdict(list)
        self._treatment_dates = cache(partial(treatment_dates, problem))

    @property
    def booked(self) -> Ints:
        """The booked minutes, as facilities × days. Writing to this view changes the calendar."""
        return self._state[self.rules.cells :].reshape(-1, self.rules.window)

    def day_of(self, when: date) -> int:
        """The number of the first open day on or after a date."""
        return int(self.open_days.day_numbers(self.today, when))

    def date_of(self, day: int) -> date:
        """The date of the open day with this number."""
        return self.open_days.date_of(self.today, day)

    def is_open(self, when: date) -> bool:
        """Whether the centre treats patients on a date."""
        return bool(self.open_days.is_working(when))

    def is_down(self, room: int, when: date) -> bool:
        """Whether a date is one of the calendar's, on which a room has no minutes."""
        return when in self._day_by_date and not self.rules.regular[room, self._day_by_date[when]]

    def _open_days_after(self, since: date, days: int) -> date:
        """The date so many open days after `since`. From a closed day, the next open one is the first."""
        if not self.is_open(since):
            days -= 1
        return self.open_days.date_of(since, max(days, 0))

    def ready_and_due(self, entry: Entry, course: Course, referred: date) -> tuple[date, date]:
        """A patient's ready and due dates: the row's, or else counted from the referral by the course."""
        ready = entry.ready or self._open_days_after(referred, course.ready)
        due = entry.due or self._open_days_after(referred, course.due)
        return ready, due

    def with_timing(self, course: Course, ready: date, due: date) -> Course:
        """The course with these ready and due dates, as day numbers of this calendar."""
        last_timely = self.day_of(due + timedelta(1)) - 1
        return course._replace(ready=max(self.day_of(ready), 0), due=min(max(last_timely, 0), MAX_DAYS))

    def treatment_days(self, booking: BookedCourse) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """Each of a booking's treatment days that the calendar holds: its day, room and sessions' minutes."""
        for when, room, lengths in booking.treatment_days:
            if when in self._day_by_date:
                yield self._day_by_date[when], room, lengths

    def _minutes_of(self, course: Course, days: Iterable[TreatmentDay]) -> Ints:
        """The minutes, as facilities × days, of a course on these treatment days."""
        minutes = np.zeros_like(self.booked)
        uses = [int(course.uses.get(resource.name, 0)) for resource in self.problem.resource]
        for when, room, lengths in days:
            if when in self._day_by_date:
                minutes[room, self._day_by_date[when]] = sum(lengths)
                minutes[self.model.rooms :, self._day_by_date[when]] = uses
        return minutes

    def _minutes_booked_by(self, booking: BookedCourse) -> Ints:
        """A booking's minutes, as facilities × days, without any in a room that is down."""
        days = [day for day in booking.treatment_days if not self.is_down(day.room, day.when)]
        return self._minutes_of(booking.course, days)

    def add(self, booking: BookedCourse) -> None:
        """Book a course's minutes on its dates and in its rooms."""
        self.booked[:] += self._minutes_booked_by(booking)
        self._bookings_by_patient[booking.entry.key].append(booking)

    def remove(self, booking: BookedCourse) -> None:
        """Give back the minutes of a course that was added."""
        self.booked[:] -= self._minutes_booked_by(booking)
        self._bookings_by_patient[booking.entry.key].remove(booking)

    def add_bookings(self, bookings: Sequence[BookedCourse]) -> list[BookedCourse]:
        """Book these courses, and return them with a stand-in on each day on which their room is down.

        Stand-ins that are not yet chosen are chosen last, and first for those with the fewest rooms.
        """
        for booking in bookings:
            self.add(booking)

        def choosing_order(booking: BookedCourse) -> tuple[int, date, int]:
            """A sort key: how many rooms the patient can use, the start and the line."""
            return (
                int(self.rules.eligible[booking.entry.category].sum()),
                booking.dates[0],
                booking.entry.line,
            )

        completed = {booking: booking for booking in bookings}
        for booking in sorted(bookings, key=choosing_order):
            displaced = [when for when in booking.dates if self.is_down(booking.room_on(when), when)]
            if not displaced:
                continue
            self._state[CATEGORY] = booking.entry.category
            chosen = {
                when: self._treating_room(self._state, booking.room_on(when), when) for when in displaced
            }
            completed[booking] = replace(booking, stand_ins={**booking.stand_ins, **chosen})
            self.remove(booking)
            self.add(completed[booking])
        return list(completed.values())

    def _treating_room(self, state: Ints, room: int, when: date) -> int:
        """The room that treats the referral of `state` on a date: this one, or its stand-in if it is down."""
        if not self.is_down(room, when):
            return room
        return int(dynamics.treating_room(self.rules, state, room, self._day_by_date[when]))

    def bookings_of(self, patient: str) -> list[BookedCourse]:
        """The courses on the calendar whose rows have this `Entry.key`."""
        return self._bookings_by_patient[patient]

    def set_referral(self, entry: Entry, course: Course) -> None:
        """Make this course, of the patient of the row `entry`, the current referral."""
        self.category = entry.category
        self.course = course
        self._state[CATEGORY : self.rules.cells] = self.model.referral_row(entry.category, course)
        others: dict[int, list[SessionWindow]] = defaultdict(list)
        for booking in self.bookings_of(entry.key):
            for day, room, lengths in self.treatment_days(booking):
                limit = int(self.rules.limits[room, day])
                others[day] += session_windows(
                    self.problem, booking.entry.category, booking.course, lengths, room, limit
                )
        for room in range(self.model.rooms):
            self.too_close[room] = course.fractions_per_day > 1 and not fit_apart(self._windows(room, None))
            for day, sessions in others.items():
                self.too_close[room, day] |= not fit_apart([*sessions, *self._windows(room, day)])

    def _windows(self, room: int, day: int | None) -> list[SessionWindow]:
        """The current referral's longest day of sessions, in a room's hours on `day` or by midnight."""
        lengths = max(self.course.sessions_by_day, key=lambda sessions: (len(sessions), sum(sessions)))
        open_minutes = None if day is None else int(self.rules.limits[room, day])
        return session_windows(self.problem, self.category, self.course, lengths, room, open_minutes)

    def days_past_closing(self, booking: BookedCourse) -> int:
        """On how many days a booking's sessions do not fit `hours_between` apart in their room's hours."""
        count = 0
        for day, room, lengths in self.treatment_days(booking):
            limit = int(self.rules.limits[room, day])
            sessions = session_windows(
                self.problem, booking.entry.category, booking.course, lengths, room, limit
            )
            if len(sessions) > 1 and not fit_apart(sessions):
                count += 1
        return count

    def referral_states(self, keeping_gaps: bool = True) -> Ints:
        """A new batch of one state of the booking model: this calendar, with the current referral.

        If `keeping_gaps`, each room is full on the days on which its sessions would be `too_close`.
        """
        states = self._state[None].copy()
        if keeping_gaps:
            booked = states[0, self.rules.cells :].reshape(self.booked.shape)
            booked[: self.model.rooms][self.too_close] = MOST_IN_A_CELL
        return states

    def fits(self, keeping_gaps: bool = True) -> Flags:
        """Whether the current referral's whole course fits, as starts × rooms."""
        return dynamics.feasible_bookings(self.rules, self.referral_states(keeping_gaps))[0]

    def may_start_on(self, day: int) -> bool:
        """Whether a day's weekday is one on which the current referral's course may begin."""
        return self.dates[day].weekday() in self.course.start_weekdays

    def sessions(self, start: int, room: int) -> tuple[TreatmentDates, list[int]]:
        """The current referral's dates from a start in a room, and the room that treats it on each."""
        untimed = self.course._replace(ready=0, due=0)
        placed = self._treatment_dates(self.category, untimed, self.dates[start])
        state = self.referral_states()[0]
        return placed, [self._treating_room(state, room, when) for when in placed.dates]

    def minutes_needed(self, start: int, room: int) -> Ints:
        """The minutes, as facilities × days, that the current referral would take, whether or not it fits."""
        placed, rooms = self.sessions(start, room)
        return self._minutes_of(
            self.course, map(TreatmentDay, placed.dates, rooms, self.course.sessions_by_day)
        )

    def added_overtime(self, minutes: Ints) -> Ints:
        """Each room's extra overtime if these `minutes` (facilities × days) were booked too."""
        excess = self.booked + minutes - self.rules.regular[:, : self.rules.window]
        return np.clip(excess, 0, minutes)[: self.model.rooms].sum(axis=1)

    def overbooking_warnings(self) -> list[str]:
        """A warning for each room or resource that is booked beyond its limit."""
        excesses = self.booked - self.rules.limits[:, : self.rules.window]
        warnings = []
        for facility, excess in zip(self.problem._facilities, excesses, strict=True):
            days = np.flatnonzero(excess > 0)
            if len(days):
                warnings.append(
                    f"{facility.name} is already overbooked on {counted(len(days), 'day')}, by up to "
                    f"{counted(int(excess.max()), 'minute')} with any overtime. The first is "
                    f"{self.date_of(days[0])}. Nothing is added there on those days."
                )
        return warnings


def days_to_hold(
    problem: BookingProblem, today: date, bookings: Iterable[BookedCourse], dates: Iterable[date] = ()
) -> int:
    """The open days from today that hold these `dates`, and the `bookings` that start within the horizon."""
    open_days = problem.calendar.model_copy(update={"first_day": today}).days
    horizon_date = open_days.date_of(today, problem.horizon)
    furthest = open_days.date_of(horizon_date, MAX_COURSE_SPAN)
    ends = [min(booking.dates[-1], furthest) for booking in bookings if booking.dates[0] <= horizon_date]
    return int(open_days.day_numbers(today, max([today, *ends, *dates]))) + 1


def calendar_for(
    centre: BookingProblem, today: date, current: Sequence[BookedCourse], to_book: Sequence[Entry]
) -> BookingCalendar:
    """An empty calendar for the `current` bookings and the rows `to_book`, even past the horizon."""
    courses = [(entry.category, course_of(centre, entry)) for entry in to_book]
    last_dates = [
        treatment_dates(centre, category, course, entry.start).dates[-1]
        for entry, (category, course) in zip(to_book, courses, strict=True)
        if entry.start
    ]
    return BookingCalendar(centre, today, days_to_hold(centre, today, current, last_dates), courses)
