import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from agents.studies.statistics import improvement, iqm, iqm_interval, paired_difference

scores = st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=9)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40))
def test_iqm_is_scipys_trimmed_mean(values):
    assert iqm(values) == pytest.approx(stats.trim_mean(values, 0.25), abs=1e-6)


@given(st.lists(st.tuples(scores, scores), min_size=1, max_size=3))
def test_improvement_is_the_mean_of_mann_whitneys_statistic(strata):
    first, second = zip(*strata, strict=True)
    shares = [stats.mannwhitneyu(x, y, method="asymptotic").statistic / len(x) / len(y) for x, y in strata]
    chance, interval = improvement(first, second)
    assert chance == pytest.approx(np.mean(shares))
    assert improvement(second, first)[0] == pytest.approx(1 - chance)
    assert (interval is None) == any(len(each) == 1 for each in first + second)


def redraws(stratum):
    return itertools.product(stratum, repeat=len(stratum))


def assert_central(interval, every):
    """The ends are the enumerated distribution's quantiles, up to the error of sampling it."""
    for end, share in zip(interval, (0.025, 0.975), strict=True):
        low, high = np.quantile(every, [share - 0.007, share + 0.007])
        assert low - 1e-9 <= end <= high + 1e-9


def test_the_stratified_bootstrap_agrees_with_enumeration():
    strata = [[0.1, 0.4, 0.5, 1.9], [10.0, 13.0, 21.0]]
    every = stats.trim_mean([x + y for x, y in itertools.product(*map(redraws, strata))], 0.25, axis=1)
    assert_central(iqm_interval(strata), every)


def test_runs_are_redrawn_within_their_problem():
    assert iqm_interval([[0, 0, 0], [9, 9, 9]]) == (4.5, 4.5)
    assert iqm_interval([[1, 2, 3], [5]]) is None


def test_the_interval_of_improvement_agrees_with_enumeration():
    first, second = [[1, 4, 6], [2, 8]], [[2, 3, 5], [1, 2, 7]]
    shares = [
        [np.mean(np.sign(np.subtract.outer(x, y)) + 1) / 2 for x in redraws(ours) for y in redraws(theirs)]
        for ours, theirs in zip(first, second, strict=True)
    ]
    assert_central(improvement(first, second)[1], np.add.outer(*shares).ravel() / 2)


def test_one_seeds_paired_difference_is_students():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 30))
    expected = stats.ttest_rel(ours, theirs).confidence_interval()
    assert paired_difference(ours[None], theirs).interval == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("by_seed", "by_episode"), [(1.0, 0.1), (0.01, 3.0), (0.5, 3.0)])
def test_the_paired_interval_covers_the_truth_whichever_noise_is_larger(by_seed, by_episode):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(500):
        returns = 2 + generator.normal(0, by_seed, (5, 1)) + generator.normal(0, by_episode, 40)
        low, high = paired_difference(returns, np.zeros(40)).interval
        covered += low <= 2 <= high
    assert 0.92 <= covered / 500 <= 0.99
