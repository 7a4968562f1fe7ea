"""A centre's calendar on real dates, with the patients who are booked on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

import numpy as np

from pt_gym.booking import dynamics
from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.keys import MAX_COURSE_DAYS
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import CATEGORY, DAYS, FIRST_MINUTES, MINUTES
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.problem_files.problem import MAX_DAYS
from pt_planner.booking_tables.reading import Entry

# Shares of a category's patients.
_COMMON_SHARE = 0.4
_RARE_SHARE = 0.2
_ROUNDING_TOLERANCE = 1e-6  # minutes


def _typical_courses(courses: Sequence[Course], key: Callable[[Course], tuple[int, ...]]) -> list[Course]:
    """The courses that share the commonest `key`, or the median `key` if none is common enough."""
    shares: dict[tuple[int, ...], float] = defaultdict(float)
    for course in courses:
        shares[key(course)] += course.share
    total = sum(shares.values())
    typical_key = max(shares, key=shares.__getitem__)
    if shares[typical_key] < _COMMON_SHARE * total:
        keys = sorted(shares)
        cumulative_shares = np.cumsum([shares[value] for value in keys])
        typical_key = keys[int(np.searchsorted(cumulative_shares, total / 2))]
    return [course for course in courses if key(course) == typical_key]


def _usual_course(courses: Sequence[Course]) -> Course:
    """The course that is typical first in length and minutes, and then in its ready and due days.

    Courses that are ready in time are preferred, since a fit's other courses hold habitual delays.
    """
    same_size = _typical_courses(courses, lambda course: (course.days, course.daily_minutes))
    timely = [course for course in same_size if course.ready <= course.due]
    return _typical_courses(timely or same_size, lambda course: (course.ready, course.due))[0]


def _plausible_courses(courses: Sequence[Course], fractions_per_day: int | None) -> list[Course]:
    """The courses with these fractions a day; or, if there is none, those whose number is not rare.

    So nobody gets a number of sessions a day that is rare in their category, unless their row says so.
    """
    shares: dict[int, float] = defaultdict(float)
    for course in courses:
        shares[course.fractions_per_day] += course.share
    if fractions_per_day in shares:
        return [course for course in courses if course.fractions_per_day == fractions_per_day]
    least_share = min(_RARE_SHARE, max(shares.values()))
    return [course for course in courses if shares[course.fractions_per_day] >= least_share]


def _fractions_per_day(entry: Entry, courses: Sequence[Course]) -> int | None:
    """The fractions a day that a row gives, or that its fractions and days imply and its category allows."""
    if entry.fractions_per_day or not (entry.fractions and entry.days):
        return entry.fractions_per_day
    implied = math.ceil(entry.fractions / entry.days)
    allowed = {1, *(course.fractions_per_day for course in courses)}
    return implied if implied in allowed else None


def course_of(problem: BookingProblem, entry: Entry) -> Course:
    """A row's course. Empty cells are filled from its category's usual course of the nearest length."""
    all_courses = problem.categories[entry.category].courses
    fractions_per_day = _fractions_per_day(entry, all_courses)
    courses = _plausible_courses(all_courses, fractions_per_day)

    def days_if_like(course: Course) -> int:
        """The days of the row's course, if what the row leaves empty is taken from `course`."""
        if entry.days:
            return entry.days
        if entry.fractions:
            return math.ceil(entry.fractions / (fractions_per_day or course.fractions_per_day))
        return course.days

    def length_difference(course: Course) -> int:
        return abs(days_if_like(course) - course.days)

    least_difference = min(map(length_difference, courses))
    usual = _usual_course([course for course in courses if length_difference(course) == least_difference])
    days = days_if_like(usual)
    if fractions_per_day:
        usual = usual._replace(fractions_per_day=fractions_per_day)
    if days > MAX_COURSE_DAYS:
        raise InputError(
            f"line {entry.line} has a course of {days} days; give at most {MAX_COURSE_DAYS}", "fractions"
        )
    minutes = math.ceil(entry.minutes - _ROUNDING_TOLERANCE) if entry.minutes else usual.minutes
    first_minutes = max(minutes + usual.first_minutes - usual.minutes, 1)
    return usual._replace(days=days, minutes=minutes, first_minutes=first_minutes)


def longest_course_days(problem: BookingProblem, entries: Iterable[Entry], least: int = 1) -> int:
    """The days of the longest course among these rows, or `least` if that is more."""
    distinct = {
        (entry.category, entry.days, entry.fractions, entry.fractions_per_day): entry for entry in entries
    }
    return max([least, *(course_of(problem, entry).days for entry in distinct.values())])


class BookingCalendar:
    """The minutes booked in each facility (a room or a shared resource) on each open day.

    Days are numbered from 0, the first open day from `today`. `state` is a state of the booking model: the
    calendar and the current referral, which `set_referral` sets and `fits` and `minutes_needed` ask about.
    """

    def __init__(self, problem: BookingProblem, today: date, longest: int) -> None:
        """Make an empty calendar with room for a course of `longest` days that starts at the horizon."""
        from_today = problem.calendar.model_copy(update={"first_day": today})
        self.problem = problem
        self.open_days = from_today.days
        self.model = BookingModel(problem.model_copy(update={"calendar": from_today}), 1, longest)
        self.rules = self.model.rules
        self.today = self.open_days.date_of(today, 0)
        self.state = np.zeros(self.model.state_size, np.int64)

    @property
    def booked(self) -> Ints:
        """The booked minutes, as facilities × days. Writing to this view changes the state."""
        return self.state[self.rules.cells :].reshape(-1, self.rules.window)

    def day_of(self, when: date) -> int:
        """The number of the first open day on or after a date."""
        return int(self.open_days.day_numbers(self.today, when))

    def date_of(self, day: int) -> date:
        """The date of the open day with this number."""
        return self.open_days.date_of(self.today, day)

    def is_open(self, when: date) -> bool:
        """Whether the centre treats patients on a date."""
        return bool(self.open_days.is_working(when))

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

    def set_referral(self, category: int, course: Course) -> None:
        """Make a patient of this category and course the current referral."""
        self.state[CATEGORY : self.rules.cells] = self.model.referral_row(category, course)

    def with_timing(self, course: Course, ready: date, due: date) -> Course:
        """The course with these ready and due dates, as day numbers of this calendar."""
        last_timely = self.day_of(due + timedelta(1)) - 1
        return course._replace(ready=max(self.day_of(ready), 0), due=min(max(last_timely, 0), MAX_DAYS))

    def fits(self) -> Flags:
        """Whether the current referral's whole course fits, as starts × rooms."""
        return dynamics.feasible_bookings(self.rules, self.state[None])[0]

    def minutes_needed(self, start: int, room: int) -> Ints:
        """The minutes, as facilities × days, that the current referral would take, whether or not it fits.

        A negative `start` is a course that has begun, of which only the rest counts.
        """
        state = self.state.copy()
        if start < 0:
            state[DAYS] += start
            state[FIRST_MINUTES] = state[MINUTES]
            start = 0
        state[DAYS] = min(state[DAYS], self.rules.window - start)
        dynamics.add_course_to_calendar(self.rules, state, start, room)
        return (state - self.state)[self.rules.cells :].reshape(self.booked.shape)

    def added_overtime(self, minutes: Ints) -> Ints:
        """Each room's extra overtime if these `minutes` (facilities × days) were booked too."""
        excess = self.booked + minutes - self.rules.regular[:, : self.rules.window]
        return np.clip(excess, 0, minutes)[: self.model.rooms].sum(axis=1)

    def current_courses(self, entries: Iterable[Entry]) -> list[tuple[Entry, Course, int]]:
        """The rows of patients in treatment or still to start, each with its course and its start day."""
        booked = [entry for entry in entries if entry.start]
        start_dates = [entry.start or self.today for entry in booked]
        starts = self.open_days.day_numbers(self.today, start_dates).tolist()
        unfinished = []
        for entry, start in zip(booked, starts, strict=True):
            if start + MAX_COURSE_DAYS <= 0:
                continue
            course = course_of(self.problem, entry)
            if start + course.days > 0:
                unfinished.append((entry, course, start))
        return unfinished

    def add_bookings(self, entries: Iterable[Entry]) -> list[tuple[Entry, Course, int, Flags]]:
        """Book the minutes of every row whose patient is in treatment or still to start.

        Patients whose room is down on some day come last, and of them those with the fewest rooms first.

        Returns:
            Each such row with its course, its start day, and where it is treated, as rooms × days.
        """

        def booking_order(booking: tuple[Entry, Course, int]) -> tuple[int, int, int]:
            """A sort key: how many rooms a displaced patient can use (0 if not displaced), start and line."""
            entry, course, start = booking
            is_room_open = self.rules.regular[entry.room, max(start, 0) : start + course.days].all()
            room_choices = 0 if is_room_open else int(self.rules.eligible[entry.category].sum())
            return room_choices, start, entry.line

        added = []
        for entry, course, start in sorted(self.current_courses(entries), key=booking_order):
            assert entry.room is not None
            self.set_referral(entry.category, course)
            minutes = self.minutes_needed(start, entry.room)
            self.booked[:] += minutes
            added.append((entry, course, start, minutes[: self.model.rooms] > 0))
        return added

    def overbooking_warnings(self) -> list[str]:
        """A warning for each room or resource that is booked beyond its limit."""
        excesses = self.booked - self.rules.limits[:, : self.rules.window]
        warnings = []
        for facility, excess, limits in zip(
            self.problem._facilities, excesses, self.rules.limits, strict=True
        ):
            days = np.flatnonzero(excess > 0)
            if not len(days):
                continue
            first_day = str(self.date_of(days[0]))
            if limits[days[0]] == 0:
                first_day += ", when it is down and no other room can take its patients"
            warnings.append(
                f"{facility.name} is already overbooked on {counted(len(days), 'day')}, by up to "
                f"{counted(int(excess.max()), 'minute')} with any overtime. The first is {first_day}. "
                "Nothing is added there on those days."
            )
        return warnings
