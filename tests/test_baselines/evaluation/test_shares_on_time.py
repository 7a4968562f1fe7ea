"""Exact shares on time, and the caveat that they put on a gap."""

import numpy as np
import pytest

import baselines
import pt_gym
from baselines.core.category_service import on_time_shares
from tests.helpers.small_booking import TWO_ROOMS, WEEKDAYS


def with_target(problem, name, target):
    data = pt_gym.load_problem(problem).model_dump(mode="json")
    next(category for category in data["category"] if category["name"] == name)["target"] = target
    return pt_gym.load_problem(data)


@pytest.mark.parametrize(
    ("policy", "problem"),
    [("first-come", "tiny"), ("random", "tiny"), ("earliest", TWO_ROOMS), ("random", WEEKDAYS)],
    ids=lambda value: getattr(value, "name", value),
)
def test_exact_shares_on_time_agree_with_simulated_ones(policy, problem):
    exact = baselines.evaluate(policy, problem).on_time
    simulated = on_time_shares(baselines.simulate(policy, problem, 1_000, figures=True).figures)
    assert list(exact) == list(simulated)
    for name, share in simulated.items():
        assert abs(exact[name] - share.mean) < np.ptp(share.interval) < 2


@pytest.mark.parametrize(
    ("rule", "problem"), [("first-come", "tiny"), ("earliest", TWO_ROOMS)], ids=["clinic", "booking"]
)
def test_a_gap_has_a_caveat_just_where_the_rule_meets_a_target_that_the_optimum_misses(rule, problem):
    ours, best = (baselines.evaluate(policy, problem).on_time["routine"] for policy in (rule, "optimal"))
    between = with_target(problem, "routine", round((ours + best) / 200, 2))
    assert (
        f"routine {ours:.1f}% on time against the optimum's {best:.1f}%"
        in baselines.evaluate(rule, between).gap_caveat
    )
    assert "the optimum misses a target" in str(baselines.losses(rule, between))
    assert "(simulated): routine" in baselines.simulate(rule, between, 200, figures=True).gap_caveat
    assert [bool(row.gap_caveat) for row in baselines.compare([rule, "optimal"], between, 10)] == [
        True,
        False,
    ]
    for target in (0.01, 0.9999):
        assert baselines.evaluate(rule, with_target(problem, "routine", target)).gap_caveat is None
