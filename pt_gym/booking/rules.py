"""A booking problem as the arrays that compiled code reads, and the layout of a state."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Floats, Ints

from .courses.course import EVERY_WEEKDAY, Course, highest_daily_cost
from .courses.patterns import (
    OpenDayFacts,
    Patterns,
    Placements,
    is_plain,
    pattern_rows,
    place_patterns,
    stacked_placements,
    waiting_cost_rows,
)
from .courses.spacing import MAX_COURSE_SPAN, WEEK
from .problem import YEAR, BookingCategory, BookingProblem
from .real_dates import eligible_rooms, open_day_facts, regular_minutes, weekdays_of

# A state: today's index in the calendar's cycle, the referrals that came today before this one, the referral,
# and then the minutes booked on each day from today, for each facility: the rooms, then the resources.
# The referral ends with its use of each resource, and with its pattern if a category has several.
PHASE, REFERRALS_TODAY, CATEGORY, DAYS, MINUTES, FIRST_MINUTES, READY, DUE, USES = range(9)
# A decision: the earliest day to consider, which is a refusal past the horizon; and a room, counted from 1.
DAY, ROOM = range(2)
ANY_ROOM = 0
NEVER = np.inf  # the refusal cost of a category that has none
_NEGLIGIBLE_CHANCE = 1e-14


class Rules(NamedTuple):
    """A centre's hours, eligible rooms, costs and patterns, as the kernels read them.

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
    costs: Floats  # categories × (the dearest day of waiting, a day late, a refusal)
    overtime_cost: Floats  # per room
    resources: int  # how many there are
    most_days: int  # the treatment days of the longest course
    # Kernels read the rest only through `sessions`, and only if some course has a pattern that matters.
    has_patterns: bool
    pattern_cell: int  # where a state holds its referral's pattern: CATEGORY, or else just before `cells`
    first_weekday: int  # of the cycle
    patterns: Ints  # a row per pattern, with the columns that `courses.patterns` names
    placements: Ints  # placements × starts from the cycle's first day × treatment days × 2
    waiting_costs: Floats  # rows of the total cost after each number of calendar days

    @property
    def cache_key_fields(self) -> list[Any]:
        """The fields that can affect an episode, by which tuned rules are cached."""
        left_out = () if self.has_patterns else _FIELDS_OF_PATTERNS
        return [value for name, value in self._asdict().items() if name not in left_out]


# The fields of `Rules` that follow from the others, or do nothing, unless it `has_patterns`.
_FIELDS_OF_PATTERNS = (
    *("resources", "most_days", "has_patterns", "pattern_cell"),
    *("first_weekday", "patterns", "placements", "waiting_costs"),
)


class Demand(NamedTuple):
    """The distribution of referrals: which courses come, and how many in a day."""

    courses: Ints  # a row per course, as a state holds a referral: from CATEGORY to before the calendar
    cumulative: Floats  # the chance that a referral has that course or an earlier one
    more: Floats  # the chance of another referral on an average day, once 0, 1, ... have come
    more_by_day: Floats  # the same for each day of the cycle; it has no rows if all days are average


WAITING, LATE, REFUSAL = range(3)  # the columns of `Rules.costs`


def referral_row(problem: BookingProblem, patterns: Patterns, category: int, course: Course) -> list[int]:
    """A referral for this course, as a state holds it: from `CATEGORY` to before the calendar."""
    uses = [int(course.uses.get(resource.name, 0)) for resource in problem.resource]
    minutes = course.daily_minutes, course.first_day_minutes
    row = [category, course.days, *minutes, course.ready, course.due, *uses]
    if patterns.needs_column:
        row.append(patterns.number_of(category, course))
    return row


def _shortest_period(year: Ints, week_length: int) -> int:
    """The open days after which the columns of `year` repeat: one day, one week, or else all of them."""
    days = year.shape[1]
    for length in (1, week_length):
        if days % length == 0 and (year == np.roll(year, length, axis=1)).all():
            return length
    return days


def _depends_on_weekday(problem: BookingProblem, patterns: Patterns) -> bool:
    """Whether the demand, or the days on which some course may start, differ between weekdays."""
    has_start_days = any(course.start_weekdays != EVERY_WEEKDAY for _, course in patterns.courses)
    return has_start_days or set(problem.calendar.demand_factors) != {1}


def _repeated_year(problem: BookingProblem, day_count: int) -> OpenDayFacts:
    """The facts of so many open days, as the problem's year repeats itself."""
    calendar = problem.calendar
    dates = calendar.days.dates(calendar.first_day, np.arange(calendar.days_per_year))
    year = open_day_facts(problem, np.append(dates, dates[0] + YEAR))
    years, days = np.divmod(np.arange(day_count), len(dates))
    return OpenDayFacts(
        dates=year.dates[days] + years * YEAR,
        holidays=year.holidays[days] + years * year.holidays[-1],
        weekdays=year.weekdays[days],
        has_room=year.has_room[:, days],
        has_room_unless_down=year.has_room_unless_down[:, days],
    )


def placements_of(problem: BookingProblem, patterns: Patterns, real_days: int = 0) -> Placements:
    """Where each pattern's sessions fall: from each start in the year, or in `real_days` and a horizon."""
    calendar = problem.calendar
    starts = (real_days or calendar.days_per_year) + problem.horizon
    day_count = starts + MAX_COURSE_SPAN
    if real_days:
        days = open_day_facts(problem, calendar.days.dates(calendar.first_day, np.arange(day_count)))
    else:
        days = _repeated_year(problem, day_count)
    return place_patterns(patterns, days, starts, [category.name for category in problem.categories])


def rules_of(
    problem: BookingProblem,
    patterns: Patterns,
    placements: Placements,
    least_days: int = 0,
    real_days: int = 0,
) -> Rules:
    """A problem's hours, eligible rooms, costs and patterns as arrays.

    There is room for the patterns' courses, and for one of `least_days` consecutive days. The year from
    `first_day` repeats, so that a simulation has a long run. With `real_days`, the days are the real ones
    from `first_day`, and today must stay among the first so many.
    """
    most_days = max(least_days, *(course.days for _, course in patterns.courses))
    span = max(most_days, placements.span)
    window = problem.horizon + span
    days_ahead = max(window, 2 * problem.horizon + 1)  # the furthest that a kernel looks from today
    calendar = problem.calendar
    day_count = real_days + days_ahead if real_days else calendar.days_per_year
    dates = calendar.days.dates(calendar.first_day, np.arange(day_count))
    regular = np.array([regular_minutes(problem, facility, dates) for facility in problem._facilities])
    gaps = np.diff((dates - dates[0]).astype(np.int64), append=YEAR)  # calendar days to the next open day
    year = [*regular, gaps]
    if _depends_on_weekday(problem, patterns):
        year.append(weekdays_of(dates))
    if real_days:
        period = day_count
        gaps[-1] = 1  # real days have no next year, but the dates must rise
    else:
        period = _shortest_period(np.array(year), len(calendar.weekdays))
    phases = np.arange(period + days_ahead) % period
    regular = np.ascontiguousarray(regular[:, phases])
    overtime = np.array([room.overtime for room in problem.room] + [0] * len(problem.resource))
    cycle_dates = np.cumsum(gaps[phases]) - gaps[phases]

    has_patterns = bool(placements.tables) or not all(
        is_plain(course, problem.categories[category].waiting_cost) for category, course in patterns.courses
    )
    first_free_cell = USES + len(problem.resource)
    longest_wait = int((cycle_dates[2 * problem.horizon :][:period] - cycle_dates[:period]).max())
    return Rules(
        horizon=problem.horizon,
        window=window,
        cells=first_free_cell + 1 if patterns.needs_column else first_free_cell,
        period=period,
        dates=cycle_dates,
        regular=regular,
        limits=regular + np.where(regular > 0, overtime[:, None], 0),
        eligible=eligible_rooms(problem),
        costs=np.array([_category_costs(category) for category in problem.categories]),
        overtime_cost=np.array([room.overtime_cost for room in problem.room]),
        resources=len(problem.resource),
        most_days=most_days,
        has_patterns=has_patterns,
        pattern_cell=first_free_cell if patterns.needs_column else CATEGORY,
        first_weekday=int(weekdays_of(dates)[0]),
        patterns=pattern_rows(patterns, placements.table_numbers, most_days),
        placements=stacked_placements(placements.tables, period + problem.horizon, most_days),
        waiting_costs=waiting_cost_rows(patterns, longest_wait if has_patterns else 0),
    )


def _category_costs(category: BookingCategory) -> list[float]:
    """A category's row of `Rules.costs`."""
    waiting_cost = max(highest_daily_cost(course.waiting_cost) for course in category.courses)
    refusal_cost = NEVER if category.refusal_cost is None else category.refusal_cost
    return [waiting_cost, category.late_cost, refusal_cost]


def cycle_demand_factors(problem: BookingProblem, rules: Rules) -> Floats:
    """Each day of the cycle's mean referrals, over an average day's."""
    weekdays = (rules.first_weekday + rules.dates[: rules.period]) % WEEK
    return np.array(problem.calendar.demand_factors)[weekdays]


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


def _chances_of_another(rate: float, dispersion: float) -> Floats:
    """The chance of another referral on a day of this rate, once 0, 1, ... have come. The last is 0."""
    if rate == 0:
        return np.zeros(1)
    at_least = np.cumsum(referral_count_chances(rate, dispersion)[::-1])[::-1]
    return np.append(at_least[1:], 0) / at_least


def later_referrals(demand: Demand) -> Floats:
    """The mean number of referrals still to come on an average day, once 0, 1, ... have come."""
    later = np.zeros(len(demand.more))
    for count in reversed(range(len(later) - 1)):
        later[count] = demand.more[count] * (1 + later[count + 1])
    return later


def demand_of(problem: BookingProblem, patterns: Patterns, rules: Rules) -> Demand:
    """The distribution of a problem's referrals. Courses that never come are left out."""
    rows = []
    rates = []
    for index, category in enumerate(problem.categories):
        for course in category.courses:
            rate = category.arrival_rate * course.share
            if rate:
                rows.append(referral_row(problem, patterns, index, course))
                rates.append(rate)
    total = sum(category.arrival_rate for category in problem.categories)
    cumulative = np.cumsum(rates)
    more = _chances_of_another(total, problem.dispersion)
    return Demand(np.array(rows), cumulative / cumulative[-1], more, _chances_by_day(problem, rules, total))


def _chances_by_day(problem: BookingProblem, rules: Rules, rate: float) -> Floats:
    """`Demand.more_by_day`, for a problem with this mean `rate` of referrals."""
    factors = cycle_demand_factors(problem, rules)
    if (factors == 1).all():
        return np.zeros((0, 1))
    if not factors.any():
        raise InputError(
            "calendar has demand only on weekdays that are closed all year; give an open one a share",
            "calendar.demand",
        )
    by_factor = {
        factor: _chances_of_another(rate * factor, problem.dispersion) for factor in set(factors.tolist())
    }
    chances = np.zeros((rules.period, max(map(len, by_factor.values()))))
    for row, factor in zip(chances, factors.tolist(), strict=True):
        row[: len(by_factor[factor])] = by_factor[factor]
    return chances
