"""A problem's disruptions as the arrays that compiled code reads.

A *date* is a whole number of calendar days, and a multiple of the cycle's length on the cycle's first day.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.courses.patterns import Patterns
from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.fields import WEEKDAYS
from pt_gym.booking.problem import YEAR, Beam, BookingProblem, Resource, Room
from pt_gym.booking.real_dates import Dates, is_down, weekdays_of
from pt_gym.booking.rules import Rules
from pt_gym.jit.compiling import Flags, Floats, Ints

from .keys import CHANCE_KEYS, DEFAULT_REPAIR_MINUTES
from .simple_rule import priority

# The columns of `Disruptions.chances`, in the order of `CHANCE_KEYS`.
CANCELLATION, NO_SHOW, DROPOUT = range(len(CHANCE_KEYS))
# The columns of `Disruptions.spells`: the mean minutes from a repair to the next outage, and of an outage.
WORKING, BROKEN = range(2)
# The columns of `Disruptions.courses`. RANK is the place in the order of `priority`, and TREATMENT_WEEKDAYS
# has a bit for each weekday.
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


class Disruptions(NamedTuple):
    """What can go wrong in a centre, and its cycle by calendar days, closed ones included."""

    chances: Floats  # categories × (CANCELLATION, NO_SHOW, DROPOUT)
    spells: Floats  # the rooms and then the beam × (WORKING, BROKEN)
    courses: Ints  # a row per pattern
    bring_forward: bool
    is_open: Flags  # per date of the cycle
    open_days: Ints  # per date of the cycle: the open days before it
    holidays: Ints  # the holidays before each date of the cycle, and last those of the whole cycle
    weekdays: Ints  # per date of the cycle
    regular: (
        Ints  # facilities × dates of the cycle: minutes without overtime, or on a closed day for make-ups
    )
    limits: Ints  # the same, with overtime

    def cache_key_fields(self) -> list[Any]:
        """The fields by which tuned rules are cached; none if nothing can go wrong."""
        can_go_wrong = self.chances.any() or np.isfinite(self.spells[:, WORKING]).any()
        return list(self) if can_go_wrong else []


def _spells(machine: Room | Beam | None) -> tuple[float, float]:
    """A room's or the beam's row of `Disruptions.spells`."""
    if machine is None or machine.uptime is None or machine.uptime == 1:
        return math.inf, 0.0
    repair_minutes = machine.repair_minutes or DEFAULT_REPAIR_MINUTES
    return repair_minutes * machine.uptime / (1 - machine.uptime), repair_minutes


def _course_rows(problem: BookingProblem, patterns: Patterns) -> Ints:
    """`Disruptions.courses`: what the simple rule must know of each pattern."""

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


def _make_up_minutes(problem: BookingProblem, facility: Room | Resource, dates: Dates) -> Ints:
    """A facility's minutes for missed sessions on these dates, if they are not open days.

    Only a cycle of a whole year can tell one Saturday from another, so a shorter one ignores closures.
    """
    week = np.array([int((facility.make_up or {}).get(weekday, 0)) for weekday in WEEKDAYS])
    minutes = week[weekdays_of(dates)]
    if len(dates) == YEAR:
        is_closed = np.isin(dates, np.array(problem.calendar.days.closed, "datetime64[D]"))
        minutes[is_closed | is_down(facility, dates)] = 0
    return minutes


def disruptions_of(problem: BookingProblem, patterns: Patterns, rules: Rules) -> Disruptions:
    """A problem's disruptions as arrays."""
    calendar = problem.calendar
    open_dates = rules.dates[: rules.period]
    cycle = np.arange(rules.dates[rules.period])
    dates = calendar.days.dates(calendar.first_day, np.arange(1))[0] + cycle
    is_open = np.isin(cycle, open_dates)
    weekdays = (rules.first_weekday + cycle) % WEEK
    is_holiday = ~is_open & np.isin(weekdays, calendar.days.weekdays)

    regular = np.array([_make_up_minutes(problem, facility, dates) for facility in problem._facilities])
    limits = regular.copy()
    regular[:, open_dates] = rules.regular[:, : rules.period]
    limits[:, open_dates] = rules.limits[:, : rules.period]
    return Disruptions(
        chances=np.array([[getattr(each, key) or 0.0 for key in CHANCE_KEYS] for each in problem.categories]),
        spells=np.array([_spells(machine) for machine in (*problem.room, problem.beam)]),
        courses=_course_rows(problem, patterns),
        bring_forward=problem.bring_forward,
        is_open=is_open,
        open_days=np.cumsum(is_open) - is_open,
        holidays=np.append(0, np.cumsum(is_holiday)),
        weekdays=weekdays,
        regular=regular,
        limits=limits,
    )
