"""The admission MDP written out, for other solvers."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pt_gym.arrivals import poisson_chances
from pt_gym.checks import require_memory
from pt_gym.compiling import Floats, Ints
from pt_gym.loading import DEFAULT_PROBLEM, ProblemLike

from .one_pass import admission_model, checked_index, describe_size

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SparseMDP(NamedTuple):
    """One reward and one row of transitions per state-action pair: `quantecon.markov.DiscreteDP(*mdp)`.

    States and actions are numbered as the `flat` actions are. The last state is FULL, and the last
    action is fill.

    Attributes:
        rewards: Each pair's reward.
        transitions: The chances of the next state, as pairs × states.
        discount: The problem's discount factor.
        state_indices: Each pair's state, in rising order.
        action_indices: Each pair's action.

    Example:
        >>> mdp = baselines.to_sparse("example")
        >>> bool(np.allclose(mdp.transitions.sum(axis=1), 1))
        True
    """

    rewards: Floats
    transitions: "csr_array"
    discount: float
    state_indices: Ints
    action_indices: Ints


def to_sparse(problem: ProblemLike = DEFAULT_PROBLEM) -> SparseMDP:
    """Write an admission problem out as an MDP, for other solvers.

    Args:
        problem: An admission problem, or anything that `pt_gym.load_problem` takes.

    Returns:
        The rewards and transitions of every state-action pair.

    Raises:
        InputError: The problem is not an admission problem.
        TooLargeError: The matrix does not fit in memory.

    Example:
        >>> baselines.to_sparse("example").transitions.shape
        (46, 11)
    """
    from scipy import sparse, special

    model = admission_model(problem, "to_sparse")
    count, top = model.categories, model.capacity - 1
    needed = 16 * math.comb(top + 3 * count, top) + (100 + 32 * count) * math.comb(top + 2 * count, top)
    require_memory(
        needed, f"Exporting {describe_size(model)}", "solve needs no matrix, and goes much further."
    )
    index = checked_index(model, 8 * count)
    full, censuses = index.count, index.censuses()
    free = model.free(censuses)

    # What fits in a census's free slots is a list's head, whether it is admitted or it arrives.
    fitting = index.below[0, free]
    states = np.repeat(np.arange(full), fitting)
    added = np.arange(len(states)) - np.repeat(np.cumsum(fitting) - fitting, fitting)
    reached = index.ranks(censuses[states] + censuses[added])

    chances = np.ones(full)
    for rate, counts in zip(model.rates, censuses.T, strict=True):
        each = poisson_chances(rate, top)
        chances *= np.pad(each, (0, top + 1 - len(each)))[counts]
    overflow = np.append(special.pdtrc(free - 1, model.rates.sum()), 1.0)
    everywhere, to_full = np.arange(full + 1), np.full(full + 1, full)
    rows = np.append(states, everywhere)
    cells = rows.astype(np.int32), np.append(reached, to_full).astype(np.int32)
    nights = sparse.csr_array((np.append(chances[added], overflow), cells), shape=(full + 1, full + 1))
    nights.eliminate_zeros()

    rewards = model.preview(censuses[states], censuses[added])
    rewards = np.concatenate([rewards, np.full(full, model.fill_reward), [0.0]])
    order = np.argsort(rows, kind="stable")
    return SparseMDP(
        rewards[order],
        nights[np.append(reached, to_full)[order]],
        model.discount,
        rows[order],
        np.append(added, to_full)[order],
    )
