"""The long-run distribution of a Markov chain that mixes too slowly to iterate, as at high rates."""

from __future__ import annotations

from typing import Any

import numpy as np

from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.compiling import Floats, kernel

_MOST_DENSE_STATES = 2_000  # above this, a sparse solve is tried first


def long_run_distribution(chain: Any, start: Floats) -> Floats:
    """The long-run share of time in each state of a sparse transition matrix, from the distribution `start`.

    The chain may have several closed classes.
    """
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    chain.eliminate_zeros()
    count, labels = csgraph.connected_components(chain, connection="strong")
    sources, targets = chain.nonzero()
    closed = np.setdiff1d(np.arange(count), labels[sources[labels[sources] != labels[targets]]])
    transient = ~np.isin(labels, closed)
    arriving = start
    if len(closed) > 1 and transient.any():
        system = sparse.eye_array(transient.sum()) - chain[transient][:, transient]
        arriving = (
            start + np.atleast_1d(linalg.spsolve(system.T.tocsc(), start[transient])) @ chain[transient]
        )
    shares = np.zeros(len(start))
    for label in closed:
        members = np.flatnonzero(labels == label)
        weight = arriving[members].sum() if len(closed) > 1 else 1.0
        if weight > 0:
            shares[members] = weight * _closed_class_distribution(chain[members][:, members])
    return shares / shares.sum()


def _closed_class_distribution(chain: Any) -> Floats:
    """The stationary distribution of an irreducible sparse chain.

    A sparse solve is far cheaper than elimination, but can lose tiny chances. Its answer then depends on the
    state that it starts from, so it is trusted only if two states give the same.
    """
    size = chain.shape[0]
    if size > _MOST_DENSE_STATES:
        first = _distribution_from_return_visits(chain, 0)
        second = _distribution_from_return_visits(chain, int(np.nan_to_num(first)[1:].argmax()) + 1)
        if np.abs(first - second).sum() < 1e-10:
            return second
    require_memory(8 * size**2, f"Scoring a policy whose {size:,} states mix very slowly", "Use simulate.")
    return _gth_distribution(chain.toarray())


def _distribution_from_return_visits(chain: Any, state: int) -> Floats:
    """The stationary distribution, from the visits to each other state between two visits to `state`."""
    from scipy import sparse
    from scipy.sparse import linalg

    others = np.arange(chain.shape[0]) != state
    visits = np.ones(chain.shape[0])
    system = sparse.eye_array(others.sum()) - chain[others][:, others]
    try:
        visits[others] = linalg.splu(system.T.tocsc()).solve(chain[[state]].toarray()[0][others])
    except RuntimeError:  # it is singular but for rounding
        visits[:] = np.nan
    return visits / visits.sum()


@kernel
def _gth_distribution(chain: Floats) -> Floats:
    """The stationary distribution of a dense chain, which is overwritten, by Grassmann, Taksar and Heyman.

    Their elimination never subtracts, so tiny chances keep their digits.
    """
    for last in range(len(chain) - 1, 0, -1):
        leaving = max(chain[last, :last].sum(), 1e-250)
        for row in range(last):
            if chain[row, last] > 0:
                chain[row, last] /= leaving
                through = chain[row, last]
                updated_row = chain[row]
                last_row = chain[last]
                for column in range(last):
                    updated_row[column] += through * last_row[column]
    shares = np.zeros(len(chain))
    shares[0] = 1.0
    for state in range(1, len(chain)):
        shares[state] = (shares[:state] * chain[:state, state]).sum()
        shares /= shares.sum()
    return shares
