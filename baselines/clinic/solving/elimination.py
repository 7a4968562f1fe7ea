"""The long-run distribution of a Markov chain that mixes too slowly to iterate, as at high rates."""

from __future__ import annotations

from typing import Any

import numpy as np

from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Floats, kernel

_FEW = 2_000  # states


def by_elimination(chain: Any, start: Floats) -> Floats:
    """The share of the time in each state of a sparse `chain`, which may have several closed classes."""
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    chain.eliminate_zeros()
    count, labels = csgraph.connected_components(chain, connection="strong")
    sources, targets = chain.nonzero()
    closed = np.setdiff1d(np.arange(count), labels[sources[labels[sources] != labels[targets]]])
    passing = ~np.isin(labels, closed)
    arriving = start
    if len(closed) > 1 and passing.any():
        stay = sparse.eye_array(passing.sum()) - chain[passing][:, passing]
        arriving = start + np.atleast_1d(linalg.spsolve(stay.T.tocsc(), start[passing])) @ chain[passing]
    shares = np.zeros(len(start))
    for label in closed:
        members = np.flatnonzero(labels == label)
        weight = arriving[members].sum() if len(closed) > 1 else 1.0
        if weight > 0:
            shares[members] = weight * _class_shares(chain[members][:, members])
    return shares / shares.sum()


def _class_shares(chain: Any) -> Floats:
    """A sparse solve is far cheaper, but can lose tiny chances. Then it depends on the state pinned."""
    size = chain.shape[0]
    if size > _FEW:
        first = _pinned(chain, 0)
        second = _pinned(chain, int(np.nan_to_num(first)[1:].argmax()) + 1)
        if np.abs(first - second).sum() < 1e-10:
            return second
    require_memory(8 * size**2, f"Scoring a policy whose {size:,} states mix very slowly", "Use simulate.")
    return _stationary(chain.toarray())


def _pinned(chain: Any, state: int) -> Floats:
    """The shares, from the visits to each other state between two visits to this one."""
    from scipy import sparse
    from scipy.sparse import linalg

    others, visits = np.arange(chain.shape[0]) != state, np.ones(chain.shape[0])
    staying = sparse.eye_array(others.sum()) - chain[others][:, others]
    try:
        visits[others] = linalg.splu(staying.T.tocsc()).solve(chain[[state]].toarray()[0][others])
    except RuntimeError:  # it is singular but for rounding
        visits[:] = np.nan
    return visits / visits.sum()


@kernel
def _stationary(chain: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so tiny chances keep their digits."""
    for last in range(len(chain) - 1, 0, -1):
        leaving = max(chain[last, :last].sum(), 1e-250)
        for row in range(last):
            if chain[row, last] > 0:
                chain[row, last] /= leaving
                through, kept_row, last_row = chain[row, last], chain[row], chain[last]
                for column in range(last):
                    kept_row[column] += through * last_row[column]
    shares = np.zeros(len(chain))
    shares[0] = 1.0
    for state in range(1, len(chain)):
        shares[state] = (shares[:state] * chain[:state, state]).sum()
        shares /= shares.sum()
    return shares
