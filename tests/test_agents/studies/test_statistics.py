import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from agents.studies.analysis.statistics import (
    iqm,
    iqm_interval,
    paired_difference,
    probability_of_improvement,
    simulated_iqm,
)
from baselines.core.intervals import estimate

scores = st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=9)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40))
def test_iqm_is_scipys_trimmed_mean(values):
    assert iqm(values) == pytest.approx(stats.trim_mean(values, 0.25), abs=1e-6)


@given(st.lists(st.tuples(scores, scores), min_size=1, max_size=3))
def test_improvement_is_the_mean_of_mann_whitneys_statistic(strata):
    first, second = zip(*strata, strict=True)
    shares = [stats.mannwhitneyu(x, y, method="asymptotic").statistic / len(x) / len(y) for x, y in strata]
    chance, interval = probability_of_improvement(first, second)
    assert chance == pytest.approx(np.mean(shares))
    assert probability_of_improvement(second, first)[0] == pytest.approx(1 - chance)
    assert (interval is None) == any(len(each) == 1 for each in first + second)


SHAPES = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "skewed": stats.lognorm(1),
    "heavy tails": stats.t(3),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("seeds", "levels"), [(3, [0]), (5, [0]), (10, [0]), (5, [0, 1]), (5, [0, 10, 30])])
def test_the_iqms_interval_covers_the_truth(shape, seeds, levels):
    """Each level is a problem. A curve's band is this interval at each stage."""
    levels = np.array(levels)[:, None]
    truth = stats.trim_mean((levels + SHAPES[shape].ppf(np.arange(0.5, 10_000) / 10_000)).ravel(), 0.25)
    studies = levels + SHAPES[shape].rvs((400, len(levels), seeds), random_state=0)
    intervals = np.array([iqm_interval(study, 300) for study in studies])
    assert 0.92 <= np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) <= 0.995


def test_with_few_seeds_the_interval_is_students():
    expected = stats.ttest_1samp([1, 3, 5], 0).confidence_interval()
    assert iqm_interval([[1, 3, 5]]) == pytest.approx(tuple(expected))
    assert iqm_interval([[1, 3, 5]], lowest=0) == pytest.approx((0, expected.high))


def test_runs_that_show_no_spread_give_no_interval():
    assert iqm_interval([[0, 0, 0], [9, 9, 9]]) is None
    assert iqm_interval([[1, 2, 3], [5]]) is None
    assert iqm_interval([[0] * 19 + [1]]) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("leads", [[0], [1], [2], [4], [0, 1, 3]])
@pytest.mark.parametrize("spread", [1, 0.05])
def test_the_interval_of_improvement_covers_the_truth(leads, spread):
    generator, covered = np.random.default_rng(0), 0
    truth = stats.norm.cdf(leads, scale=np.hypot(1, spread)).mean()
    for _ in range(500):
        first, second = generator.normal(size=(2, len(leads), 5))
        low, high = probability_of_improvement(first + np.array(leads)[:, None], spread * second)[1]
        covered += low <= truth <= high
    assert covered / 500 >= 0.92


def test_five_wins_out_of_five_are_likely_but_not_certain():
    assert probability_of_improvement([range(5, 10)], [range(5)]) == (1, (pytest.approx(0.511, abs=0.001), 1))


@pytest.mark.parametrize("seeds", [1, 3])
def test_seeds_that_agree_leave_the_episodes_interval(seeds):
    ours, theirs = np.random.default_rng(0).exponential(size=(2, 30))
    expected = estimate(ours - theirs).interval
    assert paired_difference(np.tile(ours, (seeds, 1)), theirs).interval == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("figure", [simulated_iqm, lambda returns: paired_difference(returns, np.zeros(40))])
@pytest.mark.parametrize(("by_seed", "by_episode"), [(1.0, 0.1), (0.01, 3.0), (0.5, 3.0)])
def test_a_simulated_interval_covers_the_truth_whichever_noise_is_larger(figure, by_seed, by_episode):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(500):
        returns = 2 + generator.normal(0, by_seed, (5, 1)) + generator.normal(0, by_episode, 40)
        low, high = figure(returns).interval
        covered += low <= 2 <= high
    assert 0.92 <= covered / 500 <= 0.995
