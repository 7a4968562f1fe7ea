"""The planner's rule: categories in order of priority, each leaving some of every resource free."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from baselines.clinic.bounds.fluid import fluid_plan
from baselines.clinic.simple_rules import next_patient_wait
from baselines.clinic.tuning.search import cached_rule_parameters, search_parameters
from baselines.clinic.tuning.targets import TunedRule
from baselines.core.results import Progress, silent
from pt_gym.clinic.dynamics import Rules, add_patients, exceeds, measure_census
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, kernel

CAPTION = "The reserve rule: by priority, then longest wait, start patients while these amounts stay free"
GENERATIONS = 30
_PRIORITY_STEP = 3.0  # of a candidate's parameter, from one priority to the next


@kernel
def _starts_by_priority(rules: Rules, priorities: Floats, reserves: Floats, states: Ints) -> Ints:
    """States × categories: start patients by priority, then longest wait, while their reserves stay free.

    `priorities` is candidates × categories, and `reserves` candidates × categories × resources. The states
    are split equally among the candidates.
    """
    starts = np.zeros((len(states), len(rules.room)), np.int64)
    census, waits = np.empty((2, len(rules.room)), np.int64)  # a wait of -1: nobody more can start
    free = np.empty_like(rules.limits)
    for row in range(len(states)):
        state = states[row]
        candidate = row * len(priorities) // len(states)
        measure_census(rules, state, census, free)
        for category in range(len(census)):
            waits[category] = next_patient_wait(rules, state, category, 0)
        while True:
            best = -1
            for category in range(len(census)):
                if waits[category] < 0:
                    continue
                for resource in range(len(free)):
                    unreserved = free[resource] - reserves[candidate, category, resource]
                    if exceeds(rules.uses[category, resource], 1, unreserved):
                        waits[category] = -1
                if waits[category] < 0:
                    continue
                precedence = (priorities[candidate, category], waits[category])
                if best < 0 or precedence > (priorities[candidate, best], waits[best]):
                    best = category
            if best < 0:
                break
            starts[row, best] += 1
            waits[best] = next_patient_wait(rules, state, best, starts[row, best])
            add_patients(rules, census, free, best, 1)
    return starts


def _parameter_count(model: ClinicModel) -> int:
    """How many parameters the rule has: a priority per category, and a reserve per resource that it uses."""
    return model.categories + int((model.rules.uses > 0).sum())


def unpack(model: ClinicModel, candidates: Floats) -> tuple[Floats, Floats]:
    """Split rows of parameters into priorities (× categories) and reserves (× categories × resources).

    A candidate is a priority per category, then a reserve for each resource that a category uses.

    Priorities are rounded so that they can tie, which makes first come, first served one of these rules.
    A reserve counts in typical patients, and is rounded to an amount that a person can work with.
    """
    reserves = np.zeros((len(candidates), *model.rules.uses.shape))
    reserves[:, model.rules.uses > 0] = np.maximum(candidates[:, model.categories :], 0)
    is_whole = (model.rules.uses == np.round(model.rules.uses)).all(axis=0)
    rounding_step = np.where(is_whole, 1.0, 10 ** np.floor(np.log10(model.units) - 1))
    amounts = np.round(reserves * model.units / rounding_step) * rounding_step
    return np.round(candidates[:, : model.categories] / _PRIORITY_STEP), amounts


class _CandidateDecider:
    """Gives the starts under a generation of candidates, which it unpacks once and not on every day."""

    def __init__(self, model: ClinicModel) -> None:
        self._model = model
        self._candidates: Floats | None = None

    def __call__(self, candidates: Floats, states: Ints) -> Ints:
        if candidates is not self._candidates:
            self._candidates = candidates
            self._unpacked = unpack(self._model, candidates)
        return _starts_by_priority(self._model.rules, *self._unpacked, states)


def _candidates_from_ranking(model: ClinicModel, merit: Floats) -> list[Floats]:
    """Initial parameters for tuning: rules that favour the categories of higher `merit`, more or less."""
    ranks = np.argsort(np.argsort(merit, kind="stable")) / max(model.categories - 1, 1)
    shortfall = np.broadcast_to((1 - ranks)[:, None], model.rules.uses.shape)[model.rules.uses > 0]
    reserve_shapes = [(0, 1), *itertools.product((1, 2, 4, 8), (1, 3))]
    candidates = []
    for levels in (0, 1, model.categories - 1):
        for size, power in reserve_shapes:
            candidates.append(np.append(_PRIORITY_STEP * levels * ranks, size * shortfall**power))
    return candidates


def _candidates_protecting_targets(model: ClinicModel) -> list[Floats]:
    """Initial parameters for tuning: rules in which categories without a target leave room for the others."""
    has_target = model.targets > 0
    must_reserve = np.broadcast_to(~has_target[:, None], model.rules.uses.shape)[model.rules.uses > 0]
    priorities = np.where(has_target, _PRIORITY_STEP, 0.0)
    sizes = (0, 1, 2, 3, 4, 6, 8, 12, 16, 32)
    return [np.append(priorities, np.where(must_reserve, size, 0)) for size in sizes]


def tune(model: ClinicModel, progress: Progress = silent, generations: int = GENERATIONS) -> Floats:
    """Search for the reserve rule's parameters.

    The search starts from the fluid plan's ranking, or from one that puts targets and short deadlines first.
    """
    initial_points = _candidates_from_ranking(model, fluid_plan(model).merit)
    if model.targets.any():
        urgency = model.targets * (1 + 1 / np.diff(model.rules.waiting))
        initial_points += _candidates_from_ranking(model, urgency) + _candidates_protecting_targets(model)
    return search_parameters(
        model,
        _CandidateDecider(model),
        np.array(initial_points),
        1.0,
        generations,
        "Tuning reserve",
        progress,
    )


def tuned_numbers(model: ClinicModel, progress: Progress = silent) -> Floats:
    """The reserve rule's parameters for a clinic: shipped, cached, or tuned now."""
    return cached_rule_parameters(model, "reserve", _parameter_count(model), partial(tune, model, progress))


class Reserve(TunedRule):
    """The reserve policy, with tuned priorities and reserves."""

    def __init__(self, model: ClinicModel, progress: Progress = silent) -> None:
        super().__init__(model, "reserve")
        self._priorities, self._reserves = unpack(model, tuned_numbers(model, progress)[None])

    def decide(self, states: Ints) -> Ints:
        """The patients to start in each state, per category."""
        return _starts_by_priority(self.model.rules, self._priorities, self._reserves, states)

    def caveats(self, changed: Collection[str]) -> list[str]:
        """A warning that the rule ignores the mix, if a what-if has changed the penalty."""
        warning = "The reserve rule does not watch the mix. The policies look-ahead and myopic do."
        return [warning] if "penalty" in changed else []

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rule as a table for people: a row per category, by priority, with what it keeps free."""
        problem = self.model.problem
        ranks = 1 + np.unique(-self._priorities[0], return_inverse=True)[1]
        rows = []
        for index in np.argsort(ranks, kind="stable"):
            category = problem.categories[index]
            row: dict[str, Any] = {"priority": int(ranks[index]), "category": category.name}
            for name, amount in zip(problem.resources, self._reserves[0, index], strict=True):
                row[f"keep free: {name}"] = float(f"{amount:.10g}") if category.uses.get(name) else None
            rows.append(row)
        return {CAPTION: rows}
