"""The clinic model's rules, compiled. docs/clinic.md states them in words.

A state is one row: each category's patients in treatment by days left, then each category's waiting
patients by days waited. `Rules` says where each part lies.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.core.arrivals import draw_arrivals
from pt_gym.core.outcomes import ENDED, METRICS, REWARD, mix_cost
from pt_gym.core.random_streams import DROPOUTS, KEY, STEP, stream, uniform
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

UNLIMITED = 2**40
FRACTIONS, PENALTY, WAITING_COST, LOST_COST, OFF_MIX, FLOWS = range(METRICS, METRICS + 6)
# From column FLOWS on, an outcome has these per category. Then it has each resource's use, and whether
# that resource had no room for someone who was left waiting.
FLOW_NAMES = ("treated", "started", "waited", "referred", "lost")
TREATED, STARTED, WAITED, REFERRED, LOST = range(len(FLOW_NAMES))
_SLACK = 1e-9  # so that three sessions of 0.1 fit a limit of 0.3


class Rules(NamedTuple):
    """A problem as arrays. All but the last have an entry per category."""

    treating: Ints  # where each category's patients in treatment start in a state, and the last ones end
    waiting: Ints  # the same for its list
    room: Ints
    daily_fractions: Floats
    mix: Floats
    daily_penalty: Floats
    waiting_cost: Floats
    lost_cost: Floats
    dropout: Floats
    uses: Floats  # categories × resources
    limits: Floats


@inlined
def total(state: Ints, first: int, stop: int) -> int:
    count = 0
    for cell in range(np.uint64(first), np.uint64(stop)):  # unsigned indices let the loop be vectorised
        count += state[cell]
    return count


@inlined
def take_stock(rules: Rules, state: Ints, census: Ints, free: Floats) -> None:
    """Fill in the patients in treatment per category, and what they leave of each resource."""
    for resource in range(len(free)):
        free[resource] = rules.limits[resource]
    for category in range(len(census)):
        census[category] = total(state, rules.treating[category], rules.treating[category + 1])
        for resource in range(len(free)):
            free[resource] -= census[category] * rules.uses[category, resource]


@inlined
def exceeds(use: float, count: int, free: float) -> bool:
    return use > 0 and count * use > free + _SLACK * use


def over_limits(rules: Rules, used: Floats) -> Flags:
    """Per resource, whether these amounts pass its limit by more than rounding."""
    return used > rules.limits + _SLACK * rules.uses.max(axis=0)


@inlined
def how_many_fit(rules: Rules, free: Floats, category: int, wanted: int) -> int:
    for resource in range(len(free)):
        use = rules.uses[category, resource]
        if exceeds(use, wanted, free[resource]):
            wanted = max(int(free[resource] / use + _SLACK), 0)
    return wanted


@inlined
def take_up(rules: Rules, census: Ints, free: Floats, category: int, count: int) -> None:
    census[category] += count
    for resource in range(len(free)):
        free[resource] -= count * rules.uses[category, resource]


@inlined
def mix_penalty(rules: Rules, census: Ints, extra: int) -> float:
    """The day's penalty, with one more patient of category `extra` unless that is -1."""
    occupancy = total(census, 0, len(census)) + (extra >= 0)
    penalty = 0.0
    for category in range(len(census)):
        count = census[category] + (category == extra)
        penalty += mix_cost(rules.daily_penalty[category], rules.mix[category], count, occupancy)
    return penalty


@inlined
def flow(kind: int, category: int, categories: int) -> int:
    """The column of an outcome that holds one category's flow."""
    return FLOWS + kind * categories + category


@inlined
def _start_patients(
    rules: Rules, state: Ints, most: Ints, census: Ints, free: Floats, outcome: Floats
) -> None:
    """Longest wait first, ties in category order, skipping whoever does not fit."""
    categories = len(census)
    longest = 0
    for category in range(categories):
        if most[category] > 0:
            longest = max(longest, rules.waiting[category + 1] - rules.waiting[category])
    for waited in range(longest - 1, -1, -1):
        for category in range(categories):
            cell = rules.waiting[category] + waited
            if cell < rules.waiting[category + 1] and state[cell] > 0:
                allowed = most[category] - int(outcome[flow(STARTED, category, categories)])
                count = how_many_fit(rules, free, category, min(state[cell], allowed))
                if count > 0:
                    state[cell] -= count
                    take_up(rules, census, free, category, count)
                    outcome[flow(STARTED, category, categories)] += count
                    outcome[flow(WAITED, category, categories)] += count * waited


@inlined
def _work_day(rules: Rules, state: Ints, most: Ints, census: Ints, free: Floats, outcome: Floats) -> None:
    """All of a day that is certain: start, treat, settle the list, discharge, and let the waits grow."""
    categories = len(census)
    for column in range(len(outcome)):
        outcome[column] = 0.0
    take_stock(rules, state, census, free)
    _start_patients(rules, state, most, census, free, outcome)
    outcome[PENALTY] = mix_penalty(rules, census, -1)
    for resource in range(len(free)):
        outcome[flow(len(FLOW_NAMES), resource, categories)] = rules.limits[resource] - free[resource]
    occupancy, blocked = total(census, 0, categories), flow(len(FLOW_NAMES), len(free), categories)
    for category in range(categories):
        outcome[OFF_MIX] += mix_cost(0.5, rules.mix[category], census[category], occupancy)
        outcome[FRACTIONS] += rules.daily_fractions[category] * census[category]
        outcome[flow(TREATED, category, categories)] = census[category]

        first, last = rules.waiting[category], rules.waiting[category + 1] - 1
        outcome[flow(LOST, category, categories)] = state[last]
        outcome[LOST_COST] += rules.lost_cost[category] * state[last]
        carried = listed = 0
        for cell in range(np.uint64(first), np.uint64(last + 1)):
            listed += carried
            state[cell], carried = carried, state[cell]
        outcome[WAITING_COST] += rules.waiting_cost[category] * listed
        for resource in range(len(free) if listed + carried else 0):
            if exceeds(rules.uses[category, resource], 1, free[resource]):
                outcome[blocked + resource] = 1.0

        first, last = rules.treating[category], rules.treating[category + 1] - 1
        if last >= first:
            for cell in range(np.uint64(first), np.uint64(last)):
                state[cell] = state[cell + np.uint64(1)]
            state[last] = int(outcome[flow(STARTED, category, categories)])
    outcome[REWARD] = outcome[FRACTIONS] - outcome[PENALTY] - outcome[WAITING_COST] - outcome[LOST_COST]
    outcome[ENDED] = 0.0


@inlined
def room_left(rules: Rules, state: Ints, category: int) -> int:
    listed = total(state, rules.waiting[category], rules.waiting[category + 1])
    return max(rules.room[category] - listed, 0)


@inlined
def _night(
    rules: Rules, state: Ints, key: int, day: int, cumulative: Floats, log: Ints, outcome: Floats
) -> None:
    """What chance brings: dropouts, then referrals."""
    categories = len(rules.room)
    source = stream(key, day, DROPOUTS)
    for category in range(categories):
        if rules.dropout[category] > 0:
            _drop_out(rules, state, category, source, outcome[flow(TREATED, category, categories)])
        referred = draw_arrivals(cumulative, log, key, day, category)
        joined = referred
        if rules.room[category] < UNLIMITED:
            joined = min(referred, room_left(rules, state, category))
        state[rules.waiting[category]] = joined
        cost = rules.lost_cost[category] * (referred - joined)
        outcome[flow(REFERRED, category, categories)] = referred
        outcome[flow(LOST, category, categories)] += referred - joined
        outcome[LOST_COST] += cost
        outcome[REWARD] -= cost


@inlined
def _drop_out(rules: Rules, state: Ints, category: int, source: int, at_most: float) -> None:
    """Draw how many patients stay before the next one stops, which takes one number on most nights."""
    index = category
    chance = uniform(source, index)
    if chance >= at_most * rules.dropout[category]:  # the chance that anyone stops is smaller still
        return
    per_patient = math.log1p(-rules.dropout[category])
    staying = math.log1p(-chance) / per_patient
    for cell in range(rules.treating[category + 1] - 1, rules.treating[category] - 1, -1):
        undecided = state[cell]
        while staying < undecided:
            undecided -= int(staying) + 1
            state[cell] -= 1
            index += len(rules.room)
            staying = math.log1p(-uniform(source, index)) / per_patient
        staying -= undecided


@kernel
def work_days(rules: Rules, states: Ints, decisions: Ints, outcomes: Floats) -> None:
    """Turn mornings into evenings: the states before the night's dropouts and referrals."""
    census, free = np.empty(len(rules.room), np.int64), np.empty(len(rules.limits))
    for row in range(len(states)):
        _work_day(rules, states[row], decisions[row], census, free, outcomes[row])


@kernel
def play_days(
    rules: Rules,
    days: int,
    rows: Ints,
    states: Ints,
    clocks: Ints,
    decisions: Ints,
    cumulative: Floats,
    log: Ints,
    outcomes: Floats,
) -> None:
    """Play the same decisions for a number of days. `outcomes` keeps the last."""
    census, free = np.empty(len(rules.room), np.int64), np.empty(len(rules.limits))
    for row in rows:
        state, most, outcome = states[row], decisions[row], outcomes[row]
        for _ in range(days):
            _work_day(rules, state, most, census, free, outcome)
            _night(rules, state, clocks[row, KEY], clocks[row, STEP], cumulative, log, outcome)
            clocks[row, STEP] += 1


@kernel
def startable(rules: Rules, states: Ints, chosen: Ints) -> Ints:
    """Per category, how many more wait and would fit, once those `chosen` have started."""
    categories = len(rules.room)
    counts = np.empty((len(states), categories), np.int64)
    census, free = np.empty(categories, np.int64), np.empty(len(rules.limits))
    for row in range(len(states)):
        state = states[row]
        take_stock(rules, state, census, free)
        for category in range(categories):
            take_up(rules, census, free, category, chosen[row, category])
        for category in range(categories):
            listed = total(state, rules.waiting[category], rules.waiting[category + 1])
            counts[row, category] = how_many_fit(
                rules, free, category, max(listed - chosen[row, category], 0)
            )
    return counts
