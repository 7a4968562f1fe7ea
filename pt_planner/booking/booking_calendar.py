"""A centre's calendar on real dates, with the patients who are booked on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

import numpy as np

from pt_gym.booking import dynamics
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import MAX_COURSE_DAYS, BookingProblem, Course
from pt_gym.booking.rules import CATEGORY, DAYS, FIRST_MINUTES, MINUTES, referral_row
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Ints
from pt_gym.problem_files.problem import MAX_DAYS
from pt_planner.booking_tables.reading import Entry

_COMMON, _RARE = 0.4, 0.2  # shares of a category


def _typical(courses: Sequence[Course], key: Callable[[Course], tuple[int, ...]]) -> list[Course]:
    """Those with the commonest key; or the middle one, if none stands out, as with a fit's bands."""
    shares: dict[tuple[int, ...], float] = defaultdict(float)
    for course in courses:
        shares[key(course)] += course.share
    chosen, total, keys = max(shares, key=shares.__getitem__), sum(shares.values()), sorted(shares)
    if shares[chosen] < _COMMON * total:
        chosen = keys[int(np.searchsorted(np.cumsum([shares[each] for each in keys]), total / 2))]
    return [course for course in courses if key(course) == chosen]


def _usual(courses: Sequence[Course]) -> Course:
    """Its timing is that of those who are ready in time, if any are: a fit's others hold habitual delays."""
    kind = _typical(courses, lambda course: (course.days, course.daily_minutes))
    timely = [course for course in kind if course.ready <= course.due]
    return _typical(timely or kind, lambda course: (course.ready, course.due))[0]


def _candidates(courses: Sequence[Course], daily: int | None) -> list[Course]:
    """Nobody gets a number of sessions a day that is rare in their category, unless their row says so."""
    shares: dict[int, float] = defaultdict(float)
    for course in courses:
        shares[course.fractions_per_day] += course.share
    least = min(_RARE, max(shares.values()))
    wanted = [daily] if daily in shares else [each for each, share in shares.items() if share >= least]
    return [course for course in courses if course.fractions_per_day in wanted]


def course_of(problem: BookingProblem, entry: Entry) -> Course:
    """What a row leaves empty is that of its category's usual course, among those nearest in length."""
    courses, daily = problem.categories[entry.category].courses, entry.fractions_per_day
    if not daily and entry.fractions and entry.days:
        implied = math.ceil(entry.fractions / entry.days)
        daily = implied if implied in (1, *(course.fractions_per_day for course in courses)) else None
    courses = tuple(_candidates(courses, daily))

    def length(course: Course) -> int:
        sessions = daily or course.fractions_per_day
        return entry.days or math.ceil((entry.fractions or 0) / sessions) or course.days

    nearest = min(abs(length(course) - course.days) for course in courses)
    usual = _usual([course for course in courses if abs(length(course) - course.days) == nearest])
    days = length(usual)
    if daily:
        usual = usual._replace(fractions_per_day=daily)
    if days > MAX_COURSE_DAYS:
        raise InputError(
            f"line {entry.line} has a course of {days} days; give at most {MAX_COURSE_DAYS}", "fractions"
        )
    minutes = math.ceil(entry.minutes - 1e-6) if entry.minutes else usual.minutes
    return usual._replace(
        days=days, minutes=minutes, first_minutes=max(minutes + usual.first_minutes - usual.minutes, 1)
    )


def longest_course(problem: BookingProblem, entries: Iterable[Entry], least: int = 1) -> int:
    kinds = {(each.category, each.days, each.fractions, each.fractions_per_day): each for each in entries}
    return max([least, *(course_of(problem, each).days for each in kinds.values())])


class Diary:
    """Day 0 is the first open day from `today`. `state` is a row of the model."""

    def __init__(self, problem: BookingProblem, today: date, longest: int) -> None:
        calendar = problem.calendar.model_copy(update={"first_day": today})
        self.problem, self.calendar = problem, calendar.days
        self.model = BookingModel(problem.model_copy(update={"calendar": calendar}), 1, longest)
        self.rules, self.today = self.model.rules, self.calendar.date_of(today, 0)
        self.state = np.zeros(self.model.state_size, np.int64)

    @property
    def booked(self) -> Ints:
        """Lines × days, as a view of the state."""
        return self.state[self.rules.cells :].reshape(-1, self.rules.window)

    def day_of(self, when: date) -> int:
        """The first open day from this date on."""
        return int(self.calendar.day_numbers(self.today, when))

    def date_of(self, day: int) -> date:
        return self.calendar.date_of(self.today, day)

    def after(self, since: date, days: int) -> date:
        """So many open days later. From a closed day, the next open one is the first."""
        return self.calendar.date_of(since, max(days - (not self.calendar.is_working(since)), 0))

    def ready_and_due(self, entry: Entry, course: Course, referred: date) -> tuple[date, date]:
        """The row's own, or else the course's days after the referral."""
        return entry.ready or self.after(referred, course.ready), entry.due or self.after(
            referred, course.due
        )

    def take_up(self, category: int, course: Course) -> None:
        """Make this the referral in hand."""
        self.state[CATEGORY : self.rules.cells] = referral_row(self.problem, category, course)

    def timed(self, course: Course, ready: date, due: date) -> Course:
        last_timely = self.day_of(due + timedelta(1)) - 1
        return course._replace(ready=max(self.day_of(ready), 0), due=min(max(last_timely, 0), MAX_DAYS))

    def fits(self) -> Flags:
        """Starts × rooms, for the referral in hand."""
        return dynamics.fitting(self.rules, self.state[None])[0]

    def minutes_of(self, start: int, room: int) -> Ints:
        """Lines × days: what the referral in hand would take, whether or not it fits. It may have begun."""
        state = self.state.copy()
        if start < 0:
            state[DAYS], state[FIRST_MINUTES], start = state[DAYS] + start, state[MINUTES], 0
        state[DAYS] = min(state[DAYS], self.rules.window - start)
        dynamics.take_minutes(self.rules, state, start, room)
        return (state - self.state)[self.rules.cells :].reshape(self.booked.shape)

    def overtime_of(self, taken: Ints) -> Ints:
        """Per room, the overtime that those minutes would add."""
        over = self.booked + taken - self.rules.regular[:, : self.rules.window]
        return np.clip(over, 0, taken)[: self.model.rooms].sum(axis=1)

    def current(self, entries: Iterable[Entry]) -> list[tuple[Entry, Course, int]]:
        """Those in treatment or still to start, each with its course and start."""
        booked = [each for each in entries if each.start]
        starts = self.calendar.day_numbers(self.today, [each.start or self.today for each in booked]).tolist()
        return [
            (entry, course, start)
            for entry, start in zip(booked, starts, strict=True)
            if start + MAX_COURSE_DAYS > 0 and start + (course := course_of(self.problem, entry)).days > 0
        ]

    def enter(self, entries: Iterable[Entry]) -> list[tuple[Entry, Course, int, Flags]]:
        """Put those that have a start on the calendar. Returns each with its course, start and rooms by day.

        Those whose room is down on some day come last, and of them those with the fewest rooms first.
        """
        current, rules = [], self.rules
        for entry, course, start in self.current(entries):
            assert entry.room is not None
            is_moved = not rules.regular[entry.room, max(start, 0) : start + course.days].all()
            choices = int(is_moved * rules.eligible[entry.category].sum())
            current.append(((choices, start, entry.line), entry, course, entry.room))
        entered = []
        for (_, start, _), entry, course, room in sorted(current, key=lambda each: each[0]):
            self.take_up(entry.category, course)
            self.booked[:] += (taken := self.minutes_of(start, room))
            entered.append((entry, course, start, taken[: self.model.rooms] > 0))
        return entered

    def overbooking(self) -> list[str]:
        """A sentence for each room or resource that is over its limit."""
        excess, found = self.booked - self.rules.limits[:, : self.rules.window], []
        for part, over, limits in zip(self.problem._lines, excess, self.rules.limits, strict=True):
            if len(days := np.flatnonzero(over > 0)):
                down = ", when it is down and no other room can take its patients" * int(limits[days[0]] == 0)
                found.append(
                    f"{part.name} is already overbooked on {counted(len(days), 'day')}, by up to "
                    f"{counted(int(over.max()), 'minute')} with any overtime. The first is "
                    f"{self.date_of(days[0])}{down}. "
                    "Nothing is added there on those days."
                )
        return found
