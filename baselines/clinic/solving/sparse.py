"""A clinic written out as an MDP, on the states that can follow an empty centre."""

import numpy as np

from baselines.core.solutions import SparseMDP
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory

from .policy_chain import dropout_matrix
from .reachable_states import mornings_of, options, reachable
from .state_space import Space

_INSTEAD = "solve needs no matrix, and goes much further."


def to_sparse(model: ClinicModel) -> SparseMDP:
    from scipy import sparse

    space = Space(model)
    tables, work = space.tables, f"Exporting {model.problem.name} ({space.size})"
    per_night = len(space.lists) / space.shape[1] * (space.dropouts[0] + 1.0).prod(axis=0).mean()
    pairs = len(tables.next_wards) * len(space.lists)
    require_memory(pairs * (80 + 12 * per_night) + 8 * model.state_size * space.held, work, _INSTEAD)
    wards, lists = reachable(space)
    states, offers, evenings = options(tables, wards, lists)
    actions = tables.offer_actions[offers]
    rewards = tables.offer_rewards[offers] + tables.list_rewards[actions, lists[states]]

    met, following = np.unique(evenings, return_inverse=True)
    dropouts = dropout_matrix(space)[met]
    dropouts.eliminate_zeros()
    nights = np.unique(dropouts.indices).astype(np.int64)
    places, next_wards, next_lists = mornings_of(space, nights)
    numbers = np.searchsorted(wards * len(space.lists) + lists, next_wards * len(space.lists) + next_lists)
    referrals = sparse.csr_array(
        (tables.chances[next_lists], (places, numbers)), shape=(len(nights), len(wards))
    )
    mornings = dropouts[:, nights] @ referrals
    require_memory(16 * int(np.diff(mornings.indptr)[following].sum()), work, _INSTEAD)
    rewards -= tables.night_costs[evenings % space.shape[1]]
    mdp = SparseMDP(rewards, mornings[following], 1.0, states, actions)
    return mdp.described(space.states(wards, lists), space.actions)
