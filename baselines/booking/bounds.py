"""What no booking policy can pass: from referrals at their mean rates, and from knowing them in advance.

Both let a course use another of its rooms on each day, and split a patient among starts, which can only help.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.booking.policies.protect import Protect
from baselines.core.intervals import estimate
from baselines.core.linear_programmes import WIDEST, minimise
from baselines.core.results import Bound, Progress, silent
from pt_gym.booking.dynamics import DAYS_PASSED, delay_cost, open_empty, unbooked_cost
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CAME, CATEGORY, DAYS, FIRST_MINUTES, MINUTES, PHASE, READY, USES, Rules
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

MAX_VARIABLES = 500_000
_CONTROLS = 1_000
_SPANS = 12  # the days of a stretch, in those from a referral to the end of the longest course


class Stretch(NamedTuple):
    heads: Ints  # each referral's state, without its calendar
    days: Ints  # on which each came
    phase: int  # of day 0
    booked: Ints  # lines × days: the minutes that were taken before


@kernel
def _start_costs(rules: Rules, heads: Ints) -> Floats:
    """Referrals × starts, and last the cost of no booking. It is infinite before the ready day."""
    costs = np.full((len(heads), rules.horizon + 2), np.inf)
    for row in range(len(heads)):
        for start in range(heads[row, READY], rules.horizon + 1):
            costs[row, start] = delay_cost(rules, heads[row], start)
        costs[row, -1] = unbooked_cost(rules, heads[row])
    return costs


def _total_minutes(heads: Ints) -> Ints:
    return heads[:, FIRST_MINUTES] + (heads[:, DAYS] - 1) * heads[:, MINUTES]


def _capped(model: BookingModel, costs: Floats) -> Floats:
    """Lowering a cost keeps a bound true. One that dwarfs the rest would hide them from the solver."""
    return np.minimum(costs, WIDEST * _unit(model))


def _unit(model: BookingModel) -> float:
    costs = np.append(model.rules.costs, model.rules.overtime_cost * model.session)
    return float(costs[np.isfinite(costs) & (costs > 0)].min(initial=model.reward_unit))


def fluid(model: BookingModel) -> Bound:
    """Everyone starts on their ready day, and only the mean minutes have to fit."""
    from scipy import sparse

    rules, rooms, courses = model.rules, model.rooms, model.demand.courses
    if model.instances:
        heads = np.vstack([stretch.heads for stretch in _instances(model)])
        return Bound("fluid", 0.0 - float(_start_costs(rules, heads).min(axis=1).mean()))
    heads = np.hstack([np.zeros((len(courses), CATEGORY), np.int64), courses])
    least, surcharge = np.zeros(len(heads)), np.full(len(heads), np.inf)
    for heads[:, PHASE] in range(rules.period):
        costs = _start_costs(rules, heads)
        least += costs.min(axis=1) / rules.period
        surcharge = np.minimum(surcharge, costs[:, -1] - costs.min(axis=1))
    # Variables: each course's unbooked referrals per day; each category's minutes in its rooms; overtime.
    rates, (whose, where) = model.rate * model.chances, rules.eligible.nonzero()
    needs = sparse.csr_array(
        (_total_minutes(heads), (courses[:, 0], np.arange(len(heads)))), (len(rules.costs), len(heads))
    )
    uses = sparse.csr_array((heads[:, USES:] * heads[:, DAYS, None]).T)
    regular, limits = (each[:, : rules.period].mean(axis=1) for each in (rules.regular, rules.limits))
    result = minimise(
        _capped(model, np.concatenate([surcharge, np.zeros(len(whose)), rules.overtime_cost])),
        _unit(model),
        A_ub=sparse.block_array(
            [
                [None, _picks(where, rooms), -sparse.eye_array(rooms)],
                [-uses, None, None],
                [-needs, -_picks(whose, len(rules.costs)), None],
            ]
        ),
        b_ub=np.concatenate([regular[:rooms], regular[rooms:] - uses @ rates, -needs @ rates]),
        bounds=[(0, most) for most in (*rates, *[None] * len(whose), *(limits - regular)[:rooms])],
    )
    names = [part.name for part in model.problem._lines]
    prices = dict(zip(names, (0.0 - result.ineqlin.marginals / model.rate).tolist(), strict=False))
    return Bound("fluid", 0.0 - float(model.chances @ least + result.fun / model.rate), prices=prices)


def _picks(rows: Ints, count: int) -> Any:
    """A matrix with a 1 in each column, in these rows."""
    from scipy import sparse

    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))


def _referrals(batch: Batch, days: float, most: float) -> Stretch:
    """Those that the batch's one episode meets."""
    model: Any = batch.model
    heads: list[Ints] = []
    cells, today = model.rules.cells, 0
    phase, booked = (
        int(batch.states[0, PHASE]),
        batch.states[0, cells:].reshape(-1, model.rules.window).copy(),
    )
    while today < days and len(heads) < most:
        heads.append(np.append(today, batch.states[0, :cells]))
        batch.step(batch.all)
        today += int(batch.outcomes[0, DAYS_PASSED])
    found = np.array(heads)
    return Stretch(np.ascontiguousarray(found[:, 1:]), found[:, 0], phase, booked)


def _instances(model: BookingModel) -> list[Stretch]:
    assert model.instances is not None
    batch, stretches = Batch(model, 1), []
    for place, length in enumerate(model.instances.lengths):
        model.instances.open(batch, batch.all, np.array([place]))
        stretches.append(_referrals(batch, math.inf, length))
    return stretches


def _opened(model: BookingModel, keys: Ints) -> Batch:
    batch = Batch(model, len(keys))
    batch.keys[:] = keys
    open_empty(model.rules, model.demand, batch.all, batch.states, batch.clocks, 0)
    return batch


def _sampled(model: BookingModel, key: int, days: int) -> Stretch:
    stretch = _referrals(_opened(model, np.array([key])), days + 1, math.inf)
    usual = stretch.days > 0  # an episode's first day is sure to have a referral
    return stretch._replace(heads=stretch.heads[usual], days=stretch.days[usual])


def least_cost(model: BookingModel, stretch: Stretch) -> float:
    """Of a fractional schedule for these referrals."""
    from scipy import sparse

    if not len(stretch.heads):
        return 0.0
    rules, rooms = model.rules, model.rooms
    alike = np.column_stack([stretch.days, stretch.heads])
    alike[:, 1 + CAME] = 0
    alike, counts = np.unique(alike, axis=0, return_counts=True)
    referred, heads = alike[:, 0], np.ascontiguousarray(alike[:, 1:])
    costs = _start_costs(rules, heads)
    who, waits = (costs[:, :-1] < costs[:, -1:]).nonzero()
    starts, chosen, days = referred[who] + waits, heads[who], int(referred.max()) + rules.window + 2
    choices, choice_of = np.unique(rules.eligible, axis=0, return_inverse=True)
    groups, resources = len(choices), len(rules.regular) - rooms

    # A load is that of the day before, plus the courses that begin, less those that ended.
    first, usual, ends = chosen[:, FIRST_MINUTES], chosen[:, MINUTES], starts + chosen[:, DAYS]
    group = choice_of.ravel()[chosen[:, CATEGORY]] * days
    changes = [(group + starts, first), (group + starts + 1, usual - first), (group + ends, -usual)]
    for resource in range(resources):
        line, amounts = (groups + resource) * days, chosen[:, USES + resource]
        changes += [(line + starts, amounts), (line + ends, -amounts)]
    rows, amounts = (np.concatenate(each) for each in zip(*changes, strict=True))
    columns = np.tile(np.arange(len(who)), len(changes))
    change = sparse.csr_array(
        (amounts / model.session, (rows, columns)), ((groups + resources) * days, len(who))
    )
    change.eliminate_zeros()

    # Variables: the starts; each day's sessions of a group in one of its rooms, or of a resource; overtime.
    whose, where = choices.nonzero()
    whose = np.append(whose, groups + np.arange(resources))
    where = np.append(where, rooms + np.arange(resources))
    phases = (stretch.phase + np.arange(days)) % rules.period
    booked = np.pad(stretch.booked, ((0, 0), (0, days - rules.window)))
    regular, limits = (
        np.maximum(each[:, phases] - booked, 0) / model.session for each in (rules.regular, rules.limits)
    )
    one, overtime = (
        sparse.eye_array(days),
        np.append(rules.overtime_cost, np.zeros(resources)) * model.session,
    )
    matrix = sparse.block_array(
        [
            [
                change,
                -sparse.kron(_picks(whose, groups + resources), one - sparse.eye_array(days, k=-1)),
                None,
            ],
            [_picks(who, len(heads)), None, None],
            [None, sparse.kron(_picks(where, len(regular)), one), -sparse.eye_array(regular.size)],
        ],
        format="csr",
    )
    costs, balances = _capped(model, costs), change.shape[0]
    highs = np.append(np.full(len(who) + len(whose) * days, np.inf), limits - regular)
    result = minimise(
        np.concatenate(
            [
                costs[who, waits] - costs[who, -1],
                np.zeros(len(whose) * days),
                _capped(model, overtime).repeat(days),
            ]
        ),
        _unit(model),
        ("highs-ipm", "highs-ds"),
        A_eq=matrix[:balances],
        b_eq=np.zeros(balances),
        A_ub=matrix[balances:],
        b_ub=np.append(counts, regular),
        bounds=np.column_stack([np.zeros(len(highs)), highs]),
    )
    return float(result.fun + counts @ costs[:, -1])


def _protects_costs(model: BookingModel, keys: Ints, steps: int, progress: Progress) -> Floats:
    policy, batch, costs = Protect(model, progress), _opened(model, keys), np.zeros(len(keys))
    for _ in range(steps):
        batch.decisions = policy.decide(batch.states)
        batch.step(batch.all)
        costs -= batch.outcomes[:, REWARD] / steps
    return costs


def _check_size(model: BookingModel, referrals: float) -> None:
    variables, instead = int(referrals * (model.rules.horizon + 1)), option("method", "fluid")
    if variables > MAX_VARIABLES:
        raise TooLargeError(
            f"the hindsight bound would have {variables:,} variables, and the limit is {MAX_VARIABLES:,}; "
            f"use {instead}"
        )
    require_memory(3_000 * variables, "The hindsight bound", f"Use {instead}.")


def hindsight(model: BookingModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """Each sampled stretch of days has the centre to itself, so the mean is a true bound."""
    episodes, seed = whole_number("episodes", episodes, 2, 10_000), whole_number("seed", seed)
    rules, totals = model.rules, []
    if model.instances:
        _check_size(model, model.instances.lengths.max())
        for place, stretch in enumerate(_instances(model)):
            progress("Solving in hindsight", place, len(model.instances.lengths))
            totals.append(least_cost(model, stretch))
        return Bound("hindsight", 0.0 - sum(totals) / float(model.instances.lengths.sum()))
    affordable = MAX_VARIABLES / (model.rate * (rules.horizon + 1) * rules.period)
    cycles = max(
        min(
            math.ceil(max(_SPANS * model.span, min(1_000 / model.rate, 2_000)) / rules.period),
            int(affordable),
        ),
        1,
    )
    days = cycles * rules.period
    _check_size(model, expected := model.rate * days)
    keys = episode_keys(seed, SIMULATION, 0, episodes + _CONTROLS)
    controls = _protects_costs(model, keys, math.ceil(expected), progress)
    for place, key in enumerate(keys[:episodes]):
        progress("Solving in hindsight", place, episodes)
        totals.append(least_cost(model, _sampled(model, key, days)) / expected)
    # Hard stretches cost `protect` more too, and its mean is cheap to know well. That narrows the interval.
    share = np.mean(totals) / max(controls[:episodes].mean(), 1e-300) * controls[:episodes].any()
    usual, (least, _) = estimate(controls[episodes:], 0)
    rewards = share * (controls[:episodes] - usual) - np.array(totals)
    mean, (low, high) = estimate(rewards, reach=model.reward_unit / expected)
    below, above = (math.hypot(side, share * (usual - least)) for side in (mean - low, high - mean))
    return Bound("hindsight", mean, (mean - below, min(mean + above, 0.0)))
