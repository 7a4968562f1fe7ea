"""First come, first served, and the myopic rule."""

from __future__ import annotations

import itertools
import math

import numpy as np

from pt_gym.clinic.dynamics import (
    UNLIMITED,
    Rules,
    add_patients,
    count_startable,
    how_many_fit,
    measure_census,
    mix_penalty,
)
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

_FEW_ACTIONS = 128


def first_come(model: ClinicModel, states: Ints) -> Ints:
    """The decisions of first come, first served: no limit on any category's starts."""
    return np.full((len(states), model.categories), UNLIMITED)


def count_actions(model: ClinicModel) -> int:
    """The number of combinations of starts per category, which are the rows of `all_actions`."""
    return math.prod((model.most_chosen + 1).tolist())


def all_actions(model: ClinicModel) -> Ints:
    """Actions × categories: every combination of starts, up to each category's most."""
    return np.array(list(itertools.product(*map(range, model.most_chosen + 1))))


@inlined
def next_patient_wait(rules: Rules, state: Ints, category: int, taken: int) -> int:
    """The days waited by a category's next patient once `taken` have started, or -1 if none is left."""
    for cell in range(rules.waiting[category + 1] - 1, rules.waiting[category] - 1, -1):
        taken -= state[cell]
        if taken < 0:
            return cell - rules.waiting[category]
    return -1


@inlined
def is_last_day(rules: Rules, category: int, waited: int) -> bool:
    """Whether a patient of a category who has waited so many days is lost unless started today."""
    return rules.waiting[category] + waited + 1 == rules.waiting[category + 1]


@kernel
def _greedy_starts(rules: Rules, states: Ints) -> Ints:
    """States × categories: start the patient who adds most to today's reward, while the gain is positive."""
    starts = np.zeros((len(states), len(rules.room)), np.int64)
    census = np.empty(len(rules.room), np.int64)
    free = np.empty(len(rules.limits))
    for row in range(len(states)):
        state = states[row]
        measure_census(rules, state, census, free)
        while True:
            best_gain = 1e-12 * rules.daily_fractions.max()
            best_category = -1
            penalty = mix_penalty(rules, census, -1)
            for category in range(len(census)):
                fits = how_many_fit(rules, free, category, 1) > 0
                waited = next_patient_wait(rules, state, category, starts[row, category]) if fits else -1
                if waited < 0:
                    continue
                is_due = is_last_day(rules, category, waited)
                avoided_cost = rules.lost_cost[category] if is_due else rules.waiting_cost[category]
                penalty_after = mix_penalty(rules, census, category)
                gain = rules.daily_fractions[category] + avoided_cost + penalty - penalty_after
                if gain > best_gain:
                    best_gain = gain
                    best_category = category
            if best_category < 0:
                break
            starts[row, best_category] += 1
            add_patients(rules, census, free, best_category, 1)
    return starts


def myopic(model: ClinicModel, states: Ints) -> Ints:
    """The best starts for today alone: among all actions if they are few, else one patient at a time."""
    if count_actions(model) > _FEW_ACTIONS:
        return _greedy_starts(model.rules, states)
    actions = all_actions(model)
    most_starts = count_startable(model.rules, states, model.no_decisions(len(states)))
    rows, action_indices = _feasible_pairs(actions, most_starts)
    rewards = np.round(model.preview(states[rows], actions[action_indices]) / model.reward_unit, 11)
    return actions[action_indices[_first_argmax_per_row(rows, rewards, len(states))]]


@kernel
def _feasible_pairs(actions: Ints, most_starts: Ints) -> tuple[Ints, Ints]:
    """The row and action indices of every action that asks for no more than a row of `most_starts`.

    An action that asks for more would only repeat one of these.
    """
    pairs = np.empty((2, len(most_starts) * len(actions)), np.int64)
    count = 0
    for row in range(len(most_starts)):
        for action in range(len(actions)):
            fits = True
            for category in range(actions.shape[1]):
                fits &= actions[action, category] <= most_starts[row, category]
            if fits:
                pairs[0, count] = row
                pairs[1, count] = action
                count += 1
    return pairs[0, :count], pairs[1, :count]


@kernel
def _first_argmax_per_row(rows: Ints, rewards: Floats, row_count: int) -> Ints:
    """Per row number, the index of the first of its highest `rewards`. `rows` gives each reward's row."""
    best = np.full(row_count, -1)
    for index, row in enumerate(rows):
        if best[row] < 0 or rewards[index] > rewards[best[row]]:
            best[row] = index
    return best
