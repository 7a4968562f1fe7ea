"""Booking problems as matrices."""

import numpy as np
import pytest

import baselines
from tests.helpers.small_booking import TWO_ROOMS, WEEKDAYS


@pytest.mark.parametrize("problem", [TWO_ROOMS, WEEKDAYS], ids=["two rooms", "weekdays"])
def test_a_booking_problems_matrix_has_the_solvers_optimum(problem):
    mdp = baselines.to_sparse(problem)
    assert mdp.transitions.sum(axis=1) == pytest.approx(1)
    firsts = np.searchsorted(mdp.state_indices, np.arange(len(mdp.states)))
    values = np.zeros(len(mdp.states))
    for _ in range(400):
        change = np.maximum.reduceat(mdp.rewards + mdp.transitions @ values, firsts) - values
        values += change - change[0]
    solution = baselines.solve(problem)
    assert [change.min(), change.max()] == pytest.approx([solution.value] * 2)
    assert len(mdp.states) == solution.states
    assert values == pytest.approx(
        solution.values_of(mdp.states) - solution.values_of(mdp.states[:1]), abs=1e-6
    )
