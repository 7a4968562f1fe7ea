"""An upper bound on a clinic's reward per day, from referrals that flow at their mean rates."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from baselines.core.linear_programmes import LARGEST_COST_RATIO, minimise
from baselines.core.results import Bound
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Floats

from .scaled_resources import resource_units, scaled_resources


class FluidPlan(NamedTuple):
    """The solution of the fluid linear programme: its bound on the reward per day, and its dual prices."""

    value: float
    prices: Floats  # per resource
    daily_value: Floats  # per category: what a patient-day adds, net of the prices and its effect on the mix
    merit: Floats  # per category: what a start earns, for the share of the centre that it takes


def with_costs_capped(model: ClinicModel, most: float) -> Any:
    """The model of the same clinic with each of its costs cut to at most `most`."""
    categories = []
    for category in model.problem.categories:
        capped = {key: min(getattr(category, key), most) for key in model.problem.cost_keys}
        categories.append(category.model_copy(update=capped))
    return model_for(model.problem.model_copy(update={"category": categories}))


def fluid_plan(model: ClinicModel) -> FluidPlan:
    """Solve the fluid relaxation, which chooses the best mean census that fits the resources.

    The solver cannot tell apart costs of very different sizes. So it is asked once for each size among
    them, with larger costs cut down. Each answer's prices prove a bound, and the least is taken.
    """
    rules = model.rules
    sizes = np.concatenate([rules.daily_fractions, rules.daily_penalty, rules.lost_cost])
    plans = []
    unit = rules.daily_fractions.max()
    while True:
        plans.append(_solve_at_scale(model, unit))
        if sizes.max() <= LARGEST_COST_RATIO * unit:
            return min(plans, key=lambda plan: plan.value)
        unit = sizes[sizes > LARGEST_COST_RATIO * unit].min()


def _solve_at_scale(model: ClinicModel, unit: float) -> FluidPlan:
    """Solve the fluid programme with costs clipped to the range that the solver can resolve around `unit`.

    The variables are the mean census, and the size of each category's surplus over its target.
    """
    rules = model.rules
    count = model.categories
    stays = mean_stays(model.problem)
    identity = np.eye(count)
    offered = model.rates * stays
    uses, limits = scaled_resources(model)
    surplus = identity - rules.mix[:, None]
    day_rewards = rules.daily_fractions + rules.lost_cost / stays
    result = minimise(
        np.clip(
            np.append(-day_rewards, rules.daily_penalty),
            -10 * LARGEST_COST_RATIO * unit,
            LARGEST_COST_RATIO * unit,
        ),
        unit,
        A_ub=np.block([[surplus, -identity], [-surplus, -identity], [uses.T, np.zeros_like(uses.T)]]),
        b_ub=np.append(np.zeros(2 * count), limits),
        bounds=[(0, most) for most in offered] + [(0, None)] * count,
    )
    over, under, prices = np.split(np.maximum(-result.ineqlin.marginals, 0), [count, 2 * count])
    mix_prices = np.clip(over - under, -rules.daily_penalty, rules.daily_penalty)
    daily_value = rules.daily_fractions - uses @ prices - mix_prices @ surplus
    # At these prices each category is started whole or not at all. No two large terms cancel in this sum.
    value = prices @ limits + np.maximum(offered * daily_value, -model.rates * rules.lost_cost).sum()
    resource_weights = (prices / unit if prices.any() else 1 / np.maximum(limits, 1e-9)) + 1e-9
    return FluidPlan(
        float(value),
        prices / resource_units(model) + 0.0,  # adding 0 turns -0.0 into 0.0
        daily_value,
        day_rewards / (uses @ resource_weights),
    )


def fluid(model: ClinicModel) -> Bound:
    """The fluid bound: referrals flow at their mean rates, and only the mean census has to fit."""
    plan = fluid_plan(model)
    return Bound(
        "fluid", plan.value, prices=dict(zip(model.problem.resources, plan.prices.tolist(), strict=True))
    )
