"""Putting the patients who cannot wait ahead of those who can, and what that costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.clinic.simple_rules import all_actions
from baselines.clinic.solving.solution import ClinicSolution
from baselines.core.intervals import Estimate, estimate, exact_estimate
from baselines.core.policies import Policy
from pt_gym.clinic.dynamics import how_many_fit
from pt_gym.clinic.model import ClinicModel
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import FUTURES, episode_keys
from pt_gym.jit.compiling import Floats, Ints

from .patient_list import Patient

_FUTURES = 2_000
_FEWEST_FUTURES = 30
_MOST_CELLS = 200_000_000  # of the states in all futures; a large clinic gets fewer futures


@dataclass(frozen=True)
class Cost:
    """What today's starts cost, against the rule's own. A negative cost is a gain.

    Attributes:
        patients: How many more referrals are lost in all, today's among them. It is simulated.
        patients_interval: Its 95% interval.
        by_category: The further referrals lost in each category, under `mean` and `interval`.
        reward: How much less reward is earned.
        reward_interval: Its 95% interval, which is a single point if the cost is exact.
        reward_is_exact: If so, it is for all time, with the optimal policy followed from tomorrow.
        days: The working days that were simulated.
        followed: The policy that the simulation follows from tomorrow.
    """

    patients: float
    patients_interval: tuple[float, float]
    by_category: dict[str, dict[str, Any]]
    reward: float
    reward_interval: tuple[float, float]
    reward_is_exact: bool
    days: int
    followed: str


def days_in_hand(model: ClinicModel, patient: Patient) -> int:
    """The working days that a patient can still wait: 0 on their last day, and negative once overdue."""
    return model.problem.categories[patient.category].max_wait - patient.days


def _start_those_who_fit(model: ClinicModel, free: Floats, patients: Sequence[Patient], starts: Ints) -> None:
    """Add each patient in turn to the counts in `starts`, if the `free` resources still have room."""
    for patient in patients:
        if how_many_fit(model.rules, free - starts @ model.rules.uses, patient.category, 1):
            starts[patient.category] += 1


def last_day_first(
    model: ClinicModel, free: Floats, chosen: Sequence[Patient], others: Sequence[Patient]
) -> tuple[Ints, Ints]:
    """Choose starts with the last-day patients first. Returns their starts, and all starts, per category.

    Among those who cannot wait, the most overdue go first; then the rule's `chosen`, and the costliest to
    lose. The rest of its choice start if they still fit, those with the fewest days in hand first.
    """

    def urgency(patient: Patient) -> tuple[int, float, int]:
        """A patient's sort key: the fewest days in hand first, then the costliest to lose."""
        return days_in_hand(model, patient), -model.rules.lost_cost[patient.category], patient.line

    chosen = sorted(chosen, key=urgency)
    others = sorted(others, key=urgency)
    due = np.zeros(model.categories, np.int64)
    in_order = sorted((*chosen, *others), key=lambda patient: days_in_hand(model, patient))
    _start_those_who_fit(
        model, free, [patient for patient in in_order if days_in_hand(model, patient) <= 0], due
    )
    starts = due.copy()
    _start_those_who_fit(
        model, free, [patient for patient in chosen if days_in_hand(model, patient) > 0], starts
    )
    return due, starts


def best_starts_including(solution: ClinicSolution, model: ClinicModel, state: Ints, due: Ints) -> Ints:
    """The starts with the least exact regret, among those that include the counts in `due`."""
    actions = all_actions(model)
    options = np.unique(model.admitted(np.tile(state, (len(actions), 1)), actions), axis=0)
    options = options[(options >= due).all(axis=1)]
    return options[solution.regrets(np.tile(state, (len(options), 1)), options).argmin()]


def _simulate_futures(policy: Policy, model: ClinicModel, state: Ints, starts: Ints, futures: int) -> Floats:
    """Simulate futures that begin with `starts` and then follow `policy`, and sum each one's outcomes.

    Any two calls meet the same referrals.
    """
    batch = Batch(model, futures)
    batch.keys[:] = episode_keys(0, FUTURES, 0, futures)
    batch.states[:] = state
    batch.decisions[:] = starts
    sums = np.zeros_like(batch.outcomes)
    for day in range(model.planning_horizon):
        if day:
            batch.decisions[:] = policy.decide(batch.states)
        batch.step(batch.all)
        sums += batch.outcomes
    return sums


def cost_against_rule(
    model: ClinicModel,
    state: Ints,
    starts: Ints,
    rule_starts: Ints,
    follow_up: Policy,
    solution: ClinicSolution | None,
) -> Cost:
    """What `starts` cost against `rule_starts`, in patients lost and in reward, if `follow_up` acts after.

    The reward is exact if there is a `solution`. All else is simulated.
    """
    futures = int(
        np.clip(_MOST_CELLS // (model.planning_horizon * model.state_size), _FEWEST_FUTURES, _FUTURES)
    )
    outcomes = _simulate_futures(follow_up, model, state, starts, futures)
    rule_outcomes = _simulate_futures(follow_up, model, state, rule_starts, futures)
    changes = outcomes - rule_outcomes
    lost = changes[:, model.metrics["lost"]]
    reward: Estimate
    if solution:
        regret, rule_regret = solution.regrets(np.tile(state, (2, 1)), np.array([starts, rule_starts]))
        reward = exact_estimate(float(regret - rule_regret))
    else:
        reward = estimate(-changes[:, REWARD], reach=model.reward_unit)
    by_category = {
        category.name: estimate(lost[:, index], reach=1)._asdict()
        for index, category in enumerate(model.problem.categories)
    }
    patients = estimate(lost.sum(axis=1), reach=1)
    return Cost(*patients, by_category, *reward, solution is not None, model.planning_horizon, follow_up.name)
