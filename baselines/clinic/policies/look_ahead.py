"""A tuned linear score for each category's longest-waiting patient; the best starts while any is positive."""

from __future__ import annotations

from functools import partial

import numpy as np

from baselines.clinic.simple_rules import is_last_day, next_wait
from baselines.clinic.tuning.search import remembered, search
from baselines.clinic.tuning.targets import TunedRule
from baselines.core.results import Progress, silent
from pt_gym.clinic.dynamics import Rules, how_many_fit, mix_penalty, take_stock, take_up, total
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, kernel

from . import reserve

GENERATIONS = 60
_HORIZONS = np.array([2, 5, 10])
# A category's weights: these five; per resource, what is left and what each horizon frees; then the lists.
_CONSTANT, _WAITED, _LAST_DAY, _PENALTY, _SURPLUS, _RESOURCES = range(6)
_PER_RESOURCE = 1 + len(_HORIZONS)


def _width(model: ClinicModel) -> int:
    return _RESOURCES + _PER_RESOURCE * len(model.units) + model.categories


@kernel
def _decide(rules: Rules, units: Floats, usual: Floats, rates: Floats, weights: Floats, states: Ints) -> Ints:
    """Every feature is scaled to vary by about one, and centred, so that one step size suits all weights."""
    categories, resources = rules.uses.shape
    lists = _RESOURCES + _PER_RESOURCE * resources
    starts = np.zeros((len(states), categories), np.int64)
    census, listed, waits = np.empty((3, categories), np.int64)
    free, freed = np.empty(resources), np.empty((resources, len(_HORIZONS)))
    outlook, per_penalty = np.empty(categories), 1 / max(rules.daily_penalty.mean(), 1e-300)
    per_list = 1 / (1 + rates * (rules.waiting[1:] - rules.waiting[:-1]) / 4)
    per_freed = 1 / np.outer(units, 2 * np.sqrt(_HORIZONS))
    for row in range(len(states)):
        state, weight = states[row], weights[row * len(weights) // len(states)]
        take_stock(rules, state, census, free)
        freed[:] = 0.0
        for k in range(categories):
            listed[k] = total(state, rules.waiting[k], rules.waiting[k + 1])
            waits[k] = next_wait(rules, state, k, 0) if listed[k] else -1
            first, stop = rules.treating[k], rules.treating[k + 1]
            for index, days in enumerate(_HORIZONS):
                done = total(state, first, min(first + days, stop)) - usual[k] * min(
                    days / (stop - first + 1), 1
                )
                for resource in range(resources):
                    freed[resource, index] += done * rules.uses[k, resource] * per_freed[resource, index]
        for k in range(categories):
            outlook[k] = weight[k, _CONSTANT]
            for resource in range(resources if listed[k] else 0):
                for index in range(len(_HORIZONS)):
                    outlook[k] += (
                        weight[k, _RESOURCES + _PER_RESOURCE * resource + 1 + index] * freed[resource, index]
                    )
        while True:
            best, pick, penalty, occupancy = 0.0, -1, mix_penalty(rules, census, -1), census.sum()
            for k in range(categories):
                if waits[k] < 0 or how_many_fit(rules, free, k, 1) == 0:
                    continue
                score = outlook[k] + weight[k, _LAST_DAY] * is_last_day(rules, k, waits[k])
                score += weight[k, _WAITED] * waits[k] / (rules.waiting[k + 1] - rules.waiting[k])
                score += weight[k, _PENALTY] * (mix_penalty(rules, census, k) - penalty) * per_penalty / 2
                score += (
                    weight[k, _SURPLUS] * (census[k] - rules.mix[k] * occupancy) / np.sqrt(1 + usual[k] / 4)
                )
                for resource in range(resources):
                    left = (free[resource] - rules.uses[k, resource]) / units[resource]
                    score += weight[k, _RESOURCES + _PER_RESOURCE * resource] * left / 2
                for other in range(categories):
                    score += weight[k, lists + other] * listed[other] * per_list[other] / 2
                if score > best:
                    best, pick = score, k
            if pick < 0:
                break
            starts[row, pick] += 1
            listed[pick] -= 1
            waits[pick] = next_wait(rules, state, pick, starts[row, pick])
            take_up(rules, census, free, pick, 1)
    return starts


def decide_with(model: ClinicModel, candidates: Floats, states: Ints) -> Ints:
    """The starts under these rows of weights, among which the states are split equally."""
    weights = candidates.reshape(len(candidates), model.categories, _width(model))
    return _decide(model.rules, model.units, model.usual_census, model.rates, weights, states)


def tune(model: ClinicModel, progress: Progress = silent, generations: int = GENERATIONS) -> Floats:
    """Start from scores that imitate `reserve`, with the best of a few leanings to mix and deadlines."""
    priorities, reserves = reserve.unpack(model, reserve.tuned_numbers(model, progress)[None])
    used = model.rules.uses > 0
    kept = (reserves[0] / model.units).max(axis=1)
    base = np.zeros((model.categories, _width(model)))
    base[:, _CONSTANT] = 0.25 - kept / 2 + 0.2 * (priorities[0] >= priorities[0, :, None]).mean(axis=0)
    base[:, _RESOURCES : -model.categories : _PER_RESOURCE] = used / used.sum(axis=1, keepdims=True)
    starts = []
    for mix in (0, 0.5, 1, 2, 4):
        for deadline in (0, 1, 2):
            for constant in (0, 1, 2):
                start = base.copy()
                start[:, [_SURPLUS, _PENALTY]] = -mix / 2
                start[:, _LAST_DAY] = deadline * (model.rules.lost_cost > 0)
                start[:, _CONSTANT] += constant
                starts.append(start.ravel())
    decide = partial(decide_with, model)
    return search(model, decide, np.array(starts), 0.4, generations, "Tuning look-ahead", progress)


class LookAhead(TunedRule):
    def __init__(self, model: ClinicModel, progress: Progress = silent) -> None:
        super().__init__(model, "look-ahead")
        size = model.categories * _width(model)
        self.numbers = remembered(model, self.name, size, partial(tune, model, progress))[None]

    def decide(self, states: Ints) -> Ints:
        return decide_with(self.model, self.numbers, states)
