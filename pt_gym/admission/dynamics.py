"""The admission model's rules, compiled.

With census s, admissions a, y = s + a and J = Σy, a day earns g·a − Σ w_k·|y_k − d_k·J|. Arrivals then
join y. Admissions that reach capacity are a fill, which earns the fill reward instead. Either way, the
episode ends at capacity.
"""

from __future__ import annotations

import numpy as np

from pt_gym.core.arrivals import draw_arrivals
from pt_gym.core.outcomes import ENDED, METRICS, REWARD, mix_cost
from pt_gym.core.random_streams import KEY, START, STEP, next_key, stream, uniform
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

COURSE, MIX, WEIGHT = range(3)  # the rows of `rules`, which has a column per category
FRACTIONS, PENALTY, OFF_MIX, TREATED = range(METRICS, METRICS + 4)  # the model's columns of an outcome
_OFF_MIX_WEIGHT = 0.5  # a patient off the mix is counted twice: over in one category, and under in another


@inlined
def reward_parts(
    rules: Floats, capacity: int, fill_reward: float, states: Ints, admissions: Ints, row: int
) -> tuple[float, float, int]:
    """One row's fractions, mix penalty and occupancy after its admissions. A fill earns `fill_reward`."""
    occupancy = 0
    for category in range(rules.shape[1]):
        occupancy += states[row, category] + admissions[row, category]
    if occupancy >= capacity:
        return fill_reward, 0.0, occupancy
    fractions = 0.0
    penalty = 0.0
    for category in range(rules.shape[1]):
        count = states[row, category] + admissions[row, category]
        fractions += rules[COURSE, category] * admissions[row, category]
        penalty += mix_cost(rules[WEIGHT, category], rules[MIX, category], count, occupancy)
    return fractions, penalty, occupancy


@kernel
def day_rewards(rules: Floats, capacity: int, fill_reward: float, states: Ints, admissions: Ints) -> Floats:
    """The reward that each row's admissions earn in its state."""
    earned = np.empty(len(states))
    for row in range(len(states)):
        fractions, penalty, _ = reward_parts(rules, capacity, fill_reward, states, admissions, row)
        earned[row] = fractions - penalty
    return earned


@kernel
def play_day(
    rules: Floats,
    capacity: int,
    fill_reward: float,
    rows: Ints,
    states: Ints,
    clocks: Ints,
    admissions: Ints,
    cumulative: Floats,
    log: Ints,
    outcomes: Floats,
) -> None:
    """Play one day in `rows`: admit, add the arrivals, advance the clocks and write the outcomes."""
    for row in rows:
        fractions, penalty, occupancy = reward_parts(rules, capacity, fill_reward, states, admissions, row)
        filled = occupancy >= capacity
        treated = 0 if filled else occupancy
        off_mix = 0.0
        for category in range(rules.shape[1]):
            count = states[row, category] + admissions[row, category]
            if not filled:
                off_mix += mix_cost(_OFF_MIX_WEIGHT, rules[MIX, category], count, treated)
                arrived = draw_arrivals(cumulative, log, clocks[row, KEY], clocks[row, STEP], category)
                count += arrived
                occupancy += arrived
            states[row, category] = min(count, capacity)
        clocks[row, STEP] += 1
        outcomes[row, REWARD] = fractions - penalty
        outcomes[row, ENDED] = occupancy >= capacity
        outcomes[row, FRACTIONS] = fractions
        outcomes[row, PENALTY] = penalty
        outcomes[row, OFF_MIX] = off_mix
        outcomes[row, TREATED] = treated


@kernel
def start_episodes(capacity: int, rows: Ints, states: Ints, clocks: Ints) -> None:
    """Begin the next episode in `rows`, with a uniform occupancy and then a uniform census of it.

    Pólya's urn gives the census without listing any: each patient joins a category with a chance in
    proportion to its count plus one.
    """
    categories = states.shape[1]
    for row in rows:
        key = next_key(clocks[row, KEY])
        clocks[row, KEY] = key
        clocks[row, STEP] = 0
        source = stream(key, 0, START)
        for category in range(categories):
            states[row, category] = 0
        occupancy = int(uniform(source, 0) * capacity)
        for patient in range(occupancy):
            ticket = int(uniform(source, patient + 1) * (categories + patient))
            drawn_category = 0
            tickets = 0
            for category in range(categories - 1):
                tickets += states[row, category] + 1
                if tickets <= ticket:
                    drawn_category += 1
            states[row, drawn_category] += 1


@inlined
def free_slots_in_row(capacity: int, states: Ints, row: int) -> int:
    """The number of free slots in one row of `states`, which is never negative."""
    free = capacity
    for category in range(states.shape[1]):
        free -= states[row, category]
    return max(free, 0)


@kernel
def free_slots(capacity: int, states: Ints) -> Ints:
    """The number of free slots in each state, which is never negative."""
    free = np.empty(len(states), np.int64)
    for row in range(len(states)):
        free[row] = free_slots_in_row(capacity, states, row)
    return free
