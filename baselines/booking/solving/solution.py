"""The least cost per referral of a small booking problem, and the exact cost of any policy.

With n referrals booked today, another comes with a chance that depends on n alone. So a calendar's cost to go
is that chance times the mean cost of the next booking with what follows it, plus the rest times the cost to
go of tomorrow's calendar. Relative value iteration repeats this over whole cycles of the centre's hours.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.core.policies import OptimalPolicy, Policy, RandomPolicy
from baselines.core.results import NotExactError, Progress, Score, gap, silent
from baselines.core.solutions import Solution
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import REFERRALS_TODAY
from pt_gym.common import solution_cache
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.model import model_for
from pt_gym.jit.array_checks import checked
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel

from .reachable_calendars import Calendars, Moves, check_size, log_calendar_counts

_TOLERANCE = 1e-11
_MOST_DAYS = 200_000
_TIE_TOLERANCE = 1e-13
# The most states, as powers of ten of an upper bound, that are solved in seconds and in about a minute.
_QUICK_LOG_STATES = 6
_REACHABLE_LOG_STATES = 7.3
# The most states for which a compiled policy, and any other, is scored exactly without being asked.
_QUICK_COMPILED_STATES = 3e7
_QUICK_PYTHON_STATES = 1e6


class Options(NamedTuple):
    """The bookings open to each calendar and course: a layer per count of today's referrals, or one."""

    firsts: Ints  # layers × (calendars × courses + 1), into the two below
    following: Ints
    costs: Floats


@kernel
def _sweep_day(
    options: Options,
    minimise: bool,
    chances: Floats,
    more: Floats,
    tomorrow: Ints,
    first: int,
    last: int,
    values: Floats,
    day_start_values: Floats,
) -> None:
    """Update the costs to go of one day's calendars, from `first` to before `last`, by one Bellman step.

    With `minimise` it takes the least costly option, and otherwise each option with equal chance.
    """
    for referrals_today in range(len(more) - 1, -1, -1):
        firsts = options.firsts[min(referrals_today, len(options.firsts) - 1)]
        courses = len(chances) if more[referrals_today] else 0
        for calendar in range(first, last):
            mean = 0.0
            for course in range(courses):
                low = firsts[calendar * len(chances) + course]
                high = firsts[calendar * len(chances) + course + 1]
                value = np.inf if minimise else 0.0
                for option in range(low, high):
                    cost = options.costs[option] + values[referrals_today + 1, options.following[option]]
                    value = min(value, cost) if minimise else value + cost / (high - low)
                mean += chances[course] * value
            if_no_more = day_start_values[tomorrow[calendar]]
            values[referrals_today, calendar] = (
                more[referrals_today] * mean + (1 - more[referrals_today]) * if_no_more
            )


def _relative_value_iteration(
    calendars: Calendars, options: Options, minimise: bool, reached: Flags, task: str, progress: Progress
) -> tuple[Floats, tuple[float, float], int]:
    """Run Bellman sweeps until the cost per referral converges on the calendars that are `reached`.

    It returns the costs to go by today's count of referrals and by calendar, the bracket of the cost per
    referral, and the number of sweeps.
    """
    model = calendars.model
    period = model.rules.period
    more = model.demand.more
    values = np.zeros((len(more), len(calendars.states)))
    day_start_values = np.zeros(len(calendars.states))
    cycle_starts = np.flatnonzero(reached[: calendars.phase_starts[1]])
    for sweep in range(1, _MOST_DAYS // period + 20):
        before = day_start_values[cycle_starts]
        for day in reversed(range(period)):
            first = calendars.phase_starts[day]
            last = calendars.phase_starts[day + 1]
            _sweep_day(
                options,
                minimise,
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
    raise NotExactError(
        f"the costs of {model.problem.name} did not settle in {_MOST_DAYS:,} days; use simulate"
    )


def _index_moves(calendars: Calendars, parts: list[tuple[Ints, Moves]], layers: int) -> Options:
    """Group decisions' costs and next calendars by state, as `Options`.

    Each part pairs its moves with their states' indices among all layers, calendars and courses.
    """
    width = len(calendars.states) * calendars.courses
    positions = np.concatenate([indices[moves.state_rows] for indices, moves in parts])
    order = np.argsort(positions, kind="stable")
    ends = np.append(0, np.cumsum(np.bincount(positions, minlength=layers * width)))
    firsts = np.array([ends[layer * width : (layer + 1) * width + 1] for layer in range(layers)])
    following = np.concatenate([calendars.indices_of(moves.hashes) for _, moves in parts])
    return Options(firsts, following[order], np.concatenate([moves.costs for _, moves in parts])[order])


def _all_options(calendars: Calendars, sampled: Policy | None = None) -> Options:
    """The `Options` of every booking that fits; or of every action of a random policy that is `sampled`."""
    parts = []
    for first in range(0, len(calendars.states), calendars.at_once):
        states = calendars.with_referrals(calendars.states[first : first + calendars.at_once])
        if sampled:
            encoding = sampled.interface.encoding
            state_rows, actions = np.divmod(np.arange(len(states) * encoding.sizes[0]), encoding.sizes[0])
            decisions = encoding.decode(states[state_rows], actions, calendars.model.decision_size)
        else:
            state_rows, decisions = calendars.options(states)
        indices = first * calendars.courses + np.arange(len(states))
        parts.append((indices, calendars.moves(states, state_rows, decisions)))
    return _index_moves(calendars, parts, 1)


def _policy_options(calendars: Calendars, policy: Policy, progress: Progress) -> tuple[Options, Flags]:
    """A policy's booking in each state that it reaches from an empty centre.

    It also returns which calendars the policy can begin a day with.
    """
    layers = len(calendars.model.demand.more)  # one for each count of today's referrals
    total = len(calendars.states)
    courses = calendars.courses
    require_memory(100 * layers * total * courses, f"Scoring {policy.name}", "Simulate it.")
    reached = np.zeros((layers, total), bool)
    frontier = np.zeros((layers, total), bool)
    frontier[0, 0] = True
    parts = []
    while frontier.any():
        for referrals_today in range(layers):
            progress(f"Scoring {policy.name}", reached.sum(), reached.size)
            new = np.flatnonzero(frontier[referrals_today])
            reached[referrals_today, new] = True
            frontier[referrals_today] = False
            frontier[0, calendars.tomorrow[new]] = True
            if referrals_today + 1 < layers:  # another referral may come today
                for first in range(0, len(new), calendars.at_once):
                    chunk = new[first : first + calendars.at_once]
                    states = calendars.with_referrals(calendars.states[chunk])
                    states[:, REFERRALS_TODAY] = referrals_today
                    moves = calendars.moves(states, np.arange(len(states)), policy.exact_decisions(states))
                    indices = (referrals_today * total + chunk)[:, None] * courses + np.arange(courses)
                    parts.append((indices.ravel(), moves))
                    frontier[referrals_today + 1, calendars.indices_of(moves.hashes)] = True
            frontier &= ~reached
    return _index_moves(calendars, parts, layers), reached[0]


class BookingSolution(Solution):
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

    def __init__(self, model: BookingModel, progress: Progress) -> None:
        self.problem = model.problem
        self._ranges = model._ranges
        self._calendars = calendars = Calendars(model, progress)
        everywhere = np.ones(len(calendars.states), bool)
        self._values, (low, high), self.sweeps = _relative_value_iteration(
            calendars, _all_options(calendars), True, everywhere, f"Solving {model.problem.name}", progress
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


def score(model: BookingModel, policy: Policy, progress: Progress = silent) -> Score:
    """A policy's exact reward per referral, and its gap to the optimum."""
    solution = optimal(model, progress)
    calendars = solution._calendars
    if isinstance(policy, RandomPolicy):
        pairs = len(calendars.states) * calendars.courses * int(policy.interface.encoding.sizes[0])
        require_memory(80 * pairs, "Scoring random", "Simulate it.")
        options = _all_options(calendars, policy)
        reached = np.ones(len(calendars.states), bool)
    else:
        options, reached = _policy_options(calendars, policy, progress)
    task = f"Scoring {policy.name}"
    _, bracket, _ = _relative_value_iteration(calendars, options, False, reached, task, progress)
    value = 0.0 - sum(bracket) / 2
    return Score(value, gap(min(value, solution.value), solution.value))


def _log_most_states(model: BookingModel) -> float:
    """The base-10 logarithm of an upper bound on the pairs of a calendar and a course."""
    check_size(model)
    _, log_calendars = log_calendar_counts(model)
    return log_calendars + np.log10(len(model.chances))


def solves_quickly(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in seconds."""
    return _log_most_states(model) <= _QUICK_LOG_STATES


def is_in_reach(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in about a minute."""
    return _log_most_states(model) <= _REACHABLE_LOG_STATES


def scores_quickly(model: BookingModel, policy: Policy) -> bool:
    """Whether the problem is solved or in reach, and has few enough states to score this policy exactly."""
    if not (solution_cache.find(model.problem) or is_in_reach(model)):
        return False
    is_fast = policy.is_compiled or isinstance(policy, RandomPolicy)
    return optimal(model).states <= (_QUICK_COMPILED_STATES if is_fast else _QUICK_PYTHON_STATES)
