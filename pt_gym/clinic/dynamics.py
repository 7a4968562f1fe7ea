"""The clinic model's rules, compiled. docs/clinic.md states them in words.

A state is one row: each category's patients in treatment by days left, then each category's waiting
patients by days waited. `Rules` says where each part lies.

A day has two halves. `_apply_decision` does all that is certain, and leaves the post-decision state.
`_draw_transition` then draws the dropouts and the referrals.

The kernels share two scratch arrays: `census` holds the patients in treatment per category, and `free` the
unused amount per resource.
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
    """A clinic problem as arrays. Each has an entry per category, unless its comment gives other axes."""

    treating: Ints  # categories + 1: the edges of each category's cells of patients in treatment, in a state
    waiting: Ints  # categories + 1: the edges of each category's cells of waiting patients
    room: Ints  # the size of the waiting room, or UNLIMITED
    daily_fractions: Floats
    mix: Floats
    daily_penalty: Floats
    waiting_cost: Floats
    lost_cost: Floats
    dropout: Floats
    uses: Floats  # categories × resources
    limits: Floats  # per resource


@inlined
def sum_cells(state: Ints, first: int, stop: int) -> int:
    """The sum of `state[first:stop]`."""
    count = 0
    for cell in range(np.uint64(first), np.uint64(stop)):  # unsigned indices let the loop be vectorised
        count += state[cell]
    return count


@inlined
def measure_census(rules: Rules, state: Ints, census: Ints, free: Floats) -> None:
    """Write a state's patients in treatment per category to `census`, and unused resources to `free`."""
    for resource in range(len(free)):
        free[resource] = rules.limits[resource]
    for category in range(len(census)):
        census[category] = sum_cells(state, rules.treating[category], rules.treating[category + 1])
        for resource in range(len(free)):
            free[resource] -= census[category] * rules.uses[category, resource]


@inlined
def exceeds(use: float, count: int, free: float) -> bool:
    """Whether `count` patients, who each take `use` of a resource, need more of it than is `free`."""
    return use > 0 and count * use > free + _SLACK * use


def over_limits(rules: Rules, used: Floats) -> Flags:
    """Per resource, whether these amounts pass its limit by more than rounding."""
    return used > rules.limits + _SLACK * rules.uses.max(axis=0)


@inlined
def how_many_fit(rules: Rules, free: Floats, category: int, wanted: int) -> int:
    """How many of `wanted` patients of a category fit in the `free` amount of every resource."""
    for resource in range(len(free)):
        use = rules.uses[category, resource]
        if exceeds(use, wanted, free[resource]):
            wanted = max(int(free[resource] / use + _SLACK), 0)
    return wanted


@inlined
def add_patients(rules: Rules, census: Ints, free: Floats, category: int, count: int) -> None:
    """Put `count` patients of a category in treatment: raise `census` and lower `free`, in place."""
    census[category] += count
    for resource in range(len(free)):
        free[resource] -= count * rules.uses[category, resource]


@inlined
def mix_penalty(rules: Rules, census: Ints, extra: int) -> float:
    """The day's penalty for missing the target mix, with one more patient of category `extra` unless -1."""
    occupancy = sum_cells(census, 0, len(census))
    if extra >= 0:
        occupancy += 1
    penalty = 0.0
    for category in range(len(census)):
        count = census[category] + 1 if category == extra else census[category]
        penalty += mix_cost(rules.daily_penalty[category], rules.mix[category], count, occupancy)
    return penalty


@inlined
def flow_column(kind: int, category: int, categories: int) -> int:
    """The column of an outcome that holds one category's flow of a `kind`, such as STARTED."""
    return FLOWS + kind * categories + category


@inlined
def _start_patients(
    rules: Rules, state: Ints, most_starts: Ints, census: Ints, free: Floats, outcome: Floats
) -> None:
    """Start up to `most_starts` patients per category from the waiting lists, and record them in `outcome`.

    The longest wait goes first, ties go in category order, and whoever does not fit is skipped.
    """
    categories = len(census)
    longest_list = 0
    for category in range(categories):
        if most_starts[category] > 0:
            longest_list = max(longest_list, rules.waiting[category + 1] - rules.waiting[category])
    for waited in range(longest_list - 1, -1, -1):
        for category in range(categories):
            cell = rules.waiting[category] + waited
            if cell < rules.waiting[category + 1] and state[cell] > 0:
                allowed = most_starts[category] - int(outcome[flow_column(STARTED, category, categories)])
                count = how_many_fit(rules, free, category, min(state[cell], allowed))
                if count > 0:
                    state[cell] -= count
                    add_patients(rules, census, free, category, count)
                    outcome[flow_column(STARTED, category, categories)] += count
                    outcome[flow_column(WAITED, category, categories)] += count * waited


@inlined
def _age_waiting_list(rules: Rules, state: Ints, category: int) -> tuple[int, int]:
    """Add a day to the waits of a category. Return how many still wait, and how many passed the deadline."""
    still_waiting = 0
    moving = 0
    for cell in range(np.uint64(rules.waiting[category]), np.uint64(rules.waiting[category + 1])):
        still_waiting += moving
        state[cell], moving = moving, state[cell]
    return still_waiting, moving


@inlined
def _advance_courses(rules: Rules, state: Ints, category: int, started: int) -> None:
    """Take a day off each course of a category, discharge those who finish, and add today's starts."""
    first = rules.treating[category]
    last = rules.treating[category + 1] - 1
    if last >= first:
        for cell in range(np.uint64(first), np.uint64(last)):
            state[cell] = state[cell + np.uint64(1)]
        state[last] = started


@inlined
def _apply_decision(
    rules: Rules, state: Ints, most_starts: Ints, census: Ints, free: Floats, outcome: Floats
) -> None:
    """Turn `state` into its post-decision state, and fill in `outcome`: start, treat, age and discharge."""
    categories = len(census)
    first_used_column = FLOWS + len(FLOW_NAMES) * categories
    first_blocked_column = first_used_column + len(free)
    for column in range(len(outcome)):
        outcome[column] = 0.0
    measure_census(rules, state, census, free)
    _start_patients(rules, state, most_starts, census, free, outcome)
    outcome[PENALTY] = mix_penalty(rules, census, -1)
    for resource in range(len(free)):
        outcome[first_used_column + resource] = rules.limits[resource] - free[resource]
    occupancy = sum_cells(census, 0, categories)
    for category in range(categories):
        outcome[OFF_MIX] += mix_cost(0.5, rules.mix[category], census[category], occupancy)
        outcome[FRACTIONS] += rules.daily_fractions[category] * census[category]
        outcome[flow_column(TREATED, category, categories)] = census[category]

        still_waiting, lost = _age_waiting_list(rules, state, category)
        outcome[flow_column(LOST, category, categories)] = lost
        outcome[LOST_COST] += rules.lost_cost[category] * lost
        outcome[WAITING_COST] += rules.waiting_cost[category] * still_waiting
        if still_waiting + lost:
            for resource in range(len(free)):
                if exceeds(rules.uses[category, resource], 1, free[resource]):
                    outcome[first_blocked_column + resource] = 1.0

        _advance_courses(rules, state, category, int(outcome[flow_column(STARTED, category, categories)]))
    outcome[REWARD] = outcome[FRACTIONS] - outcome[PENALTY] - outcome[WAITING_COST] - outcome[LOST_COST]
    outcome[ENDED] = 0.0


@inlined
def waiting_room_left(rules: Rules, state: Ints, category: int) -> int:
    """How many more patients of a category its waiting room can hold."""
    waiting = sum_cells(state, rules.waiting[category], rules.waiting[category + 1])
    return max(rules.room[category] - waiting, 0)


@inlined
def _draw_transition(
    rules: Rules, state: Ints, key: int, day: int, cumulative: Floats, log: Ints, outcome: Floats
) -> None:
    """Turn a post-decision state into the next state: draw the dropouts, then the referrals.

    `cumulative` and `log` are the arrays of an arrival source. A referral that finds its waiting room full is
    lost, and charged to `outcome`.
    """
    categories = len(rules.room)
    source = stream(key, day, DROPOUTS)
    for category in range(categories):
        if rules.dropout[category] > 0:
            _drop_out(rules, state, category, source, outcome[flow_column(TREATED, category, categories)])
        referred = draw_arrivals(cumulative, log, key, day, category)
        joined = referred
        if rules.room[category] < UNLIMITED:
            joined = min(referred, waiting_room_left(rules, state, category))
        state[rules.waiting[category]] = joined
        cost = rules.lost_cost[category] * (referred - joined)
        outcome[flow_column(REFERRED, category, categories)] = referred
        outcome[flow_column(LOST, category, categories)] += referred - joined
        outcome[LOST_COST] += cost
        outcome[REWARD] -= cost


@inlined
def _drop_out(rules: Rules, state: Ints, category: int, source: int, most_patients: float) -> None:
    """Remove from `state` the patients of a category who drop out, drawn from the random stream `source`.

    Each draw says how many patients stay before the next one stops, so most days take a single draw.
    """
    draw_index = category
    chance = uniform(source, draw_index)
    if chance >= most_patients * rules.dropout[category]:  # the chance that anyone stops is smaller still
        return
    log_stay_chance = math.log1p(-rules.dropout[category])
    staying = math.log1p(-chance) / log_stay_chance
    for cell in range(rules.treating[category + 1] - 1, rules.treating[category] - 1, -1):
        undecided = state[cell]
        while staying < undecided:
            undecided -= int(staying) + 1
            state[cell] -= 1
            draw_index += len(rules.room)
            staying = math.log1p(-uniform(source, draw_index)) / log_stay_chance
        staying -= undecided


@kernel
def apply_decisions(rules: Rules, states: Ints, decisions: Ints, outcomes: Floats) -> None:
    """Turn each state into its post-decision state, in place, and fill in its row of `outcomes`."""
    census = np.empty(len(rules.room), np.int64)
    free = np.empty(len(rules.limits))
    for row in range(len(states)):
        _apply_decision(rules, states[row], decisions[row], census, free, outcomes[row])


@kernel
def simulate_days(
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
    """Simulate `rows` of a batch for some days, repeating their decisions. `outcomes` keeps the last day."""
    census = np.empty(len(rules.room), np.int64)
    free = np.empty(len(rules.limits))
    for row in rows:
        state = states[row]
        most_starts = decisions[row]
        outcome = outcomes[row]
        for _ in range(days):
            _apply_decision(rules, state, most_starts, census, free, outcome)
            _draw_transition(rules, state, clocks[row, KEY], clocks[row, STEP], cumulative, log, outcome)
            clocks[row, STEP] += 1


@kernel
def count_startable(rules: Rules, states: Ints, chosen: Ints) -> Ints:
    """States × categories: how many more patients wait and would fit, once those `chosen` have started."""
    categories = len(rules.room)
    counts = np.empty((len(states), categories), np.int64)
    census = np.empty(categories, np.int64)
    free = np.empty(len(rules.limits))
    for row in range(len(states)):
        state = states[row]
        measure_census(rules, state, census, free)
        for category in range(categories):
            add_patients(rules, census, free, category, chosen[row, category])
        for category in range(categories):
            waiting = sum_cells(state, rules.waiting[category], rules.waiting[category + 1])
            counts[row, category] = how_many_fit(
                rules, free, category, max(waiting - chosen[row, category], 0)
            )
    return counts
