"""The exact solution of a small booking problem, and the values and decisions that follow from it."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from baselines.core.policies import OptimalPolicy, Policy
from baselines.core.results import Progress, silent
from baselines.core.solution_files import SolutionEntry, SolvedValues, load_or_solve, release_tag
from baselines.core.solutions import OptimalValues, Solution
from baselines.tuning.evolution import cache_key
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import PHASE, REFERRALS_TODAY, later_referrals
from pt_gym.common import solution_cache
from pt_gym.common.argument_checks import usable_cores
from pt_gym.core.model import model_for
from pt_gym.jit.array_checks import checked
from pt_gym.jit.compiling import Floats, Ints

from .moves import distinct_decisions, moves_of, with_referrals
from .reachable_calendars import Calendars
from .value_iteration import Sweeper, relative_value_iteration

_TIE_TOLERANCE = 1e-13


def state_count(calendars: Calendars) -> int:
    """The number of states: each calendar with each course, after each count of today's referrals."""
    model = calendars.model
    return calendars.count * len(model.chances) * (len(model.demand.more) - 1)


def solution_key(model: BookingModel) -> str:
    """The key of a booking problem's solution in the cache on disk."""
    return cache_key(f"booking-{release_tag()}", (*model.rules.cache_key_fields, *model.demand, model.rate))


def _solved_values(calendars: Calendars, progress: Progress, threads: int) -> tuple[Floats, SolvedValues]:
    """The optimal costs to go, as counts of today's referrals × calendars; and what the disk keeps of them.

    That is only the values with which the cycle's first day can begin. One sweep gives all the others.
    """
    model = calendars.model
    pairs = calendars.count * len(model.chances)
    with ThreadPoolExecutor(threads) as pool:
        sweeper = Sweeper(calendars, pool, threads)
        entry = SolutionEntry(solution_key(model), model.problem.name, pairs, sweeper.cycle_starts.shape)
        solved = load_or_solve(entry, lambda: relative_value_iteration(sweeper, progress), progress)
        sweeper.sweep(solved.values)
    return sweeper.values, solved


class BookingSolution(Solution, OptimalValues):
    """A solved booking problem.

    Attributes:
        problem: The problem.
        bracket: The optimal reward per referral lies between these two, by proof.
        sweeps: How many sweeps over all states that took.
        calendars: How many calendars can follow an empty one.

    Example:
        >>> round(baselines.solve("booking-tiny").value, 6)
        -6.486215
    """

    bracket: tuple[float, float]
    states_counted = "reachable"
    anchor = "an empty calendar with the first referral of its first day, as a mean over the referrals"

    def __init__(self, model: BookingModel, progress: Progress, threads: int | None = None) -> None:
        calendars = Calendars(model, progress)
        values, solved = _solved_values(calendars, progress, threads or usable_cores())
        self.problem = model.problem
        self.bracket = solved.bracket
        self.sweeps = solved.sweeps
        self.calendars = calendars.count
        self.states = state_count(calendars)
        self._ranges = model._ranges
        self._calendars = calendars
        self._values = values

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
        return self._values.nbytes + self._calendars.nbytes

    def _referrals_today(self, states: Ints) -> Ints:
        """The count of each state's referrals today, its own included, up to the most that can come."""
        return np.minimum(states[:, REFERRALS_TODAY] + 1, len(self._values) - 1)

    def _costs_to_go(self, states: Ints, state_rows: Ints, decisions: Ints) -> Floats:
        """Each decision's cost in its row of `states`, plus the cost to go of the calendar that follows."""
        moves = moves_of(self._calendars.model, states, state_rows, decisions)
        referrals_today = self._referrals_today(states)[state_rows]
        return moves.costs + self._values[referrals_today, self._calendars.numbers_of(moves.after)]

    def _best_decisions(self, states: Ints) -> tuple[Ints, Floats]:
        """Each state's best decision and its cost to go. A tie up to rounding goes to the earliest."""
        state_rows, decisions = distinct_decisions(self._calendars.model, states)
        costs = self._costs_to_go(states, state_rows, decisions)
        rows = np.arange(len(states))
        least = np.minimum.reduceat(costs, np.searchsorted(state_rows, rows)) if len(states) else costs
        best = np.flatnonzero(costs <= least[state_rows] + _TIE_TOLERANCE * np.abs(least[state_rows]))
        return decisions[best[np.searchsorted(state_rows[best], rows)]], least

    def _unanchored_values(self, states: Ints) -> Floats:
        """Each state's relative value, up to a constant.

        A stored cost to go is the total until the end of a later cycle, which is the same for all states. So
        a relative cost is that total, less the optimal cost per referral × the referrals still to come.
        """
        model = self._calendars.model
        referrals_today = self._referrals_today(states)
        days_left = model.rules.period - 1 - states[:, PHASE]
        referrals_to_come = later_referrals(model.demand)[referrals_today] + model.rate * days_left
        return -self._best_decisions(states)[1] - self.value * referrals_to_come

    @checked
    def values_of(self, states: Ints) -> Floats:
        """Each state's optimal relative value: the total reward by which it leads the `anchor`."""
        model = self._calendars.model
        first_referrals = with_referrals(model, np.zeros((1, model.state_size), np.int64))
        return self._unanchored_values(states) - model.chances @ self._unanchored_values(first_referrals)

    @checked
    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The cost that each state's decision adds to that of its best one."""
        return self._costs_to_go(states, np.arange(len(states)), decisions) - self._best_decisions(states)[1]


def solve(model: BookingModel, progress: Progress = silent, threads: int | None = None) -> BookingSolution:
    """Solve a small booking problem by relative value iteration, or restore its solution from disk."""
    return BookingSolution(model_for(model.problem), progress, threads)


def optimal(model: BookingModel, progress: Progress = silent) -> BookingSolution:
    """A booking problem's solution, cached so that scoring many policies solves once."""
    return solution_cache.get_or_build(model.problem, lambda: solve(model, progress))
