"""A clinic written out as an MDP, on the states that can follow an empty centre."""

import numpy as np

from baselines.core.solutions import SparseMDP
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory

from .policy_chain import dropout_matrix
from .reachable_states import feasible_pairs, list_reachable_states, states_after_arrivals
from .state_space import StateSpace

_INSTEAD = "solve needs no matrix, and goes much further."


def to_sparse(model: ClinicModel) -> SparseMDP:
    """The clinic as a sparse MDP, with a row for each reachable state and each action that can happen."""
    from scipy import sparse

    space = StateSpace(model)
    tables = space.tables
    work = f"Exporting {model.problem.name} ({space.size})"
    successors_per_pair = len(space.queues) / space.shape[1] * (space.dropouts[0] + 1.0).prod(axis=0).mean()
    most_pairs = len(tables.next_treatments) * len(space.queues)
    needed = most_pairs * (80 + 12 * successors_per_pair) + 8 * model.state_size * space.swept_states
    require_memory(needed, work, _INSTEAD)
    treatments, queues = list_reachable_states(space)
    states, pairs, post_states = feasible_pairs(tables, treatments, queues)
    actions = tables.pair_actions[pairs]
    rewards = tables.pair_rewards[pairs] + tables.queue_rewards[actions, queues[states]]

    distinct_post_states, rows = np.unique(post_states, return_inverse=True)
    dropouts = dropout_matrix(space)[distinct_post_states]
    dropouts.eliminate_zeros()
    pre_arrivals = np.unique(dropouts.indices).astype(np.int64)
    sources, next_treatments, next_queues = states_after_arrivals(space, pre_arrivals)
    next_states = np.searchsorted(
        treatments * len(space.queues) + queues, next_treatments * len(space.queues) + next_queues
    )
    referrals = sparse.csr_array(
        (tables.chances[next_queues], (sources, next_states)), shape=(len(pre_arrivals), len(treatments))
    )
    transitions = dropouts[:, pre_arrivals] @ referrals
    require_memory(16 * int(np.diff(transitions.indptr)[rows].sum()), work, _INSTEAD)
    rewards -= tables.overflow_costs[post_states % space.shape[1]]
    mdp = SparseMDP(rewards, transitions[rows], 1.0, states, actions)
    return mdp.described(space.states(treatments, queues), space.actions)
