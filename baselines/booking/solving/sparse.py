"""A small booking problem written out as an MDP, whose step is one referral."""

from __future__ import annotations

from typing import Any

import numpy as np

from baselines.core.results import silent
from baselines.core.solutions import SparseMDP
from pt_gym.booking.actions import BY_DAY_AND_ROOM
from pt_gym.booking.dynamics import NOWHERE
from pt_gym.booking.model import BookingModel
from pt_gym.common.argument_checks import require_memory

from .moves import moves_of
from .reachable_calendars import Calendars

_BYTES_PER_TRANSITION = 32  # with the copies that building the matrix makes


def _next_referral_calendars(calendars: Calendars) -> Any:
    """The sparse matrix of chances from a day's last calendar to the one that the next referral meets.

    After a window of days without referrals the calendar is empty, and comes round again with each cycle.
    """
    from scipy import sparse

    rules = calendars.model.rules
    quiet_chance = 1 - calendars.model.demand.more[0]  # of a day without referrals
    sources = np.arange(calendars.count)
    targets = sources
    matrix = sparse.csr_array((len(sources), len(sources)))
    for quiet_days in range(rules.window + rules.period):
        targets = calendars.tomorrow_of(targets)
        chance = (1 - quiet_chance) * quiet_chance**quiet_days
        if quiet_days >= rules.window:
            chance /= 1 - quiet_chance**rules.period
        matrix += sparse.csr_array((np.full(len(sources), chance), (sources, targets)), shape=matrix.shape)
    return matrix


def _transitions_after_booking(calendars: Calendars) -> Any:
    """The sparse matrix of chances from each post-decision state to the next state.

    A post-decision state is a count of today's referrals before the one just booked, and a calendar.
    """
    from scipy import sparse

    model = calendars.model
    another = model.demand.more[1:]
    layers = len(another)
    same_day = sparse.diags_array(another) @ sparse.eye_array(layers, k=1)
    later_day = sparse.csr_array(np.outer(1 - another, np.eye(1, layers)))
    to_calendars = sparse.kron(same_day, sparse.eye_array(calendars.count), "csr")
    to_calendars += sparse.kron(later_day, _next_referral_calendars(calendars), "csr")
    return sparse.kron(to_calendars, sparse.csr_array(model.chances[None]), "csr")


def _action_rows(model: BookingModel) -> Any:
    """The start and the room, from 0, that each `day-and-room` action names; NOWHERE for the refusal."""
    actions = np.arange(model.encoding(BY_DAY_AND_ROOM).sizes[0])
    rows = np.column_stack(np.divmod(actions, model.rooms))
    rows[rows[:, 0] > model.rules.horizon] = NOWHERE
    return rows


def to_sparse(model: BookingModel) -> SparseMDP:
    """The booking problem as a sparse MDP, with a row for each state and each booking that fits there."""
    calendars = Calendars(model, silent)
    encoding = model.encoding(BY_DAY_AND_ROOM)
    layers = len(model.demand.more) - 1  # one for each count of today's earlier referrals
    states_per_layer = calendars.count * len(model.chances)
    work = f"Exporting {model.problem.name} ({layers * states_per_layer:,} states)"
    instead = "solve needs no matrix, and goes much further."
    require_memory(16 * model.state_size * layers * states_per_layer, work, instead)

    numbers = np.arange(calendars.count)
    first_layer = calendars.referral_states(0, numbers)
    state_rows, actions = encoding.masks(first_layer).nonzero()
    successors = (model.rules.window + model.rules.period + 1) * len(model.chances)
    require_memory(_BYTES_PER_TRANSITION * layers * len(actions) * successors, work, instead)
    decisions = encoding.decode(first_layer[state_rows], actions, model.decision_size)
    moves = moves_of(model, first_layer, state_rows, decisions)

    layer_numbers = np.arange(layers)[:, None]
    post_states = layer_numbers * len(numbers) + calendars.numbers_of(moves.after)
    mdp = SparseMDP(
        rewards=np.tile(0.0 - moves.costs, layers),
        transitions=_transitions_after_booking(calendars)[post_states.ravel()],
        discount=1.0,
        state_indices=(layer_numbers * states_per_layer + state_rows).ravel(),
        action_indices=np.tile(actions, layers),
    )
    states = np.vstack([calendars.referral_states(count, numbers) for count in range(layers)])
    return mdp.described(states, _action_rows(model))
