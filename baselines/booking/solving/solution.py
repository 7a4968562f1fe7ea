"""The least cost per referral of a small booking problem.

With n referrals booked today, another comes with a chance that depends on n alone. So a calendar's cost to go
is that chance times the mean cost of the next booking with what follows it, plus the rest times the cost to
go of tomorrow's calendar. Relative value iteration repeats this over whole cycles of the centre's hours.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from baselines.core.policies import OptimalPolicy, Policy
from baselines.core.results import NotExactError, Progress, silent
from baselines.core.solutions import OptimalValues, Solution
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import PHASE, REFERRALS_TODAY
from pt_gym.common import solution_cache
from pt_gym.core.model import model_for
from pt_gym.jit.array_checks import checked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .options import Options, all_options
from .reachable_calendars import Calendars

_TOLERANCE = 1e-11
_MOST_DAYS = 200_000
_LEAST_CYCLES = 20
_TIE_TOLERANCE = 1e-13


def most_cycles(model: BookingModel) -> int:
    """The most cycles of the centre's hours for which an iteration may run."""
    return _MOST_DAYS // model.rules.period + _LEAST_CYCLES


def not_converged_error(model: BookingModel) -> NotExactError:
    """The error for an iteration that has run for `most_cycles` without converging."""
    return NotExactError(
        f"the long run of {model.problem.name} did not converge in {_MOST_DAYS:,} days; use simulate"
    )


@kernel
def _sweep_day(
    options: Options,
    chances: Floats,
    more: Floats,
    tomorrow: Ints,
    first: int,
    last: int,
    values: Floats,
    day_start_values: Floats,
) -> None:
    """Update the costs to go of one day's calendars, from `first` to before `last`, by one Bellman step."""
    firsts = options.firsts[0]
    for referrals_today in range(len(more) - 1, -1, -1):
        courses = len(chances) if more[referrals_today] else 0
        for calendar in range(first, last):
            mean = 0.0
            for course in range(courses):
                low = firsts[calendar * len(chances) + course]
                high = firsts[calendar * len(chances) + course + 1]
                value = np.inf
                for option in range(low, high):
                    cost = options.costs[option] + values[referrals_today + 1, options.following[option]]
                    value = min(value, cost)
                mean += chances[course] * value
            if_no_more = day_start_values[tomorrow[calendar]]
            values[referrals_today, calendar] = (
                more[referrals_today] * mean + (1 - more[referrals_today]) * if_no_more
            )


def _relative_value_iteration(
    calendars: Calendars, options: Options, progress: Progress
) -> tuple[Floats, tuple[float, float], int]:
    """Run Bellman sweeps until the cost per referral converges.

    It returns the costs to go by today's count of referrals and by calendar, the bracket of the cost per
    referral, and the number of sweeps.
    """
    model = calendars.model
    period = model.rules.period
    more = model.demand.more
    values = np.zeros((len(more), len(calendars.states)))
    day_start_values = np.zeros(len(calendars.states))
    cycle_starts = np.arange(calendars.phase_starts[1])
    task = f"Solving {model.problem.name}"
    for sweep in range(1, most_cycles(model)):
        before = day_start_values[cycle_starts]
        for day in reversed(range(period)):
            first = calendars.phase_starts[day]
            last = calendars.phase_starts[day + 1]
            _sweep_day(
                options,
                model.chances,
                more,
                calendars.tomorrow,
                first,
                last,
                values,
                day_start_values,
            )
            day_start_values[first:last] = values[0, first:last]
        gains = (day_start_values[cycle_starts] - before) / (period * model.rate)
        low = float(gains.min())
        high = float(gains.max())
        width = (high - low) / max(abs(high), 1e-3 * np.abs(before).max(), 1e-300)
        if width <= _TOLERANCE:
            return values, (low, high), sweep
        progress(task, max(-np.log10(width), 0), -np.log10(_TOLERANCE))
        day_start_values -= day_start_values[0]
    raise not_converged_error(model)


class BookingSolution(Solution, OptimalValues):
    """A solved booking problem.

    Attributes:
        problem: The problem.
        bracket: The optimal reward per referral lies between these two, by proof.
        sweeps: How many sweeps over all states that took.

    Example:
        >>> round(baselines.solve("booking-tiny").value, 6)
        -6.486215
    """

    bracket: tuple[float, float]
    states_counted = "reachable"
    anchor = "an empty calendar with the first referral of its first day, as a mean over the referrals"

    def __init__(self, model: BookingModel, progress: Progress) -> None:
        self.problem = model.problem
        self._ranges = model._ranges
        self._calendars = calendars = Calendars(model, progress)
        self._values, (low, high), self.sweeps = _relative_value_iteration(
            calendars, all_options(calendars), progress
        )
        self.bracket = (-high, -low)
        self.states = len(calendars.states) * calendars.courses * (len(self._values) - 1)

    def __repr__(self) -> str:
        return f"<solution of {self.problem.name}: {self.value:.6f} per referral, {self.states:,} states>"

    @cached_property
    def value(self) -> float:
        """The optimal reward per referral."""
        return sum(self.bracket) / 2 + 0.0

    @property
    def policy(self) -> Policy:
        """The optimal policy."""
        return OptimalPolicy(self._calendars.model, lambda _, states: self._best_decisions(states)[0])

    @property
    def nbytes(self) -> int:
        """The memory that the solution's arrays take, in bytes."""
        return self._values.nbytes + self._calendars.states.nbytes

    def _costs_to_go(self, states: Ints, state_rows: Ints, decisions: Ints) -> Floats:
        """Each decision's cost in its row of `states`, plus the cost to go of the calendar that follows."""
        moves = self._calendars.moves(states, state_rows, decisions)
        referrals_today = np.minimum(states[state_rows, REFERRALS_TODAY] + 1, len(self._values) - 1)
        return moves.costs + self._values[referrals_today, self._calendars.indices_of(moves.hashes)]

    def _best_decisions(self, states: Ints) -> tuple[Ints, Floats]:
        """Each state's best decision and its cost to go. A tie up to rounding goes to the earliest."""
        state_rows, decisions = self._calendars.options(states)
        costs = self._costs_to_go(states, state_rows, decisions)
        rows = np.arange(len(states))
        least = np.minimum.reduceat(costs, np.searchsorted(state_rows, rows)) if len(states) else costs
        best = np.flatnonzero(costs <= least[state_rows] + _TIE_TOLERANCE * np.abs(least[state_rows]))
        return decisions[best[np.searchsorted(state_rows[best], rows)]], least

    @cached_property
    def _later_referrals(self) -> Floats:
        """The mean number of referrals still to come today, once 0, 1, ... have come."""
        more = self._calendars.model.demand.more
        later = np.zeros(len(more))
        for count in reversed(range(len(more) - 1)):
            later[count] = more[count] * (1 + later[count + 1])
        return later

    def _unanchored_values(self, states: Ints) -> Floats:
        """Each state's relative value, up to a constant.

        A stored cost to go is the total until the end of a later cycle, which is the same for all states. So
        a relative cost is that total, less the optimal cost per referral × the referrals still to come.
        """
        model = self._calendars.model
        referrals_today = np.minimum(states[:, REFERRALS_TODAY] + 1, len(self._values) - 1)
        days_left = model.rules.period - 1 - states[:, PHASE]
        referrals_to_come = self._later_referrals[referrals_today] + model.rate * days_left
        return -self._best_decisions(states)[1] - self.value * referrals_to_come

    @checked
    def values_of(self, states: Ints) -> Floats:
        """Each state's optimal relative value: the total reward by which it leads the `anchor`."""
        model = self._calendars.model
        first_referrals = self._calendars.with_referrals(np.zeros((1, model.state_size), np.int64))
        return self._unanchored_values(states) - model.chances @ self._unanchored_values(first_referrals)

    @checked
    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The cost that each state's decision adds to that of its best one."""
        return self._costs_to_go(states, np.arange(len(states)), decisions) - self._best_decisions(states)[1]


def solve(model: BookingModel, progress: Progress = silent, threads: int | None = None) -> BookingSolution:
    """Solve a small booking problem by relative value iteration, on one thread whatever `threads` is."""
    return BookingSolution(model_for(model.problem), progress)


def optimal(model: BookingModel, progress: Progress = silent) -> BookingSolution:
    """A booking problem's solution, cached so that scoring many policies solves once."""
    return solution_cache.get_or_build(model.problem, lambda: solve(model, progress))
