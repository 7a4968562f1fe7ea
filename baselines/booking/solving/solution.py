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
from baselines.core.rollout import Rollout
from baselines.core.solutions import Solution
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CAME
from pt_gym.common import solution_cache as kept
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.model import model_for
from pt_gym.jit.array_checks import checked
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel

from .reachable_calendars import Calendars, Moves, check_size, size_range

_TOLERANCE = 1e-11
_MOST_DAYS = 200_000


class Options(NamedTuple):
    """The bookings open to each calendar and course: a layer per count of today's referrals, or one."""

    firsts: Ints  # layers × (calendars × courses + 1), into the two below
    following: Ints
    costs: Floats


@kernel
def _sweep_day(
    options: Options,
    least: bool,
    chances: Floats,
    more: Floats,
    tomorrow: Ints,
    first: int,
    last: int,
    values: Floats,
    mornings: Floats,
) -> None:
    """One day of the cycle. It takes the `least` costly option, or else each with equal chance."""
    for came in range(len(more) - 1, -1, -1):
        firsts = options.firsts[min(came, len(options.firsts) - 1)]
        for calendar in range(first, last):
            mean = 0.0
            for course in range(len(chances) if more[came] else 0):
                low, high = (
                    firsts[calendar * len(chances) + course],
                    firsts[calendar * len(chances) + course + 1],
                )
                found = np.inf if least else 0.0
                for option in range(low, high):
                    cost = options.costs[option] + values[came + 1, options.following[option]]
                    found = min(found, cost) if least else found + cost / (high - low)
                mean += chances[course] * found
            values[came, calendar] = more[came] * mean + (1 - more[came]) * mornings[tomorrow[calendar]]


def _iterate(
    calendars: Calendars, options: Options, least: bool, reached: Flags, task: str, progress: Progress
) -> tuple[Floats, tuple[float, float], int]:
    """The costs to go by count and calendar, the bracket of the cost per referral, and the sweeps."""
    model, firsts = calendars.model, calendars.firsts
    period, more = model.rules.period, model.demand.more
    values, mornings = np.zeros((len(more), len(calendars.states))), np.zeros(len(calendars.states))
    opening = np.flatnonzero(reached[: firsts[1]])
    for sweep in range(1, _MOST_DAYS // period + 20):
        before = mornings[opening]
        for day in reversed(range(period)):
            days = slice(firsts[day], firsts[day + 1])
            _sweep_day(
                options,
                least,
                model.chances,
                more,
                calendars.tomorrow,
                days.start,
                days.stop,
                values,
                mornings,
            )
            mornings[days] = values[0, days]
        gains = (mornings[opening] - before) / (period * model.rate)
        low, high = float(gains.min()), float(gains.max())
        width = (high - low) / max(abs(high), 1e-3 * np.abs(before).max(), 1e-300)
        if width <= _TOLERANCE:
            return values, (low, high), sweep
        progress(task, max(-np.log10(width), 0), -np.log10(_TOLERANCE))
        mornings -= mornings[0]
    raise NotExactError(
        f"the costs of {model.problem.name} did not settle in {_MOST_DAYS:,} days; use simulate"
    )


def _options(calendars: Calendars, parts: list[tuple[Ints, Moves]], layers: int) -> Options:
    """From moves whose states have these places among all layers, calendars and courses."""
    width = len(calendars.states) * calendars.courses
    places = np.concatenate([where[moves.owners] for where, moves in parts])
    order = np.argsort(places, kind="stable")
    ends = np.append(0, np.cumsum(np.bincount(places, minlength=layers * width)))
    firsts = np.array([ends[layer * width : (layer + 1) * width + 1] for layer in range(layers)])
    following = np.concatenate([calendars.numbers(moves.codes) for _, moves in parts])
    return Options(firsts, following[order], np.concatenate([moves.costs for _, moves in parts])[order])


def _all_options(calendars: Calendars, sampled: Policy | None = None) -> Options:
    """Every booking that fits; or every action of a policy that is `sampled`."""
    parts = []
    for first in range(0, len(calendars.states), calendars.at_once):
        states = calendars.with_referrals(calendars.states[first : first + calendars.at_once])
        if sampled:
            encoding = sampled.interface.encoding
            owners, actions = np.divmod(np.arange(len(states) * encoding.sizes[0]), encoding.sizes[0])
            decisions = encoding.decode(states[owners], actions, calendars.model.decision_size)
        else:
            owners, decisions = calendars.options(states)
        parts.append(
            (first * calendars.courses + np.arange(len(states)), calendars.moves(states, owners, decisions))
        )
    return _options(calendars, parts, 1)


def _chosen_options(calendars: Calendars, policy: Policy, progress: Progress) -> tuple[Options, Flags]:
    """What a policy does wherever it can get from an empty centre, and the calendars that it wakes up to."""
    counts, total, courses = len(calendars.model.demand.more), len(calendars.states), calendars.courses
    require_memory(100 * counts * total * courses, f"Scoring {policy.name}", "Simulate it.")
    reached, waiting, parts = np.zeros((counts, total), bool), np.zeros((counts, total), bool), []
    waiting[0, 0] = True
    while waiting.any():
        for came in range(counts):
            progress(f"Scoring {policy.name}", reached.sum(), reached.size)
            new = np.flatnonzero(waiting[came])
            reached[came, new], waiting[came] = True, False
            waiting[0, calendars.tomorrow[new]] = True
            for first in range(0, len(new) * (came + 1 < counts), calendars.at_once):
                some = new[first : first + calendars.at_once]
                states = calendars.with_referrals(calendars.states[some])
                states[:, CAME] = came
                moves = calendars.moves(states, np.arange(len(states)), policy.exact_decisions(states))
                parts.append((((came * total + some)[:, None] * courses + np.arange(courses)).ravel(), moves))
                waiting[came + 1, calendars.numbers(moves.codes)] = True
            waiting &= ~reached
    return _options(calendars, parts, counts), reached[0]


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
        self._values, (low, high), self.sweeps = _iterate(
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
        return OptimalPolicy(self._calendars.model, lambda _, states: self._best(states)[0])

    @property
    def nbytes(self) -> int:
        return self._values.nbytes + self._calendars.states.nbytes

    def _costs_to_go(self, states: Ints, owners: Ints, decisions: Ints) -> Floats:
        moves = self._calendars.moves(states, owners, decisions)
        came = np.minimum(states[owners, CAME] + 1, len(self._values) - 1)
        return moves.costs + self._values[came, self._calendars.numbers(moves.codes)]

    def _best(self, states: Ints) -> tuple[Ints, Floats]:
        """Of decisions that are as good up to rounding, the earliest."""
        owners, decisions = self._calendars.options(states)
        costs, rows = self._costs_to_go(states, owners, decisions), np.arange(len(states))
        least = np.minimum.reduceat(costs, np.searchsorted(owners, rows)) if len(states) else costs
        best = np.flatnonzero(costs <= least[owners] + 1e-13 * np.abs(least[owners]))
        return decisions[best[np.searchsorted(owners[best], rows)]], least

    @checked
    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The cost that each state's decision adds to that of its best one."""
        return self._costs_to_go(states, np.arange(len(states)), decisions) - self._best(states)[1]


def solve(model: BookingModel, progress: Progress = silent, threads: int | None = None) -> BookingSolution:
    return BookingSolution(model_for(model.problem), progress)


def optimal(model: BookingModel, progress: Progress = silent) -> BookingSolution:
    """The solution, kept so that scoring many policies solves once."""
    return kept.kept(model.problem, lambda: solve(model, progress))


def score(model: BookingModel, policy: Policy, progress: Progress = silent) -> Score:
    solution = optimal(model, progress)
    calendars = solution._calendars
    if isinstance(policy, RandomPolicy):
        pairs = len(calendars.states) * calendars.courses * int(policy.interface.encoding.sizes[0])
        require_memory(80 * pairs, "Scoring random", "Simulate it.")
        options, reached = _all_options(calendars, policy), np.ones(len(calendars.states), bool)
    else:
        options, reached = _chosen_options(calendars, policy, progress)
    value = 0.0 - sum(_iterate(calendars, options, False, reached, f"Scoring {policy.name}", progress)[1]) / 2
    return Score(value, gap(min(value, solution.value), solution.value))


def solves_quickly(model: BookingModel) -> bool:
    check_size(model)
    return size_range(model)[1] + np.log10(len(model.chances)) <= 6


def is_in_reach(model: BookingModel) -> bool:
    check_size(model)
    return size_range(model)[1] + np.log10(len(model.chances)) <= 7.3


def scores_quickly(model: BookingModel, policy: Policy) -> bool:
    if isinstance(policy, Rollout) or not (kept.find(model.problem) or is_in_reach(model)):
        return False
    return optimal(model).states <= (3e7 if policy.is_compiled or isinstance(policy, RandomPolicy) else 1e6)
