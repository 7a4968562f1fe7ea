"""Courses' patterns, and the tables from which kernels read where their sessions fall.

A course's *pattern* is all of it that a state does not hold as numbers: its spacing, its weekdays, its limit
on prolongation, any uneven minutes, and its cost of waiting. Four tests pick out simple courses:

- `Course.takes_every_open_day`: it has no key that could make it leave out an open day.
- `sessions.is_block`: in this calendar it never does leave one out, and its minutes are even.
- `is_plain`: its minutes, start days and cost of waiting need no table.
- `Rules.has_patterns`: some course is not a block or not plain, so kernels must read the tables.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Floats, Ints

from .course import EVERY_WEEKDAY, Course
from .spacing import MAX_COURSE_SPAN, NO_DATE, spaced_dates

# A pattern's row: its index in the placements; a bit for each weekday on which it may start; its limit on
# prolongation; its index in the costs of waiting; the sum and the largest of its extra minutes; and from
# EXTRA_MINUTES on, each treatment day's minutes beyond a usual day's.
PLACEMENT, START_WEEKDAYS, MAX_PROLONGATION, WAITING_ROW, TOTAL_EXTRA, MOST_EXTRA, EXTRA_MINUTES = range(7)
CONSECUTIVE = -1  # the placement of a pattern that takes every open day from any start
# What a placement says of a treatment day: its open days after the start, and by how many calendar days
# pauses have delayed it.
OFFSET, PROLONGATION = range(2)


class Patterns:
    """The distinct patterns of some courses, numbered so that a category's first has the category's index.

    Attributes:
        courses: For each pattern, its category and its course of most treatment days.
        numbers: For each category, the pattern of each of its courses.
        variants: For each pattern, the index of its first course among its category's.
        needs_column: Whether a state must hold its referral's pattern, since a category has several.
    """

    def __init__(
        self, courses_by_category: Sequence[Sequence[Course]], tracks_sessions: bool = False
    ) -> None:
        """With `tracks_sessions`, courses that differ in their sessions of a day get separate patterns."""
        self._tracks_sessions = tracks_sessions
        self.courses = [(category, courses[0]) for category, courses in enumerate(courses_by_category)]
        self._number_by_pattern = {
            self._pattern_of(*pair): number for number, pair in enumerate(self.courses)
        }
        self.variants = [0] * len(self.courses)
        self.numbers: list[list[int]] = [[] for _ in courses_by_category]
        for category, courses in enumerate(courses_by_category):
            for variant, course in enumerate(courses):
                number = self._number_by_pattern.setdefault(
                    self._pattern_of(category, course), len(self.courses)
                )
                self.numbers[category].append(number)
                if number == len(self.courses):
                    self.variants.append(variant)
                    self.courses.append((category, course))
                elif course.days > self.courses[number][1].days:
                    self.courses[number] = category, course
        self.needs_column = len(self.courses) > len(courses_by_category)

    def _pattern_of(self, category: int, course: Course) -> tuple[object, ...]:
        """All that a course's pattern consists of, which is equal for two courses that can share a row."""
        spacing = course.days_between, course.days_per_week, course.treat_on, course.max_prolongation
        pattern = category, spacing, course.start_on, course.extra_minutes, course.waiting_cost
        if not self._tracks_sessions:
            return pattern
        return *pattern, course.fractions_per_day, course.fewer_on_last_day, course.twice_daily_make_up

    def number_of(self, category: int, course: Course) -> int:
        """The number of the pattern of one of the courses."""
        return self._number_by_pattern[self._pattern_of(category, course)]


class OpenDayFacts(NamedTuple):
    """What the spacing rule needs to know of a run of open days."""

    dates: Ints  # calendar days since the first
    holidays: Ints  # how many of those were closed though their weekday is open
    weekdays: Ints
    has_room: Flags  # categories × days: whether one of the category's rooms is up
    has_room_unless_down: Flags  # the same, if no room were ever down


def usable_days(course: Course, category: int, days: OpenDayFacts, *, with_downtime: bool) -> Flags:
    """The days on which a course may have a session, if its rooms are down as planned or are never down.

    Only a course with `max_prolongation` skips downtime. Any other keeps its days, and so does not fit.
    """
    if course.takes_every_open_day:
        return np.ones(len(days.dates), bool)
    pauses = with_downtime and course.max_prolongation is not None
    has_room = days.has_room if pauses else days.has_room_unless_down
    return has_room[category] & np.isin(days.weekdays, course.treat_on)


def prolongations(days: OpenDayFacts, day_numbers: Ints, usual_day_numbers: Ints) -> Ints:
    """The calendar days, less holidays, by which these days come after those with nothing down or missed."""
    counted_dates = days.dates - days.holidays
    return np.maximum(counted_dates[day_numbers] - counted_dates[usual_day_numbers], 0)


class Placements(NamedTuple):
    """Where each pattern's treatment days fall, from every start."""

    tables: list[Ints]  # starts × treatment days × (OFFSET, PROLONGATION), for each distinct placement
    table_numbers: list[int]  # per pattern: an index into `tables`, or CONSECUTIVE
    span: int  # the most open days from a start to the end of its course, both included
    days_off: list[int]  # per pattern: the most open days without a session in a course, if nothing were down


def place_patterns(patterns: Patterns, days: OpenDayFacts, starts: int, names: Sequence[str]) -> Placements:
    """Apply the spacing rule to every pattern, from each of the first `starts` days.

    `days` goes on for `MAX_COURSE_SPAN` days after those, and `names` are the categories'.
    """
    tables: list[Ints] = []
    table_numbers = []
    spans = []
    days_off = []
    for category, course in patterns.courses:
        table, span, usual_span = _place_course(course, category, days, starts, names[category])
        spans.append(span)
        days_off.append(usual_span - course.days)
        if table is None:
            table_numbers.append(CONSECUTIVE)
            continue
        equal_tables = (number for number, other in enumerate(tables) if np.array_equal(other, table))
        table_numbers.append(next(equal_tables, len(tables)))
        if table_numbers[-1] == len(tables):
            tables.append(table)
            require_memory(
                4 * len(tables) * table.nbytes, "Placing the courses' sessions", "Give fewer patterns."
            )
    return Placements(tables, table_numbers, max(spans), days_off)


def _place_course(
    course: Course, category: int, days: OpenDayFacts, starts: int, name: str
) -> tuple[Ints | None, int, int]:
    """A course's table of placements, or None if its days are consecutive; its span; and its usual span."""
    usable = usable_days(course, category, days, with_downtime=True)
    start_days = np.arange(starts)
    can_start = usable[:starts] & np.isin(days.weekdays[:starts], course.start_on)
    if course.takes_every_open_day or not can_start.any():
        return None, course.days, course.days

    def day_numbers(usable: Flags) -> Ints:
        """Possible starts × treatment days: the number of each day, if these days are usable."""
        dates = spaced_dates(
            course.spacing, days.dates[usable], days.dates[start_days[can_start]], course.days
        )
        numbers = np.searchsorted(days.dates, dates)
        if (dates == NO_DATE).any() or (numbers[:, -1] - numbers[:, 0] >= MAX_COURSE_SPAN).any():
            raise InputError(
                f"a course of category {name!r} would last over {MAX_COURSE_SPAN:,} open days, since its "
                "rooms are so seldom up; shorten their downtime, or give it another room",
                f"category.{name}.rooms",
            )
        return numbers

    placed = day_numbers(usable)
    usual = day_numbers(usable_days(course, category, days, with_downtime=False))
    table = np.zeros((starts, course.days, 2), np.int64)
    table[:, :, OFFSET] = np.arange(course.days)
    table[can_start, :, OFFSET] = placed - placed[:, :1]
    table[can_start, :, PROLONGATION] = prolongations(days, placed, usual)
    span = int(table[:, -1, OFFSET].max()) + 1
    usual_span = int((usual[:, -1] - usual[:, 0]).max()) + 1
    return (None if span == course.days else table), span, usual_span


def stacked_placements(tables: Sequence[Ints], starts: int, most_days: int) -> Ints:
    """The tables as one array, of placements × `starts` × `most_days` × 2.

    Where a table has no entry, the days follow one another, which keeps them within a state's calendar.
    """
    stacked = np.zeros((len(tables), starts, most_days, 2), np.int64)
    stacked[..., OFFSET] = np.arange(most_days)
    for target, table in zip(stacked, tables, strict=True):
        target[: len(table), : table.shape[1]] = table[:starts]
    return stacked


def pattern_rows(patterns: Patterns, table_numbers: Sequence[int], most_days: int) -> Ints:
    """A row for each pattern, with the columns from PLACEMENT on."""
    courses = [course for _, course in patterns.courses]
    waiting_rows = {
        cost: row for row, cost in enumerate(dict.fromkeys(course.waiting_cost for course in courses))
    }
    require_memory(8 * len(courses) * most_days, "Listing the courses' patterns", "Give fewer patterns.")
    rows = np.zeros((len(courses), EXTRA_MINUTES + most_days), np.int64)
    for row, course, table_number in zip(rows, courses, table_numbers, strict=True):
        extra = course.extra_minutes
        row[PLACEMENT] = table_number
        row[START_WEEKDAYS] = sum(1 << weekday for weekday in course.start_weekdays)
        row[MAX_PROLONGATION] = course.max_prolongation or 0
        row[WAITING_ROW] = waiting_rows[course.waiting_cost]
        row[TOTAL_EXTRA] = sum(extra)
        row[MOST_EXTRA] = max(extra, default=0)
        row[EXTRA_MINUTES : EXTRA_MINUTES + len(extra)] = extra
    return rows


def waiting_cost_rows(patterns: Patterns, longest_wait: int) -> Floats:
    """For each distinct cost of waiting, in the order of WAITING_ROW: its total after 0, 1, 2, ... days."""
    courses = {course.waiting_cost: course for _, course in patterns.courses}
    require_memory(40 * len(courses) * longest_wait, "Listing the costs of waiting", "Give fewer of them.")
    return np.array(
        [[course.cost_of_waiting(days) for days in range(longest_wait + 1)] for course in courses.values()],
        float,
    )


def is_plain(course: Course, category_waiting_cost: object) -> bool:
    """Whether a course has even minutes, starts on any weekday, and has its category's one cost per day."""
    has_plain_cost = course.waiting_cost == category_waiting_cost and not isinstance(
        course.waiting_cost, tuple
    )
    return has_plain_cost and course.start_weekdays == EVERY_WEEKDAY and not course.extra_minutes
