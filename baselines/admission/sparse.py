"""The admission MDP written out, for other solvers."""

import math

import numpy as np

from baselines.core.solutions import SparseMDP
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.arrivals import poisson_chances

from .one_pass import checked_index, describe_size


def to_sparse(model: AdmissionModel) -> SparseMDP:
    from scipy import sparse, special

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
    filled = np.vstack([censuses, model.capacity * np.eye(1, count, dtype=np.int64)])
    return SparseMDP(
        rewards[order],
        nights[np.append(reached, to_full)[order]],
        model.discount,
        rows[order],
        np.append(added, to_full)[order],
    ).described(filled, filled)
