"""The booking rules that need no tuning."""

from __future__ import annotations

import numpy as np

from baselines.core.policies import Policy, Rule, admit_nobody
from pt_gym.booking.dynamics import NOWHERE, first_fit
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAY, DUE, READY, ROOM, Rules
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Ints, kernel


def earliest(model: BookingModel) -> Policy:
    return Rule(model, "earliest", admit_nobody)  # day 0, in any room


@kernel
def _by_threshold(rules: Rules, lowered: Ints, urgent: Flags, states: Ints) -> Ints:
    decisions = np.zeros((len(states), 2), np.int64)
    for row in range(len(states)):
        state, is_urgent = states[row], urgent[states[row, CATEGORY]]
        limits = rules.limits if is_urgent else lowered
        first = state[READY] if is_urgent else min(max(state[READY], state[DUE] // 2), rules.horizon)
        decisions[row, DAY] = last = rules.horizon
        for room in range(len(rules.overtime_cost)):
            if rules.eligible[state[CATEGORY], room]:
                start = first_fit(rules, limits, state, room, first, last)
                if start != NOWHERE:
                    decisions[row, DAY], decisions[row, ROOM], last = start, room + 1, start - 1
    return decisions


def threshold(model: BookingModel, percent: int) -> Policy:
    """The greedy rule of Pham and others. If no start keeps the threshold, it takes the last fit."""
    if not 1 <= percent <= 100:
        raise InputError(f"policy is threshold-{percent}; give a percentage from 1 to 100", "policy")

    def decide(model: BookingModel, states: Ints) -> Ints:
        rules, rooms = model.rules, model.rooms
        lowered = np.vstack([rules.regular[:rooms] * percent // 100, rules.limits[rooms:]])
        return _by_threshold(rules, lowered, model.urgent, states)

    return Rule(model, f"threshold-{percent}", decide)
