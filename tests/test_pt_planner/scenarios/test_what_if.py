import numpy as np
import pytest

import baselines
import pt_gym
import pt_planner


def figure(case, name):
    return next(each for each in case.simulation.figures if name in each.figure)


def test_each_case_is_solved_anew_and_paired():
    study = pt_planner.what_if("tiny", {"resources.slots": [3, 4]}, episodes=300)
    given, larger = study.cases
    assert (study.policy, given.name, larger.versus) == ("optimal", "as given", "as given")
    assert larger.value == pytest.approx(baselines.solve(pt_gym.load_problem("tiny", {"slots": 4})).value)
    assert larger.reward_difference == (larger.value - given.value, (larger.value - given.value,) * 2)
    assert np.corrcoef(given.simulation.returns, larger.simulation.returns)[0, 1] > 0.3
    assert larger.binding == ["slots"]


def test_cases_with_longer_courses_still_meet_the_same_referrals():
    roomy = pt_gym.load_problem("one-room", {"gantry_minutes": 1e5, "anaesthesia_minutes": 1e5})
    cases = pt_planner.what_if(roomy, {"category.prostate.days": [43]}, "first-come", episodes=20).cases
    assert np.array_equal(*(figure(case, "patients treated").samples for case in cases))
    assert cases[1].binding == []


def test_rewards_are_compared_only_at_the_same_costs():
    cases = pt_planner.what_if(
        "tiny", {"resources.slots": [3, 4], "lost_cost": ["1x", "2x"]}, episodes=20
    ).cases
    assert [(case.costs, case.reward_difference is not None) for case in cases] == [
        (1, False),
        (2, False),
        (1, True),
        (2, True),
    ]
    assert cases[3].versus == cases[1].name


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["k10-q8-p2", "small"])
def test_a_higher_penalty_buys_the_mix_with_throughput(problem):
    _, free, strict = pt_planner.what_if(problem, {"penalty": [0, "5x"]}, episodes=300).cases
    assert figure(strict, "target mix").interval[1] < figure(free, "target mix").interval[0]
    assert figure(strict, "fractions").mean < figure(free, "fractions").mean


def test_one_case_too_large_to_solve_moves_all_to_the_same_rule():
    study = pt_planner.what_if("k10-q6-p2", {"capacity": [100]}, episodes=50)
    assert (study.policy, [case.value is None for case in study.cases]) == ("myopic", [False, True])


def test_too_many_cases_are_refused():
    with pytest.raises(pt_gym.TooLargeError, match="121 cases"):
        pt_planner.what_if("tiny", {"penalty": range(11), "lost_cost": range(11)})
