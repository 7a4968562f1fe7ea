"""What our agents see of a booking state."""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Ints, Observations, kernel

from .dynamics import NOWHERE, delay_cost, first_fit, minutes_left, size_up, unbooked_cost
from .rules import CATEGORY, DAYS, DUE, MINUTES, PHASE, READY, Rules

_BANDS = np.array([0, 1, 3, 6, 10, 15, 22, 30, 45, 70])  # of days from today
_ABOUT_REFERRAL, _PER_ROOM = 7, 5


@kernel
def features(rules: Rules, states: Ints, session: float, unit: float) -> Observations:
    """The referral; each room's first fit and its costs; and the sessions free in bands of days."""
    categories, rooms, lines = len(rules.costs), len(rules.overtime_cost), len(rules.regular)
    bands = len(_BANDS) - 1
    width = categories + _ABOUT_REFERRAL + _PER_ROOM * rooms + bands * lines
    seen = np.zeros((len(states), width), np.float32)
    for row in range(len(states)):
        state, out = states[row], seen[row]
        today, at = state[PHASE], categories
        out[state[CATEGORY]] = 1
        out[at], out[at + 1] = state[DAYS] / (rules.window - rules.horizon), state[MINUTES] / session
        out[at + 2], out[at + 3] = state[READY] / 10, min(state[DUE], rules.horizon) / 10
        out[at + 4] = np.log1p(state[DAYS] * state[MINUTES] / session) / 3
        out[at + 5] = np.log1p(unbooked_cost(rules, state) / unit)
        out[at + 6] = (rules.dates[today + min(2, rules.window)] - rules.dates[today]) / 4
        at += _ABOUT_REFERRAL
        for room in range(rooms):
            if rules.eligible[state[CATEGORY], room] and state[DAYS] > 0:
                start = first_fit(rules, rules.limits, state, room, state[READY], rules.horizon)
                if start != NOWHERE:
                    out[at], out[at + 1] = 1, (start - state[READY]) / 10
                    out[at + 2] = np.log1p(delay_cost(rules, state, start) / unit)
                    out[at + 3] = np.log1p(size_up(rules, state, room, start)[1] / unit)
                    out[at + 4] = start <= state[DUE]
            at += _PER_ROOM
        for line in range(lines):
            for band in range(bands):
                days, free = range(min(_BANDS[band], rules.window), min(_BANDS[band + 1], rules.window)), 0
                for day in days:
                    free += max(minutes_left(rules, state, line, day), 0)
                out[at] = np.log1p(free / (session * max(len(days), 1))) / 2
                at += 1
    return seen
