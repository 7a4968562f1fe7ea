"""The suite is fixed, solvable, and asks for different policies."""

import gymnasium as gym
import pytest

import baselines
from pt_gym import InputError, load_problem, load_suite

SUITE = load_suite("small-shifts")
OPTIMA = {
    "usual": 3.00401,
    "quiet": 2.62151,
    "busy": 2.83513,
    "more-twice-daily": 3.31238,
    "more-children": 2.01940,
    "fewer-children": 3.44528,
    "three-slots": 1.97475,
    "five-slots": 4.03457,
    "very-quiet": 1.83253,
    "very-busy": 2.11360,
    "mostly-routine": 2.79355,
    "children-surge": 1.66000,
    "three-slots-quiet": 2.01015,
    "five-slots-busy": 3.77984,
}


@pytest.mark.slow
def test_the_problems_stay_as_published():
    found = {problem.name: baselines.solve(problem).value for problem in SUITE.problems}
    assert found == pytest.approx(OPTIMA, abs=1e-5)
    assert SUITE.like == load_problem("small").model_copy(update={"name": "usual"})


@pytest.mark.slow
def test_one_problems_optimal_policy_is_not_anothers():
    usual = baselines.policy("optimal", SUITE.like)
    others = [problem for problem in SUITE.problems[1:] if problem.resources == SUITE.like.resources]
    gaps = [baselines.evaluate(usual, problem).gap for problem in others]
    assert min(gaps) > 0.3 and max(gaps) > 5


def test_all_share_one_vector_environment():
    envs = gym.make_vec("ProtonClinic-v0", 14, problem=SUITE.problems, like=SUITE.like)
    assert envs.problems == SUITE.problems
    assert envs.single_observation_space == gym.make("ProtonClinic-v0", problem="small").observation_space


def test_an_unknown_suite_is_refused():
    with pytest.raises(InputError, match="small-shifts") as caught:
        load_suite("small")
    assert caught.value.field == "name"
