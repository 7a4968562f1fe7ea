"""The booking rules that need no tuning."""

from __future__ import annotations

import numpy as np

from baselines.core.policies import Policy, Rule, admit_nobody
from pt_gym.booking.dynamics import NOWHERE, booking_cost, delay_cost, first_fit
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAY, DUE, READY, REFUSAL, ROOM, Rules
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel


def earliest(model: BookingModel) -> Policy:
    """The policy that books each referral at the first start that fits, in any room."""
    return Rule(model, "earliest", admit_nobody)  # day 0, in any room


@kernel
def _cheapest_decisions(rules: Rules, states: Ints) -> Ints:
    """Each state's start of least cost, and the earliest of equals; or a refusal, if that costs less.

    It names no room, since the model then takes the cheapest, and of equals the fullest.
    """
    decisions = np.zeros((len(states), 2), np.int64)
    for row in range(len(states)):
        state = states[row]
        best_cost = np.inf
        for room in range(len(rules.overtime_cost)):
            if not rules.eligible[state[CATEGORY], room]:
                continue
            start = first_fit(rules, rules.limits, state, room, state[READY], rules.horizon)
            while start != NOWHERE and delay_cost(rules, state, start) <= best_cost:
                cost = booking_cost(rules, state, start, room)
                if cost < best_cost or (cost == best_cost and start < decisions[row, DAY]):
                    best_cost = cost
                    decisions[row, DAY] = start
                if cost == delay_cost(rules, state, start):  # no later start in this room costs less
                    break
                start = first_fit(rules, rules.limits, state, room, start + 1, rules.horizon)
        if rules.costs[state[CATEGORY], REFUSAL] < best_cost:
            decisions[row, DAY] = rules.horizon + 1
    return decisions


def myopic(model: BookingModel) -> Policy:
    """The policy that books what costs least now. Of equals it takes the earliest, in the fullest room."""
    return Rule(model, "myopic", lambda model, states: _cheapest_decisions(model.rules, states))


@kernel
def _least_needed_decisions(rules: Rules, room_needs: Floats, states: Ints) -> Ints:
    """Each state's first start that fits, in the room of least need among those where it does."""
    decisions = np.zeros((len(states), 2), np.int64)
    for row in range(len(states)):
        state = states[row]
        best_rank = (rules.horizon, np.inf, np.inf)
        for room in range(len(room_needs)):
            if not rules.eligible[state[CATEGORY], room]:
                continue
            start = first_fit(rules, rules.limits, state, room, state[READY], best_rank[0])
            if start != NOWHERE:
                rank = (start, room_needs[room], booking_cost(rules, state, start, room))
                if rank < best_rank:
                    best_rank = rank
                    decisions[row, DAY] = start
                    decisions[row, ROOM] = room + 1
    return decisions


def least_needed(model: BookingModel) -> Policy:
    """The policy that books the first start that fits, in the room that the referrals need least."""
    return Rule(
        model,
        "least-needed",
        lambda model, states: _least_needed_decisions(model.rules, model.room_needs, states),
    )


@kernel
def _threshold_decisions(rules: Rules, lowered_limits: Ints, urgent: Flags, states: Ints) -> Ints:
    """Each state's first fit: at once if urgent, or else within `lowered_limits` from halfway to due."""
    decisions = np.zeros((len(states), 2), np.int64)
    for row in range(len(states)):
        state = states[row]
        if urgent[state[CATEGORY]]:
            limits = rules.limits
            first = state[READY]
        else:
            limits = lowered_limits
            first = min(max(state[READY], state[DUE] // 2), rules.horizon)
        last = rules.horizon
        decisions[row, DAY] = last
        for room in range(len(rules.overtime_cost)):
            if rules.eligible[state[CATEGORY], room]:
                start = first_fit(rules, limits, state, room, first, last)
                if start != NOWHERE:
                    decisions[row, DAY] = start
                    decisions[row, ROOM] = room + 1
                    last = start - 1
    return decisions


def threshold(model: BookingModel, percent: int) -> Policy:
    """The greedy rule of Pham and others: non-urgent patients may fill only `percent` of a room's day.

    If no start keeps the threshold, it takes the last fit.
    """
    if not 1 <= percent <= 100:
        raise InputError(f"policy is threshold-{percent}; give a percentage from 1 to 100", "policy")

    def decide(model: BookingModel, states: Ints) -> Ints:
        """The threshold rule's day and room for each state."""
        rules = model.rules
        rooms = model.rooms
        lowered = np.vstack([rules.regular[:rooms] * percent // 100, rules.limits[rooms:]])
        return _threshold_decisions(rules, lowered, model.urgent, states)

    return Rule(model, f"threshold-{percent}", decide)
