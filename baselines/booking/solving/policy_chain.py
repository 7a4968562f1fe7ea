"""The calendars that a policy reaches in a small booking problem, and its long-run share of each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.core.acceleration import Anderson
from baselines.core.policies import Policy, RandomPolicy, admit_nobody
from baselines.core.results import Progress
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Floats, Ints, kernel

from .moves import chunks_of, moves_of
from .reachable_calendars import Calendars
from .value_iteration import most_cycles, not_converged_error

_TOLERANCE = 1e-14  # of the change in the calendars' shares over a cycle, summed
_BYTES_PER_CALENDAR = 24  # that a layer holds, beside its decisions
_BYTES_PER_DECISION = 6

Numbers = NDArray[np.int32]  # of calendars
Decide = Callable[[Ints], Ints]  # from states to equally many decisions for each, which are equally likely


class Layer(NamedTuple):
    """A policy's decisions in the calendars that it reaches after some count of today's referrals."""

    calendars: Numbers  # in rising order
    tomorrow: Numbers  # the calendar that follows each overnight
    following: Numbers  # calendars × courses × decisions: the calendar after the decision
    costs: Floats  # of a referral who meets each calendar, as a mean
    on_time: NDArray[Any]  # calendars × courses: how many of the decisions start the course on time


def _decided_layer(calendars: Calendars, referrals_today: int, numbers: Ints, decide: Decide) -> Layer:
    """The `Layer` of the calendars with these `numbers`."""
    model = calendars.model
    states = calendars.referral_states(referrals_today, numbers)
    decisions = decide(states)
    per_state = len(decisions) // len(states)
    moves = moves_of(model, states, np.arange(len(states)).repeat(per_state), decisions)
    shape = len(numbers), len(model.chances), per_state
    return Layer(
        calendars=numbers.astype(np.int32),
        tomorrow=calendars.tomorrow_of(numbers).astype(np.int32),
        following=calendars.numbers_of(moves.after).astype(np.int32).reshape(shape),
        costs=moves.costs.reshape(shape).mean(axis=2) @ model.chances,
        on_time=moves.is_on_time.reshape(shape).sum(axis=2, dtype=np.min_scalar_type(per_state)),
    )


def _joined(parts: Sequence[Layer]) -> Layer:
    """One layer from its parts, which may come in any order."""
    order = np.argsort(np.concatenate([part.calendars for part in parts]), kind="stable")
    return Layer(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))


def _every_action(policy: RandomPolicy, states: Ints) -> Ints:
    """For each state, the decision of every action that a random policy draws from."""
    encoding = policy.interface.encoding
    state_rows, actions = np.divmod(np.arange(len(states) * encoding.sizes[0]), encoding.sizes[0])
    return encoding.decode(states[state_rows], actions, policy.model.decision_size)


def _random_layers(calendars: Calendars, policy: RandomPolicy, progress: Progress) -> list[Layer]:
    """A random policy's layers, which are all the same and hold every calendar."""
    model = calendars.model
    layer_count = len(model.demand.more)
    decisions = len(model.chances) * int(policy.interface.encoding.sizes[0])
    per_calendar = 3 * (_BYTES_PER_CALENDAR + _BYTES_PER_DECISION * decisions) + 8 * layer_count
    require_memory(per_calendar * calendars.count, "Scoring random", "Simulate it.")
    parts = []
    for numbers in chunks_of(model, np.arange(calendars.count)):
        progress("Scoring random", numbers[0], calendars.count)
        parts.append(_decided_layer(calendars, 0, numbers, partial(_every_action, policy)))
    return [_joined(parts)] * layer_count


def policy_layers(calendars: Calendars, policy: Policy, progress: Progress) -> list[Layer]:
    """A `Layer` for each count of today's referrals, with what the policy reaches from an empty centre."""
    if isinstance(policy, RandomPolicy):
        return _random_layers(calendars, policy, progress)
    model = calendars.model
    task = f"Scoring {policy.name}"
    layer_count = len(model.demand.more)
    bytes_per_calendar = _BYTES_PER_CALENDAR + _BYTES_PER_DECISION * len(model.chances)
    is_found = np.zeros((layer_count, calendars.count), bool)
    is_decided = np.zeros_like(is_found)
    is_found[0, 0] = True
    decided = 0
    parts: list[list[Layer]] = [[] for _ in range(layer_count)]
    while (is_found[0] != is_decided[0]).any():
        for referrals_today in range(layer_count):
            new = np.flatnonzero(is_found[referrals_today] != is_decided[referrals_today])
            is_decided[referrals_today, new] = True
            decided += len(new)
            require_memory(2 * is_found.size + bytes_per_calendar * decided, task, "Simulate it.")
            is_last = referrals_today + 1 == layer_count  # no referral follows, so the policy is not asked
            decide = partial(admit_nobody, model) if is_last else policy.exact_decisions
            for numbers in chunks_of(model, new):
                progress(task, decided, is_found.size)
                part = _decided_layer(calendars, referrals_today, numbers, decide)
                parts[referrals_today].append(part)
                is_found[0, part.tomorrow] = True
                if not is_last:
                    is_found[referrals_today + 1, part.following] = True
    return [_joined(parts.pop(0)) for _ in range(layer_count)]


@kernel
def _push_layer(
    layer: Layer,
    first: int,
    end: int,
    chances: Floats,
    chance_of_more: float,
    shares: Floats,
    later_shares: Floats,
    tomorrow_shares: Floats,
    referral_shares: Floats,
) -> None:
    """Move the chances of a layer's calendars from `first` to before `end` out of `shares`.

    What meets another referral goes to `later_shares`, and is recorded in `referral_shares`. The rest goes to
    `tomorrow_shares`.
    """
    per_state = layer.following.shape[2]
    for index in range(first, end):
        share = shares[layer.calendars[index]]
        shares[layer.calendars[index]] = 0.0
        tomorrow_shares[layer.tomorrow[index]] += (1 - chance_of_more) * share
        referral_shares[index] = chance_of_more * share
        for course in range(len(chances)):
            each = referral_shares[index] * chances[course] / per_state
            for decision in range(per_state):
                later_shares[layer.following[index, course, decision]] += each


def long_run_shares(
    calendars: Calendars, layers: Sequence[Layer], task: str, progress: Progress
) -> list[Floats]:
    """For each layer, the share of all referrals that meet each of its calendars.

    Days without referrals empty any calendar, so the shares do not depend on the start.
    """
    model = calendars.model
    edges = [np.searchsorted(layer.calendars, calendars.day_edges).tolist() for layer in layers]
    referral_shares = [np.zeros(len(layer.calendars)) for layer in layers]
    cycle_starts = layers[0].calendars[: edges[0][1]]
    # The chances by calendar: now, after one more referral, and tomorrow. A push empties the first, which
    # can then take the place of either other. All three are zeros between cycles.
    buffers = list(np.zeros((3, calendars.count)))

    def after_a_cycle(start_shares: Floats) -> Floats:
        """The chances of the `cycle_starts` one cycle later. It fills `referral_shares` on the way."""
        shares, later, tomorrow = buffers
        shares[cycle_starts] = start_shares
        for day in range(model.rules.period):
            for layer, layer_edges, more, layer_shares in zip(
                layers, edges, model.demand.more, referral_shares, strict=True
            ):
                first, end = layer_edges[day : day + 2]
                _push_layer(layer, first, end, model.chances, more, shares, later, tomorrow, layer_shares)
                shares, later = later, shares
            shares, tomorrow = tomorrow, shares
        end_shares = shares[cycle_starts]
        shares[cycle_starts] = 0
        return end_shares / end_shares.sum()

    start_shares = np.zeros(len(cycle_starts))
    start_shares[0] = 1.0  # the empty calendar
    anderson = Anderson(len(start_shares))
    for _ in range(most_cycles(model)):
        end_shares = after_a_cycle(start_shares)
        change = np.abs(end_shares - start_shares).sum()
        if change < _TOLERANCE:
            total = sum(shares.sum() for shares in referral_shares)
            return [
                np.maximum(shares / total, 0) for shares in referral_shares
            ]  # extrapolating can undershoot 0
        progress(task, max(np.log(2 / change), 0), np.log(2 / _TOLERANCE))
        start_shares = anderson.next_point(start_shares, end_shares)
    raise not_converged_error(model)
