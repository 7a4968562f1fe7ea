"""A booking problem as the arrays that compiled code reads, and the layout of a state."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.jit.compiling import Flags, Floats, Ints

from .problem import BookingProblem, Course, Resource, Room

# A state: today's place in the calendar's cycle, the referrals that came today before this one, the
# referral, and then the minutes booked on each day from today, for each line: the rooms, then the resources.
PHASE, CAME, CATEGORY, DAYS, MINUTES, FIRST_MINUTES, READY, DUE, USES = range(9)
# A decision: the earliest day to consider, which is a refusal past the horizon; and a room, counted from 1.
DAY, ROOM = range(2)
ANY_ROOM = 0
NEVER = np.inf  # the refusal cost of a category that has none
_NEGLIGIBLE = 1e-14


class Rules(NamedTuple):
    """Arrays by day run from the start of the cycle to well past its end, so that no index wraps."""

    horizon: int
    window: int  # the days of a state's calendar
    cells: int  # where that calendar starts in a state
    period: int  # the open days after which the centre's hours repeat
    dates: Ints  # per day, the calendar days since the cycle's first
    regular: Ints  # lines × days: minutes without overtime; 0 where a room is down or shut
    limits: Ints  # lines × days: with overtime
    eligible: Flags  # categories × rooms
    costs: Floats  # categories × (waiting, late, refusal)
    overtime_cost: Floats  # per room


class Demand(NamedTuple):
    courses: Ints  # a row per course, as a state holds a referral: from CATEGORY to the last of USES
    cumulative: Floats  # the chance that a referral has that course or an earlier one
    more: Floats  # the chance of another referral today, once 0, 1, ... have come


WAITING, LATE, REFUSAL = range(3)


def referral_row(problem: BookingProblem, category: int, course: Course) -> list[int]:
    uses = [int(course.uses.get(resource.name, 0)) for resource in problem.resource]
    minutes = course.daily_minutes, course.first_day_minutes
    return [category, course.days, *minutes, course.ready, course.due, *uses]


def minutes_on(problem: BookingProblem, part: Room | Resource, dates: NDArray[np.datetime64]) -> Ints:
    """A room's or a resource's regular minutes on these open days."""
    week = problem._by_weekday(part)
    minutes = np.array([week.get(weekday, 0) for weekday in range(7)])[(dates.astype(np.int64) + 3) % 7]
    for first, last in getattr(part, "down", ()):
        minutes[(dates >= np.datetime64(first)) & (dates <= np.datetime64(last))] = 0
    return minutes


def rules_of(problem: BookingProblem, longest_course: int, real_days: int = 0) -> Rules:
    """The year from `first_day` repeats, so that a simulation has a long run.

    With `real_days`, the days are the real ones from `first_day`, and today must stay among the first so
    many.
    """
    window = problem.horizon + longest_course
    reach = max(window, 2 * problem.horizon + 1)
    calendar = problem.calendar
    count = real_days + reach if real_days else calendar.days_per_year
    days = calendar.days.dates(calendar.first_day, np.arange(count))
    regular = np.array([minutes_on(problem, part, days) for part in problem._lines])
    dates = (days - days[0]).astype(np.int64)
    steps = np.diff(dates, append=364)
    cycle = np.vstack([regular, steps])
    period = next(
        (
            length
            for length in (1, len(calendar.weekdays))
            if not real_days and count % length == 0 and (cycle == np.roll(cycle, length, axis=1)).all()
        ),
        count,
    )
    places = np.arange(period + reach) % period
    regular = np.ascontiguousarray(regular[:, places])
    overtime = np.array([room.overtime for room in problem.room] + [0] * len(problem.resource))
    categories, names = problem.categories, problem.room_names
    return Rules(
        horizon=problem.horizon,
        window=window,
        cells=USES + len(problem.resource),
        period=period,
        dates=np.cumsum(steps[places]) - steps[places],
        regular=regular,
        limits=regular + overtime[:, None] * (regular > 0),
        eligible=np.array([[name in (each.rooms or names) for name in names] for each in categories]),
        costs=np.array(
            [
                [each.waiting_cost, each.late_cost, NEVER if each.refusal_cost is None else each.refusal_cost]
                for each in categories
            ]
        ),
        overtime_cost=np.array([room.overtime_cost for room in problem.room]),
    )


def daily_chances(rate: float, dispersion: float) -> Floats:
    """The chances of 0, 1, ... referrals in a day: negative binomial, or Poisson at a dispersion of 1."""
    extra = dispersion - 1
    counts = np.arange(int(rate + 12 * math.sqrt(rate * dispersion) + 40 * dispersion))
    ratios = (rate + counts * extra) / (dispersion * (counts + 1))
    none = -rate * (math.log1p(extra) / extra if extra else 1)
    chances = np.exp(none + np.cumsum(np.log(np.append(1, ratios))))
    chances = chances[np.cumsum(chances[::-1])[::-1] > _NEGLIGIBLE]
    return chances / chances.sum()


def demand_of(problem: BookingProblem) -> Demand:
    rows, rates = [], []
    for place, category in enumerate(problem.categories):
        for course in category.courses:
            if rate := category.arrival_rate * course.share:
                rows.append(referral_row(problem, place, course))
                rates.append(rate)
    total = sum(category.arrival_rate for category in problem.categories)
    at_least = np.cumsum(daily_chances(total, problem.dispersion)[::-1])[::-1]
    cumulative = np.cumsum(rates)
    return Demand(np.array(rows), cumulative / cumulative[-1], np.append(at_least[1:], 0) / at_least)
