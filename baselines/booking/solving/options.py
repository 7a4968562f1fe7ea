"""The bookings that are open in each state of a small booking problem, as arrays for kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Flags, Floats, Ints

from .reachable_calendars import Calendars, Moves


class Options(NamedTuple):
    """The bookings open to each calendar and course: a layer per count of today's referrals, or one."""

    firsts: Ints  # layers × (calendars × courses + 1), into the three below
    following: Ints  # the calendar after the booking
    costs: Floats
    is_on_time: Flags


def _index_moves(calendars: Calendars, parts: list[tuple[Ints, Moves]], layers: int) -> Options:
    """Group decisions' costs and next calendars by state, as `Options`.

    Each part pairs its moves with their states' indices among all layers, calendars and courses.
    """
    width = len(calendars.states) * calendars.courses
    positions = np.concatenate([indices[moves.state_rows] for indices, moves in parts])
    order = np.argsort(positions, kind="stable")
    ends = np.append(0, np.cumsum(np.bincount(positions, minlength=layers * width)))
    firsts = np.array([ends[layer * width : (layer + 1) * width + 1] for layer in range(layers)])
    following = np.concatenate([calendars.indices_of(moves.hashes) for _, moves in parts])
    costs = np.concatenate([moves.costs for _, moves in parts])
    is_on_time = np.concatenate([moves.is_on_time for _, moves in parts])
    return Options(firsts, following[order], costs[order], is_on_time[order])


def all_options(calendars: Calendars, sampled: Policy | None = None) -> Options:
    """The `Options` of every booking that fits; or of every action of a random policy that is `sampled`."""
    parts = []
    for first in range(0, len(calendars.states), calendars.at_once):
        states = calendars.with_referrals(calendars.states[first : first + calendars.at_once])
        if sampled:
            encoding = sampled.interface.encoding
            state_rows, actions = np.divmod(np.arange(len(states) * encoding.sizes[0]), encoding.sizes[0])
            decisions = encoding.decode(states[state_rows], actions, calendars.model.decision_size)
        else:
            state_rows, decisions = calendars.options(states)
        indices = first * calendars.courses + np.arange(len(states))
        parts.append((indices, calendars.moves(states, state_rows, decisions)))
    return _index_moves(calendars, parts, 1)


def policy_options(calendars: Calendars, policy: Policy, progress: Progress) -> Options:
    """A policy's booking in each state that it reaches from an empty centre."""
    layers = len(calendars.model.demand.more)  # one for each count of today's referrals
    total = len(calendars.states)
    courses = calendars.courses
    require_memory(100 * layers * total * courses, f"Scoring {policy.name}", "Simulate it.")
    reached = np.zeros((layers, total), bool)
    frontier = np.zeros((layers, total), bool)
    frontier[0, 0] = True
    parts = []
    while frontier.any():
        for referrals_today in range(layers):
            progress(f"Scoring {policy.name}", reached.sum(), reached.size)
            new = np.flatnonzero(frontier[referrals_today])
            reached[referrals_today, new] = True
            frontier[referrals_today] = False
            frontier[0, calendars.tomorrow[new]] = True
            if referrals_today + 1 < layers:  # another referral may come today
                for first in range(0, len(new), calendars.at_once):
                    chunk = new[first : first + calendars.at_once]
                    states = calendars.referral_states(referrals_today, chunk)
                    moves = calendars.moves(states, np.arange(len(states)), policy.exact_decisions(states))
                    indices = (referrals_today * total + chunk)[:, None] * courses + np.arange(courses)
                    parts.append((indices.ravel(), moves))
                    frontier[referrals_today + 1, calendars.indices_of(moves.hashes)] = True
            frontier &= ~reached
    return _index_moves(calendars, parts, layers)
