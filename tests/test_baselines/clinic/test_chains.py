import numpy as np
import pytest
from scipy import sparse

from baselines.clinic.solving.elimination import long_run_distribution


@pytest.mark.slow
@pytest.mark.parametrize("rare", [0.3, 1e-5, 1e-12])
def test_two_cycles_that_seldom_meet(rare):
    chain = np.array([[0, 1 - rare, rare, 0], [1, 0, 0, 0], [0, 0, 0, 1], [3 * rare, 0, 1 - 3 * rare, 0]])
    expected = np.array([1, 1 - rare, 1 / 3, 1 / 3])
    assert long_run_distribution(sparse.csr_array(chain), np.eye(4)[0]) == pytest.approx(
        expected / expected.sum(), abs=1e-9
    )


@pytest.mark.parametrize("leaving", [0.2, 1e-6])
def test_closed_classes_are_weighted_by_the_chance_of_ending_in_them(leaving):
    chain = np.array([[1 - 4 * leaving, leaving, 3 * leaving, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]])
    assert long_run_distribution(sparse.csr_array(chain), np.eye(4)[0]) == pytest.approx(
        [0, 0.25, 0.375, 0.375], abs=1e-9
    )
