"""A booking problem as the arrays that compiled code reads, and the layout of a state."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pt_gym.jit.compiling import Flags, Floats, Ints

from .problem import YEAR, BookingProblem, Course, Resource, Room

# A state: today's index in the calendar's cycle, the referrals that came today before this one, the referral,
# and then the minutes booked on each day from today, for each facility: the rooms, then the resources.
PHASE, REFERRALS_TODAY, CATEGORY, DAYS, MINUTES, FIRST_MINUTES, READY, DUE, USES = range(9)
# A decision: the earliest day to consider, which is a refusal past the horizon; and a room, counted from 1.
DAY, ROOM = range(2)
ANY_ROOM = 0
NEVER = np.inf  # the refusal cost of a category that has none
_NEGLIGIBLE_CHANCE = 1e-14
_EPOCH_WEEKDAY = 3  # NumPy counts days from a Thursday


class Rules(NamedTuple):
    """A centre's hours, eligible rooms and costs, as the kernels read them.

    Arrays by day run from the start of the cycle to well past its end, so that no index wraps.
    """

    horizon: int
    window: int  # the days of a state's calendar
    cells: int  # where that calendar starts in a state
    period: int  # the open days after which the centre's hours repeat
    dates: Ints  # per day, the calendar days since the cycle's first
    regular: Ints  # facilities × days: minutes without overtime; 0 where a room is down or shut
    limits: Ints  # facilities × days: with overtime
    eligible: Flags  # categories × rooms
    costs: Floats  # categories × (waiting, late, refusal)
    overtime_cost: Floats  # per room


class Demand(NamedTuple):
    """The distribution of referrals: which courses come, and how many in a day."""

    courses: Ints  # a row per course, as a state holds a referral: from CATEGORY to the last of USES
    cumulative: Floats  # the chance that a referral has that course or an earlier one
    more: Floats  # the chance of another referral today, once 0, 1, ... have come


WAITING, LATE, REFUSAL = range(3)  # the columns of `Rules.costs`


def referral_row(problem: BookingProblem, category: int, course: Course) -> list[int]:
    """A referral for this course, as a state holds it: from `CATEGORY` to the last of `USES`."""
    uses = [int(course.uses.get(resource.name, 0)) for resource in problem.resource]
    minutes = course.daily_minutes, course.first_day_minutes
    return [category, course.days, *minutes, course.ready, course.due, *uses]


def regular_minutes(
    problem: BookingProblem, facility: Room | Resource, dates: NDArray[np.datetime64]
) -> Ints:
    """A room's or a resource's minutes without overtime on these open days; 0 while it is down."""
    by_weekday = problem._minutes_by_weekday(facility)
    week = np.array([by_weekday.get(weekday, 0) for weekday in range(7)])
    minutes = week[(dates.astype(np.int64) + _EPOCH_WEEKDAY) % 7]
    for first, last in getattr(facility, "down", ()):
        minutes[(dates >= np.datetime64(first)) & (dates <= np.datetime64(last))] = 0
    return minutes


def _shortest_period(year: Ints, week_length: int) -> int:
    """The open days after which the columns of `year` repeat: one day, one week, or else all of them."""
    days = year.shape[1]
    for length in (1, week_length):
        if days % length == 0 and (year == np.roll(year, length, axis=1)).all():
            return length
    return days


def rules_of(problem: BookingProblem, longest_course: int, real_days: int = 0) -> Rules:
    """A problem's hours, eligible rooms and costs as arrays, for courses of up to `longest_course` days.

    The year from `first_day` repeats, so that a simulation has a long run. With `real_days`, the days are the
    real ones from `first_day`, and today must stay among the first so many.
    """
    window = problem.horizon + longest_course
    days_ahead = max(window, 2 * problem.horizon + 1)  # the furthest that a kernel looks from today
    calendar = problem.calendar
    day_count = real_days + days_ahead if real_days else calendar.days_per_year
    dates = calendar.days.dates(calendar.first_day, np.arange(day_count))
    regular = np.array([regular_minutes(problem, facility, dates) for facility in problem._facilities])
    gaps = np.diff((dates - dates[0]).astype(np.int64), append=YEAR)  # calendar days to the next open day
    period = day_count if real_days else _shortest_period(np.vstack([regular, gaps]), len(calendar.weekdays))
    phases = np.arange(period + days_ahead) % period
    regular = np.ascontiguousarray(regular[:, phases])
    overtime = np.array([room.overtime for room in problem.room] + [0] * len(problem.resource))

    eligible = []
    costs = []
    for category in problem.categories:
        allowed = category.rooms or problem.room_names
        eligible.append([name in allowed for name in problem.room_names])
        refusal_cost = NEVER if category.refusal_cost is None else category.refusal_cost
        costs.append([category.waiting_cost, category.late_cost, refusal_cost])
    return Rules(
        horizon=problem.horizon,
        window=window,
        cells=USES + len(problem.resource),
        period=period,
        dates=np.cumsum(gaps[phases]) - gaps[phases],
        regular=regular,
        limits=regular + np.where(regular > 0, overtime[:, None], 0),
        eligible=np.array(eligible),
        costs=np.array(costs),
        overtime_cost=np.array([room.overtime_cost for room in problem.room]),
    )


def referral_count_chances(rate: float, dispersion: float) -> Floats:
    """The chances of 0, 1, ... referrals in a day: negative binomial, or Poisson at a dispersion of 1."""
    overdispersion = dispersion - 1
    counts = np.arange(int(rate + 12 * math.sqrt(rate * dispersion) + 40 * dispersion))
    # The ratio of each chance to the one before.
    ratios = (rate + counts * overdispersion) / (dispersion * (counts + 1))
    log_chance_of_none = -rate * (math.log1p(overdispersion) / overdispersion if overdispersion else 1)
    chances = np.exp(log_chance_of_none + np.cumsum(np.log(np.append(1, ratios))))
    at_least = np.cumsum(chances[::-1])[::-1]
    chances = chances[at_least > _NEGLIGIBLE_CHANCE]
    return chances / chances.sum()


def demand_of(problem: BookingProblem) -> Demand:
    """The distribution of a problem's referrals. Courses that never come are left out."""
    rows = []
    rates = []
    for index, category in enumerate(problem.categories):
        for course in category.courses:
            rate = category.arrival_rate * course.share
            if rate:
                rows.append(referral_row(problem, index, course))
                rates.append(rate)
    total = sum(category.arrival_rate for category in problem.categories)
    at_least = np.cumsum(referral_count_chances(total, problem.dispersion)[::-1])[::-1]
    cumulative = np.cumsum(rates)
    return Demand(np.array(rows), cumulative / cumulative[-1], np.append(at_least[1:], 0) / at_least)
