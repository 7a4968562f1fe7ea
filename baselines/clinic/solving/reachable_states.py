"""The states that can follow an empty centre."""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Flags, Ints, kernel

from .state_space import Int32s, StateSpace, Tables, expand_rows, successor_offset


@kernel
def _unseen_after_dropouts(
    counts: Int32s, fewer: Int32s, post_queues: int, post_states: Ints, seen: Flags
) -> Ints:
    """The states not yet `seen` that dropouts lead to from these post-decision states. Marks them seen."""
    unseen = [np.int64(0)][:0]  # an empty list whose type Numba can infer
    for post_state in post_states:
        if not seen[post_state]:
            seen[post_state] = True
            unseen.append(np.int64(post_state))
    done = 0
    while done < len(unseen):
        treatment, post_queue = divmod(unseen[done], post_queues)
        done += 1
        for cell in range(len(counts)):
            smaller = np.int64(fewer[cell, treatment]) * post_queues + post_queue
            if counts[cell, treatment] and not seen[smaller]:
                seen[smaller] = True
                unseen.append(smaller)
    return np.array(unseen, np.int64)


class PreArrivalSearch:
    """Finds the pre-arrival states that follow post-decision states, and gives each only once."""

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._seen = np.zeros(space.shape[0] * space.shape[1], bool)
        counts, _, chances = space.dropouts
        # Per treatment state: whether it has patients who surely drop out, so that dropouts never end there.
        self._is_transient = (counts[chances[:, -1, 0] == 0] > 0).any(axis=0)

    def new_after(self, post_states: Ints) -> Ints:
        """The numbers of the unseen pre-arrival states that can follow these post-decision states."""
        counts, fewer, _ = self._space.dropouts
        post_queues = self._space.shape[1]
        pre_arrivals = _unseen_after_dropouts(counts, fewer, post_queues, post_states, self._seen)
        return pre_arrivals[~self._is_transient[pre_arrivals // post_queues]]


def states_after_arrivals(space: StateSpace, pre_arrivals: Ints) -> tuple[Ints, Ints, Ints]:
    """Every state that a day's referrals can lead to from these pre-arrival states.

    Returns three arrays: the index in `pre_arrivals` of a state's source, its treatment state and its queue.
    """
    treatments, post_queues = np.divmod(pre_arrivals, space.shape[1])
    sources, offsets = expand_rows(np.diff(space.tables.queue_edges)[post_queues])
    queues = space.tables.queue_edges[post_queues[sources]] + offsets
    possible = space.tables.chances[queues] > 0
    return sources[possible], treatments[sources[possible]], queues[possible]


@kernel
def feasible_pairs(tables: Tables, treatments: Ints, queues: Ints) -> tuple[Ints, Ints, Ints]:
    """Every action that can happen in each of the states given by `treatments` and `queues`.

    Returns three arrays: the state's index, the census-action pair, and the post-decision state's number.
    """
    censuses = tables.census_of_treatment[treatments]
    post_queues = len(tables.overflow_costs)
    table = np.empty((3, np.diff(tables.pair_edges)[censuses].sum()), np.int64)
    count = 0
    for state, census in enumerate(censuses):
        offset = successor_offset(tables, treatments[state])
        for pair in range(tables.pair_edges[census], tables.pair_edges[census + 1]):
            action = tables.pair_actions[pair]
            if tables.queue_rewards[action, queues[state]] > -np.inf:
                next_treatment = np.int64(tables.next_treatments[offset + pair])
                post_state = next_treatment * post_queues + tables.next_queues[action, queues[state]]
                table[0, count] = state
                table[1, count] = pair
                table[2, count] = post_state
                count += 1
    return table[0, :count], table[1, :count], table[2, :count]


def list_reachable_states(space: StateSpace) -> tuple[Ints, Ints]:
    """The treatment states and queues of the states that some policy can reach, the empty centre first."""
    search = PreArrivalSearch(space)
    post_states = np.zeros(1, np.int64)
    numbers = [np.zeros(1, np.int64)]
    while len(pre_arrivals := search.new_after(post_states)):
        _, treatments, queues = states_after_arrivals(space, pre_arrivals)
        numbers.append(treatments * len(space.queues) + queues)
        _, _, post_states = feasible_pairs(space.tables, treatments, queues)
    return np.divmod(np.unique(np.concatenate(numbers)), len(space.queues))
