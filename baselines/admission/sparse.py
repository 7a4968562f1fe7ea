"""The admission MDP written out, for other solvers."""

import math

import numpy as np

from baselines.core.solutions import SparseMDP
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.arrivals import poisson_chances

from .exact_solver import checked_index, describe_size


def to_sparse(model: AdmissionModel) -> SparseMDP:
    """The admission problem as a sparse MDP, with a row for each census and action. FULL is last."""
    from scipy import sparse, special

    categories = model.categories
    most_patients = model.capacity - 1
    entries = math.comb(most_patients + 3 * categories, most_patients)
    pairs = math.comb(most_patients + 2 * categories, most_patients)
    needed = 16 * entries + (100 + 32 * categories) * pairs
    require_memory(
        needed, f"Exporting {describe_size(model)}", "solve needs no matrix, and goes much further."
    )
    index = checked_index(model, 8 * categories)
    full = index.count
    censuses = index.censuses()
    free = model.free(censuses)

    # What fits in a census's free slots is the head of the list of censuses, whether admitted or arriving.
    fitting = index.below[0, free]
    states = np.repeat(np.arange(full), fitting)
    added = np.arange(len(states)) - np.repeat(np.cumsum(fitting) - fitting, fitting)
    reached = index.ranks(censuses[states] + censuses[added])

    chances = np.ones(full)
    for rate, counts in zip(model.rates, censuses.T, strict=True):
        count_chances = poisson_chances(rate, most_patients)
        chances *= np.pad(count_chances, (0, most_patients + 1 - len(count_chances)))[counts]
    overflow = np.append(special.pdtrc(free - 1, model.rates.sum()), 1.0)
    all_states = np.arange(full + 1)
    to_full = np.full(full + 1, full)
    rows = np.append(states, all_states)
    cells = rows.astype(np.int32), np.append(reached, to_full).astype(np.int32)
    arrivals = sparse.csr_array((np.append(chances[added], overflow), cells), shape=(full + 1, full + 1))
    arrivals.eliminate_zeros()

    rewards = model.preview(censuses[states], censuses[added])
    rewards = np.concatenate([rewards, np.full(full, model.fill_reward), [0.0]])
    order = np.argsort(rows, kind="stable")
    all_censuses = np.vstack([censuses, model.capacity * np.eye(1, categories, dtype=np.int64)])
    return SparseMDP(
        rewards[order],
        arrivals[np.append(reached, to_full)[order]],
        model.discount,
        rows[order],
        np.append(added, to_full)[order],
    ).described(all_censuses, all_censuses)
