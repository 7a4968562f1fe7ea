"""Putting the patients who cannot wait ahead of those who can, and what that costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.clinic.simple_rules import all_actions
from baselines.clinic.solving.solution import ClinicSolution
from baselines.core.intervals import Estimate, estimate, exactly
from baselines.core.policies import Policy
from pt_gym.clinic.dynamics import how_many_fit
from pt_gym.clinic.model import ClinicModel
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import FUTURES, episode_keys
from pt_gym.jit.compiling import Floats, Ints

from .patient_list import Patient

_FUTURES = 2_000
_MOST_CELLS = 200_000_000  # of the states in all futures; a large clinic gets fewer futures


@dataclass(frozen=True)
class Cost:
    """What today's starts cost, against the rule's own. A negative cost is a gain.

    Attributes:
        patients: How many more referrals are lost in all, today's among them. It is simulated.
        patients_interval: Its 95% interval.
        by_category: The same for each category, under `mean` and `interval`.
        reward: How much less reward is earned.
        reward_interval: Its 95% interval, which holds an exact cost alone.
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
    """It is 0 on a waiting patient's last day, and negative once they are overdue."""
    return model.problem.categories[patient.category].max_wait - patient.days


def _start_those_who_fit(model: ClinicModel, free: Floats, patients: Sequence[Patient], starts: Ints) -> None:
    for patient in patients:
        if how_many_fit(model.rules, free - starts @ model.rules.uses, patient.category, 1):
            starts[patient.category] += 1


def last_day_first(
    model: ClinicModel, free: Floats, chosen: Sequence[Patient], others: Sequence[Patient]
) -> tuple[Ints, Ints]:
    """Per category: the starts of those who cannot wait, and all starts.

    Among those who cannot wait, the most overdue go first; then the rule's `chosen`, and the costliest to
    lose. The rest of its choice start if they still fit, those with the fewest days in hand first.
    """

    def urgency(patient: Patient) -> tuple[int, float, int]:
        return days_in_hand(model, patient), -model.rules.lost_cost[patient.category], patient.line

    chosen, others = sorted(chosen, key=urgency), sorted(others, key=urgency)
    due = np.zeros(model.categories, np.int64)
    in_order = sorted((*chosen, *others), key=lambda patient: days_in_hand(model, patient))
    _start_those_who_fit(model, free, [p for p in in_order if days_in_hand(model, p) <= 0], due)
    starts = due.copy()
    _start_those_who_fit(model, free, [p for p in chosen if days_in_hand(model, p) > 0], starts)
    return due, starts


def best_with(solution: ClinicSolution, model: ClinicModel, state: Ints, due: Ints) -> Ints:
    """The best starts among those that include `due`."""
    actions = all_actions(model)
    options = np.unique(model.admitted(np.tile(state, (len(actions), 1)), actions), axis=0)
    options = options[(options >= due).all(axis=1)]
    return options[solution.regrets(np.tile(state, (len(options), 1)), options).argmin()]


def _future(policy: Policy, model: ClinicModel, state: Ints, starts: Ints, futures: int) -> Floats:
    """Each future's summed outcomes. Any two calls meet the same referrals."""
    batch = Batch(model, futures)
    batch.keys[:] = episode_keys(0, FUTURES, 0, futures)
    batch.states[:], batch.decisions[:] = state, starts
    sums = np.zeros_like(batch.outcomes)
    for day in range(model.planning_horizon):
        if day:
            batch.decisions[:] = policy.decide(batch.states)
        batch.step(batch.all)
        sums += batch.outcomes
    return sums


def cost_of(
    model: ClinicModel,
    state: Ints,
    starts: Ints,
    rule_starts: Ints,
    then: Policy,
    solution: ClinicSolution | None,
) -> Cost:
    futures = int(np.clip(_MOST_CELLS // (model.planning_horizon * model.state_size), 30, _FUTURES))
    changes = _future(then, model, state, starts, futures) - _future(then, model, state, rule_starts, futures)
    lost = changes[:, model.metrics["lost"]]
    reward: Estimate
    if solution:
        ours, theirs = solution.regrets(np.tile(state, (2, 1)), np.array([starts, rule_starts]))
        reward = exactly(float(ours - theirs))
    else:
        reward = estimate(-changes[:, REWARD], reach=model.reward_unit)
    by_category = {
        category.name: estimate(lost[:, k], reach=1)._asdict()
        for k, category in enumerate(model.problem.categories)
    }
    patients = estimate(lost.sum(axis=1), reach=1)
    return Cost(*patients, by_category, *reward, solution is not None, model.planning_horizon, then.name)
