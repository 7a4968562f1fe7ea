"""The look-ahead rule: a tuned linear score for each category's longest-waiting patient.

The patient with the best score starts, for as long as any score is positive.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from baselines.clinic.simple_rules import is_last_day, next_patient_wait
from baselines.clinic.tuning.search import cached_rule_parameters, search_parameters
from baselines.clinic.tuning.targets import TunedRule
from baselines.core.results import Progress, silent
from pt_gym.clinic.dynamics import Rules, add_patients, how_many_fit, measure_census, mix_penalty, sum_cells
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from . import reserve

GENERATIONS = 60
_STEP_SIZE = 0.4  # of the search, at first
_HORIZONS = np.array([2, 5, 10])
# A category's weights: these five; per resource, what is left and what each horizon frees; then the lists.
_CONSTANT, _WAITED, _LAST_DAY, _PENALTY, _SURPLUS, _RESOURCES = range(6)
_PER_RESOURCE = 1 + len(_HORIZONS)


def _weights_per_category(model: ClinicModel) -> int:
    """How many weights a category's score has."""
    return _RESOURCES + _PER_RESOURCE * len(model.units) + model.categories


@inlined
def _measure_freed(rules: Rules, usual_census: Floats, scale: Floats, state: Ints, freed: Floats) -> None:
    """Fill in `freed`, resources × horizons: what finishing patients release beyond the usual, scaled."""
    for resource in range(len(freed)):
        for horizon in range(len(_HORIZONS)):
            freed[resource, horizon] = 0.0
    for category in range(len(usual_census)):
        first = rules.treating[category]
        stop = rules.treating[category + 1]
        for horizon, days in enumerate(_HORIZONS):
            finishing = sum_cells(state, first, min(first + days, stop))
            above_usual = finishing - usual_census[category] * min(days / (stop - first + 1), 1)
            for resource in range(len(freed)):
                amount = above_usual * rules.uses[category, resource]
                freed[resource, horizon] += amount * scale[resource, horizon]


@inlined
def _base_score(weights: Floats, category: int, freed: Floats) -> float:
    """The part of a category's score that today's starts do not change: its constant, and what is freed."""
    score = weights[category, _CONSTANT]
    for resource in range(len(freed)):
        first_column = _RESOURCES + _PER_RESOURCE * resource + 1
        for horizon in range(len(_HORIZONS)):
            score += weights[category, first_column + horizon] * freed[resource, horizon]
    return score


@kernel
def _starts_by_score(
    rules: Rules, units: Floats, usual_census: Floats, rates: Floats, candidates: Floats, states: Ints
) -> Ints:
    """States × categories: start the patient with the best score, for as long as any score is positive.

    `candidates` is candidates × categories × weights, and the states are split equally among them. Every
    feature is scaled to vary by about one, and centred, so that one step size suits all weights.
    """
    categories, resources = rules.uses.shape
    first_list_column = _RESOURCES + _PER_RESOURCE * resources
    starts = np.zeros((len(states), categories), np.int64)
    census, list_lengths, waits = np.empty((3, categories), np.int64)
    free = np.empty(resources)
    freed = np.empty((resources, len(_HORIZONS)))
    base_scores = np.empty(categories)
    penalty_scale = 1 / max(rules.daily_penalty.mean(), 1e-300)
    list_scale = 1 / (1 + rates * (rules.waiting[1:] - rules.waiting[:-1]) / 4)
    freed_scale = 1 / np.outer(units, 2 * np.sqrt(_HORIZONS))
    for row in range(len(states)):
        state = states[row]
        weights = candidates[row * len(candidates) // len(states)]
        measure_census(rules, state, census, free)
        _measure_freed(rules, usual_census, freed_scale, state, freed)
        for k in range(categories):
            list_lengths[k] = sum_cells(state, rules.waiting[k], rules.waiting[k + 1])
            waits[k] = -1
            if list_lengths[k]:
                waits[k] = next_patient_wait(rules, state, k, 0)
                base_scores[k] = _base_score(weights, k, freed)
        while True:
            best_score = 0.0
            best_category = -1
            penalty = mix_penalty(rules, census, -1)
            occupancy = census.sum()
            for k in range(categories):
                if waits[k] < 0 or how_many_fit(rules, free, k, 1) == 0:
                    continue
                added_penalty = mix_penalty(rules, census, k) - penalty
                surplus = census[k] - rules.mix[k] * occupancy
                score = base_scores[k]
                if is_last_day(rules, k, waits[k]):
                    score += weights[k, _LAST_DAY]
                score += weights[k, _WAITED] * waits[k] / (rules.waiting[k + 1] - rules.waiting[k])
                score += weights[k, _PENALTY] * added_penalty * penalty_scale / 2
                score += weights[k, _SURPLUS] * surplus / np.sqrt(1 + usual_census[k] / 4)
                for resource in range(resources):
                    left = (free[resource] - rules.uses[k, resource]) / units[resource]
                    score += weights[k, _RESOURCES + _PER_RESOURCE * resource] * left / 2
                for other in range(categories):
                    weight = weights[k, first_list_column + other]
                    score += weight * list_lengths[other] * list_scale[other] / 2
                if score > best_score:
                    best_score = score
                    best_category = k
            if best_category < 0:
                break
            starts[row, best_category] += 1
            list_lengths[best_category] -= 1
            waits[best_category] = next_patient_wait(rules, state, best_category, starts[row, best_category])
            add_patients(rules, census, free, best_category, 1)
    return starts


def decide_with(model: ClinicModel, candidates: Floats, states: Ints) -> Ints:
    """The look-ahead rule's starts in each state. The rows of `candidates` share the states equally."""
    weights = candidates.reshape(len(candidates), model.categories, _weights_per_category(model))
    return _starts_by_score(model.rules, model.units, model.usual_census, model.rates, weights, states)


def tune(model: ClinicModel, progress: Progress = silent, generations: int = GENERATIONS) -> Floats:
    """Search for the look-ahead rule's weights.

    The search starts from scores that imitate `reserve`, with the best of a few weights on mix and deadlines.
    """
    priorities, reserves = reserve.unpack(model, reserve.tuned_numbers(model, progress)[None])
    used = model.rules.uses > 0
    patients_reserved = (reserves[0] / model.units).max(axis=1)
    base = np.zeros((model.categories, _weights_per_category(model)))
    base[:, _CONSTANT] = (
        0.25 - patients_reserved / 2 + 0.2 * (priorities[0] >= priorities[0, :, None]).mean(axis=0)
    )
    base[:, _RESOURCES : -model.categories : _PER_RESOURCE] = used / used.sum(axis=1, keepdims=True)
    initial_points = []
    for mix_weight in (0, 0.5, 1, 2, 4):
        for deadline_weight in (0, 1, 2):
            for constant in (0, 1, 2):
                point = base.copy()
                point[:, [_SURPLUS, _PENALTY]] = -mix_weight / 2
                point[:, _LAST_DAY] = np.where(model.rules.lost_cost > 0, deadline_weight, 0)
                point[:, _CONSTANT] += constant
                initial_points.append(point.ravel())
    decide = partial(decide_with, model)
    return search_parameters(
        model, decide, np.array(initial_points), _STEP_SIZE, generations, "Tuning look-ahead", progress
    )


class LookAhead(TunedRule):
    """The look-ahead policy, with its weights shipped, cached, or tuned now."""

    def __init__(self, model: ClinicModel, progress: Progress = silent) -> None:
        super().__init__(model, "look-ahead")
        size = model.categories * _weights_per_category(model)
        self.numbers = cached_rule_parameters(model, self.name, size, partial(tune, model, progress))[None]

    def decide(self, states: Ints) -> Ints:
        """The patients to start in each state, per category."""
        return decide_with(self.model, self.numbers, states)
