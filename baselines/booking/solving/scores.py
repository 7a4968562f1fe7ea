"""The exact score of any policy in a small booking problem, from its long-run shares of the calendars."""

from __future__ import annotations

import numpy as np

from baselines.core.category_service import percent_on_time
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import NotExactError, Progress, Score, gap, silent
from baselines.core.tally import weighted_counts
from pt_gym.booking.model import BookingModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Floats, Ints, kernel

from .options import Options, all_options, policy_options
from .reachable_calendars import Calendars
from .solution import most_cycles, not_converged_error, optimal

_TOLERANCE = 1e-14  # of the change in the calendars' shares over a cycle, summed
_MOST_LISTED_STATES = 1_000_000
_SAME_VALUE = 1e-10  # relative to the optimum


@kernel
def _push_day(options: Options, chances: Floats, more: Floats, first: int, last: int, shares: Floats) -> None:
    """Pass the chances of one day's calendars, from `first` to before `last`, through its referrals.

    `shares` is counts of today's referrals × calendars: the chance that the day has so many, which leave that
    calendar. Its first row comes in with the chances at the day's start. Options have equal chances.
    """
    shares[1:, first:last] = 0.0
    for referrals_today in range(len(more) - 1):
        firsts = options.firsts[min(referrals_today, len(options.firsts) - 1)]
        for calendar in range(first, last):
            another = more[referrals_today] * shares[referrals_today, calendar]
            if another == 0:
                continue
            for course in range(len(chances)):
                low = firsts[calendar * len(chances) + course]
                high = firsts[calendar * len(chances) + course + 1]
                for option in range(low, high):
                    share = another * chances[course] / (high - low)
                    shares[referrals_today + 1, options.following[option]] += share


def _long_run_referrals(calendars: Calendars, options: Options, task: str, progress: Progress) -> Floats:
    """Counts of today's earlier referrals × calendars: the share of all referrals that meet each pair.

    Days without referrals empty any calendar, so the shares do not depend on the start.
    """
    model = calendars.model
    period = model.rules.period
    more = model.demand.more
    edges = calendars.phase_starts
    shares = np.zeros((len(more), len(calendars.states)))
    day_starts: Floats = np.zeros(len(calendars.states))
    day_starts[0] = 1.0  # the empty calendar
    for _ in range(most_cycles(model)):
        before = day_starts[: edges[1]].copy()
        for day in range(period):
            today = slice(edges[day], edges[day + 1])
            shares[0, today] = day_starts[today]
            _push_day(options, model.chances, more, today.start, today.stop, shares)
            day_ends = (1 - more) @ shares[:, today]
            day_starts = weighted_counts(
                calendars.tomorrow[today], day_ends / day_ends.sum(), len(day_starts)
            )
        change = np.abs(day_starts[: edges[1]] - before).sum()
        if change < _TOLERANCE:
            referrals = more[:, None] * shares
            return referrals / referrals.sum()
        progress(task, np.log(2 / change), np.log(2 / _TOLERANCE))
    raise not_converged_error(model)


@kernel
def _means_by_course(options: Options, referrals: Floats, courses: int) -> tuple[Floats, Floats]:
    """Each course's mean cost and its chance of starting on time, given the shares of `referrals`."""
    costs = np.zeros(courses)
    on_time = np.zeros(courses)
    for referrals_today in range(len(referrals)):
        firsts = options.firsts[min(referrals_today, len(options.firsts) - 1)]
        for calendar in range(referrals.shape[1]):
            for course in range(courses):
                low = firsts[calendar * courses + course]
                high = firsts[calendar * courses + course + 1]
                for option in range(low, high):
                    share = referrals[referrals_today, calendar] / (high - low)
                    costs[course] += share * options.costs[option]
                    if options.is_on_time[option]:
                        on_time[course] += share
    return costs, on_time


def score(model: BookingModel, policy: Policy, progress: Progress = silent) -> Score:
    """A policy's exact reward per referral, its gap to the optimum, and each category's share on time."""
    solution = optimal(model, progress)
    calendars = solution._calendars
    if isinstance(policy, RandomPolicy):
        pairs = len(calendars.states) * calendars.courses * int(policy.interface.encoding.sizes[0])
        require_memory(80 * pairs, "Scoring random", "Simulate it.")
        options = all_options(calendars, policy)
    else:
        options = policy_options(calendars, policy, progress)
    referrals = _long_run_referrals(calendars, options, f"Scoring {policy.name} in the long run", progress)
    costs, on_time = _means_by_course(options, referrals, calendars.courses)
    value = 0.0 - float(model.chances @ costs)
    is_best = value >= solution.value - _SAME_VALUE * abs(solution.value)
    course_categories = model.demand.courses[:, 0]
    timely_starts = weighted_counts(
        course_categories, model.rate * model.chances * on_time, len(model.urgent)
    )
    return Score(
        value,
        gap(solution.value if is_best else value, solution.value),
        on_time=percent_on_time(model.problem, timely_starts),
    )


def visits(model: BookingModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    """Every state that the policy reaches, its decision there, and that state's share of the referrals."""
    solution = optimal(model)
    if solution.states > _MOST_LISTED_STATES:
        raise NotExactError(f"{model.problem.name} has too many states to list those that a policy meets")
    calendars = solution._calendars
    referrals = _long_run_referrals(calendars, policy_options(calendars, policy, silent), "", silent)
    layers = [
        calendars.referral_states(count, np.flatnonzero(shares)) for count, shares in enumerate(referrals)
    ]
    states = np.vstack(layers)
    weights = np.outer(referrals[referrals > 0], model.chances).ravel()
    return states, policy.decide(states), weights
