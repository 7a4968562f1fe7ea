"""An upper bound on a clinic's reward per day, from knowing the referrals in advance."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from baselines.core.intervals import estimate
from baselines.core.linear_programmes import LARGEST_COST_RATIO, minimise
from baselines.core.results import Bound
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.problem import ClinicCategory
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.arrivals import draw_arrivals
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

from .fluid import FluidPlan, fluid_plan, with_costs_capped
from .scaled_resources import scaled_resources

MAX_VARIABLES = 500_000
_BYTES_PER_VARIABLE = 1_500
_BYTES_PER_ENTRY = 250  # what SciPy and HiGHS take between them


@kernel
def draw_referrals(cumulative: Floats, log: Ints, key: int, days: int) -> Ints:
    """Draw the referral counts of the episode with this random key, as categories × days."""
    counts = np.empty((len(cumulative), days), np.int64)
    for category in range(len(cumulative)):
        for day in range(days):
            counts[category, day] = draw_arrivals(cumulative, log, key, day, category)
    return counts


def typical_patient_day_value(model: ClinicModel) -> float:
    """The typical size of one patient-day's reward or cost, by which the bounds are scaled."""
    per_patient = abs(fluid_plan(model).value) / (1 + model.usual_census.sum())
    return float(max(per_patient, model.rules.daily_fractions.max()))


def overlap_days(model: ClinicModel) -> int:
    """The days at the start of a sample path on which patients of the path before may still be there."""
    return max(c.days + c.max_wait for c in model.problem.categories) - 1


def _check_size(model: ClinicModel, days: int) -> None:
    """Raise TooLargeError if the programme for a sample path of so many days is too large."""
    categories = model.problem.categories
    instead = option("method", "fluid")
    variables = days * sum(c.max_wait + 3 for c in categories)
    if variables > MAX_VARIABLES:
        raise TooLargeError(
            f"the hindsight bound would have {variables:,} variables, and the limit is {MAX_VARIABLES:,}; "
            f"use {instead}",
        )
    entries = 3 * variables + days * int(np.count_nonzero(model.rules.uses) + 9 * len(categories))
    courses = 40 * days * max(c.days for c in categories)
    needed = _BYTES_PER_VARIABLE * variables + _BYTES_PER_ENTRY * entries + courses
    require_memory(needed, "The hindsight bound", f"Use {instead}.")


class _CategoryBlock(NamedTuple):
    """One category's part of the programme. Its variables are the starts, by day of referral and wait."""

    unstarted_cost: float  # of a referral that never starts
    start_rewards: Floats  # per variable: what a start earns against that, outside the inner days
    starts_per_referral_day: Any  # days × variables
    census_change: Any  # inner days × variables: the patients added and discharged
    census_recurrence: Any  # inner days × inner days: a census, less what stays of the day before's


def _category_block(category: ClinicCategory, daily_value: float, days: int, overlap: int) -> _CategoryBlock:
    """Build a category's part of the programme. Its patient-days in an overlap earn `daily_value`."""
    from scipy import sparse

    inner_days = days - overlap
    max_wait = category.max_wait
    referred, waited = np.divmod(np.arange(days * (max_wait + 1)), max_wait + 1)
    staying = (1 - category.dropout) ** np.arange(category.days)
    # Days × days of a start: the chance of being in treatment.
    in_treatment = sparse.diags_array(
        staying, offsets=-np.arange(category.days), shape=(days + overlap, days + max_wait)
    ).tocsr()
    days_in_overlaps = in_treatment[:overlap].sum(axis=0) + in_treatment[days:].sum(axis=0)
    # A referral that a full waiting room turns away has cost no waiting.
    unstarted_cost = category.lost_cost
    if category.waiting_room is None:
        unstarted_cost += category.waiting_cost * max_wait
    start_rewards = (
        unstarted_cost - category.waiting_cost * waited + daily_value * days_in_overlaps[referred + waited]
    )
    per_referral_day = sparse.csr_array((np.ones(len(referred)), (referred, np.arange(len(referred)))))
    # Each census follows from the day before's, which keeps the matrix sparse.
    recurrence = sparse.eye_array(inner_days) - (1 - category.dropout) * sparse.eye_array(inner_days, k=-1)
    change = (recurrence @ in_treatment[overlap:days]).tocsc()
    change.data[np.abs(change.data) < 1e-12] = 0
    change.eliminate_zeros()
    return _CategoryBlock(
        unstarted_cost, start_rewards, per_referral_day, change[:, referred + waited], recurrence
    )


def _constraints(model: ClinicModel, blocks: list[_CategoryBlock], inner_days: int) -> tuple[Any, Any]:
    """The programme's sparse matrices of equations and of inequalities.

    The variables are the blocks' starts; then the inner days' censuses, surpluses and occupancies.
    """
    from scipy import sparse

    def on_each_day(matrix: Floats) -> Any:
        return sparse.kron(sparse.csr_array(matrix), sparse.eye_array(inner_days), "csr")

    uses, _ = scaled_resources(model)
    identity = on_each_day(np.eye(model.categories))
    targets = on_each_day(model.rules.mix[:, None])
    changes = sparse.block_diag([block.census_change for block in blocks])
    recurrences = sparse.block_diag([block.census_recurrence for block in blocks])
    starts = sparse.block_diag([block.starts_per_referral_day for block in blocks])
    occupancies = on_each_day(np.ones((1, model.categories)))
    rows = sparse.block_array(
        [
            [changes, -recurrences, None, None],  # the censuses follow from the starts
            [None, occupancies, None, -sparse.eye_array(inner_days)],  # and the occupancies from those
            [starts, None, None, None],  # no more start than were referred
            [None, on_each_day(uses.T), None, None],  # the resources' limits
            [None, identity, -identity, -targets],  # a surplus is at least the excess over the target
            [None, -identity, -identity, targets],  # and at least the shortfall
        ],
        format="csr",
    )
    equation_count = (model.categories + 1) * inner_days
    return rows[:equation_count], rows[equation_count:]


def _value_per_referral(model: ClinicModel, plan: FluidPlan) -> Floats:
    """Per category, about what one more referral is worth, at the fluid plan's prices."""
    return np.maximum(plan.daily_value * mean_stays(model.problem), -model.rules.lost_cost)


def hindsight(model: ClinicModel, episodes: int = 10, seed: int = 0) -> Bound:
    """The hindsight bound: the mean reward of the best fractional schedule for referrals known in advance.

    Cut all time into sample paths. On the first days of each, the *overlap*, patients referred in the one
    before may still be in treatment. There the limits and the mix are charged at the fluid bound's prices
    and not enforced, which can only add reward and lets each path be solved alone. So the mean is a true
    bound. A path's other days are its *inner* days.
    """
    episodes = whole_number("episodes", episodes, 2, 10_000)
    seed = whole_number("seed", seed)
    overlap = overlap_days(model)
    days = max(12 * overlap, 500)
    inner_days = days - overlap
    _check_size(model, days)
    # Lowering a cost keeps a bound true, and one that dwarfs all else would hide the rest from the solver.
    unit = typical_patient_day_value(model)
    model = with_costs_capped(model, LARGEST_COST_RATIO * unit)
    rules = model.rules
    plan = fluid_plan(model)

    blocks = [
        _category_block(category, value, days, overlap)
        for category, value in zip(model.problem.categories, plan.daily_value, strict=True)
    ]
    equations, inequalities = _constraints(model, blocks, inner_days)
    start_costs = -np.concatenate([block.start_rewards for block in blocks])
    daily_costs = np.repeat([*-rules.daily_fractions, *rules.daily_penalty, 0], inner_days)
    costs = np.concatenate([start_costs, daily_costs])
    unstarted_costs = [block.unstarted_cost for block in blocks]
    _, limits = scaled_resources(model)
    daily_ceilings = np.concatenate(
        [np.repeat(limits, inner_days), np.zeros(2 * model.categories * inner_days)]
    )
    per_referral = _value_per_referral(model, plan)
    rewards = []
    for key in episode_keys(seed, SIMULATION, 0, episodes):
        counts = draw_referrals(model.arrivals.cumulative, model.arrivals.log, key, days)
        accepted = np.minimum(counts, rules.room[:, None])
        # The interior-point method is the faster, but gives up on some programmes that have many optima.
        result = minimise(
            costs,
            unit,
            ("highs-ipm", "highs-ds"),
            A_ub=inequalities,
            b_ub=np.concatenate([accepted.ravel(), daily_ceilings]),
            A_eq=equations,
            b_eq=np.zeros(equations.shape[0]),
        )
        total = overlap * plan.prices @ rules.limits - result.fun - counts.sum(axis=1) @ unstarted_costs
        # The value of the path's surplus of referrals has mean 0, and taking it off narrows the interval.
        control_variate = (counts.mean(axis=1) - model.rates) @ per_referral
        rewards.append(total / days - control_variate)
    return Bound("hindsight", *estimate(np.array(rewards), reach=model.reward_unit / days))
