"""A problem's disruptions as the arrays that compiled code reads.

A *date* is a whole number of calendar days, and a multiple of `YEAR` on the repeating year's first open day.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.patterns import Patterns, waiting_cost_rows
from pt_gym.booking.disruption_keys import CHANCE_KEYS, DEFAULT_REPAIR_MINUTES
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import YEAR, Beam, BookingProblem, Resource, Room
from pt_gym.booking.real_dates import Dates, is_down, weekdays_of
from pt_gym.booking.rules import Rules
from pt_gym.jit.compiling import Flags, Floats, Ints

from .simple_rule import priority

# The columns of `DisruptionTables.chances`, in the order of `CHANCE_KEYS`.
CANCELLATION, NO_SHOW, DROPOUT = range(len(CHANCE_KEYS))
# The columns of `DisruptionTables.spells`: the mean minutes between two outages, and of an outage.
WORKING, BROKEN = range(2)
# The columns of `DisruptionTables.courses`. RANK is the place in the order of `priority`, and
# TREATMENT_WEEKDAYS has a bit for each weekday.
(
    RANK,
    PER_DAY,
    FEWER_ON_LAST_DAY,
    DAYS_BETWEEN,
    DAYS_PER_WEEK,
    TREATMENT_WEEKDAYS,
    MAY_HAVE_SECOND,
    MINUTES_BETWEEN,
) = range(8)


class DisruptionTables(NamedTuple):
    """What can go wrong in a centre, and its year by calendar days, closed ones included."""

    chances: Floats  # categories × (CANCELLATION, NO_SHOW, DROPOUT)
    spells: Floats  # the rooms and then the beam × (WORKING, BROKEN)
    courses: Ints  # a row per pattern
    waiting_costs: Floats  # as in `Rules`, up to a day from which each costs the same; a start may slip far
    bring_forward: bool
    date_of_open_day: Ints  # per open day of the year
    is_open: Flags  # per date of the year
    is_in_use: Flags  # per date of the year: whether it is open, or some room has minutes for make-ups
    open_days_before: Ints  # per date of the year
    holidays_before: Ints  # per date of the year, and last for the whole year
    weekdays: Ints  # per date of the year
    regular: Ints  # facilities × dates of the year: minutes without overtime, or on a closed day for make-ups
    limits: Ints  # the same, with overtime

    def cache_key_fields(self) -> list[Any]:
        """The fields by which tuned rules are cached; none if nothing can go wrong."""
        can_go_wrong = self.chances.any() or np.isfinite(self.spells[:, WORKING]).any()
        return list(self) if can_go_wrong else []


def _spells(machine: Room | Beam | None) -> tuple[float, float]:
    """A room's or the beam's row of `DisruptionTables.spells`."""
    if machine is None or machine.uptime is None or machine.uptime == 1:
        return math.inf, 0.0
    repair_minutes = machine.repair_minutes or DEFAULT_REPAIR_MINUTES
    return repair_minutes * machine.uptime / (1 - machine.uptime), repair_minutes


def _course_rows(problem: BookingProblem, patterns: Patterns) -> Ints:
    """`DisruptionTables.courses`: what the simple rule must know of each pattern."""

    def priority_of(category: int, course: Course) -> tuple[int, float]:
        """The sort key of one of a category's courses."""
        return priority(course.max_prolongation, problem.categories[category].late_cost)

    order = sorted({priority_of(*pair) for pair in patterns.courses})
    rows = []
    for category, course in patterns.courses:
        rows.append(
            [
                order.index(priority_of(category, course)),
                course.fractions_per_day,
                course.fewer_on_last_day,
                course.days_between,
                course.days_per_week,
                sum(1 << weekday for weekday in course.treat_on),
                course.twice_daily_make_up,
                round(60 * problem.categories[category].hours_between),
            ]
        )
    return np.array(rows, np.int64)


def _last_step_of_waiting(patterns: Patterns) -> int:
    """The day of waiting from which each further one costs the same, for every course."""
    costs = [course.waiting_cost for _, course in patterns.courses]
    return max((steps[-1][0] for steps in costs if isinstance(steps, tuple)), default=1)


def _make_up_minutes(problem: BookingProblem, facility: Room | Resource, dates: Dates) -> Ints:
    """A facility's minutes for missed sessions on these dates, if they are not open days."""
    week = np.array([int((facility.make_up or {}).get(weekday, 0)) for weekday in WEEKDAYS])
    is_closed = np.isin(dates, np.array(problem.calendar.days.closed, "datetime64[D]"))
    return np.where(is_closed | is_down(facility, dates), 0, week[weekdays_of(dates)])


def disruptions_of(problem: BookingProblem, patterns: Patterns, rules: Rules) -> DisruptionTables:
    """A problem's disruptions as arrays."""
    calendar = problem.calendar
    open_days = np.arange(calendar.days_per_year)
    real_dates = calendar.days.dates(calendar.first_day, open_days)
    open_dates = (real_dates - real_dates[0]).astype(np.int64)
    dates = real_dates[0] + np.arange(YEAR)
    is_open = np.isin(dates, real_dates)
    weekdays = weekdays_of(dates)
    is_holiday = ~is_open & np.isin(weekdays, calendar.days.weekdays)

    regular = np.array([_make_up_minutes(problem, facility, dates) for facility in problem._facilities])
    limits = regular.copy()
    regular[:, open_dates] = rules.regular[:, open_days % rules.period]
    limits[:, open_dates] = rules.limits[:, open_days % rules.period]
    return DisruptionTables(
        chances=np.array([[getattr(each, key) or 0.0 for key in CHANCE_KEYS] for each in problem.categories]),
        spells=np.array([_spells(machine) for machine in (*problem.room, problem.beam)]),
        courses=_course_rows(problem, patterns),
        waiting_costs=waiting_cost_rows(patterns, _last_step_of_waiting(patterns)),
        bring_forward=problem.bring_forward,
        date_of_open_day=open_dates,
        is_open=is_open,
        is_in_use=is_open | limits[: len(problem.room)].any(axis=0),
        open_days_before=np.cumsum(is_open) - is_open,
        holidays_before=np.append(0, np.cumsum(is_holiday)),
        weekdays=weekdays,
        regular=regular,
        limits=limits,
    )
