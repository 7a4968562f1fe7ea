"""An upper bound on a clinic's reward per day, from knowing the referrals in advance."""

from __future__ import annotations

from typing import Any

import numpy as np

from baselines.core.intervals import estimate
from baselines.core.linear_programmes import WIDEST, minimise
from baselines.core.results import Bound
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.common.argument_checks import require_memory, whole_number
from pt_gym.common.errors import TooLargeError, option
from pt_gym.core.arrivals import draw_arrivals
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints, kernel

from .fluid import fluid_plan, with_costs_up_to
from .scaled_resources import scaled_resources

MAX_VARIABLES = 500_000
_BYTES_PER_VARIABLE, _BYTES_PER_ENTRY = 1_500, 250  # what SciPy and HiGHS take between them


@kernel
def draw_referrals(cumulative: Floats, log: Ints, key: int, days: int) -> Ints:
    """Categories × days: an episode's referrals."""
    counts = np.empty((len(cumulative), days), np.int64)
    for category in range(len(cumulative)):
        for day in range(days):
            counts[category, day] = draw_arrivals(cumulative, log, key, day, category)
    return counts


def usual_worth(model: ClinicModel) -> float:
    """About what a patient-day earns or costs."""
    per_patient = abs(fluid_plan(model).value) / (1 + model.usual_census.sum())
    return float(max(per_patient, model.rules.daily_fractions.max()))


def _check_size(model: ClinicModel, days: int) -> None:
    categories, instead = model.problem.categories, option("method", "fluid")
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


def hindsight(model: ClinicModel, episodes: int = 10, seed: int = 0) -> Bound:
    """The best fractional schedule for referrals that are known in advance, over sampled stretches of days.

    Cut all time into stretches. On the first days of each, patients referred in the one before may
    still be in treatment. There the limits and the mix are charged at the fluid bound's prices and not
    enforced, which can only add reward and lets each stretch be solved alone. So the mean is a true bound.
    """
    from scipy import sparse

    episodes, seed = whole_number("episodes", episodes, 2, 10_000), whole_number("seed", seed)
    shared = max(c.days + c.max_wait for c in model.problem.categories) - 1
    days = max(12 * shared, 500)
    inner = days - shared
    _check_size(model, days)
    # Lowering a cost keeps a bound true, and one that dwarfs all else would hide the rest from the solver.
    unit = usual_worth(model)
    model = with_costs_up_to(model, WIDEST * unit)
    rules, categories, plan = model.rules, model.problem.categories, fluid_plan(model)

    # Variables: starts by category, day of referral and wait; then the inner days' censuses, surpluses
    # and occupancies.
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
        return sparse.kron(sparse.csr_array(matrix), sparse.eye_array(inner), "csr")

    uses, capacities = scaled_resources(model)
    one, targets = daily(np.eye(model.categories)), daily(rules.mix[:, None])
    starts_to_census, recurrences = (sparse.block_diag(blocks) for blocks in zip(*flows, strict=True))
    rows = sparse.block_array(
        [
            [starts_to_census, -recurrences, None, None],
            [None, daily(np.ones((1, model.categories))), None, -sparse.eye_array(inner)],
            [sparse.block_diag(picks), None, None, None],
            [None, daily(uses.T), None, None],
            [None, one, -one, -targets],
            [None, -one, -one, targets],
        ],
        format="csr",
    )
    equations = (model.categories + 1) * inner
    balance, limits = rows[:equations], rows[equations:]
    costs = np.concatenate(
        [-np.concatenate(gains), np.repeat([*-rules.daily_fractions, *rules.daily_penalty, 0], inner)]
    )
    # Taking off what a stretch's surplus of referrals is roughly worth narrows the interval, and has mean 0.
    per_referral = np.maximum(plan.daily_worth * mean_stays(model.problem), -rules.lost_cost)
    rewards = []
    for key in episode_keys(seed, SIMULATION, 0, episodes):
        counts = draw_referrals(model.arrivals.cumulative, model.arrivals.log, key, days)
        listed = np.minimum(counts, rules.room[:, None])
        ceilings = np.concatenate([listed.ravel(), np.repeat(capacities, inner), np.zeros(2 * one.shape[0])])
        # The interior-point method is the faster, but gives up on some programmes that have many optima.
        result = minimise(
            costs,
            unit,
            ("highs-ipm", "highs-ds"),
            A_ub=limits,
            b_ub=ceilings,
            A_eq=balance,
            b_eq=np.zeros(equations),
        )
        total = shared * plan.prices @ rules.limits - result.fun - counts.sum(axis=1) @ unstarted
        rewards.append(total / days - (counts.mean(axis=1) - model.rates) @ per_referral)
    return Bound("hindsight", *estimate(np.array(rewards), reach=model.reward_unit / days))
