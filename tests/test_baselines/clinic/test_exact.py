import math

import numpy as np
import pytest
from hypothesis import given, settings

import baselines
import pt_gym
from tests.helpers.reference import clinic_optimum, clinic_problems, clinic_value, with_categories


@pytest.mark.parametrize(
    ("name", "states", "optimal", "first_come", "myopic", "none"),
    [
        ("tiny", 1_287, 2.513337950, 0.937678693, 2.078, -1.629690917),
        ("small", 17_324, 3.004006982, 1.890404912, 2.857, -2.150274265),
    ],
)
def test_reference_values(name, states, optimal, first_come, myopic, none):
    solution = baselines.solve(name)
    values = [
        baselines.evaluate(policy, name).value for policy in ("optimal", "first-come", "none", "myopic")
    ]
    assert solution.states == states
    assert [solution.value, *values[:3]] == pytest.approx([optimal, optimal, first_come, none], abs=1e-8)
    assert values[3] == pytest.approx(myopic, abs=5e-4)


def cautious(state):
    in_treatment, waiting = state
    return [
        int(sum(ward) == 0) + int(sum(listed) > 1) for ward, listed in zip(in_treatment, waiting, strict=True)
    ]


@given(clinic_problems())
@settings(max_examples=20)
def test_random_small_clinics_agree_with_plain_enumeration(problem):
    solution = baselines.solve(problem)
    assert (solution.states, solution.value) == pytest.approx(clinic_optimum(problem), abs=1e-6)
    assert baselines.evaluate(cautious, problem).value == pytest.approx(
        clinic_value(problem, cautious), abs=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize("rate", [5, 9, 14, 17])
def test_nearly_periodic_chains(rate):
    problem = with_categories("tiny", arrival_rate=rate, waiting_room=1, max_wait=0, days=4)
    assert baselines.solve(problem).value == pytest.approx(clinic_optimum(problem)[1], abs=1e-6)
    first_come = clinic_value(problem, lambda state: [9, 9])
    assert baselines.evaluate("first-come", problem).value == pytest.approx(first_come, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tiny", "small"])
@pytest.mark.parametrize("rate", [7, 12, 40, 800])
def test_the_presets_converge_at_high_rates(name, rate):
    problem = with_categories(name, arrival_rate=rate)
    values = [baselines.evaluate(policy, problem).value for policy in ("first-come", "myopic", "random")]
    assert max(values) - 1e-7 <= baselines.solve(problem).value <= baselines.upper_bound(problem).value + 1e-7


def test_a_policy_with_two_nearly_closed_classes():
    def loyal(state):
        """Once a category is in treatment it alone starts, and at these rates it seldom lapses."""
        routine, urgent = map(sum, state[0])
        return [int(not urgent), int(not routine and not (sum(state[1][0]) and not urgent))]

    problem = with_categories("tiny", arrival_rate=6, waiting_room=1, max_wait=0, days=3)
    assert baselines.evaluate(loyal, problem).value == pytest.approx(clinic_value(problem, loyal), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["optimal", "reserve", "look-ahead", "first-come", "random"])
def test_the_simulated_mean_agrees_with_the_exact_one(policy):
    result = baselines.simulate(policy, "small", 1000)
    assert abs(result.mean - baselines.evaluate(policy, "small").value) < 1.7 * np.ptp(result.interval) / 2


def test_losses_sum_to_the_shortfall():
    found = baselines.losses("first-come", "tiny")
    assert found.total == pytest.approx(2.513337950 - 0.937678693, abs=1e-7)
    assert all(each.admissions != each.optimal for each in found.worst)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("three-rooms", "no waiting_room"),
        (with_categories("three-rooms", waiting_room=1, max_wait=0), "states"),
        (with_categories("tiny", waiting_room=10**6, max_wait=1000), "at least"),
        (with_categories("tiny", days=1000), f"{math.comb(1998 + 3, 3) * 18:,} states"),
    ],
)
def test_too_large_is_refused(problem, words):
    with pytest.raises(pt_gym.TooLargeError, match=f"{words}.*simulate"):
        baselines.solve(problem)
