"""Bounds that no booking policy can pass: from mean referral rates, and from knowing referrals in advance.

Both let a course use another of its rooms on each day, and split a patient among starts, which can only help.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.booking.policies.protect import Protect
from baselines.core.intervals import estimate
from baselines.core.linear_programmes import LARGEST_COST_RATIO, minimise
from baselines.core.results import Bound, Progress, silent
from pt_gym.booking.dynamics import DAYS_PASSED, delay_cost, start_empty, unbooked_cost
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import (
    CATEGORY,
    DAYS,
    PHASE,
    READY,
    REFERRALS_TODAY,
    USES,
    Rules,
    cycle_demand_factors,
)
from pt_gym.booking.sessions import course_minutes, day_minutes, may_start, prolongation_cost, treatment_day
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

MAX_VARIABLES = 500_000
_BYTES_PER_VARIABLE = 3_000
_CONTROL_EPISODES = 1_000  # from which the mean of the control variate is estimated
_SPANS = 12  # a stretch's length, in spans: the days from a referral to the end of the longest course
# A stretch is also long enough for so many referrals, unless that takes more than so many days.
_WANTED_REFERRALS = 1_000
_MOST_DAYS_FOR_REFERRALS = 2_000


class Stretch(NamedTuple):
    """The referrals of a run of days, and the calendar that the first of them met."""

    heads: Ints  # each referral's state, without its calendar
    days: Ints  # on which each came
    phase: int  # of day 0
    booked: Ints  # facilities × days: the minutes that were taken before


@kernel
def start_costs(rules: Rules, heads: Ints) -> Floats:
    """Each referral's cost per start day, infinite where it may not start; then its cost if unbooked."""
    costs = np.full((len(heads), rules.horizon + 2), np.inf)
    for row in range(len(heads)):
        for start in range(heads[row, READY], rules.horizon + 1):
            if may_start(rules, heads[row], start):
                costs[row, start] = delay_cost(rules, heads[row], start) + prolongation_cost(
                    rules, heads[row], start
                )
        costs[row, -1] = unbooked_cost(rules, heads[row])
    return costs


@kernel
def _total_minutes(rules: Rules, heads: Ints) -> Ints:
    """The room minutes of each referral's whole course."""
    minutes = np.empty(len(heads), np.int64)
    for row in range(len(heads)):
        minutes[row] = course_minutes(rules, heads[row])
    return minutes


def _cost_unit(model: BookingModel) -> float:
    """The smallest positive cost in the problem, by which the linear programmes are scaled."""
    costs = np.append(model.rules.costs, model.rules.overtime_cost * model.session)
    return float(costs[np.isfinite(costs) & (costs > 0)].min(initial=model.reward_unit))


def _cap_costs(model: BookingModel, costs: Floats) -> Floats:
    """Lower any cost that dwarfs the rest, and would hide them from the solver. A bound stays true."""
    return np.minimum(costs, LARGEST_COST_RATIO * _cost_unit(model))


def _one_hot_columns(rows: Ints, height: int) -> Any:
    """A sparse matrix with a column for each of `rows`, which has a 1 in that row."""
    from scipy import sparse

    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))


def _best_costs_and_surcharges(model: BookingModel, heads: Ints) -> tuple[Floats, Floats]:
    """Each course's mean cost in an empty centre, and the least extra cost of leaving it unbooked."""
    rules = model.rules
    factors = cycle_demand_factors(model.problem, rules)
    best_costs = np.zeros(len(heads))
    surcharges = np.full(len(heads), np.inf)
    heads = heads.copy()
    for phase in range(rules.period):
        heads[:, PHASE] = phase
        costs = start_costs(rules, heads)
        best_costs += costs.min(axis=1) * factors[phase] / factors.sum()
        surcharges = np.minimum(surcharges, costs[:, -1] - costs.min(axis=1))
    return best_costs, surcharges


def fluid(model: BookingModel) -> Bound:
    """The fluid bound: everyone starts on their ready day, and only the mean minutes have to fit."""
    from scipy import sparse

    rules = model.rules
    rooms = model.rooms
    courses = model.demand.courses
    categories = len(rules.costs)
    heads = np.hstack([np.zeros((len(courses), CATEGORY), np.int64), courses])
    best_costs, surcharges = _best_costs_and_surcharges(model, heads)
    rate = model.rate * cycle_demand_factors(model.problem, rules).mean()
    rates = rate * model.chances
    pair_categories, pair_rooms = rules.eligible.nonzero()
    pairs = len(pair_rooms)
    room_needs = sparse.csr_array(
        (_total_minutes(rules, heads), (courses[:, 0], np.arange(len(heads)))), (categories, len(heads))
    )
    resource_needs = sparse.csr_array((heads[:, USES : USES + rules.resources] * heads[:, DAYS, None]).T)
    regular = rules.regular[:, : rules.period].mean(axis=1)
    overtime = rules.limits[:, : rules.period].mean(axis=1) - regular

    # Variables: each course's unbooked referrals per day; each category's minutes in its rooms; overtime.
    # Constraints: the rooms' minutes; the resources' minutes; each category gets the minutes that it needs.
    highs = [*rates, *[None] * pairs, *overtime[:rooms]]
    result = minimise(
        _cap_costs(model, np.concatenate([surcharges, np.zeros(pairs), rules.overtime_cost])),
        _cost_unit(model),
        A_ub=sparse.block_array(
            [
                [None, _one_hot_columns(pair_rooms, rooms), -sparse.eye_array(rooms)],
                [-resource_needs, None, None],
                [-room_needs, -_one_hot_columns(pair_categories, categories), None],
            ]
        ),
        b_ub=np.concatenate([regular[:rooms], regular[rooms:] - resource_needs @ rates, -room_needs @ rates]),
        bounds=[(0, high) for high in highs],
    )
    names = [facility.name for facility in model.problem._facilities]
    prices = dict(zip(names, (0.0 - result.ineqlin.marginals / rate).tolist(), strict=False))
    return Bound("fluid", 0.0 - float(model.chances @ best_costs + result.fun / rate), prices=prices)


def record_stretch(batch: Batch, days: float, most_referrals: float) -> Stretch:
    """Step a batch of one episode for `days` or `most_referrals`, and return the referrals that it met."""
    model: Any = batch.model
    rules = model.rules
    state = batch.states[0]
    phase = int(state[PHASE])
    booked = state[rules.cells :].reshape(-1, rules.window).copy()
    heads: list[Ints] = []
    referral_days = []
    today = 0
    while today < days and len(heads) < most_referrals:
        heads.append(state[: rules.cells].copy())
        referral_days.append(today)
        batch.step(batch.all)
        today += int(batch.outcomes[0, DAYS_PASSED])
    return Stretch(np.array(heads), np.array(referral_days), phase, booked)


def _empty_episodes(model: BookingModel, keys: Ints) -> Batch:
    """A batch with an episode for each random key, begun with an empty calendar."""
    batch = Batch(model, len(keys))
    batch.keys[:] = keys
    start_empty(model.rules, model.demand, batch.all, batch.states, batch.clocks, 0)
    return batch


def _sample_stretch(model: BookingModel, key: int, days: int) -> Stretch:
    """The referrals of `days` days in the episode with this random key, on an empty calendar."""
    stretch = record_stretch(_empty_episodes(model, np.array([key])), days + 1, math.inf)
    counted = stretch.days > 0  # an episode's first day is sure to have a referral, so it is not typical
    return stretch._replace(heads=stretch.heads[counted], days=stretch.days[counted])


def _distinct_referrals(stretch: Stretch) -> tuple[Ints, Ints, Ints]:
    """A stretch's referrals with identical ones merged: their days, their `heads`, and their counts."""
    rows = np.column_stack([stretch.days, stretch.heads])
    rows[:, 1 + REFERRALS_TODAY] = 0
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    return rows[:, 0], np.ascontiguousarray(rows[:, 1:]), counts


@kernel
def _daily_changes(rules: Rules, heads: Ints, starts: Ints) -> Ints:
    """The days on which each referral's needs differ from those of the day before, if it has its start.

    A row holds the referral's index, the day from the referral's own, the change in its room minutes, and the
    change in whether it is treated.
    """
    changes = []
    for row in range(len(heads)):
        head = heads[row]
        minutes_before = 0
        for number in range(head[DAYS]):
            day = treatment_day(rules, head, starts[row], number)
            minutes = day_minutes(rules, head, number)
            if minutes != minutes_before:
                changes.append((row, day, minutes - minutes_before, int(minutes_before == 0)))
            minutes_before = minutes
            is_last = number == head[DAYS] - 1
            if is_last or treatment_day(rules, head, starts[row], number + 1) > day + 1:
                changes.append((row, day + 1, -minutes, -1))
                minutes_before = 0
    return np.array(changes).reshape(-1, 4)


def _load_changes(
    model: BookingModel, heads: Ints, referred: Ints, starts: Ints, group_of: Ints, groups: int, days: int
) -> Any:
    """A sparse matrix of how each possible booking changes the loads from one day to the next, in sessions.

    It has a column for each of `heads`, with its day of referral and its start from then. It has `days` rows
    for each group of rooms, and then for each resource. `group_of` gives each category's group.
    """
    from scipy import sparse

    resources = len(model.problem.resource)
    bookings, change_days, minutes, treated = _daily_changes(model.rules, heads, starts).T
    change_days = change_days + referred[bookings]
    changes = [(group_of[heads[bookings, CATEGORY]] * days + change_days, minutes)]
    for resource in range(resources):
        changes.append(((groups + resource) * days + change_days, treated * heads[bookings, USES + resource]))
    rows = np.concatenate([rows for rows, _ in changes])
    amounts = np.concatenate([amounts for _, amounts in changes])
    columns = np.tile(bookings, len(changes))
    shape = ((groups + resources) * days, len(heads))
    matrix = sparse.csr_array((amounts / model.session, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _free_sessions(model: BookingModel, stretch: Stretch, capacity: Ints, days: int) -> Floats:
    """Facilities × days: the sessions of `capacity` that the stretch's first calendar leaves free."""
    rules = model.rules
    phases = (stretch.phase + np.arange(days)) % rules.period
    booked = np.pad(stretch.booked, ((0, 0), (0, days - rules.window)))
    return np.maximum(capacity[:, phases] - booked, 0) / model.session


def least_cost(model: BookingModel, stretch: Stretch) -> float:
    """The total cost of the best fractional schedule for a stretch's referrals, by a linear programme."""
    from scipy import sparse

    if not len(stretch.heads):
        return 0.0
    rules = model.rules
    resources = len(model.problem.resource)
    referred, heads, counts = _distinct_referrals(stretch)
    days = int(referred.max()) + rules.window + 2
    costs = start_costs(rules, heads)
    referrals, waits = (costs[:, :-1] < costs[:, -1:]).nonzero()  # the starts that beat no booking

    # Categories with the same rooms form a group. A load is that of a group or of a resource, and each pair
    # below is of a load and a facility that can bear it.
    group_rooms, group_of = np.unique(rules.eligible, axis=0, return_inverse=True)
    groups = len(group_rooms)
    pair_loads, pair_facilities = group_rooms.nonzero()
    pair_loads = np.append(pair_loads, groups + np.arange(resources))
    pair_facilities = np.append(pair_facilities, model.rooms + np.arange(resources))
    regular = _free_sessions(model, stretch, rules.regular, days)
    overtime = _free_sessions(model, stretch, rules.limits, days) - regular

    # Variables: the starts; each pair's sessions on each day; each facility's overtime on each day.
    # Constraints: a load is that of the day before, plus the courses that begin, less those that ended; a
    # referral starts at most once; a facility's sessions fit in its regular time and overtime.
    changes = _load_changes(
        model, heads[referrals], referred[referrals], waits, group_of.ravel(), groups, days
    )
    same_day = sparse.eye_array(days)
    daily_rise = same_day - sparse.eye_array(days, k=-1)
    load_rises = sparse.kron(_one_hot_columns(pair_loads, groups + resources), daily_rise)
    facility_sessions = sparse.kron(_one_hot_columns(pair_facilities, len(regular)), same_day)
    matrix = sparse.block_array(
        [
            [changes, -load_rises, None],
            [_one_hot_columns(referrals, len(heads)), None, None],
            [None, facility_sessions, -sparse.eye_array(regular.size)],
        ],
        format="csr",
    )
    equalities = changes.shape[0]
    costs = _cap_costs(model, costs)
    overtime_costs = _cap_costs(model, np.append(rules.overtime_cost, np.zeros(resources)) * model.session)
    beyond_no_booking = costs[referrals, waits] - costs[referrals, -1]
    highs = np.append(np.full(len(referrals) + len(pair_loads) * days, np.inf), overtime)
    result = minimise(
        np.concatenate([beyond_no_booking, np.zeros(len(pair_loads) * days), overtime_costs.repeat(days)]),
        _cost_unit(model),
        ("highs-ipm", "highs-ds"),
        A_eq=matrix[:equalities],
        b_eq=np.zeros(equalities),
        A_ub=matrix[equalities:],
        b_ub=np.append(counts, regular),
        bounds=np.column_stack([np.zeros(len(highs)), highs]),
    )
    return float(result.fun + counts @ costs[:, -1])


def _costs_under_protect(model: BookingModel, keys: Ints, steps: int, progress: Progress) -> Floats:
    """The cost per referral of `protect` over `steps` referrals from an empty calendar, per random key."""
    policy = Protect(model, progress)
    batch = _empty_episodes(model, keys)
    costs = np.zeros(len(keys))
    for _ in range(steps):
        batch.decisions = policy.decide(batch.states)
        batch.step(batch.all)
        costs -= batch.outcomes[:, REWARD] / steps
    return costs


def check_hindsight_size(model: BookingModel, referrals: float) -> None:
    """Refuse a hindsight bound whose linear programme for so many referrals would be too large."""
    variables = int(referrals * (model.rules.horizon + 1))
    instead = option("method", "fluid")
    if variables > MAX_VARIABLES:
        raise TooLargeError(
            f"the hindsight bound would have {variables:,} variables, and the limit is {MAX_VARIABLES:,}; "
            f"use {instead}"
        )
    require_memory(_BYTES_PER_VARIABLE * variables, "The hindsight bound", f"Use {instead}.")


def checked_sampling(episodes: int, seed: int) -> tuple[int, int]:
    """A user's number of episodes and seed for the hindsight bound, validated."""
    return whole_number("episodes", episodes, 2, 10_000), whole_number("seed", seed)


def _stretch_days(model: BookingModel) -> int:
    """The days of a sampled stretch: whole cycles of the calendar, and fewer if the size limit demands it."""
    period = model.rules.period
    wanted_days = max(_SPANS * model.span, min(_WANTED_REFERRALS / model.rate, _MOST_DAYS_FOR_REFERRALS))
    affordable_cycles = int(MAX_VARIABLES / (model.rate * (model.rules.horizon + 1) * period))
    return period * max(min(math.ceil(wanted_days / period), affordable_cycles), 1)


def hindsight(model: BookingModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """The bound from the best fractional schedules of sampled stretches, with referrals known in advance.

    Each stretch of days has the centre to itself, so the mean is a true bound.
    """
    episodes, seed = checked_sampling(episodes, seed)
    days = _stretch_days(model)
    expected_referrals = model.rate * cycle_demand_factors(model.problem, model.rules).mean() * days
    check_hindsight_size(model, expected_referrals)
    keys = episode_keys(seed, SIMULATION, 0, episodes + _CONTROL_EPISODES)
    controls = _costs_under_protect(model, keys, math.ceil(expected_referrals), progress)
    costs = []
    for episode, key in enumerate(keys[:episodes]):
        progress("Solving in hindsight", episode, episodes)
        costs.append(least_cost(model, _sample_stretch(model, key, days)) / expected_referrals)

    # A control variate narrows the interval: hard stretches cost `protect` more too, and its mean is cheap
    # to know well.
    paired = controls[:episodes]
    slope = np.mean(costs) / max(paired.mean(), 1e-300) if paired.any() else 0.0
    control_mean, (control_low, _) = estimate(controls[episodes:], 0)
    rewards = slope * (paired - control_mean) - np.array(costs)
    mean, (low, high) = estimate(rewards, reach=model.reward_unit / expected_referrals)
    control_error = slope * (control_mean - control_low)
    below = math.hypot(mean - low, control_error)
    above = math.hypot(high - mean, control_error)
    return Bound("hindsight", mean, (mean - below, min(mean + above, 0.0)))
