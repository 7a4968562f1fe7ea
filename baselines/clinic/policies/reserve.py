"""The planner's rule: categories in order of priority, each leaving some of every resource free."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from baselines.clinic.bounds.fluid import fluid_plan
from baselines.clinic.simple_rules import next_wait
from baselines.clinic.tuning.search import remembered, search
from baselines.clinic.tuning.targets import TunedRule
from baselines.core.results import Progress, silent
from pt_gym.clinic.dynamics import Rules, exceeds, take_stock, take_up
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, kernel

CAPTION = "The reserve rule: by priority, then longest wait, start patients while these amounts stay free"
GENERATIONS = 30
_PRIORITY_STEP = 3.0


@kernel
def _decide(rules: Rules, priorities: Floats, reserves: Floats, states: Ints) -> Ints:
    """Start the patient of highest priority, then longest wait, whose reserves stay free; and again."""
    starts = np.zeros((len(states), len(rules.room)), np.int64)
    (census, waits), free = np.empty((2, len(rules.room)), np.int64), np.empty_like(rules.limits)
    for row in range(len(states)):
        state, candidate = states[row], row * len(priorities) // len(states)
        take_stock(rules, state, census, free)
        for k in range(len(census)):
            waits[k] = next_wait(rules, state, k, 0)
        while True:
            pick = -1
            for k in range(len(census)):
                for resource in range(len(free) if waits[k] >= 0 else 0):
                    if exceeds(rules.uses[k, resource], 1, free[resource] - reserves[candidate, k, resource]):
                        waits[k] = -1
                if waits[k] >= 0 and (
                    pick < 0
                    or (priorities[candidate, k], waits[k]) > (priorities[candidate, pick], waits[pick])
                ):
                    pick = k
            if pick < 0:
                break
            starts[row, pick] += 1
            waits[pick] = next_wait(rules, state, pick, starts[row, pick])
            take_up(rules, census, free, pick, 1)
    return starts


def _size(model: ClinicModel) -> int:
    return model.categories + int((model.rules.uses > 0).sum())


def unpack(model: ClinicModel, candidates: Floats) -> tuple[Floats, Floats]:
    """A candidate is a priority per category, then a reserve for each resource that a category uses.

    Priorities are rounded so that they can tie, which makes first come, first served one of these rules.
    A reserve counts in typical patients, and is rounded to an amount that a person can work with.
    """
    reserves = np.zeros((len(candidates), *model.rules.uses.shape))
    reserves[:, model.rules.uses > 0] = np.maximum(candidates[:, model.categories :], 0)
    whole = (model.rules.uses == np.round(model.rules.uses)).all(axis=0)
    grain = np.where(whole, 1.0, 10 ** np.floor(np.log10(model.units) - 1))
    amounts = np.round(reserves * model.units / grain) * grain
    return np.round(candidates[:, : model.categories] / _PRIORITY_STEP), amounts


class _Racer:
    """Decides for a generation, whose candidates it unpacks once and not on every day."""

    def __init__(self, model: ClinicModel) -> None:
        self._model = model
        self._candidates: Floats | None = None

    def __call__(self, candidates: Floats, states: Ints) -> Ints:
        if candidates is not self._candidates:
            self._candidates, self._unpacked = candidates, unpack(self._model, candidates)
        return _decide(self._model.rules, *self._unpacked, states)


def _following(model: ClinicModel, merit: Floats) -> list[Floats]:
    """A few rules that follow a ranking of the categories, more or less strictly."""
    ranks = np.argsort(np.argsort(merit, kind="stable")) / max(model.categories - 1, 1)
    shortfall = np.broadcast_to((1 - ranks)[:, None], model.rules.uses.shape)[model.rules.uses > 0]
    return [
        np.append(_PRIORITY_STEP * levels * ranks, size * shortfall**power)
        for levels in (0, 1, model.categories - 1)
        for size, power in ((0, 1), *itertools.product((1, 2, 4, 8), (1, 3)))
    ]


def _protecting(model: ClinicModel) -> list[Floats]:
    """A few rules in which the categories without a target leave room for those with one."""
    has_target = model.targets > 0
    leaves = np.broadcast_to(~has_target[:, None], model.rules.uses.shape)[model.rules.uses > 0]
    return [
        np.append(_PRIORITY_STEP * has_target, size * leaves) for size in (0, 1, 2, 3, 4, 6, 8, 12, 16, 32)
    ]


def tune(model: ClinicModel, progress: Progress = silent, generations: int = GENERATIONS) -> Floats:
    """Start from the fluid plan's ranking, or from one that puts targets and short deadlines first."""
    starts = _following(model, fluid_plan(model).merit)
    if model.targets.any():
        haste = model.targets * (1 + 1 / np.diff(model.rules.waiting))
        starts += _following(model, haste) + _protecting(model)
    return search(model, _Racer(model), np.array(starts), 1.0, generations, "Tuning reserve", progress)


def tuned_numbers(model: ClinicModel, progress: Progress = silent) -> Floats:
    return remembered(model, "reserve", _size(model), partial(tune, model, progress))


class Reserve(TunedRule):
    def __init__(self, model: ClinicModel, progress: Progress = silent) -> None:
        super().__init__(model, "reserve")
        self._priorities, self._reserves = unpack(model, tuned_numbers(model, progress)[None])

    def decide(self, states: Ints) -> Ints:
        return _decide(self.model.rules, self._priorities, self._reserves, states)

    def caveats(self, changed: Collection[str]) -> list[str]:
        blind = "The reserve rule does not watch the mix. The policies look-ahead and myopic do."
        return [blind] if "penalty" in changed else []

    def _tables(self) -> dict[str, list[dict[str, Any]]]:
        problem, places = self.model.problem, 1 + np.unique(-self._priorities[0], return_inverse=True)[1]
        rows = [
            {"priority": int(places[k]), "category": problem.categories[k].name}
            | {
                f"keep free: {name}": float(f"{amount:.10g}")
                if problem.categories[k].uses.get(name)
                else None
                for name, amount in zip(problem.resources, self._reserves[0, k], strict=True)
            }
            for k in np.argsort(places, kind="stable")
        ]
        return {CAPTION: rows}
