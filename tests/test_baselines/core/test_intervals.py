"""A 95% interval holds the truth about 95% of the time, and is never of no width for something uncertain."""

import numpy as np
import pytest

import baselines
from baselines.core.intervals import difference, estimate
from pt_gym_cli.render.value_text import plus_minus
from tests.helpers.reference import with_categories


def share_holding(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize(
    ("draw", "truth", "most"),
    [
        (lambda random: random.normal(size=10), 0, 0.97),
        (lambda random: random.exponential(size=30), 1, 0.97),
        (lambda random: random.lognormal(size=200), np.exp(0.5), 0.97),
        (lambda random: random.poisson(0.002, 1000) * 1.0, 0.002, 1),
        (lambda random: (random.random(1000) < 0.02) * random.exponential(size=1000), 0.02, 0.99),
    ],
)
def test_skewed_and_rare_samples_are_covered(draw, truth, most):
    random = np.random.default_rng(0)
    assert (
        0.92 < share_holding([estimate(draw(random), reach=1).interval for _ in range(1500)], truth) <= most
    )


def test_a_difference_too_rare_to_be_drawn_is_covered():
    truth = baselines.evaluate("myopic").value - baselines.solve().value
    runs = (
        [baselines.simulate(name, seed=seed).returns for name in ("myopic", "optimal")] for seed in range(40)
    )
    assert share_holding([difference(*pair).interval for pair in runs], truth) > 0.92


@pytest.mark.slow
def test_losses_that_most_runs_never_see_are_covered():
    problem = with_categories("tiny", waiting_room=None).model_copy(update={"resources": {"slots": 16}})
    runs = [baselines.simulate("first-come", problem, 20, seed, figures=True).figures for seed in range(150)]
    for own in zip(*runs, strict=True):
        assert share_holding([each.interval for each in own], np.mean([each.mean for each in own])) > 0.89
        assert all(each.interval[0] >= 0 for each in own)
    lost = [run[1] for run in runs]
    assert 0 < np.mean([each.mean == 0 for each in lost]) < 1
    assert all(each.interval[1] > each.interval[0] for each in lost)


def test_equal_samples_say_nothing_of_the_spread():
    assert estimate(np.ones(5)).interval == (-np.inf, np.inf)


def test_exact_values_give_exact_differences(cli):
    row = baselines.compare(["optimal", "myopic"])["myopic"]
    assert row.difference_is_exact
    assert row.difference_interval == pytest.approx((-0.001, -0.001), abs=2e-4)
    printed = cli("compare", "--policy", "myopic", "--policy", "optimal", "--policy", "fill").out
    assert "less optimal, exact" in printed
    assert next(line for line in printed.splitlines() if line.startswith("myopic")).split()[-1] == "-0.001"


def test_nothing_that_is_only_simulated_is_ranked_above_the_optimum():
    random, best = np.random.default_rng(0), baselines.policy("optimal", "example")

    def nearly_optimal(census):
        return best.admissions(census) if random.random() < 0.7 else [4, 0]

    tables = [
        baselines.compare({"mine": nearly_optimal, "o": best}, "example", 2, seed) for seed in range(20)
    ]
    assert any(table["mine"].mean >= table["o"].mean for table in tables)
    assert {table.best for table in tables} == {"o"}


@pytest.mark.parametrize(
    ("mean", "interval", "text"),
    [
        (92.87, (91.55, 94.19), "92.87 ± 1.32"),
        (0.001, (0.0007, 0.0013), "0.00100 ± 0.00030"),
        (100, (99.98, 100), "100.000 [99.980, 100.000]"),
        (3, (-np.inf, np.inf), "3.00 ± ?"),
        (3, (3, 3), "3.00"),
    ],
)
def test_a_margin_is_never_rounded_to_nothing(mean, interval, text):
    assert plus_minus(mean, interval) == text
