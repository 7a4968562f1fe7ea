"""First come, first served, and the myopic rule."""

from __future__ import annotations

import itertools
import math

import numpy as np

from pt_gym.clinic.dynamics import UNLIMITED, Rules, how_many_fit, mix_penalty, startable, take_stock, take_up
from pt_gym.clinic.model import ClinicModel
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

_FEW_ACTIONS = 128


def first_come(model: ClinicModel, states: Ints) -> Ints:
    return np.full((len(states), model.categories), UNLIMITED)


def count_actions(model: ClinicModel) -> int:
    return math.prod((model.most_chosen + 1).tolist())


def all_actions(model: ClinicModel) -> Ints:
    return np.array(list(itertools.product(*map(range, model.most_chosen + 1))))


@inlined
def next_wait(rules: Rules, state: Ints, category: int, taken: int) -> int:
    """The days waited by a category's next patient once `taken` have started, or -1 if none is left."""
    for cell in range(rules.waiting[category + 1] - 1, rules.waiting[category] - 1, -1):
        taken -= state[cell]
        if taken < 0:
            return cell - rules.waiting[category]
    return -1


@inlined
def is_last_day(rules: Rules, category: int, waited: int) -> bool:
    return rules.waiting[category] + waited + 1 == rules.waiting[category + 1]


@kernel
def _greedy(rules: Rules, states: Ints) -> Ints:
    starts = np.zeros((len(states), len(rules.room)), np.int64)
    census, free = np.empty(len(rules.room), np.int64), np.empty(len(rules.limits))
    for row in range(len(states)):
        state = states[row]
        take_stock(rules, state, census, free)
        while True:
            best, pick, penalty = 1e-12 * rules.daily_fractions.max(), -1, mix_penalty(rules, census, -1)
            for k in range(len(census)):
                waited = next_wait(rules, state, k, starts[row, k]) if how_many_fit(rules, free, k, 1) else -1
                if waited >= 0:
                    saved = rules.lost_cost[k] if is_last_day(rules, k, waited) else rules.waiting_cost[k]
                    gain = rules.daily_fractions[k] + saved + penalty - mix_penalty(rules, census, k)
                    if gain > best:
                        best, pick = gain, k
            if pick < 0:
                break
            starts[row, pick] += 1
            take_up(rules, census, free, pick, 1)
    return starts


def myopic(model: ClinicModel, states: Ints) -> Ints:
    """The best starts for today alone: among all actions if they are few, else one patient at a time."""
    if count_actions(model) > _FEW_ACTIONS:
        return _greedy(model.rules, states)
    actions, most = all_actions(model), startable(model.rules, states, model.no_decisions(len(states)))
    rows, options = _within(actions, most)
    rewards = np.round(model.preview(states[rows], actions[options]) / model.reward_unit, 11)
    return actions[options[_first_best(rows, rewards, len(states))]]


@kernel
def _within(actions: Ints, most: Ints) -> tuple[Ints, Ints]:
    """Each pair of a row of `most` and an action that asks for no more; others would repeat these."""
    pairs, count = np.empty((2, len(most) * len(actions)), np.int64), 0
    for row in range(len(most)):
        for action in range(len(actions)):
            fits = True
            for k in range(actions.shape[1]):
                fits &= actions[action, k] <= most[row, k]
            pairs[0, count], pairs[1, count] = row, action
            count += fits
    return pairs[0, :count], pairs[1, :count]


@kernel
def _first_best(rows: Ints, rewards: Floats, count: int) -> Ints:
    best = np.full(count, -1)
    for place, row in enumerate(rows):
        if best[row] < 0 or rewards[place] > rewards[best[row]]:
            best[row] = place
    return best
