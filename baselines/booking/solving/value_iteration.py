"""Relative value iteration for a booking problem, without a matrix.

With n referrals booked today, another comes with a chance that depends on n alone. So a calendar's cost to go
is that chance times the mean cost of the next booking with what follows it, plus the rest times the cost to
go of tomorrow's calendar. A sweep does that backwards through one cycle of the centre's hours.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.core.acceleration import Anderson
from baselines.core.results import NotExactError, Progress
from baselines.core.solution_files import SolvedValues
from pt_gym.booking.dynamics import may_refuse, unbooked_cost
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import PHASE, Rules
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

from .group_calendars import GroupBookings, GroupCalendars, Indices
from .moves import with_referrals
from .reachable_calendars import Calendars

_TOLERANCE = 1e-11
_MOST_DAYS = 200_000
_LEAST_CYCLES = 20
_CALENDARS_PER_TASK = 1 << 16  # fewer are not worth handing to a thread
_TASKS_PER_THREAD = 4
_WORKING_ARRAYS = 5  # of a value per calendar, beside the solution's own


def most_cycles(model: BookingModel) -> int:
    """The most cycles of the centre's hours for which an iteration may run."""
    return _MOST_DAYS // model.rules.period + _LEAST_CYCLES


def not_converged_error(model: BookingModel) -> NotExactError:
    """The error for an iteration that has run for `most_cycles` without converging."""
    return NotExactError(
        f"the long run of {model.problem.name} did not converge in {_MOST_DAYS:,} days; use simulate"
    )


class _GroupDay(NamedTuple):
    """What a sweep needs of one group of rooms on one day of the cycle."""

    bookings: GroupBookings
    first: int  # the index of the day's first calendar
    tomorrow: Indices  # by position


class _Courses(NamedTuple):
    """The courses that can be referred, on one day of the cycle."""

    chances: Floats
    unbooked_costs: Floats
    may_refuse: Flags


@kernel
def _terms_of_not_booking(rules: Rules, states: Ints) -> tuple[Floats, Flags]:
    """The cost of not booking each state's referral, and whether that may be chosen though it would fit."""
    costs = np.empty(len(states))
    is_optional = np.empty(len(states), np.bool_)
    for row in range(len(states)):
        costs[row] = unbooked_cost(rules, states[row])
        is_optional[row] = may_refuse(rules, states[row])
    return costs, is_optional


@inlined
def _least_booking_costs(
    rows: _GroupDay, columns: _GroupDay, course: int, row: int, later: Floats, least: Floats
) -> None:
    """For each calendar of a row, set `least` to the course's best booking's cost plus its cost to go.

    It is infinite where nothing fits. `later` is the grid of costs to go once the referral is booked.
    """
    for column in range(len(least)):
        least[column] = np.inf
    table = rows.bookings
    for booking in range(table.firsts[course, rows.first + row], table.firsts[course, rows.first + row + 1]):
        cost = table.costs[booking]
        after = later[table.after[booking]]
        for column in range(len(least)):
            # `min` would compile to a masked store, which is slow.
            least[column] = np.minimum(least[column], cost + after[column])
    table = columns.bookings
    same_row = later[row]
    last = columns.first + len(least)
    for booking in range(table.firsts[course, columns.first], table.firsts[course, last]):
        column = table.before[booking]
        value = table.costs[booking] + same_row[table.after[booking]]
        least[column] = value if value < least[column] else least[column]


@kernel
def _update_rows(
    rows: _GroupDay,
    columns: _GroupDay,
    courses: _Courses,
    chance_of_more: float,
    later: Floats,
    tomorrow: Floats,
    values: Floats,
    first_row: int,
    end_row: int,
) -> None:
    """Write some rows of the grid `values` by one Bellman step.

    `later` is the grid after one more referral today, and `tomorrow` that of the next day's start.
    """
    least = np.empty(values.shape[1])
    for row in range(first_row, end_row):
        result = values[row]
        next_day = tomorrow[rows.tomorrow[row]]
        for column in range(len(result)):
            result[column] = (1 - chance_of_more) * next_day[columns.tomorrow[column]]
        if chance_of_more == 0:
            continue
        unchanged = later[row]
        for course in range(len(courses.chances)):
            _least_booking_costs(rows, columns, course, row, later, least)
            chance = chance_of_more * courses.chances[course]
            cost = courses.unbooked_costs[course]
            is_optional = courses.may_refuse[course]
            for column in range(len(result)):
                booked = least[column]
                unbooked = cost + unchanged[column]
                is_left = (booked == np.inf) | (is_optional & (unbooked < booked))
                result[column] += chance * (unbooked if is_left else booked)


def _group_days(group: GroupCalendars) -> list[_GroupDay]:
    """A group's tables for each day of the cycle."""
    bookings = group.bookings()
    edges = group.day_edges.tolist()
    return [
        _GroupDay(bookings, edges[day], group.tomorrow[edges[day] : edges[day + 1]].astype(np.uint32))
        for day in range(len(edges) - 1)
    ]


def _courses_on(model: BookingModel, day: int) -> _Courses:
    """The problem's courses on one day of the cycle."""
    states = with_referrals(model, np.zeros((1, model.state_size), np.int64))
    states[:, PHASE] = day
    return _Courses(model.chances, *_terms_of_not_booking(model.rules, states))


class Sweeper:
    """Sweeps all of a problem's calendars, with the rows of each grid shared among threads.

    Attributes:
        values: Counts of today's referrals × calendars: the costs to go that the last sweep found.
        cycle_starts: The calendars with which a cycle can begin.
    """

    def __init__(self, calendars: Calendars, pool: Executor, threads: int) -> None:
        model = calendars.model
        layers = len(model.demand.more)
        work = f"Solving {model.problem.name} ({calendars.count:,} calendars)"
        require_memory(8 * (layers + _WORKING_ARRAYS) * calendars.count, work, "Simulate it.")
        self.calendars = calendars
        self.values = np.zeros((layers, calendars.count))
        self.cycle_starts = calendars.cycle_starts()
        self._next_cycle_values = np.zeros(calendars.day_edges[1])
        self._rows = _group_days(calendars.rows)
        self._columns = _group_days(calendars.columns)
        self._courses = [_courses_on(model, day) for day in range(model.rules.period)]
        self._pool = pool
        self._threads = threads

    def sweep(self, next_cycle_values: Floats) -> Floats:
        """Fill `values` from those of the `cycle_starts` in the next cycle, and return theirs in this one."""
        calendars = self.calendars
        self._next_cycle_values[self.cycle_starts] = next_cycle_values
        tomorrow = calendars.grid(self._next_cycle_values, 0)
        for day in reversed(range(len(self._courses))):
            self._sweep_day(day, tomorrow)
            tomorrow = calendars.grid(self.values[0], day)
        return self.values[0, self.cycle_starts]

    def _sweep_day(self, day: int, tomorrow: Floats) -> None:
        """Fill one day's `values`, from its most referrals down to none."""
        more = self.calendars.model.demand.more
        later = self.calendars.grid(self.values[-1], day)  # not read, since no referral follows the most
        tasks = min(later.size // _CALENDARS_PER_TASK, _TASKS_PER_THREAD * self._threads)
        edges = np.linspace(0, len(later), tasks + 1).astype(int).tolist()
        tables = self._rows[day], self._columns[day], self._courses[day]
        for referrals_today in reversed(range(len(more))):
            values = self.calendars.grid(self.values[referrals_today], day)
            update = partial(_update_rows, *tables, more[referrals_today], later, tomorrow, values)
            if tasks > 1:
                list(self._pool.map(update, edges[:-1], edges[1:]))
            else:
                update(0, len(values))
            later = values


def relative_value_iteration(sweeper: Sweeper, progress: Progress) -> SolvedValues:
    """Sweep until the bracket on the optimal reward per referral is narrow.

    The values that it returns are those from which the last sweep began. The least and the most that any
    sweep adds to a value bound the optimal cost, so the bracket holds however the values were extrapolated.
    """
    model = sweeper.calendars.model
    referrals_per_cycle = model.rules.period * model.rate
    values = np.zeros(len(sweeper.cycle_starts))
    anderson = Anderson(len(values))
    for sweep in range(1, most_cycles(model)):
        swept = sweeper.sweep(values)
        gains = (swept - values) / referrals_per_cycle
        low = float(gains.min())
        high = float(gains.max())
        width = (high - low) / max(abs(high), 1e-3 * np.abs(values).max(), 1e-300)
        if width <= _TOLERANCE:
            return SolvedValues(values, (-high, -low), sweep)
        progress(f"Solving {model.problem.name}", max(-np.log10(width), 0), -np.log10(_TOLERANCE))
        values = anderson.next_point(values, swept - swept.mean())
    raise not_converged_error(model)
