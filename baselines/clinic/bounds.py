"""Upper bounds on a clinic's reward per day, by linear programming."""

from typing import Any, NamedTuple

import numpy as np

from pt_gym.arrivals import draw_arrivals
from pt_gym.checks import TooLargeError, whole_number
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints, kernel
from pt_gym.streams import SIMULATION, episode_keys

from ..results import Bound, estimate

MAX_HINDSIGHT_VARIABLES = 500_000


class FluidPlan(NamedTuple):
    value: float
    prices: Floats  # per resource
    daily_worth: Floats  # per category: what a patient-day adds, net of the prices and its effect on the mix
    merit: Floats  # per category: what a start earns, for the share of the centre that it takes


def _minimise(costs: Floats, **constraints: Any) -> Any:
    from scipy.optimize import linprog

    result = linprog(costs, **constraints)
    if not result.success:
        raise ValueError(
            f"the bound's linear programme failed: {result.message}; use numbers of more even sizes"
        )
    return result


def _mean_stays(model: ClinicModel) -> Floats:
    return np.array([((1 - c.dropout) ** np.arange(c.days)).sum() for c in model.problem.categories])


def _surpluses(model: ClinicModel) -> Floats:
    """The matrix that takes a census to each category's surplus over its target."""
    return np.eye(model.categories) - model.rules.mix[:, None]


def fluid_plan(model: ClinicModel) -> FluidPlan:
    """The best mean census. The variables are that census, and the size of each category's surplus."""
    rules, count, stays, surplus = model.rules, model.categories, _mean_stays(model), _surpluses(model)
    earns, one = rules.daily_fractions + rules.lost_cost / stays, np.eye(count)
    result = _minimise(
        np.append(-earns, rules.daily_penalty),
        A_ub=np.block([[surplus, -one], [-surplus, -one], [rules.uses.T, 0 * rules.uses.T]]),
        b_ub=np.append(np.zeros(2 * count), rules.limits),
        bounds=[(0, most) for most in model.rates * stays] + [(0, None)] * count,
    )
    over, under, prices = np.split(-result.ineqlin.marginals, [count, 2 * count])
    worth = rules.daily_fractions - rules.uses @ prices - (over - under) @ surplus
    scarce = (prices if prices.any() else 1 / np.maximum(rules.limits, 1e-9)) + 1e-9
    value = float(-result.fun - model.rates @ rules.lost_cost)
    return FluidPlan(value, prices + 0.0, worth, earns / (rules.uses @ scarce))


def fluid(model: ClinicModel) -> Bound:
    """Referrals flow at their mean rates, and only the mean census has to fit."""
    plan = fluid_plan(model)
    return Bound(
        "fluid", plan.value, prices=dict(zip(model.problem.resources, plan.prices.tolist(), strict=True))
    )


@kernel
def _referrals(cumulative: Floats, log: Ints, key: int, days: int) -> Ints:
    counts = np.empty((len(cumulative), days), np.int64)
    for category in range(len(cumulative)):
        for day in range(days):
            counts[category, day] = draw_arrivals(cumulative, log, key, day, category)
    return counts


def hindsight(model: ClinicModel, episodes: int = 10, seed: int = 0) -> Bound:
    """The best fractional schedule for referrals that are known in advance, over sampled stretches of days.

    Cut all time into stretches. On the first days of each, patients referred in the one before may
    still be in treatment. There the limits and the mix are charged at the fluid bound's prices and not
    enforced, which can only add reward and lets each stretch be solved alone. So the mean is a true bound.
    """
    from scipy import sparse

    episodes, seed = whole_number("episodes", episodes, 2, 10_000), whole_number("seed", seed)
    rules, categories, plan = model.rules, model.problem.categories, fluid_plan(model)
    shared = max(c.days + c.max_wait for c in categories) - 1
    days = max(12 * shared, 500)
    inner = days - shared
    if (size := days * sum(c.max_wait + 3 for c in categories)) > MAX_HINDSIGHT_VARIABLES:
        raise TooLargeError(
            f"the hindsight bound would have {size:,} variables, and the limit is "
            f'{MAX_HINDSIGHT_VARIABLES:,}; use method="fluid"'
        )

    # Variables: starts by category, day of referral and wait; then the inner days' censuses and surpluses.
    gains, picks, flows, unstarted = [], [], [], []
    for c, worth in zip(categories, plan.daily_worth, strict=True):
        referred, waited = np.divmod(np.arange(days * (c.max_wait + 1)), c.max_wait + 1)
        staying = (1 - c.dropout) ** np.arange(c.days)
        course = sparse.diags_array(
            staying, offsets=-np.arange(c.days), shape=(days + shared, days + c.max_wait)
        ).tocsr()
        priced = course[:shared].sum(axis=0) + course[days:].sum(axis=0)
        # A referral that a full waiting room turns away has cost no waiting.
        unstarted.append(c.lost_cost + (c.waiting_cost * c.max_wait if c.waiting_room is None else 0))
        gains.append(unstarted[-1] - c.waiting_cost * waited + worth * priced[referred + waited])
        picks.append(sparse.csr_array((np.ones(len(referred)), (referred, np.arange(len(referred))))))
        # Each census follows from the day before's, which keeps the matrix sparse.
        recur = sparse.eye_array(inner) - (1 - c.dropout) * sparse.eye_array(inner, k=-1)
        change = (recur @ course[shared:days]).tocsc()
        change.data[np.abs(change.data) < 1e-12] = 0
        change.eliminate_zeros()
        flows.append((change[:, referred + waited], recur))

    def daily(matrix: Floats) -> Any:
        return sparse.kron(matrix, sparse.eye_array(inner))

    surplus, one = daily(_surpluses(model)), daily(np.eye(model.categories))
    starts_to_census, recurrences = (sparse.block_diag(blocks) for blocks in zip(*flows, strict=True))
    limits = sparse.block_array(
        [
            [sparse.block_diag(picks), None, None],
            [None, daily(rules.uses.T), None],
            [None, surplus, -one],
            [None, -surplus, -one],
        ]
    )
    balance = sparse.hstack([starts_to_census, -recurrences, 0 * one])
    costs = np.concatenate(
        [-np.concatenate(gains), np.repeat([-rules.daily_fractions, rules.daily_penalty], inner)]
    )
    # Taking off what a stretch's surplus of referrals is roughly worth narrows the interval, and has mean 0.
    per_referral = np.maximum(plan.daily_worth * _mean_stays(model), -rules.lost_cost)
    rewards = []
    for key in episode_keys(seed, SIMULATION, 0, episodes):
        counts = _referrals(model.arrivals.cumulative, model.arrivals.log, key, days)
        listed = np.minimum(counts, rules.room[:, None])
        ceilings = np.concatenate(
            [listed.ravel(), np.repeat(rules.limits, inner), np.zeros(2 * one.shape[0])]
        )
        result = _minimise(
            costs, A_ub=limits, b_ub=ceilings, A_eq=balance, b_eq=np.zeros(one.shape[0]), method="highs-ipm"
        )
        total = shared * plan.prices @ rules.limits - result.fun - counts.sum(axis=1) @ unstarted
        rewards.append(total / days - (counts.mean(axis=1) - model.rates) @ per_referral)
    return Bound("hindsight", *estimate(np.array(rewards)))
